"""Failing disks, and Windows's locks, imposed on this system."""

import errno
import os
import tempfile
from pathlib import Path

from pnsolve.storage import files


def fill(monkeypatch, when=lambda: True):
    """While `when()`, no write reaches the disk."""
    fsync = os.fsync

    def failing(descriptor):
        if when():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)


def lock(monkeypatch, name, when=lambda: True):
    """While `when()`, another program has the files of this name open."""
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name and when():
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "LOCK_PAUSES", (0, 0, 0))


def temporary_folder(monkeypatch, folder):
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
