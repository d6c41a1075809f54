"""The widgets that draw in the browser: the picture with its charts, and the flow curve."""

import anywidget
import traitlets

from pnsolve import limits
from pnsolve.app.browser.scripts import stage_script, static
from pnsolve.app.choices.demos import DEMOS

_ATTACHMENTS = ("typing.js", "undo.js", "forms.js", "editor.js", "files.js", "refine.js")


class View(anywidget.AnyWidget):
    """The picture of the flow, with the cutline's profile and a time history below it."""

    _esm = stage_script() + static("kernel.js", "pace.js", "menus.js", *_ATTACHMENTS, "view.js")
    _css = static("theme.css", "stage.css", "readings.css", "explorer.css", "forms.css")

    demos = traitlets.Dict({name: demo.title for name, demo in DEMOS.items()}).tag(sync=True)
    most_bytes = traitlets.Int(limits.MAX_FILE_BYTES).tag(sync=True)  # of the files of one drop
    number = traitlets.Int().tag(sync=True)  # of the frame, which the browser answers with
    picture = traitlets.Dict().tag(sync=True)
    charts = traitlets.Dict().tag(sync=True)
    stale = traitlets.Bool(True).tag(sync=True)  # the picture is of other settings: hide it
    notice = traitlets.Unicode().tag(sync=True)  # across the picture
    word = traitlets.Unicode().tag(sync=True)  # over it, until it is dismissed
    address = traitlets.Unicode().tag(sync=True)
    ways = traitlets.Dict().tag(sync=True)  # whether it can undo, and whether it can redo
    form = traitlets.Dict().tag(sync=True)  # what the user is asked about a file, if anything
    shape = traitlets.Dict().tag(sync=True)  # the outline and the obstacles, if they can be dragged
    cutlines = traitlets.Dict().tag(sync=True)  # to choose from, by name
    # The browser sets these too.
    cutline: traitlets.List[list[float]] = traitlets.List().tag(sync=True)
    history = traitlets.Unicode().tag(sync=True)
    editing = traitlets.Bool(False).tag(sync=True)


class Curve(anywidget.AnyWidget):
    """Line charts by title, of which the user picks one."""

    _esm = static("theme.js", "chart.js", "curve.js")

    charts = traitlets.Dict().tag(sync=True)
