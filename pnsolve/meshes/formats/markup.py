"""XML, parsed without the entities that can fill the memory or fetch other files."""

import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from pnsolve.errors import InputError
from pnsolve.meshes.formats.files import decode

_LARGEST = 2**62  # of whole numbers; a larger one marks a value as unset


def xml_text(data: bytes) -> str:
    """Return XML as text, without the declaration of an encoding that it no longer has."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", decode(data))


def parsed(text: str) -> Element:
    """Return the root of an XML text."""
    try:
        return ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(
            "its XML declares entities, which pnsolve does not expand; write out their values"
        ) from None
    except ParseError as error:
        raise InputError(f"its XML is damaged or cut short: {error}") from None


def numbers_in(text: str, whole: bool, owner: str) -> np.ndarray:
    """Return the numbers that blanks separate in the text of an element."""
    words = (word[0] for word in re.finditer(r"\S+", text))  # a list of them would be huge
    try:
        values = np.fromiter(map(float, words), dtype=float)
    except ValueError as error:
        word = str(error).partition(": ")[2][:40]
        raise InputError(f"it is damaged: {owner} holds {word}, which is no number") from None
    if not whole:
        return values
    if not (values == values.round()).all():
        raise InputError(f"it is damaged: {owner} holds numbers that are not whole")
    return values.clip(-_LARGEST, _LARGEST).astype(np.int64)
