"""What the page can bring in or change: cases, addresses, shapes, conditions and files."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pnsolve import checks
from pnsolve.app.choices import opening
from pnsolve.app.choices.demos import DEMOS
from pnsolve.app.choices.documents import BLANK
from pnsolve.app.choices.opening import DRAWN, Opened
from pnsolve.app.choices.sliders import is_number
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.states import State, from_address
from pnsolve.app.choices.uploads import Measured, Uploads
from pnsolve.app.page.controls import Controls
from pnsolve.app.running.runs import Run, explain
from pnsolve.app.running.workers import SOLVER
from pnsolve.cases.catalogue import CASES
from pnsolve.errors import InputError

_FIRST, _OTHER = "", "*"  # in the list of cases: the user's own flow, and one made in the page
_WATER = 1000.0  # kg/m³, until the user gives a density


class Workshop:
    """Its methods are called with the lock held, and leave the work to the solver's thread.

    `begin` is called as the work starts, and `end` with what was opened, or None if that failed.
    `end` is also told whether this only changes the flow on screen.
    """

    def __init__(
        self,
        ui: Controls,
        first: Source,
        run: Callable[[], Run],
        begin: Callable[[], None],
        end: Callable[[Opened | None, bool], None],
    ) -> None:
        self._ui, self._first, self._run, self._begin, self._end = ui, first, run, begin, end
        self._job: object = None
        self._uploads: Uploads | None = None
        self._measured: Measured | None = None
        ui.on(ui.case, self._choose_case)
        ui.on(ui.view, self._edit, "editing")
        ui.on(ui.lengths, self._rescale)
        for widget in (ui.test, ui.density):
            ui.on(widget, self._fit_again)

    def close(self) -> None:
        self._job = self._uploads = self._measured = None

    def show(self, source: Source) -> None:
        """List the cases, with this one chosen, and offer its shape."""
        titles = {} if self._first.case else {_FIRST: self._first.title}
        chosen = source.build.__name__ if source.case else _FIRST
        if not source.case and source is not self._first:
            titles[chosen := _OTHER] = f"✎ {source.title}"
        for name in sorted(CASES, key=lambda name: (CASES[name].dim, CASES[name].title)):
            titles[name] = CASES[name].title
        self._ui.set_options(self._ui.case, titles | {DRAWN: BLANK["name"]}, chosen)
        mesh = source.design.document.get("mesh", {}) if source.design else {}
        scale = mesh.get("scale", 1.0)
        uploaded = source.design and source.design.folder and "file" in mesh and is_number(scale)
        self._ui.set_scale(float(scale) if uploaded else None)
        self._ui.view.shape = {}  # the browser may hold one that was refused
        self._ui.view.shape = opening.shape_of(mesh)

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> None:
        run = self._run()
        match question["ask"]:
            case "address":
                state = from_address(str(question["text"]))
                if state.demo and state == State(demo=state.demo):
                    self._demonstrate(state.demo)
                else:
                    self._open(partial(opening.of_state, self._first, state))
            case "demo":
                self._demonstrate(question["name"])
            case "shape":
                change = partial(opening.reshaped, run.source, run.choice, question["shape"])
                self._open(change, edit=True)
            case "condition":
                name, kind = question["name"], question["kind"]
                change = partial(opening.with_condition, run.source, run.choice, name, kind)
                self._open(change, edit=True)
            case "piece":
                if question["first"] or self._uploads is None:
                    self._uploads = Uploads()
                self._uploads.add(str(question["name"]), bytes(buffers[0]))
            case "files" if self._uploads:
                uploads, self._uploads = self._uploads, None
                self._open(partial(self._read, uploads, run))

    def _demonstrate(self, name: str) -> None:
        state = replace(DEMOS[checks.choice("demonstration", name, DEMOS)].state, demo=name)
        self._open(partial(opening.of_state, self._first, state))

    def _choose_case(self) -> None:
        name, look = self._ui.case.value, self._ui.look()
        kept = {key: look[key] for key in ("field", "streamlines", "tracers", "mesh", "history")}
        self._ui.view.picture = {}  # the old domain must not stand for the new one
        self._open(partial(opening.of_state, self._first, State(name, look=kept)))

    def _edit(self) -> None:
        run, view = self._run(), self._ui.view
        if view.editing and not view.shape:
            self._open(partial(opening.editable, run.source, run.choice), edit=True)

    def _rescale(self) -> None:
        run = self._run()
        with self._ui.quietly():
            self._ui.view.cutline = []
        self._open(
            partial(opening.rescaled, run.source, run.choice, self._ui.lengths.value), edit=True
        )

    def _read(self, uploads: Uploads, run: Run) -> Opened:
        try:
            if isinstance(found := opening.of_files(uploads), Opened):
                return replace(found, word=uploads.hide_folder(found.word))
        except InputError as error:
            raise InputError(uploads.hide_folder(str(error))) from None
        test = next(iter(found.curves))
        with self._ui.quietly():
            self._measured, self._ui.density.value = found, f"{_WATER:g}"
            self._ui.set_tests(list(found.curves), test)
        opened = opening.with_fit(run.source, run.choice, found, test, _WATER)
        return replace(opened, word=uploads.hide_folder(opened.word))

    def _fit_again(self) -> None:
        run, ui = self._run(), self._ui
        if self._measured and (density := ui.number(ui.density)):
            arguments = run.source, run.choice, self._measured, ui.test.value, density
            self._open(partial(opening.with_fit, *arguments), edit=True)

    def _open(self, make: Callable[[], Opened], edit: bool = False) -> None:
        def job() -> None:
            if self._job is not job:
                return
            opened, word = None, ""
            try:
                opened = opening.with_notices(make)
                word = opened.word
            except Exception as error:  # the flow on screen stays
                word = explain(error).rstrip(".") + "."
            with self._ui.lock:
                if self._job is job:
                    self._job = None
                    self._settle(opened, word, edit or bool(opened and opened.points is not None))

        self._job = job
        self._begin()
        SOLVER.submit(job)

    def _settle(self, opened: Opened | None, word: str, edit: bool) -> None:
        ui = self._ui
        with ui.quietly():
            ui.view.word = word
            if opened and not edit:
                self._measured = None
                ui.set_tests([])
                ui.view.editing = opened.editing
            elif opened is None and not self._run().source.design:
                ui.view.editing = False
        self._end(opened, edit)
