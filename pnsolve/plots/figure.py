"""New figures that show in a script and in a notebook alike."""

import io
import sys
from typing import Any

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Shows itself as a cell's value, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(size: tuple[float, float], layout: Any = "constrained") -> Figure:
    """A figure that a script's `plt.show()` finds. A notebook would show such a figure twice."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is not None and "ipykernel" not in sys.modules:
        return pyplot.figure(figsize=size, layout=layout)
    return NotebookFigure(figsize=size, layout=layout)
