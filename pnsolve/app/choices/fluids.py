"""Changes of the fluid: its law, its density, and its fit to a measured flow curve."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pnsolve import checks
from pnsolve.app.choices import documents, si
from pnsolve.app.choices.opening import edited
from pnsolve.app.choices.sliders import STRESSES, make_fluid
from pnsolve.app.choices.state import Fitting, Outcome, State
from pnsolve.app.choices.typed import positive
from pnsolve.errors import InputError
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import Law

_WATER = 1000.0  # kg/m³, until the user gives a density


def density_of(state: State) -> float | None:
    return getattr(state.source.flow.fluid, "density", None)


def with_law(state: State, law: str, rate: float) -> State | Outcome:
    """Return the state with another law, which is fitted if there are measured points.

    Otherwise the sliders that both laws have stay, and the others start where they matter at the
    shear `rate`.
    """
    if fitting := state.setup.fitting:
        return _fitted(state, fitting.file, fitting.curves, fitting.test, law, density_of(state))
    kept, sliders = state.choice.values, state.source.sliders(law, rate)
    return state.choosing(law=law, values={n: kept.get(n, s.value) for n, s in sliders.items()})


def with_curves(
    state: State, file: str, curves: Mapping[str, Any], notices: Sequence[str] = ()
) -> Outcome:
    """Return the state with the simplest law that fits the first of these tests."""
    return _fitted(state, file, curves, next(iter(curves)), None, density_of(state), notices)


def with_test(state: State, value: str) -> State | Outcome:
    if (fitting := state.setup.fitting) is None:
        return state
    test = checks.choice("test", value, fitting.curves)
    return _fitted(state, fitting.file, fitting.curves, test, None, density_of(state))


def with_density(state: State, value: str) -> Outcome:
    """Return the state in SI with a typed density. The sliders keep their values in Pa."""
    density, read_as = positive(value, "Density", large=True)
    fluid, before = state.source.fluid(state.choice), density_of(state)
    if not isinstance(fluid, Law):
        raise InputError("this fluid is written in Python or as a formula, and keeps its density")
    values = {
        name: float(f"{old * (before or density) / density:.12g}") if name in STRESSES else old
        for name, old in state.choice.values.items()
    }
    denser = dataclasses.replace(fluid, density=density)  # type: ignore[call-arg]
    fluid = make_fluid(type(fluid), values, denser)
    fitting = state.setup.fitting
    if fitting and not state.setup.is_fitted:
        fitting = fitting._replace(summary="")
    word = "" if before else "The flow is now in SI, with its lengths in metres."
    state, converted = _with_fluid(state, fluid, fitting)
    return Outcome(state, " ".join(filter(None, (read_as, word, converted))))


def _fitted(
    state: State,
    file: str,
    curves: Mapping[str, Any],
    test: str,
    law: str | None,
    density: float | None,
    notices: Sequence[str] = (),
) -> Outcome:
    from pnsolve.instruments.fitting import fit

    found = fit({test: curves[test]}, density or _WATER, law)
    fitting = Fitting(file, curves, test, found.curve, repr(found).splitlines()[0])
    state, converted = _with_fluid(state, found.fluid, fitting)
    which = f", test {test!r} of {len(curves)}" * (len(curves) > 1)
    said = [f"{file}{which}: {fitting.summary}"]
    if density is None:
        assert state.source.design is not None
        scale = state.source.design.document.get("mesh", {}).get("scale", 1)
        lengths = "metres" if scale == 1 else f"{scale} m"
        said += [f"The density is taken as {_WATER:g} kg/m³, and lengths as {lengths}: see Setup"]
    said += [notice[0].upper() + notice[1:] for notice in notices]
    return Outcome(state, " ".join([*(f"{text}." for text in said), converted]).strip())


def _with_fluid(state: State, fluid: Fluid, fitting: Fitting | None) -> tuple[State, str]:
    """Return the state in SI with a fluid that has a density, and a word on what that converted."""
    source, choice = state.source, state.choice
    try:
        document = documents.stated(source, choice)
    except InputError as error:
        raise InputError(f"{error}. For this fluid, choose a case or open a mesh") from None
    flow = source.make(choice)
    word = si.remark(document, flow, si.density_for(flow, fluid))
    state = edited(state, documents.with_measured_fluid(document, flow, fluid))
    return replace(state, setup=replace(state.setup, fitting=fitting)), word
