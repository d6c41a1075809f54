"""Run a quick subset of the tests at both ends of what pyproject.toml admits.

One end is the newest Python with the newest libraries. The other is the oldest Python, with each
library at its lower bound. Arguments, such as `tests/sweeps`, replace the subset.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from project import PEERS, PYTHONS, ROOT, USERS_EXTRAS

SUBSET = [
    # Python itself: bytecode, syntax trees, signatures, pickles, processes, archives and XML
    "tests/sweeps/test_fingerprint.py",
    "tests/sweeps/test_sweeps.py::test_only_missing_rows_and_rows_of_changed_files_are_computed",
    "tests/sweeps/test_sweeps.py::test_a_function_of_a_notebook",
    "tests/sweeps/test_other_systems.py::test_progress_bars_leave_multiprocessing_alone",
    "tests/casefile/test_formulas.py",
    "tests/cli/test_run.py::test_the_command_gives_what_the_library_gives",
    "tests/promises/test_interface.py",
    "tests/storage/test_format2.py",
    "tests/storage/test_format3.py",
    "tests/storage/test_format4.py",
    # NGSolve, NumPy, SciPy, pymetis, KaHIP, threadpoolctl and psutil
    "tests/solvers/test_orderings.py::test_the_answer_is_the_same",
    "tests/accuracy/test_dual.py",
    "tests/test_machine.py",
    # pandas, openpyxl and xlrd
    "tests/instruments",
    # meshio, defusedxml, h5py, netCDF4 and VTK
    "tests/meshes/test_meshio_files.py",
    "tests/meshes/test_vtk.py::test_every_encoding_loads_and_a_cut_file_is_refused",
    "tests/meshes/test_exodus.py::test_blocks_and_sets_give_names_and_a_cut_file_is_refused",
    "tests/storage/test_export.py",
    "tests/storage/test_walls.py::test_a_revolved_body_has_its_area_and_volume_in_any_vtk",
    # matplotlib
    "tests/plots/test_walls.py",
    # Dask
    "tests/sweeps/test_other_systems.py::test_the_rows_so_far_outlive_the_scheduler",
    # JupyterLab, Voilà, the widgets, tomli-w and Pillow
    "tests/app/test_proxy.py",
    "tests/app/test_film.py",
    "tests/app/test_own.py::test_shapes_and_conditions_are_edited_and_reproduced",
]


def run(*command: str | Path, folder: Path) -> str:
    """Return what a command prints. A failure raises CalledProcessError, which has that text."""
    joined = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(command, cwd=folder, check=True, text=True, **joined).stdout


def interpreter(version: str, folder: Path) -> str | Path:
    """Return what tells uv which Python to take. Given only a version, uv finds or fetches it."""
    if sys.version.startswith(f"{version}."):
        return sys.executable
    if not shutil.which("micromamba"):
        return version
    place = ["--prefix", folder / "python", "--override-channels", "--channel=conda-forge"]
    run("micromamba", "create", "--yes", "--quiet", *place, f"python={version}", folder=folder)
    return folder / "python"


def installed(version: str, resolution: str, folder: Path) -> Path:
    """Install pnsolve with all that users can add to it, and return the Python that has it."""
    run("uv", "venv", "--python", interpreter(version, folder), "venv", folder=folder)
    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = ["uv", "pip", "install", "--quiet", f"--python={python}"]
    libraries = [f"--requirements={ROOT / 'pyproject.toml'}", *USERS_EXTRAS, *PEERS]
    run(*install, *libraries, "--only-binary=:all:", f"--resolution={resolution}", folder=folder)
    run(*install, "pytest", "pytest-xdist", folder=folder)
    run(*install, "--no-deps", f"--editable={ROOT}", folder=folder)
    return python


def passes(version: str, resolution: str) -> bool:
    """Run the tests in a new environment, and print their outcome."""
    with tempfile.TemporaryDirectory() as name:
        options = ["--quiet", "--disable-warnings", f"--basetemp={Path(name, 'tests')}"]
        try:
            python = installed(version, resolution, Path(name))
            said = run(python, "-m", "pytest", *options, *(sys.argv[1:] or SUBSET), folder=ROOT)
            passed = True
        except subprocess.CalledProcessError as error:
            said, passed = f"{error.stdout}\n{error}", False
    print(f"Python {version}, {resolution} versions:\n{said}", flush=True)
    return passed


def main() -> int:
    with ThreadPoolExecutor() as threads:
        outcomes = list(
            threads.map(passes, [PYTHONS[-1], PYTHONS[0]], ["highest", "lowest-direct"])
        )
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
