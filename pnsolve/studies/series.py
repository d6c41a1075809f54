"""Short names for the series of a convergence study."""

import dataclasses
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pnsolve.model.fluids import Fluid


def labelled(
    table: pd.DataFrame, parameters: Sequence[str], numbers: np.ndarray
) -> list[tuple[str, pd.DataFrame]]:
    """Return the rows of each series, with a label of the parameters in which the series differ."""
    series = [rows for _, rows in table.groupby(numbers, sort=False)]
    texts = {name: _texts([rows[name].iloc[0] for rows in series]) for name in parameters}
    varied = [name for name in parameters if len(set(texts[name])) > 1]
    varied = varied or [name for name in parameters if name == "k"]
    return [
        (", ".join(f"{name} = {texts[name][number]}" for name in varied), rows)
        for number, rows in enumerate(series)
    ]


def _texts(values: list[Any]) -> list[str]:
    """Return a few words for each value. Different values with the same words get numbers."""
    words = [_words(value) + _differences(value, values) for value in values]
    keys = [_key(value) for value in values]
    texts = []
    for word, key in zip(words, keys, strict=True):
        namesakes = list(dict.fromkeys(k for w, k in zip(words, keys, strict=True) if w == word))
        texts.append(f"{word} #{namesakes.index(key) + 1}" if len(namesakes) > 1 else word)
    return texts


def _differences(value: Any, values: list[Any]) -> str:
    """Return the parameters, in brackets, in which a fluid differs from others of its law."""
    if not isinstance(value, Fluid):
        return ""
    alike = [other for other in values if type(other) is type(value)]
    parts = [
        f"{field.name}={_words(getattr(value, field.name))}"
        for field in dataclasses.fields(value)
        if len({_words(getattr(other, field.name)) for other in alike}) > 1
    ]
    return f"({', '.join(parts)})" if parts else ""


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | Real | np.bool_)


def _key(value: Any) -> object:
    return repr(value) if _is_plain(value) or isinstance(value, Fluid) else id(value)


def _words(value: Any) -> str:
    if isinstance(value, float):  # in a column of numbers, pandas turns None into NaN
        return "None" if np.isnan(value) else f"{value:g}"
    if _is_plain(value):
        return str(value)
    name = getattr(value, "__name__", type(value).__name__)
    return "function" if name == "<lambda>" else name
