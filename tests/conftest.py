import os

import pytest

# One thread a test process: the tests run side by side.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True, scope="session")
def no_lines_of_progress():
    """A log gets lines from a slow solve. What a test reads must not depend on the clock."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pnsolve.solvers.progress.FIRST_LINE", 1e9)
        yield
