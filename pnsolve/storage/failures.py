"""Going on after a failed write, so that it costs nothing that was computed."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pnsolve.errors import InputError, Notice
from pnsolve.storage.files import WriteError

_unwritten: ContextVar[list[str] | None] = ContextVar("unwritten", default=None)


@contextmanager
def unwritten() -> Iterator[list[str]]:
    """Yield a list of all that `tell` says meanwhile, from which a command takes its status."""
    messages: list[str] = []
    token = _unwritten.set(messages)
    try:
        yield messages
    finally:
        _unwritten.reset(token)


def tell(message: str, stacklevel: int = 1) -> None:
    """Give notice of a file that was asked for and, in the end, not written."""
    if (messages := _unwritten.get()) is not None:
        messages.append(message)
    warnings.warn(message, Notice, stacklevel + 1)


class Output:
    """A command's folder. A file that it does not take goes to the system's temporary folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._spare = Spare()

    def write(self, name: str, writer: Callable[[Path], object]) -> Path | None:
        """Call `writer` with a file's path. Return where the content is now, if anywhere."""
        try:
            writer(self.folder / name)
        except InputError as error:
            kept = error.kept if isinstance(error, WriteError) else None
            spare = None if kept else self._spare.write(name, writer)
            tell(f"{error}. It is in {spare} instead" if spare else str(error))
            return kept or spare
        return self.folder / name


class Spare:
    """A folder among the system's temporary ones, made when it is first needed."""

    def __init__(self) -> None:
        self._folder: Path | None = None

    def write(self, name: str, writer: Callable[[Path], object]) -> Path | None:
        """Call `writer` with a file's path, and return that unless it fails."""
        with suppress(InputError, OSError):
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="pnsolve-rescued-"))
            writer(self._folder / name)
            return self._folder / name
        if self._folder:
            with suppress(OSError):
                self._folder.rmdir()  # unless an earlier file is in it
                self._folder = None
        return None


def forgiving(stream: Any) -> Any:
    """Return a stream for a progress bar, which may lead to a log on a disk that fills up."""
    return stream if stream is None or stream.isatty() else _Forgiving(stream)


class _Forgiving:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
