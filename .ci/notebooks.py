"""Run the course, and store in each notebook its figures and what it and its solutions print.

uv run --extra test python .ci/notebooks.py         # all of them
uv run --extra test python .ci/notebooks.py 03 09   # those whose names begin so

A solution is a Python block inside <details> in a Markdown cell. What it prints is stored in a text
block below it. tests/test_notebooks.py runs the course with the same `execute`.
"""

import argparse
import base64
import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import nbclient
import nbformat
from jupyter_client.manager import KernelManager
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook, new_output
from PIL import Image

from pnsolve.cli.launch import copy_course

COURSE = Path(__file__).parents[1] / "notebooks"
DPI, COLOURS = 75, 64
EXPLORER = "[The explorer appears here when you run this cell.]"
SOLUTION = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)"
    r"(?:\nIt prints:\n\n```text\n(?P<printed>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
_BAR = re.compile(r"\r[^\n]*\r")  # a progress bar is drawn and wiped between carriage returns
_INLINE_PICTURE = re.compile(r'<img [^>]*src="data:image/png;base64,([^"]*)">')
_KERNEL = [
    "--IPKernelApp.log_level=ERROR",
    f"--InlineBackend.rc=figure.dpi={DPI}",
    # The figures lay themselves out, and cropping would draw each of them twice.
    "--InlineBackend.print_figure_kwargs={'bbox_inches': None}",
]
# An earlier notebook in the same kernel leaves neither names nor silenced notices.
_FORGET = """\
import warnings
import pnsolve
warnings.simplefilter("always", pnsolve.Notice)
%reset -f"""
_WIDGET = "application/vnd.jupyter.widget-view+json"


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def solution_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [c for c in notebook.cells if c.cell_type == "markdown" and "<details>" in c.source]


def solution(cell: NotebookNode) -> re.Match[str]:
    """The `code` of an exercise's solution, and what it `printed`."""
    found = list(SOLUTION.finditer(cell.source))
    if len(found) != 1:
        raise ValueError(f"a solution needs exactly one Python block:\n{cell.source}")
    return found[0]


@contextmanager
def kernel(folder: Path) -> Iterator[KernelManager]:
    """A new kernel that works in `folder`."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    # It chooses its own backend, as in JupyterLab.
    env = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    manager.start_kernel(cwd=str(folder), env=env, extra_arguments=_KERNEL)
    try:
        yield manager
    finally:
        manager.shutdown_kernel(now=True)


def execute(path: Path, manager: KernelManager) -> NotebookNode:
    """Run a notebook, then its solutions, and return it with their outputs.

    A cell that raises or warns makes this raise.
    """
    notebook = nbformat.read(path, as_version=4)
    cells, exercises = code_cells(notebook), solution_cells(notebook)
    sources = [cell.source for cell in cells] + [solution(cell)["code"] for cell in exercises]
    run = new_notebook(cells=[new_code_cell(source) for source in [_FORGET, *sources]])
    client = nbclient.NotebookClient(run, manager, timeout=300)
    try:
        client.execute()
    finally:
        if client.kc:
            client.kc.stop_channels()
    del run.cells[0]
    for count, (cell, ran) in enumerate(zip(cells, run.cells, strict=False), start=1):
        cell.execution_count, cell.outputs = count, _kept(ran)
    for cell, ran in zip(exercises, run.cells[len(cells) :], strict=True):
        printed = "".join(output.get("text", "") for output in _kept(ran))
        found = solution(cell)
        before, after = cell.source[: found.end("block")], cell.source[found.end() :]
        cell.source = f"{before}\nIt prints:\n\n```text\n{printed}```\n{after}"
    return notebook


def _kept(cell: NotebookNode) -> list[NotebookNode]:
    """A cell's outputs, without progress bars and widgets."""
    kept: list[NotebookNode] = []
    for stream, outputs in groupby(cell.outputs, key=lambda output: output.get("name")):
        if stream is None:
            shown = [data for output in outputs for data in _shown(output.data, cell.source)]
            kept += [new_output("display_data", data) for data in shown]
        elif text := _BAR.sub("", "".join(output.text for output in outputs)):
            if stream == "stderr":
                raise RuntimeError(f"this cell warns:\n{cell.source}\n\n{text}")
            kept.append(new_output("stream", name=stream, text=text))
    return kept


def _shown(data: NotebookNode, source: str) -> list[dict[str, str]]:
    if _WIDGET in data:  # the explorer, or a sweep's progress bar
        return [{"text/plain": EXPLORER}] if "pn.explore(" in source else []
    if "image/png" in data:
        return [_picture(data["image/png"])]
    if inline := _INLINE_PICTURE.search(data.get("text/html", "")):
        # A result's summary. As an output of its own, its picture shows wherever figures do.
        return [_picture(inline[1]), {"text/html": data["text/html"].replace(inline[0], "")}]
    return [dict(data)]


def _picture(encoded: str) -> dict[str, str]:
    return {"image/png": encoded, "text/plain": "<Figure>"}


def shrink(notebook: NotebookNode) -> None:
    """Make each picture a palette PNG of modest size."""
    for cell in code_cells(notebook):
        for data in [out.data for out in cell.outputs if "image/png" in out.get("data", {})]:
            image: Image.Image = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
            # A result draws its own picture, at a higher resolution than ours.
            if (scale := DPI / round(image.info["dpi"][0])) < 1:
                size = (round(scale * image.width), round(scale * image.height))
                image = image.resize(size, Image.Resampling.HAMMING)
            small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
            file = io.BytesIO()
            small.save(file, format="png", optimize=True)
            data["image/png"] = base64.b64encode(file.getvalue()).decode()


def main() -> None:
    parser = argparse.ArgumentParser(description="Refresh the outputs stored in the notebooks.")
    parser.add_argument("starts", nargs="*", default=[""], help="how their names begin, as in 03")
    starts = tuple(parser.parse_args().starts)
    paths = [path for path in sorted(COURSE.glob("*.ipynb")) if path.name.startswith(starts)]
    if not paths:
        parser.error(f"no notebook's name begins with {' or '.join(starts)}")
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            copy_course(Path(folder))
            with kernel(Path(folder)) as manager:
                notebook = execute(path, manager)
        shrink(notebook)
        nbformat.write(notebook, path)
        print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main()
