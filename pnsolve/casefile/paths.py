"""The one door through which a case file names other files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pnsolve.errors import InputError

_MOST_LISTED = 20  # missing files, in one message


@dataclass
class Reach:
    """A `confined` case file reaches only the files in its own folder, by their last name."""

    confined: bool = False
    named: dict[str, Path] = field(default_factory=dict)  # the files so far, as it calls them


_reach: ContextVar[Reach | None] = ContextVar("reach", default=None)


@contextmanager
def reaching(reach: Reach) -> Iterator[None]:
    """Apply this to the case files that are read inside, on this thread."""
    token = _reach.set(reach)
    try:
        yield
    finally:
        _reach.reset(token)


def beside(path: Path, name: str) -> Path:
    """Return the file or folder `name`, which the case file `path` gives relative to itself."""
    if not name or not name.isprintable():
        raise InputError(f"{name!r} is not the name of a file or folder")
    name, reach = name.replace("\\", "/"), _reach.get() or Reach()
    if reach.confined:
        _refuse(lacking(path, [name]))
    reach.named[name] = found = _located(path, name, reach.confined)
    return found


def _located(path: Path, name: str, confined: bool) -> Path:
    if confined:
        return path.parent / _last(name)
    return Path.home() / name[2:] if name.startswith("~/") else path.parent / name


def _last(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]


def lacking(path: Path, names: list[str]) -> list[str]:
    """Return the last names of those files that are not in the case file's own folder."""
    present = os.listdir(path.parent)
    return list(dict.fromkeys(_last(name) for name in names if _last(name) not in present))


def _listed(names: list[str]) -> str:
    *first, last = (repr(name[:200]) for name in names[:_MOST_LISTED])
    return f"{', '.join(first)} and {last}" if first else last


def _refuse(missing: list[str]) -> None:
    if missing:
        files, them = ("files", "them") if missing[1:] else ("file", "the two")
        raise InputError(f"it needs the {files} {_listed(missing)}: open {them} together")


def files_named(values: dict[str, Any]) -> list[str]:
    """Return the files that the contents of a case file name, however faulty those are."""

    def inside(table: Any, key: str) -> Any:
        return table.get(key) if isinstance(table, dict) else None

    def parts(table: Any) -> list[Any]:
        return list(table.values()) if isinstance(table, dict) else []

    mesh, initial = values.get("mesh"), values.get("initial")
    tags = inside(mesh, "tags")
    names = [mesh, inside(mesh, "file"), *(tags if isinstance(tags, list) else [tags])]
    names += [inside(values.get("fluid"), "data"), initial, inside(initial, "file")]
    names += [inside(v, "file") for entry in parts(values.get("boundaries")) for v in parts(entry)]
    texts = (name.strip() for name in names if isinstance(name, str))
    return [name.replace("\\", "/") for name in texts if name and name.isprintable()]


def check_present(path: Path, values: dict[str, Any]) -> None:
    """Name all the missing files of a case file at once. Of a single one, its reader tells more."""
    names = list(dict.fromkeys(files_named(values)))
    if (_reach.get() or Reach()).confined:
        _refuse(lacking(path, names))
    elif len(missing := [n for n in names if not os.path.exists(_located(path, n, False))]) > 1:
        raise InputError(f"the files {_listed(missing)} are missing")
