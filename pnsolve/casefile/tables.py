"""The tables of a case file: typed values, and messages that say where a mistake is."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ngsolve as ng

from pnsolve import checks, limits
from pnsolve.casefile.formulas import Formula, parse
from pnsolve.errors import InputError
from pnsolve.meshes.formats.files import decode, is_legacy, read_bytes
from pnsolve.model.fields import Separable


def load(path: Path) -> dict[str, Any]:
    """Return the contents of a TOML file."""
    data = read_bytes(path, limits.MAX_CASE_FILE_BYTES)
    text = unicodedata.normalize("NFC", decode(data))
    # The TOML parser takes quadratic time and memory in the number of parts of a dotted key.
    if re.search(
        r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){20}""", text, re.M
    ):
        raise InputError("a key has too many dots")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+), column (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        # In Asian code pages, half of a character can be a backslash or a bracket.
        if is_legacy(data) and not (line[: int(found[2])] if found else text).isascii():
            raise InputError(
                f"{f'line {found[1]}' if found else 'the file'} is not UTF-8, but in a legacy "
                "code page such as Shift JIS (cp932), GBK or Windows-1252. Save the file with the "
                "encoding UTF-8"
            ) from None
        line = line.strip()
        quote = f" in {line[:80]!r}{_syntax_hint(line)}" if line else ""
        raise InputError(f"not valid TOML: {str(error)[:200]}{quote}") from None


def _syntax_hint(line: str) -> str:
    for pattern, hint in (
        ("[“”‘’„]", "Use straight quotes"),
        (
            "[\u3000\uff01-\uff5e]",
            "Outside quotes, use ordinary spaces and signs, not full-width ones",
        ),
        (r"\\", "Write a path with / or in 'single quotes'"),
        (r"=\s*[-+]?\d+,\d", "Write decimals with a point"),
        (r"=\s*[-+]?(\.\d|\d+\.(\D|$))", "A number needs a digit on each side of its point"),
        (r"=\s*(True|False)\b", "Write true and false in lower case"),
        (r"^[^\"']*=[^\"']*[A-Za-z*/^][^\"']*$", "Put text and formulas in quotes"),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""


@dataclass(frozen=True)
class VectorOfTime:
    """A vector of formulas in x, y, z and t, as the function of t that a Flow takes."""

    components: tuple[Formula, ...]

    def __call__(self, t: float) -> ng.CoefficientFunction:
        return ng.CF(tuple(part.field(t) for part in self.components)).Compile()


def scaled(vector: Any, factor: float) -> Any:
    """Return a vector of a case file, or the force of a named case, multiplied by a number."""
    if isinstance(vector, VectorOfTime):
        return VectorOfTime(
            tuple(
                Formula(part.text, (*part.program, float(factor), "*"))
                for part in vector.components
            )
        )
    if isinstance(vector, Separable):
        return Separable(tuple((of_time, factor * shape) for of_time, shape in vector.terms))
    return tuple(factor * part for part in vector) if isinstance(vector, tuple) else factor * vector


@dataclass(frozen=True)
class OfOneVariable:
    """A formula as an ordinary function of its one variable."""

    formula: Formula
    variable: str

    def __call__(self, value: Any) -> Any:
        return self.formula(**{self.variable: value})


@dataclass(frozen=True)
class Table:
    """A table and its place in the file. Wherever a number may stand, so may a formula."""

    values: dict[str, Any]
    place: str = ""
    constants: dict[str, float] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def _inner(self, key: str) -> str:
        return ".".join(filter(None, (self.place, key)))

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Put the place of `key`, or of the table, before the message of an InputError."""
        try:
            yield
        except InputError as error:
            place = self._inner(key)
            raise InputError(f"{place}: {error}" if place else str(error)) from None

    def allow(self, keys: Iterable[str], elsewhere: Mapping[str, str] | None = None) -> "Table":
        """Refuse every key but these. `elsewhere` says where some others belong."""
        keys = list(keys)
        with self.blame():
            for key in self.values:
                checks.choice("key", key, keys, elsewhere)
        return self

    def raw(self, key: str) -> Any:
        """Return a value that must be there."""
        if key not in self:
            raise InputError(f"{self._inner(key)} is missing")
        return self.values[key]

    def _typed(self, key: str, kind: type, described: str) -> Any:
        if not isinstance(value := self.raw(key), kind):
            raise InputError(f"{self._inner(key)} must be {described}, not {str(value)[:60]!r}")
        return value

    def table(self, key: str, shorthand: str | None = None) -> "Table":
        """Return an inner table, empty if absent. A plain value stands for its key `shorthand`."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            values = {shorthand: values} if shorthand else self._typed(key, dict, "a table")
        return Table(values, self._inner(key), self.constants)

    def items(self, key: str) -> "Table":
        """Return a list, empty if absent, as a table with the keys "1", "2", ..."""
        values = self._typed(key, list, "a list in [brackets]") if key in self else []
        numbered = {str(number): value for number, value in enumerate(values, start=1)}
        return Table(numbered, self._inner(key), self.constants)

    def text(self, key: str) -> str:
        """Return a text. A whole number counts as one, since boundaries may be named by number."""
        value = self.raw(key)
        return (
            str(value) if type(value) is int else self._typed(key, str, "a text in quotes").strip()
        )

    def choice(self, key: str, options: Iterable[str]) -> str:
        """Return one of `options`, however it was capitalised or hyphenated."""
        plain = {re.sub(r"[\W_]", "", option).lower(): option for option in options}
        text = self.text(key)
        with self.blame():
            found = plain.get(re.sub(r"[\W_]", "", text).lower(), text)
            return checks.choice(key, found, plain.values())

    def flag(self, key: str, default: bool = False) -> bool:
        """Return true or false."""
        value = self.values.get(key, default)
        if (text := str(value).strip().lower()) not in ("true", "false"):
            raise InputError(f"{self._inner(key)} must be true or false, not {str(value)[:60]!r}")
        return text == "true"

    def formula(self, key: str, variables: Sequence[str]) -> Formula:
        """Return a number or a formula, as a formula."""
        value = self.raw(key)
        with self.blame(key):
            if not isinstance(value, str):
                value = repr(checks.number("it", value))
            formula = parse(value, variables, self.constants)
            if not formula.variables:
                checks.number(repr(value[:60]), formula())
            return formula

    def number(self, key: str) -> float:
        """Return a number; an int if it is whole, so that it can serve as a count."""
        value = self.formula(key, ())()
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    def numbers(self, keys: Iterable[str]) -> dict[str, Any]:
        """Return the numbers under those of `keys` that are present."""
        return {key: self.number(key) for key in keys if key in self}

    def function(self, key: str, variable: str) -> Any:
        """Return a function of `variable`, or a number if the formula does not use it."""
        formula = self.formula(key, (variable,))
        return OfOneVariable(formula, variable) if formula.variables else formula()

    def scalar(self, key: str, dim: int) -> Any:
        """Return a formula in x, y, z and t as a number, a field, or a function of t."""
        formula = self.formula(key, (*"xyz"[:dim], "t"))
        if set(formula.variables) <= {"t"}:
            return self.function(key, "t")
        field = VectorOfTime((formula,))
        return field if "t" in formula.variables else field(0.0)

    def _components(self, key: str, dim: int) -> "Table":
        self.raw(key)
        parts = self.items(key)
        if len(parts.values) != dim:
            count = len(parts.values)
            raise InputError(f"{parts.place} must have {dim} components on this mesh, not {count}")
        return parts

    def point(self, key: str, dim: int) -> tuple[float, ...]:
        """Return a list of `dim` numbers."""
        parts = self._components(key, dim)
        return tuple(float(parts.number(index)) for index in parts.values)

    def vector(self, key: str, dim: int, third: bool) -> Any:
        """Return a list of formulas as a field, or as a function of t if any of them uses t.

        With `third`, a vector on a 2D mesh may have a third component.
        """
        parts = self._components(key, 3 if third and len(self.items(key).values) > 2 else dim)
        formulas = tuple(parts.formula(index, (*"xyz"[:dim], "t")) for index in parts.values)
        if len(formulas) > dim and not formulas[-1].variables and formulas[-1]() == 0:
            formulas = formulas[:dim]  # which saves solving for the swirl
        used = set().union(*(formula.variables for formula in formulas))
        if not used:
            return tuple(formula() for formula in formulas)
        return VectorOfTime(formulas) if "t" in used else VectorOfTime(formulas)(0.0)
