"""Forms that the browser shows. It knows how to draw their rows, and nothing of their meaning."""

import re
from collections.abc import Mapping
from typing import Any

from pnsolve.app.choices.typed import typed

Form = dict[str, Any]
Row = dict[str, Any]
Answers = Mapping[str, Any]  # the value of each row, by its key

_NUMERAL = re.compile(r"[-+−]?[\d.,]+([eE][-+−]?\d+)?")


def form(title: str, question: dict[str, Any], rows: list[Row], text: str = "") -> Form:
    """Return a form whose answers come back as further keys of the `question`."""
    return {"title": title, "text": text, "question": question, "rows": rows}


def row(key: str, label: str, value: str | bool, **more: Any) -> Row:
    """Return a tick for True or False, a menu if there are `options`, and else a box for text.

    `options` has the title of each value. `unit` stands behind a box, `hint` in an empty one, and
    `note` under the row. `when` has the values that other rows must have for this one to show.
    With `opens`, a box has a button that opens a file, and takes the name of that file.
    """
    if "options" in more:  # a browser would sort those that look like numbers
        more["options"] = [list(pair) for pair in more["options"].items()]
    return {"key": key, "label": label, "value": value, **more}


def answered(asked: Form, given: Answers) -> dict[str, Any]:
    """Return the value of each row: the given one, or else the one that it started with."""
    return {each["key"]: given.get(each["key"], each["value"]) for each in asked["rows"]}


def text_of(value: Any) -> str:
    """Return a number or a formula of a case file as it stands in a box."""
    return "" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def number_or_formula(text: str, what: str) -> float | str:
    """Return what was typed into a box, as a case file holds it."""
    text = text.strip()
    return typed(text, what).value if _NUMERAL.fullmatch(text) else text
