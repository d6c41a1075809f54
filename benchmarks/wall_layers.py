"""The named cases with and without rows of thin cells, on about as many cells.

python -m benchmarks.wall_layers [CASE ...]
"""

import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import pnsolve as pn
from pnsolve.meshes.layers.rows import with_layers

# Each case with the walls that get rows. The shear is compared on the first, between two x.
CASES: list[tuple[str, dict[str, float], list[str], tuple[float, float]]] = [
    ("channel", {}, ["wall"], (0, 3)),
    ("channel", {"nu": 0.01, "r": 1.2}, ["wall"], (0, 3)),
    ("round_pipe", {}, ["wall"], (0, 2)),
    ("round_pipe", {"nu": 0.01, "r": 1.2}, ["wall"], (0, 2)),
    ("pipe", {}, ["wall"], (0, 2)),
    ("die", {}, ["wall"], (0.5, 1.2)),
    ("die", {"r": 1.25}, ["wall"], (0.5, 1.2)),
    ("round_stenosis", {}, ["wall"], (0, 1)),
    ("stenosis", {}, ["bottom", "top"], (0, 1)),
    ("cylinder", {}, ["cylinder"], (0, 1)),
    ("sphere", {}, ["sphere"], (-1, 1)),
]
ROWS = 4
COARSENINGS = (1.1, 1.2, 1.35, 1.5, 1.7, 2, 2.3, 2.7, 3.2)  # of h, to pay for the rows
MORE_CELLS = 1.05  # the most that a layered mesh may have, over the plain one's


def layered(build: Callable[..., pn.Flow], h: float, walls: list[str], rows: int) -> pn.Flow:
    return build(mesh=with_layers(build(h=h).mesh, dict.fromkeys(walls, rows)))


def figures(result: Any, wall: str, span: tuple[float, float]) -> tuple[float, Any]:
    """Return the drag of a body or else the pressure drop, and the shear along the wall."""
    shear = result.wall_shear_stress(wall).sort_values("x")
    shear = shear[shear.x.between(*span)]
    if wall in ("cylinder", "sphere"):
        return result.force(wall)[0], shear[shear.y >= (0.2 if wall == "cylinder" else 0)]
    return result.pressure_drop("inlet", "outlet"), shear


def compare(name: str, own: dict[str, float], walls: list[str], span: tuple[float, float]) -> None:
    case = getattr(pn.cases, name)
    h = inspect.signature(case).parameters["h"].default

    def build(**mesh: Any) -> pn.Flow:
        return case(**own, **mesh)

    plain = build()
    for factor in COARSENINGS:
        if (thin := layered(build, factor * h, walls, ROWS)).mesh.ne <= MORE_CELLS * plain.mesh.ne:
            break
    if not (exact := plain.exact is not None):
        fine = pn.solve_steady(layered(build, 0.8 * h, walls, ROWS - 1), k=4)
        right, right_shear = figures(fine, walls[0], span)
    for flow, label in ((plain, "plain"), (thin, f"{ROWS} rows, h = {factor * h:.3g}")):
        result = pn.solve_steady(flow, k=2, errors=exact)
        value, shear = figures(result, walls[0], span)
        if exact:  # the shear is the same all along the wall
            error, target = f"L2 error {result.errors.l2:.1e}", shear.magnitude.mean()
        else:
            error = f"drop or drag {value / right - 1:+.3%}"
            target = np.interp(shear.x, right_shear.x, right_shear.magnitude)
        worst = np.abs(shear.magnitude - target).max() / np.max(target)
        print(f"{name} {own}, {label}: {flow.mesh.ne} cells, {error}, wall shear {worst:.2%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.Notice)
    for row in CASES:
        if row[0] in (sys.argv[1:] or [row[0]]):
            compare(*row)
