"""Requests past the limits are refused with one line, even with little memory to spare."""

import os
import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")

CAP = 3 * 2**30
MAIN = "import sys; from pnsolve.cli.main import main; sys.exit(main())"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run hunchback --h 1e-6", "past the limit"),
        ("run cylinder3d --h 1e-6", "past the limit"),
        ("run hunchback --k 50", "past the limit"),
        ("run hunchback --steps 1000000000", "past the limit"),
        ("run hunchback --h 0.03 --k 8", "GB of memory"),
    ],
)
def test_refusal_under_a_memory_cap(arguments, message):
    done = subprocess.run(
        [sys.executable, "-c", MAIN, *arguments.split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        capture_output=True,
        env=os.environ | {"NGS_NUM_THREADS": "2"},
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize(("threads", "status"), [("64", 2), ("1", 0)])
def test_the_heap_of_ngsolves_threads_counts_and_the_advice_works(threads, status):
    done = subprocess.run(
        [sys.executable, "-c", MAIN, "run", "hunchback", "--h", "0.5", "--steps", "1"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
        env=os.environ | {"NGS_NUM_THREADS": threads},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == status
    assert ("set NGS_NUM_THREADS=1" in done.stderr) == (status == 2)
