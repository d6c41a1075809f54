"""The library's errors and notices, with their advice turned into what the page can do."""

import re

from pnsolve.errors import InputError, SolveError
from pnsolve.model.boundaries import CONDITIONS

NO_OUTLET = "the fluid still needs a way out"
NO_INLET = "the fluid still needs a way in"
_LABEL = "under Edit, click"
_MESH_FORM = "Edit › Mesh file"
_UNBALANCED = (
    r"^[Tt]he boundary velocities give a net {} of \S+ at t = \S+, but the domain is closed.*"
)
_KINDS = {kind.__name__: name for name, kind in CONDITIONS.items()} | {"NoSlip": "wall"}
# Each pattern is replaced in turn, so the particular ones come before the general ones.
_REWORDED = {
    # Case files. The library's messages follow the file's name.
    r"^it needs (the files? |a \[)": r"the case file needs \1",
    # Conditions.
    _UNBALANCED.format("inflow"): f"{NO_OUTLET}: {_LABEL} a label and make it an outflow",
    _UNBALANCED.format("outflow"): f"{NO_INLET}: {_LABEL} a label and give it a pressure",
    r"Give it an Inflow, a moving wall, a force or": (
        "Under Edit, click a label to give it an inflow, a moving wall or"
    ),
    r"Pressure\(value\), or type = \"pressure\" in a case file": "the condition “pressure”",
    r"Outflow\(traction_free=True\), or Slip\(\)": "a traction-free outflow, or a slippery wall",
    r"as Inflow\(flow_rate=\.\.\., profile=\"developed\"\)": "a flow rate and a developed profile",
    r"give it as Velocity\(\.\.\.\), or use profile=\"parabolic\"": "choose the parabolic one",
    r"Make a wall NoSlip\(\)": "Make a boundary a wall",
    r"give the flow axisymmetric=True, or use Slip\(\)": "use a slippery wall",
    r"axisymmetric=True takes": "an axis needs",
    r"or the flow axisymmetric=True": "or make a boundary the axis",
    r"give it NoSlip\(\), Slip\(\) or Velocity\(\), or no condition": "it can only be a wall",
    r"give them NoSlip\(\)": f"tick them in {_MESH_FORM}",
    r"the Inflow's flow_rate": "the flow rate",
    r"the Inflow's peak": "the peak speed",
    r"\bits Waveform scale=": "its waveform a scale of ",
    r"\b(waveform|with) scale=": r"\1 a scale of ",
    r"so choose one with column=": "so name its column",
    # Ducts, and walls that turn.
    r"Give it NoSlip\(\), Slip\(\), Rotating\(\) or Velocity\(\)": "Make it a wall",
    r"\. For a long round pipe, give a Duct its disc.*": "",
    r"use Periodic\(partner, flow_rate=\.\.\.\)": "give a periodic boundary that rate",
    r"use Velocity\(\(0, 0, rate \* y\)\) on a body of revolution, and Velocity.* in 3D": (
        "give it the velocity 0, 0, rate*y on a body of revolution, and 0, -rate*z, rate*y in 3D"
    ),
    r"\b(a|the) Duct\b": r"\1 duct",
    # Meshes.
    r"with read_mesh\(\.\.\., layers=\{.*?\}\) or more rows": (
        "four rows or more (under Edit, click a wall's label)"
    ),
    r"with read_mesh\(regions=\.\.\.\)(, or `regions` in a case file's \[mesh\])?": (
        f"in {_MESH_FORM}"
    ),
    r"\(gmsh -order 2, or read_mesh with order=2 or more on a geometry\)": (
        "(open the geometry itself, or a mesh from gmsh -order 2)"
    ),
    r"(read it with|use) order=1": "straighten its cells",
    r"give scale=\S+ to read_mesh or in a case file's \[mesh\], and h in metres": (
        "choose those as Lengths in Setup"
    ),
    r"\. Name faces by place with read_mesh.* has the same keys": "",
    r"split_angle = (\S+) gives": r"splitting at \1° gives",
    r"read (their|that) mesh, and give (it|this file) as (its )?tags": (
        r"open it together with \1 mesh"
    ),
    r"read (internal\.vtu), and give (the \.vtp files of its boundaries) as its tags": (
        r"open \1 together with \2"
    ),
    # Flow curves. The page asks for their columns and units with a form.
    r"\. State them in order, .*(to pass over it|\"stress\"\])": "",
    r", as in units=\{.*?\}": "",
    r"; state `units` to confirm or change that": "; Columns can change that",
    r"name their column 'viscosity'": "say so under Columns",
    r"( tests.*, so) choose one: ": r"\1 name one as `test` in the case file: ",
    r"; to fit these all the same, name a law": "",
    r"\bname a law\b": "choose a law",
    r", or drop the slowest points": "",
    r"; plot it\b": "; see the flow curve under Law",
    r"state the fluid as its data sheet does, as in .* or with (`density`) in a case file's": (
        r"give \1 in the case file's"
    ),
    # Units and the fluid.
    r"Give the flow units=\"SI\"": "Give a density in Setup",
    r"as units=\"SI\" (needs|does)": r"as SI \1",
    r"\. Give the fluid stress=\"strain\"": "",
    # Solves.
    r"solve in time \(in a case file, add a \[time\] table\)": "untick Steady",
    r"\. To see them, solve in (time from an initial velocity with a disturbance in it|3D)": "",
    r"\bsolve (it )?in time\b": "untick Steady and solve",
    r"scheme=\"bdf2\"": "the scheme BDF2",
    r"scheme=\"midpoint\"": "the midpoint rule",
    r", or let `adaptive` choose them": "",
    r"a smaller `adaptive`": "a shorter time step",
    r"\bmore steps\b": "a shorter time step",
    r", (Newton's method|a finer mesh), a looser tol, or a larger regularisation of the fluid": (
        " or a finer mesh"
    ),
    r"try Newton's method": "try a larger viscosity",
    r", a smoother extra term": "",
    r"\bpn\.refine\b": "Refine",
    r"Leave out until_steady": "Tick Endless to go on",
    r", where until_periodic is \S+ Raise t_end, and steps with it": ". Raise the end time",
    r"Use until_periodic=1e-3( with period=[\d.e+-]*\d)?": "Raise the end time in Setup",
    r", or use until_periodic": "",
    r"\. (Give period=\S+, to average over the last one|Leave whole periods after .* does)": "",
    r"\. Allow more time, or start from a result .* flow\.replace\(initial=result\)": "",
    r"\. To try all the same, set \w+ to the gigabytes that it may take": "",
    r"the next mesh has (\S+) unknowns, past max_unknowns = [\d,]*\d": (
        r"the next mesh has \1 unknowns, too many for a live run"
    ),
    r"longer than max_seconds = \S+ allows": "too long for a live run",
}
_CLASS = re.compile(rf"\b({'|'.join(_KINDS)})(\(\)|(?= '| wall '| needs either|$))")


def for_page(message: str) -> str:
    """Return a message of the library with no advice that only a program could follow."""
    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return _CLASS.sub(lambda found: _KINDS[found[1]], message)


def awaited(failure: str) -> str:
    """Return the status of a run that lacks only a condition, or nothing if it really failed."""
    if failure.lower().startswith(NO_OUTLET):
        return "Waiting for an outlet"
    return "Waiting for an inlet" if failure.lower().startswith(NO_INLET) else ""


def explain(error: Exception) -> str:
    """Return an error as a sentence for the page."""
    text = str(error)
    if isinstance(error, InputError | SolveError):
        text = for_page(text)
        word = text.split(" ")[0]  # may be a name such as nu, which keeps its case
        return text[0].upper() + text[1:] if word.isalpha() and len(word) > 2 else text
    return f"{type(error).__name__}: {text}"
