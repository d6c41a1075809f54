"""One HTML file that draws flows, with no kernel and no internet."""

import html
import json
from importlib.metadata import distribution
from typing import Any

from pnsolve.app.browser.scripts import stage_script, static


def page(title: str, content: Any, scripts: tuple[str, ...], *styles: str) -> str:
    """The `scripts` find `content` under that name, and fill the element `main`."""
    package = distribution("webgui_jupyter_widgets")
    licence = package.read_text("LICENSE.txt") or ""
    data = json.dumps(content).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title>
<style>
{static("theme.css", "stage.css", "standalone.css", *styles)}
</style>
<main><noscript>This page needs JavaScript. A preview may not run it: open the file in a
browser.</noscript></main>
<footer><details><summary>Made with pnsolve. This file contains webgui, by CERBSim, under the GNU
LGPL 2.1 or later, with three.js (MIT) and dat.gui (Apache 2.0).</summary>
<p>It is the unchanged webgui.js of webgui_jupyter_widgets {package.version}. Its source is at
https://github.com/CERBSim/webgui.</p>
<pre>{html.escape(licence)}</pre></details></footer>
<script type="application/json" id="content">{data}</script>
<script type="module">
{stage_script()}
followSystemTheme();
const content = JSON.parse(document.getElementById("content").textContent);
{static(*scripts)}
</script>
</html>
"""
