"""A colour scale as the browser takes it."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps

from pnsolve.plots.scales import Scale


@cache
def _table(name: str) -> list[list[float]]:
    if not name:  # the two regimes
        return [[0.55, 0.72, 0.89], [0.96, 0.62, 0.35]]
    top = 0.9 if name == "magma" else 1  # white streamlines would vanish in its palest tenth
    return colormaps[name](np.linspace(0, top, 128))[:, :3].round(3).tolist()


def bar(scale: Scale) -> dict[str, Any]:
    """Return the colours, the range and the words of a colour bar."""
    kind = scale.field.kind
    return {
        "label": scale.field.label,
        "low": scale.low,
        "high": scale.high,
        "clipped": list(scale.clipped),
        "log": kind == "log",
        "classes": ["diffusion", "convection"] if kind == "classes" else None,
        "colours": _table(scale.field.colours),
        "dark": kind not in ("signed", "classes"),
    }
