"""The widgets that draw in the browser: NGSolve's webgui with its charts, and the flow curve.

NGSolve's own widget fetches webgui from the internet. These carry the copy that the package
`webgui_jupyter_widgets` installs.
"""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import anywidget
import traitlets

_STATIC = Path(__file__).parent / "static"


def static(*names: str) -> str:
    """Return the text of files from the folder `static`, joined."""
    return "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in names)


@cache
def stage_script() -> str:
    """Return the JavaScript that defines `Stage`, with webgui inside it."""
    package = distribution("webgui_jupyter_widgets")
    path = Path(str(package.locate_file("webgui_jupyter_widgets/js/webgui.js")))
    library = path.read_text(encoding="utf-8")
    # The library exports itself through `module`, and logs every scene that it opens.
    quiet = ", ".join(f"{name}() {{}}" for name in ("log", "group", "groupCollapsed", "groupEnd"))
    return f"""
const webgui = (globalThis.pnsolveWebgui ??= ((module, exports, console) => {{
{library}
return module.exports;
}})({{}}, {{}}, {{ ...console, {quiet} }}));
{static("camera.js", "chart.js", "pane.js", "stage.js")}"""


class View(anywidget.AnyWidget):
    """The picture of the flow, with the cutline's profile and a time history below it."""

    _esm = stage_script() + static("view.js")
    _css = static("stage.css", "explorer.css")

    picture = traitlets.Dict().tag(sync=True)
    charts = traitlets.Dict().tag(sync=True)
    stale = traitlets.Bool(True).tag(sync=True)  # the picture is of other settings: hide it
    notice = traitlets.Unicode().tag(sync=True)
    # The browser sets these two.
    cutline: traitlets.List[list[float]] = traitlets.List().tag(sync=True)
    history = traitlets.Unicode().tag(sync=True)


class Curve(anywidget.AnyWidget):
    """Line charts by title, of which the user picks one."""

    _esm = static("chart.js", "curve.js")

    charts = traitlets.Dict().tag(sync=True)
