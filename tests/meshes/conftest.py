import contextlib
import tempfile
from pathlib import Path

import pytest

from pnsolve.meshes.formats import isolated


@pytest.fixture
def same_process(monkeypatch):
    """Run the readers here, which saves a second a file."""

    def run(reader, name, data, *options, beside=None):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for own, content in {name: data, **(beside or {})}.items():
                Path(folder, own).write_bytes(content)
            with contextlib.chdir(folder):
                return reader(name, *options)

    monkeypatch.setattr(isolated, "run", run)
    monkeypatch.setattr(isolated, "allow", lambda seconds: None)


@pytest.fixture
def in_scratch(same_process, tmp_path, monkeypatch):
    """Run the readers here, and work in an empty folder."""
    monkeypatch.chdir(tmp_path)
