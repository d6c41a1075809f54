"""What pyproject.toml admits."""

import tomllib
from pathlib import Path

from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
_MINOR_VERSIONS = range(8, 30)  # far enough that a missing upper bound fails
PYTHONS = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in _MINOR_VERSIONS))
USERS_EXTRAS = [f"--extra={name}" for name in PROJECT["optional-dependencies"] if name != "test"]
# The tests read and write files with these, and their versions differ in what they expect.
PEERS = [r for r in PROJECT["optional-dependencies"]["test"] if r.startswith(("vtk", "netCDF4"))]
