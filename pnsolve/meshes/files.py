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


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the contents of a file of at most `limit` bytes, unpacked if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError("it is not a file" if path.exists() else "there is no such file")
        size = path.stat().st_size
        if size > limit:
            raise InputError(f"the file has {size:,} bytes, past the limit of {limit:,}")
        data = _unpacked(path) if path.suffix.lower() == ".gz" else path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if not data or data.isspace():
        raise InputError("the file is empty")
    return data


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


def decode(data: bytes) -> str:
    """Return `data` as text with "\\n" line ends and ordinary spaces."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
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
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a\0")
