"""Refinement of a fast plug, which needs cells that are aligned with the wall.

Cutting cells leaves them askew, and the fast core then goes on mixing its momentum into the thin
layer at the wall. So such a flow gets ever more rows of thin cells, before any cell is cut.
"""

import warnings

import ngsolve as ng
import numpy as np

from pnsolve.doubts.plugs import is_fast_plug, wall_names
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.layers.rows import with_layers
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result

_ROWS = (4, 6, 9)  # on one mesh after another. More rows gained nothing on benchmarks/plugs.py
# Rows are for a flow above this Reynolds number, whose relative error bar is above the next. Any
# other is served as well by cuts.
_FAST, _FAR_OFF = 20, 0.2
_GAIN = 0.7  # rows that leave more than this share of the error are not what the flow lacks


class WallRows:
    """This hands out the meshes of one flow with ever more rows."""

    def __init__(self, flow: Flow) -> None:
        self._mesh, self._walls = flow.mesh, wall_names(flow)
        self._counts = list(_ROWS) if self._walls and is_fast_plug(flow) else []
        self._begun, self._last_error = False, np.inf

    def are_due(self, result: Result, error: np.ndarray, size: np.ndarray) -> bool:
        """Tell whether the next mesh should have rows, after a result with these error bars.

        Once the answer is no, it stays so.
        """
        worst = float((error / np.maximum(size, 1e-300)).max())
        if self._begun:
            due = worst < _GAIN * self._last_error
        else:
            due = bool(self._counts) and result.reynolds > _FAST and worst > _FAR_OFF
        if not due:
            self._counts = []
        self._last_error = worst
        return due

    def next_mesh(self) -> ng.Mesh | None:
        """Return the mesh with the next number of rows, or None if there is none that fits."""
        if not self._counts:
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", Notice)  # the error bar covers a face without rows
                mesh = with_layers(self._mesh, dict.fromkeys(self._walls, self._counts.pop(0)))
        except InputError:
            self._counts = []
            return None
        self._begun = True
        return mesh
