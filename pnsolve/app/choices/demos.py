"""The demonstrations. Each is a state of the controls, with what to see and what to try."""

from typing import NamedTuple

from pnsolve.app.choices.links import Link
from pnsolve.app.choices.timing import Timing


class Demo(NamedTuple):
    title: str
    text: str
    link: Link
    file: str = ""  # among the shipped geometries, in place of a named case


_LIVE = Timing(endless=True)
# With a yield stress, a high degree on large cells is the cheapest way to 1%. At an
# eccentricity of 0.5, the mud in the narrow gap would be on the verge of moving.
_WELL = {
    "case": {"name": "annulus", "h": 0.03, "eccentricity": 0.6, "rpm": 0.0},
    "fluid": {
        "law": "herschel-bulkley",
        "K": 0.5,
        "n": 0.6,
        "yield_stress": 8.0,
        "density": 1300.0,
        "stress": "strain",
    },
    "flow": {"units": "SI"},
    "solver": {"k": 4},
}
DEMOS = {
    "test2": Demo(
        "Thinning beside thickening",
        "In the paper's Test 2, the thinning fluid has a flat profile and dips into the cavity, "
        "and the thickening one a pointed profile and a higher eddy. "
        "Move r back to 1.5, and watch the two cutlines meet.",
        Link(
            "hunchback", values={"r": 2.5}, pinned=Link(values={"r": 1.5}), look={"tracers": True}
        ),
    ),
    "street": Demo(
        "A vortex street",
        "At Re = 100 the wake starts to swing, and sheds vortices to either side in turn. "
        "Lower r to 1.7: the fluid thins where it shears past the cylinder, and the lift swings "
        "further.",
        Link(
            "cylinder",
            values={"peak": 1.5, "k": 3},
            timing=_LIVE,
            look={
                "field": "vorticity",
                "streamlines": False,
                "tracers": True,
                "history": "Force along y on cylinder",
            },
        ),
    ),
    "plug": Demo(
        "A Bingham plug",
        "Between the red lines the stress is below the yield stress, so the fluid slides as one "
        "solid plug and its tracers keep their places. "
        "Raise the yield stress, and the plug widens.",
        Link(
            "channel",
            law="bingham",
            values={"yield_stress": 0.3, "k": 3},
            look={"streamlines": False, "tracers": True},
        ),
    ),
    "pulse": Demo(
        "A pulse of blood",
        "After each beat the slow blood along the walls turns back before the fast core does. "
        "Show the Viscosity: blood thickens wherever it comes to rest.",
        Link(timing=_LIVE, look={"streamlines": False, "tracers": True, "history": "Flow rate"}),
        "bifurcation.toml",
    ),
    "breakdown": Demo(
        "Vortex breakdown",
        "The turning lid on the right draws a vortex along the axis, and a bubble of reversed "
        "flow opens in it. "
        "Raise ν to 0.001, which is Re = 1000, and the bubble closes.",
        Link("vortex_breakdown", steady=True, look={"field": "u_x", "tracers": True}),
    ),
    "mud": Demo(
        "Mud in a well",
        "Mud flows toward you between a borehole and a drill pipe, and stands still in the narrow "
        "gap, where the stress is below its yield stress. "
        "Raise the rotation, and the pipe frees it.",
        Link(design=_WELL, look={"field": "zones", "streamlines": False, "tracers": True}),
    ),
}
