"""One HTML file that draws flows, with no kernel and no internet."""

import html
import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from pnsolve import resources
from pnsolve.app.browser.scripts import stage_script, static

_LICENCES = Path(__file__).parent / "licences"
# What webgui.js has inside it. Its own package comes without their licences.
_BUNDLED = {
    "three.js": _LICENCES / "three.js.txt",
    "dat.gui": _LICENCES / "dat.gui.txt",
    "css-loader and style-loader": _LICENCES / "webpack-loaders.txt",
}


def page(title: str, content: Any, scripts: tuple[str, ...], *styles: str) -> str:
    """The `scripts` find `content` under that name, and fill the element `main`."""
    data = json.dumps(content).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title>
<style>
{static("theme.css", "stage.css", "readings.css", "standalone.css", *styles)}
</style>
<main><noscript>This page needs JavaScript. A preview may not run it: open the file in a
browser.</noscript></main>
{_footer()}
<script type="application/json" id="content">{data}</script>
<script type="module">
{stage_script()}
followSystemTheme();
const content = JSON.parse(document.getElementById("content").textContent);
{static(*scripts)}
</script>
</html>
"""


def _footer() -> str:
    """Return the licence of all the code in a page, which has to travel with each copy."""
    package = distribution("webgui_jupyter_widgets")
    files = {"pnsolve": resources.shipped("LICENSE")} | _BUNDLED
    texts = {name: file.read_text(encoding="utf-8") for name, file in files.items()}
    texts["webgui"] = package.read_text("LICENSE.txt") or ""
    licences = "\n".join(
        f"<p><b>{name}</b></p><pre>{html.escape(text)}</pre>" for name, text in texts.items()
    )
    return f"""<footer><details><summary>Made with pnsolve. This file contains webgui, by CERBSim,
under the GNU LGPL 2.1 or later, with three.js (MIT) and dat.gui (Apache 2.0).</summary>
<p>It is the unchanged webgui.js of webgui_jupyter_widgets {package.version}. Its source is at
https://github.com/CERBSim/webgui.</p>
{licences}</details></footer>"""
