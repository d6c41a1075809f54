"""The memory of runs that have ended."""

import ctypes
import gc
import sys

STALE_OPERATORS = 3  # that may pile up while runs are being cancelled, as a slider is dragged

_operators: list[tuple[int, int]] = []  # the (mesh, k) that runs have used since the last sweep


def free_operators(used: tuple[int, int], idle: bool) -> None:
    """Free the operators of earlier meshes: they form cycles, which Python is slow to notice."""
    if used not in _operators:
        _operators.append(used)
    if len(_operators) > (1 if idle else STALE_OPERATORS):
        _operators[:] = [used]
        gc.collect()
        # glibc would keep the freed pages, and the process would seem to grow.
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
