"""The JavaScript and the styles of the pages.

NGSolve's own widget fetches webgui from the internet. These carry the copy that the package
`webgui_jupyter_widgets` installs.
"""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_STATIC = Path(__file__).parent / "static"
_STAGE = (
    "theme.js",
    "camera.js",
    "chart.js",
    "sheet.js",
    "tracers.js",
    "marks.js",
    "pane.js",
    "pointer.js",
    "readings.js",
    "stage.js",
)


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
{static(*_STAGE)}"""
