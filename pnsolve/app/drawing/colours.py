"""A colour scale as the browser takes it."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from pnsolve.plots.scales import Scale


@cache
def _table(name: str) -> list[list[float]]:
    top = 0.9 if name == "magma" else 1  # white streamlines would vanish in its palest tenth
    return colormaps[name](np.linspace(0, top, 128))[:, :3].round(3).tolist()


def bar(scale: Scale) -> dict[str, Any]:
    """Return the colours, the range and the words of a colour bar."""
    kind, classes = scale.field.kind, scale.field.classes
    return {
        "label": scale.field.label,
        "low": scale.low,
        "high": scale.high,
        "clipped": list(scale.clipped),
        "reach": scale.reach,
        "floating": kind == "free",  # its level may swing by far more than it varies
        "log": kind == "log",
        "classes": [name for name, _ in classes] or None,
        "colours": [list(to_rgb(c)) for _, c in classes] or _table(scale.field.colours),
        "dark": kind not in ("signed", "classes"),
    }
