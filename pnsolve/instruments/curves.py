"""Flow curves, from files as instruments and people save them."""

import itertools
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.instruments import columns as headings
from pnsolve.instruments import points, steadiness, viscometer
from pnsolve.instruments.cells import read_sheets
from pnsolve.instruments.columns import Column, Layout
from pnsolve.instruments.rejoining import rejoined
from pnsolve.instruments.tables import Table, naming, tables_in
from pnsolve.instruments.units import SI, size
from pnsolve.storage.files import as_path

if TYPE_CHECKING:
    import pandas as pd

Units = Sequence[str | None] | Mapping[str, str]

_FEWEST_POINTS = 3  # in a stretch of a table that counts as a test of its own
# The end of a title such as "Peak hold - 3", which numbers a step of one test.
_STEP = re.compile(r"(^|: )(step|interval|segment|(flow )?peak hold)\W*\d+$", re.I)
_EXAMPLES = {"shear_rate": "1/s", "stress": "Pa or dyn/cm²", "viscosity": "Pa·s, mPa·s or cP"}
_HOW_TO_STATE = (
    'State them in order, as in columns=["shear_rate", "stress"], or --columns shear_rate,stress; '
    'a column may also be "viscosity", the "rpm" or "dial" of a Fann viscometer, '
    'or "-" to pass over it'
)


def read_flow_curves(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str | None] | None = None,
    units: Units | None = None,
) -> "dict[str, pd.DataFrame]":
    """Return each test in a text file or workbook: its shear_rate, stress and viscosity, in SI.

    `columns` names the file's columns in order, with "-" for one to pass over. `units` is a list
    in the same order, or a dict such as {"viscosity": "cP"}. Both overrule the file.
    """
    curves, notices = read_quietly(path, columns, units)
    for message in notices + points.remarks(curves):
        warnings.warn(message, Notice, 2)
    return curves


def read_quietly(
    path: str | os.PathLike[str], columns: Sequence[str | None] | None, units: Units | None
) -> "tuple[dict[str, pd.DataFrame], list[str]]":
    """Return the curves, and the notices about the file as a whole."""
    if units is not None and not isinstance(units, list | tuple | Mapping):
        raise InputError(f"units must be a list or a dict like {{'stress': 'Pa'}}, not {units!r}")
    file = as_path(path)
    reader = _Reader(file, None if columns is None else headings.quantities(columns), units)
    with naming(file):
        return reader.read(), list(dict.fromkeys(reader.notices))


@dataclass(frozen=True)
class _Part:
    """Some rows of a file. Parts of one `family` may be the steps of one test."""

    name: str
    family: str
    values: dict[str, np.ndarray]


@dataclass
class _Reader:
    path: Path
    kinds: list[str] | None
    units: Units | None
    notices: list[str] = field(default_factory=list)
    _last_rates: int | None = None

    def read(self) -> "dict[str, pd.DataFrame]":
        sheets = [viscometer.upright(sheet) for sheet in read_sheets(self.path)]
        tables = self._labelled(rejoined(tables_in(sheets), self._rates))
        parts = [part for each in tables for part in self._parts(*each, alone=len(tables) == 1)]
        curves: dict[str, pd.DataFrame] = {}
        for part in _with_steps_joined(parts):
            name, curve = part.name or self.path.stem, points.flow_curve(part.values)
            if len(curve):
                curves[_unused(name, curves)] = curve
            else:
                self.notices.append(f"passed over {name!r}, which has no usable point")
        if not curves:
            raise InputError("no point has a positive shear rate and a positive stress")
        return curves

    def _rates(self, table: Table) -> int | None:
        """Return the column that orders a table's points, which one with only a title inherits."""
        try:
            layout = self._layout(table, None)
        except InputError:  # it is raised again if the table counts
            return None
        if layout is None:
            return self._last_rates if not headings.is_oscillatory(table) else None
        test = layout.tests[0]
        self._last_rates = next(test[k] for k in ("shear_rate", "rpm", "stress") if k in test).index
        return self._last_rates

    def _parts(self, table: Table, layout: Layout, title: str, alone: bool) -> Iterator[_Part]:
        table.check_width(None if layout.stated else layout.names)
        read = [column.index for test in layout.tests for column in test.values()]
        struck = table.struck_out(read + layout.labels)
        for number, test in enumerate(layout.tests):
            values = {k: np.where(struck, np.nan, v) for k, v in self._values(table, test).items()}
            beside = _side_label(layout, number) if len(layout.tests) > 1 else ""
            more = _temperatures(table, layout)
            own = [column.index for column in test.values()]
            for label, substance, rows in _split(table, layout, own, values):
                name = _name("" if label and alone else title, beside, label)
                kin = "" if substance and alone else _STEP.sub("", title)
                family = _name(kin, beside, substance)
                yield _Part(name, family, {k: v[rows] for k, v in (values | more).items()})

    def _labelled(self, tables: list[Table]) -> list[tuple[Table, Layout, str]]:
        """Return the tables that are flow curves, each with its layout and its title."""
        found: list[tuple[Table, Layout, str]] = []
        passed, title = [], ""
        for before, table in zip([None, *tables], tables, strict=False):
            above = found[-1][1] if found and found[-1][0] is before else None
            if before is None or before.sheet is not table.sheet:
                above, title = None, ""
            if headings.is_oscillatory(table):
                passed.append(f"the oscillatory test at {table.place()}")
            elif layout := self._layout(table, above):
                title = _title(layout, title)
                if table.sheet is not tables[0].sheet or table.sheet is not tables[-1].sheet:
                    found.append((table, layout, _on_sheet(table.sheet.name, title)))
                else:
                    found.append((table, layout, title))
            elif found or len(table.rows) >= _FEWEST_POINTS:  # or it is part of a preamble
                passed.append(f"the table at {table.place()}")
        if not found and all(map(headings.is_oscillatory, tables)):
            raise InputError("it holds oscillatory tests, and no flow curve")
        if not found:
            above_data = [cell for row in tables[0].heading[-2:] for cell in row if cell]
            seen = f" (above the numbers is {above_data[:12]})" if above_data else ""
            raise InputError(
                "cannot tell which columns are the shear rate and the stress or viscosity"
                f"{seen}. {_HOW_TO_STATE}"
            )
        if passed:
            self.notices.append(f"found no flow curve in {points.listing(passed)}")
        return found

    def _layout(self, table: Table, above: Layout | None) -> Layout | None:
        if above and headings.may_continue(table, above):
            return replace(above, titles=table.heading)
        return headings.state(table, self.kinds) if self.kinds else headings.find_in(table)

    def _values(self, table: Table, test: dict[str, Column]) -> dict[str, np.ndarray]:
        values, assumed = {}, []
        for kind, column in test.items():
            if kind in viscometer.READINGS:
                viscometer.check_instrument(table.heading)
                quantity, per_reading = viscometer.READINGS[kind]
                values[quantity] = table.numbers(column.index) * per_reading
                self.notices.append(viscometer.ASSUMED)
                continue
            unit = str(self._stated_unit(table, test, kind) or column.unit)
            factor = size(unit or SI[kind], kind)
            words = kind.replace("_", " ")
            if factor is None:
                raise InputError(
                    f"{unit!r} is no known unit of {words}. State one such as {_EXAMPLES[kind]}, "
                    f"as in units={{{kind!r}: {SI[kind]!r}}}"
                )
            if not unit:
                assumed.append(f"the {words} in {SI[kind]}")
            elif size(column.unit, kind) not in (None, factor):
                self.notices.append(f"took the {words} in {unit}, but the file says {column.unit}")
            values[kind] = table.numbers(column.index) * factor
        if assumed:
            self.notices.append(
                f"{self.path.name} lacks a unit, so took {' and '.join(assumed)}; "
                "state `units` to confirm or change that"
            )
        return values

    def _stated_unit(self, table: Table, test: dict[str, Column], kind: str) -> str | None:
        if self.units is None:
            return None
        if isinstance(self.units, Mapping):
            return {headings.quantity(name): unit for name, unit in self.units.items()}.get(kind)
        if self.kinds:
            kinds = dict(enumerate(self.kinds, table.filled_columns()[0]))
        else:
            kinds = dict(sorted((column.index, name) for name, column in test.items()))
        if len(self.units) != len(kinds):  # the columns to pass over need no entry
            kinds = {index: name for index, name in kinds.items() if name}
        if len(self.units) != len(kinds):
            raise InputError(f"units must have one entry for each of {', '.join(kinds.values())}")
        return self.units[list(kinds).index(test[kind].index)]


def _title(layout: Layout, previous: str) -> str:
    """Return the test's name. The later intervals of a test repeat none of its titles."""
    rows = [[cell for cell in row if cell] for row in layout.titles]
    if ["[step]"] not in rows[-2:]:
        for row in reversed(rows):
            if len(row) > 1 and headings.TITLE.fullmatch(row[0]):
                return " ".join(row[1:])
    if len(layout.tests) > 1 or not rows:
        return ""
    return previous if rows[-1][0].endswith(":") and rows[-1][1:] else " ".join(rows[-1])


def _on_sheet(sheet: str, title: str) -> str:
    return title if title.startswith(sheet) else ": ".join(filter(None, (sheet, title)))


def _side_label(layout: Layout, number: int) -> str:
    """Name one of the tests that lie side by side, by its columns or by the cell above them."""
    others = [test for i, test in enumerate(layout.tests) if i != number]
    own = [c for kind, c in layout.tests[number].items() if all(t[kind] != c for t in others)]
    above = layout.titles[-1] if layout.titles else []
    if above and above[0].endswith(":") and not headings.TITLE.fullmatch(above[0]):
        above = []  # a setting, such as the number of points
    names = [c.label for c in reversed(own)] + [above[c.index] for c in own if c.index < len(above)]
    return next(filter(None, names), f"test {number + 1}")


def _name(*parts: str) -> str:
    return ": ".join(filter(None, parts))


def _temperatures(table: Table, layout: Layout) -> dict[str, np.ndarray]:
    """Return any temperatures in degrees as large as a kelvin. Only their range is used."""
    column = headings.temperature(layout.names)
    if column is None or len(layout.tests) > 1:
        return {}
    above = " ".join(row[column] for row in table.heading[-3:] if column < len(row))
    return {"temperature": headings.degree(above) * table.rough_numbers(column)}


def _with_steps_joined(parts: list[_Part]) -> Iterator[_Part]:
    """Join the neighbours that each hold one shear rate, as a viscometer's steps do."""
    for family, group in itertools.groupby(parts, lambda part: part.family):
        steps = list(group)
        rates = [points.flow_curve(step.values).shear_rate.to_numpy() for step in steps]
        alike = all(step.values.keys() == steps[0].values.keys() for step in steps)
        if alike and steadiness.are_steps([rate for rate in rates if len(rate)]):
            values = {k: np.concatenate([s.values[k] for s in steps]) for k in steps[0].values}
            yield _Part(family, family, values)
        else:
            yield from steps


def _split(
    table: Table, layout: Layout, own: list[int], values: dict[str, np.ndarray]
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Split a table by its columns of labels, and at empty lines after which the rates go back.

    `own` are the test's columns. Yield each part's label, as much of that as names the substance,
    and its rows.
    """
    count = len(table.rows)
    columns = {i: table.labels(i) for i in layout.labels}
    columns = {
        i: c for i, c in columns.items() if 1 < len(set(c)) <= count / 2
    }  # not each row's own
    labels = np.array([" ".join(c[row] for c in columns.values()) for row in range(count)])
    substances = [c for i, c in columns.items() if headings.names_substance(layout.names[i])]
    rate = values.get("shear_rate", values.get("stress", np.zeros(count)))
    blocks = np.zeros(count, dtype=int)
    start = 0
    for gap, end in zip(table.gaps, [*table.gaps[1:], count], strict=False):
        before, after = (r[np.isfinite(r)] for r in (rate[start:gap], rate[gap:end]))
        if min(len(before), len(after)) < _FEWEST_POINTS:
            continue
        if after.min() < before.max() and before.min() < after.max():
            blocks[gap:] += 1
            start = gap
    # A row that is empty in these columns belongs to a longer test beside this one.
    present = np.any([[cell != "" for cell in table.cells(i)] for i in own], axis=0)
    present |= len(layout.tests) == 1
    for label, block in dict.fromkeys(zip(labels, blocks, strict=True)):
        rows = (labels == label) & (blocks == block)
        yield str(label), " ".join(c[rows.argmax()] for c in substances), rows & present


def _unused(name: str, taken: Mapping[str, object]) -> str:
    unique, count = name, 1
    while unique in taken:
        count += 1
        unique = f"{name} ({count})"
    return unique
