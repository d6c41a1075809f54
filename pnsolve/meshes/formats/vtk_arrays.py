"""The arrays in VTK's XML files: as text, in base64 or raw, in place or appended, packed or not.

Only the arrays that are asked for are decoded, and none unpacks to more than its count calls for.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.meshes.formats.markup import numbers_in, parsed, xml_text
from pnsolve.meshes.formats.parts import miscounted

_UNPACKERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def is_numeric(array: Element) -> bool:
    """Tell whether an array holds numbers, and not strings or bits."""
    return bool(re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", array.get("type", "")))


class _Raw:
    """Bytes that are handed out in their order."""

    def __init__(self, data: bytes, start: int) -> None:
        self._data, self._at = data, start

    def take(self, count: int) -> bytes:
        self._at += count
        return self._data[self._at - count : self._at]


class _Base64:
    """The same from base64. A header may be encoded apart from its data, with its own padding."""

    def __init__(self, text: bytes, start: int) -> None:
        self._text, self._spare = _Raw(text, start), b""

    def take(self, count: int) -> bytes:
        data = self._spare
        while len(data) < count and (text := self._text.take(4 * ((count - len(data) + 2) // 3))):
            data += b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text)))
        self._spare = data[count:]
        return data[:count]


class VtkFile:
    """One of VTK's XML files. `root` is its markup."""

    def __init__(self, data: bytes) -> None:
        head, mark, tail = data.partition(b"<AppendedData")  # which may be raw bytes
        self.root = parsed(xml_text(head) + ("</VTKFile>" if mark else ""))
        if mark and b"</AppendedData" not in tail:
            raise InputError("it is cut short: its appended data has no end")
        if not mark:  # unless an editor has saved the file as UTF-16
            tail = b">" + self.root.findtext("AppendedData", "").encode()
        options, _, appended = tail.partition(b">")
        self._appended = appended.partition(b"_")[2]
        self._is_raw = b"raw" in options
        if not self._is_raw:
            self._appended = b"".join(self._appended.split())
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._left = limits.MAX_UNPACKED_BYTES

    def values(self, array: Element, count: int) -> np.ndarray:
        """Return the numbers of an array, which must be `count`."""
        name, dtype = f"the array {array.get('Name', '')[:80]!r}", self._dtype(array.attrib["type"])
        # An array's data may stand before or after the notes on it.
        text = "".join([array.text or "", *(note.tail or "" for note in array)])
        storage = array.get("format", "ascii")
        if storage == "ascii":
            values = numbers_in(text, dtype.kind != "f", name)
        elif count == 0:
            values = np.empty(0, dtype)
        else:
            if storage == "appended":
                start = int(array.attrib["offset"])
                stream = (_Raw if self._is_raw else _Base64)(self._appended, start)
            else:
                stream = _Base64("".join(text.split()).encode(), 0)
            values = np.frombuffer(self._bytes(stream, count * dtype.itemsize, name), dtype)
        if len(values) != count:
            raise miscounted(name)
        return values.astype(values.dtype.newbyteorder("="))

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def _bytes(self, stream: _Raw | _Base64, size: int, name: str) -> bytes:
        def take(count: int) -> bytes:
            if len(data := stream.take(count)) < count:
                raise miscounted(name)
            return data

        def header(count: int) -> list[int]:
            return np.frombuffer(take(count * self._header.itemsize), self._header).tolist()

        self._left -= size
        if self._left < 0:
            raise InputError(
                f"unpacked, the file is past the limit of {limits.MAX_UNPACKED_BYTES:,} bytes"
            )
        if not (compressor := self.root.get("compressor")):
            if header(1)[0] < size:  # some programs count the header too
                raise miscounted(name)
            return take(size)
        if compressor not in _UNPACKERS:
            raise InputError(f"it is compressed with {compressor[:40]}. Save it with ZLib")
        data = bytearray()
        for packed in header(header(3)[0]):
            unpacker = _UNPACKERS[compressor]()
            data += unpacker.decompress(take(packed), size + 1 - len(data))
            if len(data) > size:
                raise InputError(f"unpacked, {name} is past the limit that its mesh sets")
            if not unpacker.eof:
                raise miscounted(name)
        if len(data) < size:
            raise miscounted(name)
        return bytes(data)
