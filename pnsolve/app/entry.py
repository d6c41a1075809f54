"""`explore`, which also closes the explorers that a notebook cell made the last time it ran."""

import weakref
from typing import Any

from IPython import get_ipython

from pnsolve import checks
from pnsolve.app.choices.sources import Source
from pnsolve.app.page.explorer import Explorer
from pnsolve.app.running.workers import SOLVER
from pnsolve.errors import InputError
from pnsolve.plots.scales import offered

_made_by: weakref.WeakKeyDictionary[Explorer, tuple[str, int]] = weakref.WeakKeyDictionary()


def explore(flow: Any = "hunchback", *, field: str = "speed", **start: Any) -> Explorer:
    """Return the explorer, a widget that shows as the value of a notebook cell.

    flow: the name of a case, a .toml case file, a Flow, or a function that returns a Flow. Each
        numeric parameter of a function gets a slider.
    field: the field to show first.
    start: where to start: `nu`, `r`, `k`, `h`, `steady`, any other parameter of the case or the
        function, and options of `solve` such as `t_end`, `steps`, `scheme` and `tol`.
    """
    cell = _this_cell()
    for old, (old_cell, old_count) in list(_made_by.items()):
        if cell and old_cell == cell[0] and old_count != cell[1]:
            old.close()  # the cell is being run again, and its old output is gone
    source = SOLVER.call(lambda: Source(flow, **start))
    if field in ("yielded", "zones") and not source.yields(source.start.law):
        raise InputError(f'the field "{field}" is for a fluid with a yield stress')
    explorer = Explorer(source, checks.choice("field", field, offered(source.flow, yields=True)))
    if cell:
        _made_by[explorer] = cell
    return explorer


def _this_cell() -> tuple[str, int] | None:
    """Return the identity of the running notebook cell, and the count of this execution."""
    shell = get_ipython()
    if not hasattr(shell, "kernel"):
        return None
    cell = shell.kernel.get_parent().get("metadata", {}).get("cellId")
    return (cell, shell.execution_count) if cell else None
