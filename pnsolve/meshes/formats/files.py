"""Reading users' files: within the size limits, and in whatever encoding an editor left them."""

import codecs
import gzip
import warnings
import zlib
from pathlib import Path

from pnsolve import limits
from pnsolve.errors import InputError, Notice

# UTF-32 comes first, because its mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OPENING_BYTES = 2**17  # room for a long comment before the line that tells the format


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the contents of a file of at most `limit` bytes, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError("it is not a file" if path.exists() else "there is no such file")
        size = path.stat().st_size
        if size > limit:
            raise InputError(f"the file has {size:,} bytes, past the limit of {limit:,}")
        data = _unpacked(path) if _is_packed(path) else path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unpacked(path: Path) -> bytes:
    with gzip.open(path) as packed:
        # Count first, so that a file past the limit never occupies memory.
        while packed.read(2**22):
            if packed.tell() > limits.MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacked, the file is past the limit of {limits.MAX_UNPACKED_BYTES:,} bytes"
                )
        packed.seek(0)
        return packed.read()


def read_opening(path: Path) -> str:
    """Return the start of a file as `opening` does, or nothing if it cannot be read."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return opening(file.read(_OPENING_BYTES))
    except (OSError, ValueError):
        return ""


def opening(data: bytes) -> str:
    """Return the start of `data` as text, whatever it is, to recognise a format by."""
    return _plain(data[:_OPENING_BYTES].decode(_encoding(data), errors="replace"))


def is_legacy(data: bytes) -> bool:
    """Tell whether a text is in a code page, which `decode` can only guess, and not in Unicode."""
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return True
    return False


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes) -> str:
    """Return `data` as text with "\\n" line ends and ordinary spaces."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"the text is damaged at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
        warnings.warn(
            f"line {line} is not UTF-8, so the file was read as Windows-1252; "
            "save it as UTF-8 if a name looks wrong",
            Notice,
            2,
        )
        text = data.decode("cp1252", errors="replace")
    return _plain(text)


def padded_name(field: bytes) -> str:
    """Return the name in a field of fixed width, which blanks or a zero byte end."""
    name = field.partition(b"\0")[0].strip()
    return decode(name) if name else ""


def _plain(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a\0")
