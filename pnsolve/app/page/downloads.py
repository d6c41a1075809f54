"""The files of the download menu. The browser draws the pictures; the rest is made here."""

import io
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pnsolve.app.browser.standalone import page
from pnsolve.app.choices import documents
from pnsolve.app.choices.designs import Document
from pnsolve.app.drawing.charts import POINTS
from pnsolve.app.drawing.frames import Look, Painter, shown
from pnsolve.app.drawing.readings import remark
from pnsolve.app.page.script import case_file_name, is_of_the_page, script, settings_up_to
from pnsolve.app.running.knowledge import Outlook
from pnsolve.app.running.refinement import refine_arguments
from pnsolve.app.running.runs import Run
from pnsolve.errors import InputError
from pnsolve.measurements.locate import locate
from pnsolve.results.result import Result
from pnsolve.storage.export import write_csv, write_vtu

FILM_FRAMES = 100
FILM_WIDTH = 1280
# In milliseconds: the length aimed at, the limits for one frame, and the rest on the last frame.
FILM_LENGTH, SHORTEST_FRAME, LONGEST_FRAME, LAST_FRAME = 4000, 50, 200, 1500

Screen = tuple[Run, Result, Run | None, Look]


class Downloads:
    """Answers the view's requests."""

    def __init__(self, painter: Painter) -> None:
        self._painter = painter
        self._scenes: list[Screen] = []
        self._stills: list[Image.Image] = []

    def answer(
        self, question: dict[str, Any], buffers: list[Any], screen: Screen
    ) -> tuple[dict[str, Any], bytes]:
        """Return the reply and its data. A film is "film", then "scene" and "still" in turn."""
        run, result, pinned, look = screen
        match question["ask"]:
            case "film":
                if len(run.results) < 2:
                    raise InputError("an animation needs time steps: untick Steady, and run")
                chosen = np.unique(np.linspace(0, len(run.results) - 1, FILM_FRAMES).round())
                self._scenes = [(run, run.results[int(i)], pinned, look) for i in chosen]
                self._stills = []
                return {"count": len(self._scenes)}, b""
            case "scene":
                return {}, json.dumps(
                    self._painter.frame(*self._scenes[question["index"]])
                ).encode()
            case "still":
                still = Image.open(io.BytesIO(buffers[0])).convert("RGB")
                still.thumbnail((FILM_WIDTH, FILM_WIDTH))
                self._stills.append(still.quantize(256, Image.Quantize.MAXCOVERAGE))
                return {}, b""
        kind = question["kind"]
        stem = run.source.stem
        if kind == "toml":
            suffix, data = _case_files(shown(run, result, pinned), self._painter.cutline(look))
            return {"name": f"{stem}.{suffix}"}, data
        part = {"png": look.field, "gif": look.field, "csv": "cutline", "vtu": "fields"}.get(kind)
        name = f"{stem}_{part or 'view'}.{kind}"
        return {"name": name}, self.file(kind, screen, question.get("pose"))

    def file(self, kind: str, screen: Screen, pose: Any = None) -> bytes:
        run, result, pinned, look = screen
        buffer = io.BytesIO()
        match kind:
            case "gif":
                stills, self._stills, self._scenes = self._stills, [], []
                pause = max(SHORTEST_FRAME, min(LONGEST_FRAME, FILM_LENGTH // len(stills)))
                pauses = [pause] * (len(stills) - 1) + [LAST_FRAME]
                stills[0].save(
                    buffer, "GIF", save_all=True, append_images=stills[1:], duration=pauses, loop=0
                )
            case "csv":
                start, end = map(tuple, self._painter.cutline(look).tolist())
                table = result.cutline(start, end)
                for _, other in shown(run, result, pinned)[:-1]:
                    fields = other.cutline(start, end).drop(columns=[*"sxyz"], errors="ignore")
                    own = table.attrs.get("units", {})
                    table = table.join(fields.add_prefix("pinned_"))
                    table.attrs["units"] = own | {f"pinned_{n}": unit for n, unit in own.items()}
                write_csv(table, buffer)
            case "vtu":
                with tempfile.TemporaryDirectory() as folder:
                    write_vtu(result, path := Path(folder) / "fields.vtu")
                    return path.read_bytes()
            case "html":
                frame = self._painter.frame(*screen)
                if (readings := frame["charts"]["readings"])["state"] == "due":
                    readings |= remark(Outlook.UNASKED)
                state = frame | {"stale": False, "pose": pose}
                return page(run.source.title, state, ("frame.js",)).encode()
            case "py":
                panes = shown(run, result, pinned)
                return script(panes, look.field, self._painter.cutline(look)).encode()
        return buffer.getvalue()


def _case_files(panes: list[tuple[Run, Result]], cutline: np.ndarray) -> tuple[str, bytes]:
    """Return the suffix and the contents of the download that computes what is on screen.

    A pinned flow is in it if the script needs its case file.
    """
    *pinned, (run, result) = panes
    files = {case_file_name(run.source, pinned=False): _case_file(run, result, cutline)}
    for other, its in pinned:
        if is_of_the_page(other.source):
            files[case_file_name(other.source, pinned=True)] = _case_file(other, its, cutline)
    return documents.packed(files, *(each.source.design for each, _ in panes))


def _case_file(run: Run, result: Result, cutline: np.ndarray) -> Document:
    refine = refine_arguments(result) if run.choice.refined else None
    document = documents.stated(run.source, run.choice, run.flow)
    document = documents.with_solver(document, settings_up_to(run, result), refine)
    outputs = document.setdefault("outputs", {})
    outputs["readings"] = True
    if locate(result.spaces, np.linspace(cutline[0], cutline[1], POINTS)).touching.any():
        start, end = cutline.tolist()
        outputs.setdefault("cutlines", {})["on screen"] = {"start": start, "end": end}
    return document
