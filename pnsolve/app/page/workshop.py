"""What the page can bring in or edit: shapes, conditions and files."""

from functools import partial
from typing import Any

from pnsolve.app.choices import edits, fluids, opening
from pnsolve.app.choices.sliders import is_number
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import Outcome, State
from pnsolve.app.choices.uploads import Measured, Uploads
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.store import Store
from pnsolve.errors import InputError


class Workshop:
    """Its methods are called with the lock held, and leave the work to the store."""

    ASKS = ("shape", "condition", "piece", "files")

    def __init__(self, ui: Controls, store: Store) -> None:
        self._ui, self._store = ui, store
        self._uploads: Uploads | None = None
        ui.on(ui.view, self._edit, "editing")
        ui.on(ui.lengths, lambda: store.work(partial(edits.rescaled, scale=ui.lengths.value)))

    def close(self) -> None:
        self._uploads = None

    def show(self, state: State) -> None:
        """Offer the shape of a flow that is new, or whose edit was refused."""
        design = state.source.design
        mesh = design.document.get("mesh", {}) if design else {}
        scale = mesh.get("scale", 1.0)
        uploaded = design and design.folder and "file" in mesh and is_number(scale)
        self._ui.set_scale(float(scale) if uploaded else None)
        self._ui.view.shape = {}  # the browser may hold one that was refused
        self._ui.view.shape = edits.shape_of(mesh)
        if design is None:
            self._ui.view.editing = False

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> None:
        match question["ask"]:
            case "shape":
                self._store.work(partial(edits.reshaped, shape=question["shape"]))
            case "condition":
                name, kind = question["name"], question["kind"]
                self._store.work(partial(edits.with_condition, name=name, kind=kind))
            case "piece":
                if question["first"] or self._uploads is None:
                    self._uploads = Uploads()
                self._uploads.add(str(question["name"]), bytes(buffers[0]))
            case "files" if self._uploads:
                uploads, self._uploads = self._uploads, None
                self._store.work(partial(_read, uploads))

    def _edit(self) -> None:
        if self._ui.view.editing and not self._ui.view.shape:
            self._store.work(edits.editable)


def _read(uploads: Uploads, state: State) -> Outcome:
    try:
        if found := uploads.design():
            design, assumed = found
            new = opening.of_source(Source(design))
            outcome = Outcome(new, assumed, editing=bool(assumed), is_new=True)
        else:
            outcome = fluids.with_curves(state, *vars(Measured.read(uploads.paths)).values())
    except InputError as error:
        raise InputError(uploads.hide_folder(str(error))) from None
    return outcome._replace(word=uploads.hide_folder(outcome.word or ""))
