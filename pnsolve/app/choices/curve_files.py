"""A rheometer's export in the page, and the form that asks for its columns and their units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pnsolve.app.choices.forms import Answers, Form, answered, form, row
from pnsolve.errors import InputError

_QUANTITIES = {
    "": "pass over",
    "shear_rate": "shear rate",
    "stress": "shear stress",
    "viscosity": "viscosity",
    "rpm": "rpm of a Fann viscometer",
    "dial": "dial of a Fann viscometer",
}
_UNITS = {
    "shear_rate": ("1/s", "1/min"),
    "stress": ("Pa", "mPa", "kPa", "MPa", "dyn/cm²", "lbf/100ft²", "lbf/ft²", "psi", "bar"),
    "viscosity": ("Pa·s", "mPa·s", "kPa·s", "cP", "P"),
}
_MOST_COLUMNS = 60  # in the form, which passes over any others
_ASSUMED = "lacks a unit"


@dataclass(frozen=True, eq=False)
class CurveFile(Mapping[str, Any]):
    """The tests in a file, by name, as they are read with the `answers` to its form.

    It holds the file's `folder`, which lasts for as long as any state has these tests.
    """

    path: Path
    folder: Any
    answers: Answers = field(default_factory=dict)

    @cached_property
    def _read(self) -> tuple[dict[str, Any], list[str]]:
        from pnsolve.instruments.curves import read_quietly

        stated = self.stated()
        return read_quietly(self.path, stated.get("columns"), stated.get("units"))

    def __getitem__(self, name: str) -> Any:
        return self._read[0][name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._read[0])

    def __len__(self) -> int:
        return len(self._read[0])

    @property
    def notices(self) -> list[str]:
        lacks = f"{self.path.name} {_ASSUMED}"  # a sentence would give the name a capital
        return [notice.replace(lacks, f"the file {_ASSUMED}") for notice in self._read[1]]

    @property
    def lacks_units(self) -> bool:
        return any(_ASSUMED in notice for notice in self.notices)

    @cached_property
    def _first_form(self) -> Form:
        """The form with what the reader finds by itself."""
        from pnsolve.instruments.preview import previews

        rows = []
        for number, column in enumerate(previews(self.path)[:_MOST_COLUMNS], start=1):
            label, note = column.heading or f"Column {number}", " … ".join(column.cells)
            rows += [
                row(f"column.{number}", label, column.quantity, options=_QUANTITIES, note=note)
            ]
        for name, units in _UNITS.items():
            options = {"": "as the file says, or SI"} | {unit: unit for unit in units}
            rows += [row(f"unit.{name}", f"Unit of {_QUANTITIES[name]}", "", options=options)]
        return form(self.path.name, {"ask": "columns"}, rows, "What does each column hold?")

    def form(self) -> Form:
        values = answered(self._first_form, self.answers)
        rows = [each | {"value": values[each["key"]]} for each in self._first_form["rows"]]
        return self._first_form | {"rows": rows}

    def stated(self) -> dict[str, Any]:
        """Return the `columns` and `units` that the answers state, as a case file has them."""
        if not self.answers:
            return {}
        values, found = answered(self._first_form, self.answers), answered(self._first_form, {})
        keys = [key for key in values if key.startswith("column.")]
        stated: dict[str, Any] = {}
        if units := {name: values[f"unit.{name}"] for name in _UNITS if values[f"unit.{name}"]}:
            stated["units"] = units
        if any(values[key] != found[key] for key in keys):
            stated["columns"] = _checked([values[key] or "-" for key in keys])
        return stated


def _checked(columns: list[str]) -> list[str]:
    from pnsolve.instruments.columns import quantities

    try:
        quantities(columns)
    except InputError:
        raise InputError(
            "choose two of shear rate, shear stress and viscosity, or else rpm and dial"
        ) from None
    while columns[-1] == "-":  # another table of the file may be narrower
        columns.pop()
    return columns
