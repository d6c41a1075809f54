"""What all of an explorer's widgets share: one lock, their handlers, and their end."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ipywidgets as w


class Wiring:
    """`lock` guards every widget: the browser's changes arrive on one thread, frames on another."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._made: list[w.DOMWidget] = []
        self._quiet = False

    def add(self, widget: Any, css: str = "") -> Any:
        """Take charge of a new widget, give it any `css` class, and return it."""
        if css:
            widget.add_class(css)
        set_state, send_state = widget.set_state, widget.send_state

        def locked(state: dict[str, Any]) -> None:
            with self.lock:
                set_state(state)

        def value_last(key: Any = None) -> None:
            """A value that reached the browser before its range would be clamped to the old one."""
            if isinstance(key, set):  # from `hold_sync`, in an order that differs between runs
                key = sorted(key, key=lambda name: name in ("value", "index"))
            send_state(key)

        widget.set_state, widget.send_state = locked, value_last
        self._made.append(widget)
        return widget

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Change widgets without their handlers taking it for the user's doing."""
        with self.lock:
            before, self._quiet = self._quiet, True
            try:
                yield
            finally:
                self._quiet = before

    def on(self, widget: w.DOMWidget, handler: Callable[[], None], name: str = "value") -> None:
        """Call `handler`, with the lock held, when the user changes or clicks a widget."""

        def clicked(_: Any) -> None:
            with self.lock:
                if not self._quiet:
                    handler()

        def changed(change: Any) -> None:
            with self.lock:
                if self._quiet:
                    return
                # A value that Python assigns is stored before the lock is taken, and a frame may
                # have written over it since.
                with self.quietly():
                    setattr(widget, name, change.new)
                handler()

        if isinstance(widget, w.Button):
            widget.on_click(clicked)
        else:
            widget.observe(changed, name)

    def set_options(self, menu: w.Dropdown, options: Mapping[Any, str], chosen: Any) -> None:
        """`options` has the title of each value."""
        titled = tuple((title, name) for name, title in options.items())
        with self.quietly(), menu.hold_sync():
            if titled != tuple(menu.options):
                menu.options = titled
            menu.value = chosen

    def close(self) -> None:
        with self.lock:
            for widget in self._made:
                close(widget)


def close(widget: w.DOMWidget) -> None:
    """Close a widget with its layout and style, which ipywidgets would keep."""
    for part in (widget, widget.layout, getattr(widget, "style", None)):
        if part is not None:
            w.Widget.close(part)


def set_visible(widget: w.DOMWidget, visible: bool) -> None:
    widget.layout.display = None if visible else "none"
