"""Studies in time and of a flow's keywords, and what they write."""

import dataclasses
import math
import re

import ngsolve as ng
import numpy as np
import pytest
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.studies.rates import Convergence
from pnsolve.sweeps.fingerprint import Fingerprints

QUIET = {"workers": 1, "progress": False}
MESHES = [MakeStructured2DMesh(quads=False, nx=n, ny=n) for n in (2, 4)]
SIZE, NORMAL = ng.specialcf.mesh_size, ng.specialcf.normal(2)


def drag_and_jumps(u, v):
    """It refers to symbols outside itself, which NGSolve cannot send to a worker."""
    of_u, of_v = ((ng.Grad(w) - ng.Grad(w).Other()) * NORMAL for w in (u, v))
    return 2000 * u * v * ng.dx + 100 * SIZE**2 * of_u * of_v * ng.dx(skeleton=True)


@pytest.fixture(scope="module")
def in_time():
    """Its solution is a polynomial in space, so all of its error is that of the graded steps."""
    exact = pn.Exact(lambda t: ng.CF((math.cos(2 * t) * y * y + x, t**3 * x * x - y)), x)
    return pn.convergence(
        exact,
        mesh=MESHES[0],
        times=[np.linspace(0, 1, n + 1) ** 1.5 for n in (8, 16)],
        runs=[{"scheme": "implicit-euler"}, {"scheme": "bdf2"}],
        fluid=pn.Newtonian.from_datasheet(mu=500, density=1000),
        units="SI",
        extra=drag_and_jumps,
        k=2,
        measure="t",
        time_limit=100,
        **QUIET,
    )


def test_each_scheme_shows_its_order_against_the_longest_step(in_time):
    table = in_time.table
    assert list(table.dt) == pytest.approx([1 - (7 / 8) ** 1.5, 1 - (15 / 16) ** 1.5] * 2)
    assert list(table.rate_l2[1::2]) == pytest.approx([1, 2], abs=0.25)
    assert list(table.t) == [1] * 4 and not in_time.notes
    assert "pressures in Pa" in repr(in_time) and "predicted_rate" not in repr(in_time)
    assert "time step" in in_time.plot().axes[0].get_xlabel()


def test_the_rows_of_a_face_term_can_be_recognised_and_reused():
    assert Fingerprints().of(drag_and_jumps) == Fingerprints().of(drag_and_jumps)
    assert Fingerprints().of(NORMAL) != Fingerprints().of(ng.specialcf.tangential(2))


def test_the_latex_table_has_the_errors_and_rates(in_time, tmp_path):
    in_time.export(tmp_path / "rates.tex", "l2")
    lines = (tmp_path / "rates.tex").read_text().splitlines()
    assert lines[-2:] == [r"\bottomrule", r"\end{tabular}"]
    assert r"\multicolumn{3}{l}{scheme = bdf2} \\" in lines
    rows = [line for line in lines if r"\times" in line]
    read = [re.findall(r"-?[\d.]+", row.replace(r" \times 10^", " ")) for row in rows]
    errors = [float(row[1]) * 10 ** int(row[2]) for row in read]
    assert errors == pytest.approx(list(in_time.table.error_l2), rel=5e-3)
    assert float(read[3][3]) == pytest.approx(in_time.table.rate_l2[3], abs=5e-3)


def test_a_users_text_stays_text(in_time, tmp_path):
    names = {"bdf2": "50% of $x_1$ & \\input{a}\nν", "implicit-euler": "$\\no$"}
    study = Convergence(in_time.table.replace(names), in_time.parameters)
    assert r"50\% of \$x\_1\$ \& \textbackslash{}input\{a\} $\nu$}" in study.to_latex()
    study.export(tmp_path / "rates.svg", "l2")
    assert "\\no" in (tmp_path / "rates.svg").read_text(encoding="utf-8")


def test_series_are_named_by_what_differs(in_time):
    table = in_time.table.assign(scheme="bdf2", extra=[abs, abs, lambda: 0, lambda: 0])
    table["fluid"] = [pn.PowerLaw(1, r) for r in (1.5, 1.5, 3, 3)]
    text = dataclasses.replace(in_time, table=table).to_latex()
    assert "{fluid = PowerLaw(r=1.5), extra = abs}" in text
    assert "{fluid = PowerLaw(r=3), extra = function}" in text


def test_the_figure_has_the_measured_slopes_at_the_width_of_a_column(in_time, tmp_path):
    figure = in_time.plot("l2")
    (ax,) = figure.axes
    assert figure.get_figwidth() < 3.5 and (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    rates = sorted(in_time.table.rate_l2.dropna())
    slopes = [np.polyfit(*np.log(patch.get_xy()[:2]).T, 1)[0] for patch in ax.patches]
    assert sorted(slopes) == pytest.approx(rates)
    assert sorted(text.get_text() for text in ax.texts) == [f"{rate:.2f}" for rate in rates]
    in_time.export(tmp_path / "rates.pdf", "l2")
    content = (tmp_path / "rates.pdf").read_bytes()
    assert content.startswith(b"%PDF") and b"/Type3" not in content
    with pytest.raises(pn.InputError, match="unknown suffix"):
        in_time.export(tmp_path / "rates.docx")
    with pytest.raises(pn.InputError, match="Did you mean 'velocity'"):
        in_time.to_latex("velocty")


def test_a_study_says_when_its_flow_is_not_that_of_the_exact_solution():
    flow = pn.Exact((ng.sin(y), ng.cos(x))).flow(MESHES[0], pn.Newtonian(1))
    extras = [None, lambda u, v: 300 * y * y * v[0] * ng.dx]
    with pytest.warns(pn.Notice) as caught:
        study = pn.convergence(flow, meshes=MESHES, k=2, extra=extras, penalty=2, **QUIET)
    assert study.table.rate_l2[1] > 2.5
    changed, stalled = (str(warning.message) for warning in caught)
    assert "this run changes its fluid or its data" in changed
    assert stalled.startswith("the error has stopped falling for extra = function:")
    assert stalled in repr(study) and f"% {stalled}" in study.to_latex()
