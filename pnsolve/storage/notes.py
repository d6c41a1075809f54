"""What a result's notes know beside their text, as JSON, and back."""

from collections.abc import Iterable, Mapping
from typing import Any

from pnsolve.runs.notes import Kind, Note


def pack_notes(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [{"kind": note.kind, "subject": note.subject, "t": note.t} for note in notes]


def unpack_notes(texts: Iterable[str], records: Iterable[Mapping[str, Any]]) -> tuple[Note, ...]:
    return tuple(
        Note(str(text), Kind(record["kind"]), str(record["subject"]), float(record["t"]))
        for text, record in zip(texts, records, strict=True)
    )
