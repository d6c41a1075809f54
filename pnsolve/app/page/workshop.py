"""What the page can bring in or edit: shapes, conditions and files, and the forms for them."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pnsolve.app.choices import conditions, edits, fluids, mesh_files
from pnsolve.app.choices.curve_files import CurveFile
from pnsolve.app.choices.forms import Answers, Form
from pnsolve.app.choices.sliders import is_number
from pnsolve.app.choices.state import Change, Outcome, State
from pnsolve.app.choices.uploads import Unclear, Uploads, without_folders
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.store import Store
from pnsolve.app.running.advice import explain, for_page
from pnsolve.app.running.workers import SOLVER
from pnsolve.errors import InputError
from pnsolve.model.boundaries import CONDITIONS
from pnsolve.model.flow import Flow

_MOST_DROPS = 8  # that are under way; a browser may have given up the older ones


class Workshop:
    """Its methods are called with the lock held, and leave the work to the store.

    The view's `form` has the form that is `asked`, if any, the `files` whose forms can be opened,
    and the `titles` of conditions.
    """

    ASKS = ("shape", "piece", "files", "form", "condition", "mesh", "columns", "reading")

    def __init__(
        self, ui: Controls, store: Store, flow_on_screen: Callable[[], Flow | None]
    ) -> None:
        self._ui, self._store, self._flow_on_screen = ui, store, flow_on_screen
        self._drops: dict[Any, Uploads] = {}
        self._unread: Uploads | None = None  # the last drop, if it lacks an answer or a file
        self._subject: Path | None = None  # the case file that the form is about
        self._count = itertools.count(1)
        ui.view.form = {"titles": {kind: conditions.title_of(kind) for kind in CONDITIONS}}
        ui.wiring.on(ui.view, self._edit, "editing")
        ui.wiring.on(
            ui.setup.lengths,
            lambda: store.work(partial(edits.rescaled, scale=ui.setup.lengths.value)),
        )

    def close(self) -> None:
        self._drops, self._unread = {}, None

    def show(self, state: State) -> None:
        """Offer the shape and the files of a flow that is new, or whose edit was refused."""
        view, design = self._ui.view, state.source.design
        mesh = design.document.get("mesh", {}) if design else {}
        scale = mesh.get("scale", 1.0)
        self._ui.setup.set_scale(float(scale) if "file" in mesh and is_number(scale) else None)
        view.shape = {}  # the browser may hold one that was refused
        view.shape = edits.shape_of(design)
        files = {"mesh": "file" in mesh, "columns": _curve_file(state) is not None}
        view.form = view.form | {"files": files}
        if self._subject not in (None, design and design.path):
            self._ask({})
        if design is None:
            view.editing = False

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> tuple[Form, bytes] | None:
        match question["ask"]:
            case "shape":
                self._store.work(partial(edits.reshaped, shape=question["shape"]))
            case "piece":
                self._add_piece(question.get("drop"), str(question["name"]), bytes(buffers[0]))
            case "files" if "for" in question:
                return {"name": self._take_waveform(self._whole(question), question["for"])}, b""
            case "files":
                self._store.work(partial(self._open, self._whole(question)))
            case "form":
                self._open_form(question)
            case "condition":
                name = str(question["name"])
                self._answer(partial(conditions.with_condition, name=name, given=question))
            case "mesh":
                self._answer(partial(edits.reread, answers=question))
            case "columns":
                self._answer(partial(_with_columns, answers=question))
            case "reading" if self._unread:
                self._store.work(partial(self._read, self._unread, question))
        return None

    def _edit(self) -> None:
        view = self._ui.view
        if view.editing and not view.shape and not view.form["files"]["mesh"]:
            self._store.work(edits.editable)

    # Forms.

    @property
    def _asked(self) -> Form:
        return self._ui.view.form.get("asked", {})

    def _ask(self, form: Form, about: State | None = None) -> None:
        """Show a form, or none. One with the `id` of the last keeps what was typed into that."""
        design = about and about.source.design
        with self._ui.lock:
            self._subject = design.path if design and form else None
            asked = {"id": next(self._count)} | form if form else {}
            self._ui.view.form = self._ui.view.form | {"asked": asked}

    def _open_form(self, question: dict[str, Any]) -> None:
        state, design = self._store.state, self._store.state.source.design
        match question.get("about"):
            case "condition":
                self._ask(self._condition_form(str(question["name"])), state)
            case "columns" if (file := _curve_file(state)) is not None:
                self._ask(file.form(), state)
            case "mesh" if design and "regions" in design.document["mesh"]:  # it is read again
                SOLVER.submit(lambda: self._ask(mesh_files.form_of(design), state))
            case "mesh" if design:
                self._ask(mesh_files.form_of(design), state)
            case _:
                self._ask({})

    def _condition_form(self, name: str) -> Form:
        state = self._store.state
        return conditions.form_of(state, self._flow_on_screen() or state.source.flow, name)

    def _answer(self, change: Change) -> None:
        """Apply the answers to the present form. It stays if they are refused, and says why."""
        asked = self._asked

        def attempt(state: State) -> State | Outcome:
            try:
                made = change(state)
            except InputError as error:
                with self._ui.lock:
                    if not asked or self._asked.get("id") != asked["id"]:
                        raise InputError(without_folders(str(error))) from None
                    self._ask(self._asked | _refusal(error, next(self._count)), state)
                return state
            with self._ui.lock:
                if self._asked.get("id") == asked.get("id"):
                    self._ask({})
            return made

        self._store.work(attempt)

    # Files.

    def _add_piece(self, drop: Any, name: str, data: bytes) -> None:
        uploads = self._drops.pop(drop, None) or Uploads()
        uploads.add(name, data)  # if this fails, the whole drop is given up
        self._drops = dict([*self._drops.items(), (drop, uploads)][-_MOST_DROPS:])

    def _whole(self, question: dict[str, Any]) -> Uploads:
        if (uploads := self._drops.pop(question.get("drop"), None)) is None:
            raise InputError("the files did not arrive: open them again")
        return uploads

    def _take_waveform(self, uploads: Uploads, boundary: str) -> str:
        name = uploads.join(self._store.state.source.design)
        if self._asked:
            self._ask(self._condition_form(boundary) | {"id": self._asked["id"]}, self._store.state)
        return name

    def _open(self, uploads: Uploads, state: State) -> Outcome:
        if self._unread and uploads.completes(self._unread):
            uploads.take(self._unread)
        self._ask({})
        return self._read(uploads, {}, state)

    def _read(self, uploads: Uploads, answers: Answers, state: State) -> Outcome:
        self._unread = uploads
        try:
            outcome, form = uploads.opened(state, answers)
        except Unclear as error:
            same = {"id": self._asked["id"]} if answers and self._asked else {}
            self._ask(
                error.form | same | (_refusal(error, next(self._count)) if str(error) else {})
            )
            return Outcome(state, "")
        except InputError as error:
            self._ask({})
            raise InputError(without_folders(str(error))) from None
        self._unread = None
        self._ask(form, outcome.state)
        return _worded(outcome)


def _worded(outcome: Outcome) -> Outcome:
    return outcome._replace(word=for_page(without_folders(outcome.word or "")))


def _refusal(error: InputError, count: int) -> Form:
    """The count makes a second refusal for the same reason reach the browser."""
    return {
        "error": explain(InputError(without_folders(str(error)))).rstrip(".") + ".",
        "count": count,
    }


def _curve_file(state: State) -> CurveFile | None:
    curves = state.setup.fitting.curves if state.setup.fitting else None
    return curves if isinstance(curves, CurveFile) else None


def _with_columns(state: State, answers: Answers) -> Outcome:
    if (old := _curve_file(state)) is None:
        raise InputError("this flow has no flow curve from a file")
    file = CurveFile(old.path, old.folder, answers)
    return _worded(fluids.with_curves(state, file.path.name, file, file.notices))
