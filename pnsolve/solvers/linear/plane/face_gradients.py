"""The part of a tangent's matrix that involves a gradient on faces. Only a user's term has one."""

from functools import cache

import numpy as np
import scipy.sparse as sp

from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.evaluation.operands import GRADIENT_JUMP, JUMP, ON_FACES, Operand
from pnsolve.scheme.evaluation.tangent import Tangent


def with_face_gradients(tables: Tabulation, tangent: Tangent, basis: sp.csr_array) -> sp.csr_array:
    """Return [test field, trial field] of these parts, for the fields in the columns of `basis`."""
    points = np.arange(tables.faces.ds.size)

    @cache
    def sampled(operand: Operand) -> sp.csr_array:
        """Return [component × face point × cell, field]. Its jumps are those of interior faces."""
        here = (tables.traces if operand in ON_FACES else tables.trace_gradients) @ basis
        if operand not in (JUMP, GRADIENT_JUMP):
            return here
        first = len(points) * np.arange(operand.size(tables))[:, None]
        return here - here[(first + tables.faces.across.ravel()).ravel()]

    matrix = sp.csr_array((basis.shape[1],) * 2)
    for test, trial in tangent.face_gradient_pairs:
        maps = tangent.dense(test, trial) * tables.faces.ds
        rows, columns, at = np.nonzero(maps := maps.reshape(*maps.shape[:2], -1))
        places = rows * len(points) + at, columns * len(points) + at
        shape = (maps.shape[0] * len(points), maps.shape[1] * len(points))
        pointwise = sp.csr_array((maps[rows, columns, at], places), shape)
        matrix += sampled(test.one_sided).T @ (pointwise @ sampled(trial))
    return matrix
