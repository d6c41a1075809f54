"""A case file in memory: one on disk, one that was opened in the page, or one that was drawn."""

import copy
import inspect
import keyword
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pnsolve import limits
from pnsolve.app.choices import guesses
from pnsolve.app.choices.sliders import DRIVES, is_number
from pnsolve.casefile import tables
from pnsolve.casefile.boundaries import plain_entry
from pnsolve.casefile.paths import Reach, reaching
from pnsolve.casefile.reading import (
    LEFT_TO_CONSTANTS,
    OVERRIDES,
    CaseFile,
    from_tables,
    number_in,
    stated_mesh,
    stated_size,
)
from pnsolve.cases.catalogue import CASES, Case
from pnsolve.errors import InputError
from pnsolve.meshes.formats.files import read_bytes
from pnsolve.meshes.formats.kinds import FINISHED_MESHES, format_of
from pnsolve.model.flow import Flow

Document = dict[str, Any]
PREFIX = "pnsolve-"  # of the folders of opened files
_SHORTHANDS = {"case": "name", "mesh": "file"}


def private_folder() -> tempfile.TemporaryDirectory:
    """It goes when the last design that holds it does."""
    return tempfile.TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True)


def dimensions(build: Callable[..., Flow]) -> dict[str, float]:
    """Return a named case's own numbers, with their defaults."""
    defaults = {n: p.default for n, p in inspect.signature(build).parameters.items()}
    return {n: v for n, v in defaults.items() if is_number(v) and n not in ("nu", "r", "h")}


class Former(NamedTuple):
    """This is a condition that a boundary once had, with the flow's density and scales then."""

    entry: dict[str, Any]
    density: float
    scales: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Design:
    """One that came through the browser has a `folder`, and reaches no file outside it.

    `on_disk` says that the file `path` holds just this `document`.
    """

    document: Document
    path: Path
    folder: tempfile.TemporaryDirectory | None = None
    on_disk: bool = False
    files: dict[str, Path] = field(default_factory=dict)  # those that it names, once it is read
    former: dict[tuple[str, str], Former] = field(default_factory=dict)  # by boundary and type
    closed: dict[str, Former] = field(default_factory=dict)  # by boundary, when it became a duct

    def __post_init__(self) -> None:
        document = copy.deepcopy(self.document)
        for section, key in _SHORTHANDS.items():
            if not isinstance(document.get(section, {}), dict):
                document[section] = {key: document[section]}
        if isinstance(document.get("outputs"), dict):
            document["outputs"].pop("folder", None)  # the explorer writes nothing
        object.__setattr__(self, "document", document)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Design":
        file = Path(os.path.abspath(os.path.expanduser(path)))
        try:
            design = cls(tables.load(file), file, on_disk=True)
            design.start  # noqa: B018  it refuses a bad file
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        return design

    @classmethod
    def from_page(cls, document: Document, folder: Any = None, name: str = "flow") -> "Design":
        folder = folder or private_folder()
        return cls(document, Path(folder.name) / f"{name}.toml", folder)

    def changed(self, document: Document) -> "Design":
        """Return another design, with the same files within its reach."""
        former, closed = dict(self.former), dict(self.closed)
        return Design(document, self.path, self.folder, former=former, closed=closed)

    def opened(self) -> list[str]:
        """Return the names of the files that came with it through the browser."""
        return sorted(os.listdir(self.folder.name)) if self.folder else []

    def mesh(self) -> Any:
        """Return the mesh of its [mesh] table, whatever its other tables say."""
        with reaching(Reach(self.folder is not None, self.files)):
            return stated_mesh(self.document, self.path)

    @property
    def halvings(self) -> int:
        """How often the mesh of its file is halved."""
        return int(number_in(self.document, "mesh", "halvings") or 0)

    def unhalved(self) -> tuple["Design", int]:
        """Return it on its finished mesh as it was read, and the halvings that this leaves out.

        The slider of h can then do them, and take them back.
        """
        if not self.halvings:
            return self, 0
        mesh = {key: value for key, value in self.document["mesh"].items() if key != "halvings"}
        plain = self.changed(self.document | {"mesh": mesh})
        if "h" in plain.numbers or not guesses.refinable(plain.start.flow):
            return self, 0
        return plain, self.halvings

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker of a sweep borrows the folder, and must not remove it."""
        return _borrowed, (self.document, self.path, self.folder is not None, self.on_disk)

    @cached_property
    def start(self) -> CaseFile:
        return self._read(self.document)

    def _read(self, document: Document) -> CaseFile:
        with reaching(Reach(self.folder is not None, self.files)):
            return from_tables(document, self.path, {})

    @property
    def preset(self) -> Case | None:
        """The named case that it changes."""
        case = tables.Table(self.document).table("case")
        return CASES[case.choice("name", CASES)] if "name" in case else None

    @cached_property
    def numbers(self) -> dict[str, float]:
        """What can have a slider: h if there is a geometry to mesh, and plain constants."""
        flow, found = self.start.flow, {}
        name = self.document.get("mesh", {}).get("file")
        file = name and self.files[str(name).strip().replace("\\", "/")]
        if not file or not is_finished(file):
            found["h"] = stated_size(self.document) or guesses.mesh_size(flow.mesh)
        if self.preset and not self.on_disk and "mesh" not in self.document:
            found |= dimensions(self.preset.build)
            found |= {n: v for n, v in self.document["case"].items() if n in found and n != "h"}
            found = {n: v for n, v in found.items() if n not in self._overruled(self.preset)}
        found |= {n: v for n, v in self.document.get("constants", {}).items() if _is_free(n)}
        return {name: float(value) for name, value in found.items() if is_number(value)}

    def _overruled(self, case: Case) -> set[str]:
        """Return the numbers of its named case that its own tables leave no room for."""
        conditions = self.document.get("boundaries", {})
        kinds = {plain_entry(own)["type"] for own in conditions.values()}
        names = {name for name, own in case.featured.items() if own.boundary in conditions}
        may_replace_inflow = kinds & {"inflow", "velocity"} and not self.start.flow.duct
        if may_replace_inflow or "duct" in self.document:
            names |= set(DRIVES)
        if "rotating" in kinds:  # a dimension could move that wall away from its centre
            names |= dimensions(case.build).keys() - set(DRIVES)
        return names

    def stating(self, values: dict[str, float]) -> Document:
        """Return the document with these of its `numbers`."""
        document = copy.deepcopy(self.document)
        for name, value in values.items():
            if value == self.numbers[name]:
                continue
            if name == "h":
                document.get("case", {}).pop("h", None)
            constant = name in document.get("constants", {}) and name != "h"
            section = "constants" if constant else "mesh" if name == "h" else "case"
            document.setdefault(section, {})[name] = value
        return document

    def builder(self) -> Callable[..., Flow]:
        """Return the flow as a function of the `numbers`."""

        def build(**values: float) -> Flow:
            document = self.stating(values)
            return (self.start if document == self.document else self._read(document)).flow

        build.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=value)
                for name, value in self.numbers.items()
            ]
        )
        return build


def _borrowed(document: Document, path: Path, confined: bool, on_disk: bool) -> Design:
    return Design(document, path, private_folder() if confined else None, on_disk)


def _is_free(name: str) -> bool:
    """Whether a constant's name can be that of a parameter."""
    return (
        name.isidentifier()
        and not keyword.iskeyword(name)
        and (name in LEFT_TO_CONSTANTS or name not in (*OVERRIDES, "fluid", "mesh"))
    )


def is_finished(file: Path) -> bool:
    """Tell whether a file holds a mesh, and no geometry."""
    return format_of(read_bytes(file, limits.MAX_FILE_BYTES), file) in FINISHED_MESHES
