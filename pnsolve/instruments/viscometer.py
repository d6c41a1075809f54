"""A Fann 35 viscometer's speeds and dial readings, as shear rates and stresses."""

import re
from dataclasses import replace

from pnsolve.errors import InputError
from pnsolve.instruments.cells import Row, Sheet
from pnsolve.instruments.numerals import Cell, is_number, text

# For each column, the quantity that it gives and the factor to SI, with rotor R1, bob B1 and
# spring F1. Their ratio makes the dial read centipoises at 300 rpm.
READINGS = {"rpm": ("shear_rate", 1.7023), "dial": ("stress", 0.511)}
ASSUMED = (
    "took the readings as those of a Fann 35 viscometer with rotor R1, bob B1 and spring F1: "
    f"{READINGS['rpm'][1]} 1/s per rpm, and {READINGS['dial'][1]} Pa per degree of the dial. "
    "The shear rate is that of a Newtonian fluid at the bob"
)
_OTHER_INSTRUMENT = re.compile(
    r"(?i:brookfield|spindle|брукфильд)|(?i:rotor|bob|spring)\W{1,4}[RBF]-?\d[\d.]*|"
    r"\bR[1-3][- /]*B[1-5](?:[- /]*F-?\d[\d.]*)?|\bB[1-5][- /]*F-?\d[\d.]*"
)
_RPM = r"rpm|r/min|об/мин"
_SPEED = re.compile(
    rf"(?P<before>(?:θ|ϴ|ф|φ|r|theta|fann|dial|reading|{_RPM})[ _@]*)?"
    rf"(?P<rpm>\d{{1,3}})(?P<after>[ _]*(?:{_RPM})(?: reading)?)?",
    re.I,
)
_NO_READING = re.compile(r"viscosity|stress|shear rate|вязкость|напряжение|\b(cp|m?pa|1/s)\b", re.I)
_USUAL_SPEEDS = {600.0, 300.0}  # every mud report has these two


def check_instrument(heading: list[list[str]]) -> None:
    """Refuse readings whose heading names an instrument with other constants."""
    for row in heading:
        for named in _OTHER_INSTRUMENT.findall(" ".join(row)):
            sizes = re.findall(r"\d+(?:\.\d+)?", named)
            if not sizes or any(float(size) != 1 for size in sizes):
                raise InputError(
                    f"its heading says {named!r}, but speeds and dial readings are converted only "
                    "for a Fann 35 with R1, B1 and F1. Add columns of shear rate and stress, from "
                    "the constants in the instrument's manual"
                )


def upright(sheet: Sheet) -> Sheet:
    """Turn a mud report, which names each reading like θ600, into tables of rpm and dial."""
    if speeds := _speeds([row[0] if row else "" for _, row in sheet.rows], bare=False):
        return replace(sheet, rows=_down(sheet.rows, speeds))
    rows: list[Row] = []
    for line, row in sheet.rows:
        if heading := _speeds(row, bare=True):
            speeds = heading
        else:
            rows += _across(line, row, speeds) if speeds else [(line, row)]
    return replace(sheet, rows=rows) if speeds else sheet


def _speeds(cells: list[Cell], bare: bool) -> dict[int, float]:
    """Return the speed that each cell names, as in θ600, θ300, or if `bare` in RPM, 600, 300."""
    if not any(cell == 600 or "600" in str(cell) for cell in cells) or all(map(is_number, cells)):
        return {}
    words = list(map(text, cells))
    declared = bare and re.search(_RPM, next(filter(None, words)), re.I)
    speeds = {
        i: float(match["rpm"])
        for i, match in enumerate(map(_SPEED.fullmatch, words))
        if match and (declared or match["before"] or match["after"])
    }
    return speeds if set(speeds.values()) >= _USUAL_SPEEDS else {}


def _down(rows: list[Row], speeds: dict[int, float]) -> list[Row]:
    """Put numbers for the speeds in the first column, and name the columns if nothing does."""
    rows = [(n, [speeds[i], *row[1:]] if i in speeds else row) for i, (n, row) in enumerate(rows)]
    top = min(speeds)
    if top and any(rows[top - 1][1][1:]):
        return rows
    line, first = rows[top]
    return [*rows[:top], (line, ["RPM", *["Dial"] * (len(first) - 1)]), *rows[top:]]


def _across(line: int, row: list[Cell], speeds: dict[int, float]) -> list[Row]:
    """Return one row of readings as a table."""
    readings = [[rpm, row[i] if i < len(row) else ""] for i, rpm in speeds.items()]
    name = [text(cell) for cell in row[: min(speeds)] if cell != ""][:1]
    if not any(is_number(reading) for _, reading in readings) or _NO_READING.search("".join(name)):
        return [(line, row)]
    table: list[list[Cell]] = [[], ["Test:", *name] if name else [], ["RPM", "Dial"], *readings]
    return [(line, cells) for cells in table]
