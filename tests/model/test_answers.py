"""What a user is told who asks for help, or for something that is not there."""

import dataclasses
import inspect
import math
import pickle
import pydoc

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve import checks
from pnsolve.casefile import CaseFile, named_case
from pnsolve.casefile.reading import from_tables
from pnsolve.instruments.fitting import Fit
from pnsolve.measurements.norms import Errors
from pnsolve.measurements.probes import Probe
from pnsolve.measurements.regime import RegimeMap
from pnsolve.measurements.vortices import Vortex
from pnsolve.runs.estimate import Estimate
from pnsolve.studies.rates import Convergence
from tests.promises.interface import INTERNAL

EXPORTED = [getattr(pn, name) for name in pn.__all__]
CLASSES = [cls for cls in EXPORTED if inspect.isclass(cls) and dataclasses.is_dataclass(cls)]
CLASSES += [CaseFile, Convergence, Errors, Estimate, Fit, Probe, RegimeMap, Vortex]


@pytest.fixture(scope="module")
def result():
    return pn.solve_steady(named_case("channel", h=0.5).flow)


@pytest.mark.parametrize("cls", CLASSES)
def test_every_public_attribute_has_a_text_of_its_own(cls):
    names = set(inspect.signature(cls).parameters)
    names |= {n for n, _ in inspect.getmembers(cls, lambda member: isinstance(member, property))}
    builtin = {inspect.getdoc(value) for value in (None, "", (), 1.0, True)}
    texts = {
        name: inspect.getdoc(getattr(cls, name))
        for name in names - INTERNAL
        if not name.startswith("_")
    }
    assert [n for n, text in texts.items() if not text or text in builtin or "Alias" in text] == []


def test_help_shows_the_texts_and_the_defaults_still_serve(result):
    assert "The notices of the run" in pydoc.render_doc(pn.Result.notes)
    assert "How the run ended" in pydoc.render_doc(pn.Result.status)
    assert "The notices of the run" in pydoc.render_doc(pn.Result)
    assert (result.status, pn.Bingham.regularisation / 10) == ("steady", 1e-5)
    fluid = pn.Newtonian(1, stress=pn.PowerLaw.stress)
    assert pickle.loads(pickle.dumps(fluid)).stress == "gradient"

    @dataclasses.dataclass(frozen=True)
    class Mine(pn.PowerLaw):
        nu: float
        r: float
        third: float

    assert Mine(1, 2, 3).third == 3 and Mine.stress == "gradient"


@pytest.mark.parametrize(
    ("word", "names", "meant"),
    [
        ("viscosity", ["velocity"], None),
        ("temperature", ["pressure"], None),
        ("outlet", ["inlet"], None),
        ("strain", ["stress"], None),
        ("--x", ["--k"], None),
        ("WALL", ["wall", "all"], "wall"),
        ("Shear Rate", ["shear_rate"], "shear_rate"),
        ("presure", ["pressure_drop", "pressure"], "pressure"),
        ("vort", ["velocity", "vorticity"], "vorticity"),
    ],
)
def test_only_a_misspelling_gets_a_suggestion(word, names, meant):
    with pytest.raises(pn.InputError) as error:
        checks.choice("name", word, names)
    hint = f" Did you mean {meant!r}?" if meant else ""
    assert str(error.value).startswith(f"unknown name {word!r}.{hint} Choose")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda r: r.field("Temperature"), "Heat is not modelled"),
        (lambda r: r.plot("residence time"), "It is not computed"),
        (lambda r: r.field("TAWSS"), "see result.mean_wall_shear"),
        (lambda r: r.field("dissipation"), "see result.dissipation"),
        (lambda r: r.field("u_z"), "no third component"),
        (lambda r: r.flow.replace(scheme="bdf2"), "Give it to pn.solve"),
        (lambda r: r.flow.replace(nu=2), "It belongs to the fluid"),
        (lambda r: pn.error_bar(r, "drag:wall"), "force:BOUNDARY"),
        (lambda r: from_tables({"solver": {"penalty": 2}}, None, {}), r"belongs in \[flow\]"),
    ],
)
def test_what_lives_elsewhere_is_pointed_to(result, ask, words):
    with pytest.raises(pn.InputError, match=words):
        ask(result)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda rate, T: 1, "that one argument"),
        (np.power, "shear rate alone"),
        (lambda rate: math.pow(rate), "raised a TypeError"),
        (1 + ng.y, "not an NGSolve field"),
        (lambda rate: 1 + ng.y, "holds an NGSolve field"),
        (lambda rate: None, "returns None"),
        (lambda rate: "1.0", "returns '1.0'"),
        (lambda rate: (rate, rate), "one real number"),
        (lambda rate: 1 + 1j * rate, "one real number"),
        (lambda rate: rate > 0, "returns True"),
    ],
)
def test_a_custom_fluid_needs_numbers_of_the_shear_rate(result, function, words):
    for make in (pn.CustomFluid, lambda own: pn.CustomFluid.from_datasheet(own, 1000)):
        with pytest.raises(pn.InputError, match=words):
            pn.solve_steady(result.flow.replace(fluid=make(function)))
