"""Check that what `uv run` installs needs no compiler, on each system and Python that we admit."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from project import PYTHONS, ROOT, USERS_EXTRAS

SYSTEMS = (
    "x86_64-manylinux_2_28",
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "x86_64-pc-windows-msvc",
)
OLDEST_MACOS = "12.0"  # as the README states it


def has_wheels(lock: Path, system: str, python: str) -> bool:
    """Rehearse the install. uv names the package that has no wheel."""
    command = ["uv", "pip", "install", "--dry-run", "--quiet", "--only-binary=:all:"]
    command += [f"--python-platform={system}", f"--python-version={python}"]
    command += [f"--requirements={lock}", f"--target={lock.parent / 'empty'}"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    return subprocess.run(command, env=environment).returncode == 0


def main() -> int:
    os.chdir(ROOT)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        lock = Path(folder, "pylock.toml")
        export = ["uv", "export", "--quiet", *USERS_EXTRAS, "--no-emit-project"]
        subprocess.run([*export, f"--output-file={lock}"], check=True)
        for system, python in itertools.product(SYSTEMS, PYTHONS):
            found = has_wheels(lock, system, python)
            print(f"{system}, Python {python}: {'wheels' if found else 'FAILED'}", flush=True)
            failures += not found
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
