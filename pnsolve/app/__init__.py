"""The explorer: sliders that drive a live view of a flow."""

from pnsolve.app.entry import explore

__all__ = ["explore"]
