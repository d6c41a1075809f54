"""Files from the browser: where they are kept, and what they turn out to be."""

import os
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from pnsolve import checks, limits
from pnsolve.app.choices import fluids, mesh_files, opening, si
from pnsolve.app.choices.curve_files import CurveFile
from pnsolve.app.choices.designs import PREFIX, Design, is_finished, private_folder
from pnsolve.app.choices.forms import Answers, Form, answered, form, row
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import Outcome, State
from pnsolve.app.choices.typed import positive
from pnsolve.casefile import tables
from pnsolve.casefile.paths import files_named, lacking
from pnsolve.errors import InputError
from pnsolve.meshes.formats.bundle import files_named_by
from pnsolve.meshes.formats.files import read_bytes
from pnsolve.meshes.formats.kinds import is_mesh_file

MOST_FILES = 20
_LONGEST_NAME = 200  # in bytes
_TAGS = r"_(facet_region|physical_region|facets?|boundaries)\.|^facet_|\.h5$"
# A mesh's reader names one of these where reading it in another way may help.
_CURABLE = re.compile(r"order=1|split_angle|the tags in |(smaller|another) h")


class Unclear(InputError):
    """Files that cannot be read as they are, but perhaps with the answers to a form."""

    def __init__(self, message: str, asked: Form) -> None:
        super().__init__(message)
        self.form = asked | {"question": {"ask": "reading"}}


class Uploads:
    """The files of one drop, in a folder of their own."""

    def __init__(self) -> None:
        self.folder, self._bytes = private_folder(), 0
        self.paths: list[Path] = []

    def add(self, name: str, data: bytes) -> None:
        """Append a piece to the file of this name."""
        plain = name.isprintable() and not re.search(r'[\\/:*?"<>|]|^$|[. ]$', name)
        if not plain or len(name.encode()) > _LONGEST_NAME or _is_device(name):
            raise InputError(f"{name[:60]!r} cannot be the name of a file here: rename it")
        self._bytes += len(data)
        if self._bytes > limits.MAX_FILE_BYTES:
            raise InputError(f"the files are past the limit of {limits.MAX_FILE_BYTES:,} bytes")
        if (path := Path(self.folder.name) / name) not in self.paths:
            if len(self.paths) == MOST_FILES:
                raise InputError(f"open {MOST_FILES} files at most")
            self.paths.append(path)
        with path.open("ab") as file:
            file.write(data)

    def completes(self, earlier: "Uploads") -> bool:
        """Tell whether these are only files that the case file of an earlier drop lacked."""
        with suppress(InputError):
            for case in earlier._cases:
                missing = lacking(case, files_named(tables.load(case)))
                return {path.name for path in self.paths} <= set(missing)
        return False

    def take(self, other: "Uploads") -> None:
        """Add the files of another drop."""
        for path in other.paths:
            self.add(path.name, path.read_bytes())

    def join(self, design: Design | None) -> str:
        """Put a single file within a design's reach, and return the name that it has there."""
        if design is None or design.folder is None or len(self.paths) != 1:
            raise InputError("this flow cannot take that file")
        (path,), taken = self.paths, design.opened()
        names = (f"{path.stem}{f' ({n})' * (n > 1)}{path.suffix}" for n in range(1, len(taken) + 2))
        name = next(name for name in names if name.casefold() not in map(str.casefold, taken))
        shutil.copyfile(path, Path(design.folder.name) / name)
        return name

    def opened(self, state: State, answers: Answers) -> tuple[Outcome, Form]:
        """Return what the files lead to, and a form for whatever had to be guessed.

        The `answers` are those to the form of an `Unclear` that this has raised.
        """
        meshes = self._meshes
        if len(self._cases) > 1:
            raise InputError("open one case file at a time")
        if self._cases:
            design, word = si.in_si(self._case(self._cases[0], answers))
            return Outcome(opening.of_source(Source(design)), word, False, is_new=True), {}
        if meshes:
            design, word = self._around_mesh(answers)
            outcome = Outcome(opening.of_source(Source(design)), word, editing=True, is_new=True)
            has_regions = len(mesh_files.regions_of(design)) > 1
            return outcome, mesh_files.form_of(design) if has_regions else {}
        if len(self.paths) != 1:
            raise InputError("none of these is a mesh or a case file, and a flow curve comes alone")
        file = CurveFile(self.paths[0], self.folder, answers)
        try:
            outcome = fluids.with_curves(state, file.path.name, file, file.notices)
        except InputError as error:
            raise _with_columns(error, file) from None
        return outcome, file.form() if file.lacks_units and not answers else {}

    @property
    def _cases(self) -> list[Path]:
        return [path for path in self.paths if path.suffix.lower() == ".toml"]

    @cached_property
    def _meshes(self) -> list[Path]:
        """The meshes and files of tags, the likeliest mesh first, without their pieces."""
        meshes = [path for path in self.paths if is_mesh_file(path)]
        for path in meshes:
            # OpenCascade would open the files that such an assembly names, wherever they are.
            if b"DOCUMENT_FILE" in read_bytes(path, limits.MAX_FILE_BYTES).upper():
                raise InputError(f"{path.name} refers to other files: export it as one STEP file")
        if len(meshes) > 1:
            pieces = set().union(*map(files_named_by, meshes))
            meshes = [path for path in meshes if path not in pieces] or meshes
        return sorted(meshes, key=lambda path: (_is_of_tags(path), -path.stat().st_size))

    def _case(self, path: Path, answers: Answers) -> Design:
        document = tables.load(path)
        fluid, file = document.get("fluid"), None
        for name in files_named({"fluid": fluid}):
            if not lacking(path, [name]):
                file = CurveFile(path.with_name(name.rpartition("/")[2]), self.folder, answers)
                document["fluid"] |= file.stated()
        design = Design.from_page(document, self.folder, path.stem)
        try:
            design.start  # noqa: B018  it refuses a bad file
        except InputError as error:
            is_of_curve = file is not None and str(error).startswith(f"fluid: {file.path}")
            raise (
                _with_columns(error, file) if is_of_curve and file is not None else error
            ) from None
        return design

    def _around_mesh(self, given: Answers) -> tuple[Design, str]:
        main, *others = self._meshes
        tags = [path for path in others if mesh_files.may_tag(main) and mesh_files.may_tag(path)]
        table = mesh_files.first_table(main, tags)
        asked = self._mesh_form(table, [main, *tags] if tags else [])
        if not given and not all(map(_is_of_tags, others)):
            raise Unclear("", asked)
        try:
            if given:
                table = self._answered_table(table, answered(asked, given))
            return mesh_files.around(table, self.folder)
        except InputError as error:
            if given or _CURABLE.search(str(error)):
                raise Unclear(str(error), asked) from None
            raise

    def _answered_table(self, table: dict[str, Any], answers: dict[str, Any]) -> dict[str, Any]:
        name = checks.choice(
            "file", answers.get("file", table["file"]), [p.name for p in self._meshes]
        )
        answers.pop(f"tags.{name}", None)
        table = mesh_files.with_reading(table | {"file": name}, answers)
        if size := answers.get("h", "").strip():
            table["h"] = positive(size, "The mesh size").value
        return table

    def _mesh_form(self, table: dict[str, Any], tags: list[Path]) -> Form:
        names = {path.name: path.name for path in self._meshes}
        rows = mesh_files.reading_rows(table, [path.name for path in tags])
        if len(names) == 1:
            with suppress(InputError):  # reading it says what else it is
                if not is_finished(self._meshes[0]):
                    rows += [row("h", "Mesh size h", "", hint="automatic")]
            return form(table["file"], {}, rows)
        for path, each in zip(tags, rows, strict=False):
            each |= {"value": True, "when": {"file": [n for n in names if n != path.name]}}
        rows = [row("file", "Mesh", table["file"], options=names), *rows]
        return form("Several meshes", {}, rows, "Which of these files is the mesh?")


def _is_of_tags(path: Path) -> bool:
    return bool(re.search(_TAGS, path.name))


def _with_columns(error: InputError, file: CurveFile) -> InputError:
    """Return the error with the form of a file's columns, if the file has a table at all."""
    try:
        return Unclear(str(error), file.form())
    except InputError:
        return error


def _is_device(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name.partition(".")[0].strip()))


def without_folders(text: str) -> str:
    """Return a message with its files named as the user names them."""
    folder = re.escape(os.path.join(tempfile.gettempdir(), PREFIX))
    return re.sub(rf"{folder}\w+[\\/]", "", text)
