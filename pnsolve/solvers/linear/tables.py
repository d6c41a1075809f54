"""Products of tables that have the cell first and the unknown last."""

import numpy as np


def gram(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Σ over all axes between the cell and the unknown."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.mT @ trial
