"""The files that each release wrote still open, measure the same, and go on."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import pnsolve as pn
from tests.promises import runs
from tests.promises.records import FOLDER, RELEASES, assert_agree, entries, read


def stored(release, name):
    return FOLDER / release / "stored" / f"{name}.pnsolve"


@pytest.mark.parametrize(("release", "name"), entries("stored", "saved"))
def test_a_result_opens_whole_and_survives_saving_again(release, name, tmp_path):
    result = pn.load(stored(release, name))
    with np.load(stored(release, name), allow_pickle=False) as archive:
        manifest = json.loads(archive["manifest.json"])
    assert (result.status, list(result.notes)) == (manifest["status"], manifest["notes"])
    assert result.flow.name == manifest["flow"]["name"]
    assert result.flow.boundaries.keys() == manifest["flow"]["boundaries"].keys()
    assert set(result.history) >= set(manifest["history"])

    result.save(tmp_path / "again")
    for opened in (result, pn.load(tmp_path / "again")):
        # Round-off, but for a custom fluid: its viscosity is interpolated from a table.
        tolerance = 1e-6 if isinstance(opened.flow.fluid, pn.CustomFluid) else 1e-9
        assert_agree(runs.measure(opened), read(release, "stored")["saved"][name], tolerance)


@pytest.mark.parametrize(("release", "name"), entries("stored", "unbroken"))
def test_a_checkpoint_goes_on_to_the_answer_of_an_unbroken_run(release, name, tmp_path):
    path, seen = shutil.copy(stored(release, name), tmp_path), []
    resumed = runs.in_time(name, checkpoint=path, callback=seen.append)
    assert (seen[0].step, resumed.status) == (runs.STOPPED_AT, "finished")
    for result in (resumed, pn.load(path), runs.in_time(name)):
        assert_agree(runs.measure(result), read(release, "stored")["unbroken"][name], 1e-6)


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_flow_of_plain_numbers_solves_to_the_same(release):
    flow = pn.load(stored(release, "steady-curved")).flow
    again = pn.solve_steady(flow, k=1, tol=runs.TOL)
    assert_agree(runs.measure(again), read(release, "stored")["saved"]["steady-curved"], 1e-6)


@pytest.mark.parametrize("release", RELEASES)
def test_a_sweep_goes_on_in_its_old_folder(release, tmp_path):
    """A row is reused only by the code that computed it, so no outdated velERR comes back."""
    folder = shutil.copytree(FOLDER / release / "stored" / "sweep", tmp_path / "sweep")
    old_rows, old = (folder / "rows.jsonl").read_bytes(), pd.read_csv(folder / "table.csv")
    new = runs.sweep(folder)
    assert (folder / "rows.jsonl").read_bytes().startswith(old_rows)
    assert set(new) >= set(old) and list(new["status"]) == ["ok", "ok"]
    zeros = ["divergence", "flow_rate:wall", "force:wall_x"]  # or nearly, so they have no scale
    numbers = old.drop(columns=["iterations", "time", *zeros]).select_dtypes("number")
    assert_agree(new.to_dict("list"), numbers.dropna(axis=1).to_dict("list"), 1e-6)
