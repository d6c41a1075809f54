"""The browser's questions that take work: files, values at a point, and a page to publish."""

import base64
import threading
from collections.abc import Callable
from typing import Any

from pnsolve.app.drawing.frames import Look, Painter
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.downloads import Downloads
from pnsolve.app.running.advice import explain
from pnsolve.app.running.runs import Run
from pnsolve.app.running.workers import PAINTER
from pnsolve.errors import InputError
from pnsolve.results.result import Result

Answer = tuple[dict[str, Any], bytes]


class Questions:
    def __init__(self, ui: Controls, painter: Painter) -> None:
        self._ui, self._painter, self._downloads = ui, painter, Downloads(painter)

    def reply(self, question: dict[str, Any], work: Callable[[], Answer | None]) -> None:
        try:
            reply, data = work() or ({}, b"")
        except Exception as error:
            reply, data = {"error": explain(error)}, b""
        text = base64.b64encode(data).decode()  # as in the frames, and for the same reason
        self._ui.view.send(reply | {"id": question.get("id"), "data": text})

    def hear(
        self,
        question: dict[str, Any],
        buffers: list[Any],
        screen: tuple[Run, Result | None, Run | None, Look],
    ) -> None:
        run, result, pinned, look = screen

        def answer() -> Answer:
            if question["ask"] == "value":
                text = self._painter.value(question["pane"], look.field, question["point"])
                return {"text": text if result else ""}, b""
            if result is None:
                raise InputError("there is nothing to download yet")
            return self._downloads.answer(question, buffers, (run, result, pinned, look))

        if question["ask"] == "sliders":
            self.reply(question, lambda: ({"sliders": self._sliders(run)}, b""))
        elif question["ask"] == "publish":  # its sweep has processes of its own
            job = (
                question,
                lambda: _publish(run, question["grid"], look, bool(question.get("errorBars"))),
            )
            threading.Thread(target=self.reply, args=job, daemon=True).start()
        else:
            PAINTER.submit(lambda: self.reply(question, answer))

    def _sliders(self, run: Run) -> list[dict[str, Any]]:
        """Those of a published page, whose values are as a script gives them."""
        return [
            {"name": name, "label": slider.label, "value": run.choice.values[name]}
            for name, slider in run.source.sliders(run.choice.law, run.source.rate).items()
            if slider.low < slider.high
        ]


def _publish(run: Run, grid: dict[str, list[float]], look: Look, error_bars: bool) -> Answer:
    from pnsolve.app.publishing.page import publish

    shown = {
        name: getattr(look, name)
        for name in ("field", "streamlines", "tracers", "cutline", "history")
    }
    page = publish(run.source, run.choice, grid, shown, error_bars=error_bars, progress=False)
    return {"name": f"{run.source.stem}.html", "failures": page.failures}, page.text.encode()
