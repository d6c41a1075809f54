"""The state of the controls as a case file, and the changes that the page makes to one."""

import copy
import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np
import tomli_w

from pnsolve.app.choices import driving, shapes, si
from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.designs import Design, Document
from pnsolve.app.choices.sliders import is_number
from pnsolve.app.choices.sources import Source
from pnsolve.casefile.boundaries import plain_entry
from pnsolve.casefile.writing import condition_table, fluid_table
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.runs.state import Settings

_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
_SOLVER_KEYS = ("method", "tol")
_TIME_KEYS = ("scheme", "adaptive", "until_steady", "until_periodic", "period", "average_from")
_IN_PYTHON = "this flow is written in Python, and no case file can state it"
BLANK: Document = {
    "name": "Your own shape",
    "mesh": {
        "h": 0.25,
        "outline": [[0, 0], [4, 0], [4, 1], [0, 1]],
        "sides": ["wall", "outlet", "wall", "inlet"],
        "obstacles": {"disc": {"centre": [1, 0.48], "radius": 0.15}},
    },
    "fluid": {"nu": 0.02, "r": 1.5, "stress": "strain"},
    "flow": {"scales": [0.667, 0.3]},
    "boundaries": {
        "inlet": {"type": "inflow", "peak": 1.0},
        "outlet": "outflow",
        "wall": "no-slip",
        "disc": "no-slip",
    },
}


def stated(source: Source, choice: Choice, flow: Flow | None = None) -> Document:
    """Return the case file of a choice. It leaves the steps to the page, if the choice does.

    Without its `flow`, this must be called on the solver's thread.
    """
    recipe, flow = source.recipe(choice), flow or source.make(choice)
    if source.design:
        numbers = {n: v for n, v in recipe.arguments.items() if n in source.design.numbers}
        document = source.design.stating(numbers)
        if recipe.refinements:
            document["mesh"]["halvings"] = source.design.halvings + recipe.refinements
    elif source.case and not {"mesh", "fluid"} & source.given.keys():
        own = {n: v for n, v in recipe.arguments.items() if n != "fluid" and v is not None}
        if not all(np.asarray(value).dtype.kind in "biufU" for value in own.values()):
            raise InputError(_IN_PYTHON)
        own = {name: np.asarray(value).tolist() for name, value in own.items()}
        document = {"case": {"name": source.build.__name__, **own}}
    else:
        raise InputError(_IN_PYTHON)
    if recipe.fluid is not None or "fluid" in recipe.arguments:
        _set_fluid(document, flow.fluid)
    if recipe.factor != 1:
        for name in driving.scaled(flow, 1):
            document.setdefault("boundaries", {})[name] = condition_table(flow.boundaries[name])
        if flow.duct and (given := driving.along(source.flow)):
            document["duct"] = {given[0]: getattr(flow.duct, given[0])}
        if flow.scales:
            document.setdefault("flow", {})["scales"] = list(flow.scales)
        else:
            document.get("flow", {}).pop("scales", None)
    document.setdefault("solver", {})["k"] = int(choice.values["k"])
    return _with_keywords(document, source, choice, flow)


def _with_keywords(document: Document, source: Source, choice: Choice, flow: Flow) -> Document:
    """Return it with the options of the solver that `explore` was called with."""
    given = {n: v for n, v in source.solving.options.items() if source.arguments.get(n) is not None}
    given = {name: np.asarray(value).tolist() for name, value in given.items()}
    document["solver"] |= {name: given[name] for name in _SOLVER_KEYS if name in given}
    if timed := {name: given[name] for name in ("t_end", "steps", *_TIME_KEYS) if name in given}:
        timed = document.get("time", {}) | timed
        timed.pop("steady", None)
        if "case" not in document and not {"t_end", "until_periodic"} & timed.keys():
            timed["t_end"] = source.solving.settings(replace(choice, steady=False), flow).t_end
        document = {name: own for name, own in document.items() if name != "refine"}
        document["time"] = timed
    return document


def _set_fluid(document: Document, fluid: Fluid) -> None:
    if (table := fluid_table(fluid)) is not None:  # a formula has no sliders, and stays as it is
        document["fluid"] = table
        for name in ("nu", "r"):
            document.get("case", {}).pop(name, None)


def with_solver(document: Document, settings: Settings, refine: dict[str, Any] | None) -> Document:
    """Return it with the very steps of a run, or with its refinement."""
    document, usual = copy.deepcopy(document), Settings()
    document.pop("refine", None)
    changed = {n: v for n, v in vars(settings).items() if v != getattr(usual, n)}
    document["solver"] = {"k": settings.k} | {n: changed[n] for n in _SOLVER_KEYS if n in changed}
    if settings.t_end is None:
        return document | {"time": {"steady": True}} | ({"refine": refine} if refine else {})
    document["time"] = {"t_end": settings.t_end, "steps": settings.steps}
    document["time"] |= {name: changed[name] for name in _TIME_KEYS if name in changed}
    return document


def packed(documents: dict[str, Document], *designs: Design | None) -> tuple[str, bytes]:
    """Return the suffix and the contents of a download: one case file, or else an archive."""
    contents = {name: _text(document) for name, document in documents.items()}
    with_files = [design for design in designs if design and design.files]
    for design in with_files:
        for name, path in _files_of(design).items():
            data = path.read_bytes()
            if contents.setdefault(name, data) != data:
                raise InputError(f"the two flows have different files called {name}: unpin one")
    if len(contents) == 1 and not with_files:
        return "toml", contents.popitem()[1]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return "zip", buffer.getvalue()


def _text(document: Document) -> bytes:
    # The library gives each number of a list a line of its own.
    return _NUMBERS.sub(
        lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(document)
    ).encode()


def _files_of(design: Design) -> dict[str, Path]:
    files = {name: path for name, path in design.files.items() if _stays_inside(name)}
    if design.folder:  # a mesh's data and tags came with it
        others = (path for path in design.path.parent.iterdir() if path.suffix.lower() != ".toml")
        files |= {path.name: path for path in others if path not in files.values()}
    return files


def _stays_inside(name: str) -> bool:
    anchored = PureWindowsPath(name).anchor or name.startswith("~")
    return not anchored and ".." not in PurePosixPath(name).parts


def drawable(source: Source, choice: Choice) -> Document | None:
    """Return a case file with an outline for this choice, if its shape and conditions allow one."""
    if source.design and "outline" in source.design.document.get("mesh", {}):
        return stated(source, choice)
    flow = source.make(choice)
    shape, fluid = shapes.drawn(flow.mesh), fluid_table(flow.fluid)
    conditions = {name: condition_table(own) for name, own in flow.boundaries.items()}
    plain = flow.force is None and flow.extra is None and None not in conditions.values()
    duct = {n: v for n, v in vars(flow.duct).items() if v is not None} if flow.duct else {}
    if shape is None or fluid is None or not plain or not all(map(is_number, duct.values())):
        return None
    options = {"inertia": True, "upwinding": "reinforced", "axisymmetric": False, "units": None}
    options |= {"penalty": 1.0}
    own = {n: getattr(flow, n) for n, usual in options.items() if getattr(flow, n) != usual}
    kept = source.design.document if source.design else {}
    own |= {"scales": [float(f"{scale:.9g}") for scale in flow.scales]} if flow.scales else {}
    document: Document = {
        "name": source.title,
        **{name: kept[name] for name in ("constants", "time", "refine", "outputs") if name in kept},
        "mesh": {"h": choice.values["h"], **shape},
        "fluid": fluid,
        "boundaries": conditions,
        **({"duct": duct} if duct else {}),
        "flow": own,
        "solver": kept.get("solver", {}) | {"k": int(choice.values["k"])},
    }
    return _with_keywords(document, source, choice, flow)


def outlined(document: Document, shape: dict[str, Any], h: float) -> Document:
    """Return it with the mesh of its file replaced by one of this outline."""
    layers = {key: value for key, value in document["mesh"].items() if key == "layers"}
    return document | {"mesh": {"h": h, **shape, **layers}}


def reshaped(document: Document, shape: dict[str, Any]) -> Document:
    """Return it with another outline and other obstacles. A new obstacle is a plain wall."""
    document = copy.deepcopy(document)
    mesh, conditions = document["mesh"], document.setdefault("boundaries", {})
    gone = mesh.get("obstacles", {}).keys() - shape["obstacles"].keys() - set(mesh["sides"])
    for name in gone:
        conditions.pop(name, None)
        mesh.get("layers", {}).pop(name, None)
    for name, obstacle in shape["obstacles"].items():
        entry = conditions.setdefault(name, "no-slip")
        has_moved = obstacle.get("centre") != mesh.get("obstacles", {}).get(name, {}).get("centre")
        if has_moved and plain_entry(entry)["type"] == "rotating":
            entry["about"] = obstacle["centre"]
    mesh |= {"outline": shape["outline"], "obstacles": shape["obstacles"]}
    if shape["obstacles"] and "scales" in document.get("flow", {}):  # Re goes by the largest body
        document["flow"]["scales"][1] = max(map(_height, shape["obstacles"].values()))
    document.pop("outputs", None)  # a probe may now be inside an obstacle
    return document


def _height(obstacle: dict[str, Any]) -> float:
    return 2 * obstacle.get("radius", 0) or float(np.ptp(obstacle["corners"], axis=0)[1])


def with_measured_fluid(document: Document, flow: Flow, fluid: Fluid) -> Document:
    """Return it in SI, with a fluid that has a density.

    Pressures and forces that were given per unit density are converted, as `si.remark` tells.
    """
    document = si.converted(document, flow, si.density_for(flow, fluid))
    _set_fluid(document, fluid)
    return document
