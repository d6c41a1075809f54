"""Which columns of a table hold shear rates, stresses and viscosities."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.instruments import units
from pnsolve.instruments.numerals import value
from pnsolve.instruments.tables import Table

# In lower case, and without accents or punctuation.
_NAMES = {
    "shear_rate": "shear ?rate|strain ?rate|rate of shear|rate|sr|gamma ?(dot)?|gdot|γ( dot)?|ɣ|"
    "scherrate|schergeschwindigkeit|schergefalle|(gradient|vitesse|taux) de cisaillement|"
    "(velocidad|tasa) de (corte|cizalla)|taxa de cisalhamento|"
    "скорость (сдвига|деформации)|градиент скорости( сдвига)?|швидкість зсуву",
    "stress": "(shear ?)?stress|ss|tau|τ|sigma|σ|schubspannung|scherspannung|"
    "contrainte( de cisaillement)?|esfuerzo (cortante|de corte)|tensao de cisalhamento|"
    "(касательное |сдвиговое )?напряжение( сдвига)?|напру(га|ження) зсуву",
    "viscosity": "((shear|apparent|dynamic|app) ?)?visc(osity)?|eta|η|mu|μ|"
    "(dynamische |scher)?viskosit(a|ae)t|viscosite|viscosidade?|viscosita|"
    "((динамическая|эффективная|кажущаяся|сдвиговая|дин|эфф) )?вязкость|в ?язкість",
}
# A viscometer's own readings, which count where a table has too few of the above.
_READINGS = {
    "rpm": "((rotor|rotational|rotation|rotary) )?speed|rpm|r min|n|"
    "об мин|обороты|(частота|скорость) вращения( ротора)?",
    "dial": "((fann|viscometer) )?(dial( readings?| deflection)?|readings?)|deflection|θ|theta|"
    "показани[ея]( шкалы| прибора| вискозиметра)?|угол( закручивания| поворота)?",
}
_READING_UNITS = {
    "rpm": "|rpm|r(ev)? min|1 min|min 1|об мин|мин 1",
    "dial": "|θ|deg(rees?)?|dial( units| readings?)?|град(ус\\w*)?|дел\\w*|lbf? 100 ?ft ?2",
}
# After such a name, these words make it another quantity.
_OTHERS = re.compile(
    r"\b(step|cmd|constant|amplitude|ratio|index|err(or)?|std|stdev|sd|dev|deviation|"
    r"uncertainty|fit(ted)?|model|log|log10|ln|kinematic|complex|sinusoid\w*|"
    r"кинематическая|комплексная|погрешность|амплитуда)\b"
)
_OSCILLATORY = re.compile(
    r"(storage|loss) modulus|angular frequency|complex (shear )?viscosity|oscillation|"
    r"speichermodul|kreisfrequenz|module de (stockage|conservation)|модуль (накопления|потерь)|"
    r"(угловая|круговая) частота|комплексная вязкость|(elastic|viscous|complex( shear)?) modulus|"
    r"shear modulus (elastic|viscous)|tan (delta|δ)|loss factor|phase (shift )?angle|"
    r"(strain|stress) amplitude|frequency( hz| rad s)?$"
)
_MODULUS = re.compile(r"G ?['′″\"*]")
_TEMPERATURE = re.compile(
    r"(sample )?temp(erature?|eratura)?( [cfk]| deg ?[cf])?|t [cfk]|температура.*"
)
_LABELS = re.compile(
    r"(action|sample|test|step|material|fluid|product|batch|run|series|sweep|curve|interval|"
    r"experiment|direction|probe|echantillon)( ?(name|id|no|number|description))?|name|id|label|"
    r"образец|проба|опыт|шаг|интервал"
)
_SUBSTANCES = re.compile(
    r"sample|material|fluid|product|batch|probe|echantillon|name|образец|проба"
)
TITLE = re.compile(
    r"(test|sample( name)?|versuch|messung|essai|probe|образец|проба|тест|опыт)\s*:?", re.I
)
_SKIPPED = ("", "-", "_", "skip")
_HEADING_ROWS = 4  # the names lie at most this far above the data


@dataclass(frozen=True)
class Column:
    """A column's position, its unit as the file writes it, and any more that its name says."""

    index: int
    unit: str = ""
    label: str = ""


@dataclass(frozen=True)
class Layout:
    """The columns of each test that lies side by side, and the columns that name a row's test."""

    tests: list[dict[str, Column]]
    labels: list[int]
    names: list[str]  # the row that has them
    titles: list[list[str]]  # the rows above it
    stated: bool = False  # by the user, so that `names` may be anything


def plain(name: str) -> str:
    """Return a name in lower case, and without accents or punctuation."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).lower()))


def quantity(name: object) -> str:
    """Return the quantity that a user means by a name."""
    known = _NAMES | {"rpm": "rpm", "dial": "dial( readings?)?"}
    found = (kind for kind, names in known.items() if re.fullmatch(names, plain(str(name))))
    return next(found, None) or checks.choice("column", name, known)


def quantities(columns: Sequence[str | None]) -> list[str]:
    """Return the quantities that a user has stated, with "" for a column to pass over."""
    if not isinstance(columns, list | tuple):
        raise InputError(f"columns must be a list like ['shear_rate', 'stress'], not {columns!r}")
    kinds = ["" if name is None or name in _SKIPPED else quantity(name) for name in columns]
    if not _is_curve(set(kinds) - {""}):
        raise InputError(
            f"columns must name two of {', '.join(_NAMES)}, or rpm and dial, not {columns!r}"
        )
    return kinds


def _is_curve(kinds: set[str]) -> bool:
    """Tell whether these columns give a flow curve. Speeds do so only beside a dial's readings."""
    if "dial" in kinds:
        return kinds - {"viscosity"} in ({"rpm", "dial"}, {"shear_rate", "dial"})
    return len(kinds) >= 2 and "rpm" not in kinds


def names_oscillation(name: str) -> bool:
    """Tell whether only an oscillatory test has a column of this name."""
    return bool(_OSCILLATORY.match(plain(name)) or _MODULUS.match(name))


def is_oscillatory(table: Table) -> bool:
    """Tell whether a table's columns are those of an oscillatory test."""
    rows = [row for row in table.heading[-_HEADING_ROWS:] if sum(map(bool, row)) > 2]
    named = {i for row in rows for i, cell in enumerate(row) if names_oscillation(cell)}
    # A rotational test may have such columns too, and leave them empty or zero.
    return any(value(cell, ".") > 0 for i in named for cell in table.cells(i))


def temperature(names: list[str]) -> int | None:
    """Return the column of temperatures, if there is just one."""
    found = [i for i, name in enumerate(names) if _TEMPERATURE.fullmatch(plain(name))]
    return found[0] if len(found) == 1 else None


def degree(heading: str) -> float:
    """Return the size in kelvins of the degree that heads a column of temperatures."""
    return 5 / 9 if re.search(r"\b(deg ?)?f\b", plain(heading)) else 1.0


def names_substance(name: str) -> bool:
    """Tell whether a column of labels tells fluids apart, and not the steps of a test."""
    return _SUBSTANCES.match(plain(name)) is not None


def find_in(table: Table) -> Layout | None:
    """Return the layout that a table's heading gives, however its names are separated."""
    numeric = table.numeric_columns()
    for heading in table.headings():
        layout = find(heading, numeric)
        # Without its units, a heading that had to be cut anew may be a mere title.
        if layout and (heading is table.heading or _known_units(layout) >= 2):
            return layout
    return None


def _known_units(layout: Layout) -> int:
    return sum(bool(units.size(c.unit, kind)) for test in layout.tests for kind, c in test.items())


def find(heading: list[list[str]], numeric: Collection[int] | None = None) -> Layout | None:
    """Return the layout that a heading's names give, if they name a flow curve.

    `numeric` are the columns that hold numbers.
    """
    for row in reversed(range(len(heading))[-_HEADING_ROWS:]):
        # Narrow columns have their names on two lines.
        top = row - 1 if row and "shear" in map(plain, heading[row - 1]) else row
        lines = heading[top : row + 1]
        names = [" ".join(_below(lines, i)).strip() for i in range(max(map(len, lines)))]
        rows = [names, *heading[row + 1 :]]
        found = {kind: _without_empty(_named(kind, rows), numeric) for kind in _NAMES}
        if sum(map(bool, found.values())) < 2:
            found["dial"] = _readings("dial", rows)
            found["rpm"] = [] if found["shear_rate"] else _readings("rpm", rows)
        if _is_curve({kind for kind, columns in found.items() if columns}):
            return Layout(_side_by_side(found), _labels(names), names, heading[:top])
    return None


def _without_empty(columns: list[Column], numeric: Collection[int] | None) -> list[Column]:
    """Drop an empty "Stress (peak)" beside a full "Stress": it belongs to no second test."""
    if numeric is None or not any(c.index in numeric and not c.label for c in columns):
        return columns
    return [c for c in columns if c.index in numeric or not c.label]


def state(table: Table, kinds: list[str]) -> Layout:
    """Return the layout that a user has stated, from the first column that holds data."""
    filled = table.filled_columns()
    if filled[0] + len(kinds) > filled[-1] + 1:
        raise InputError(
            f"columns has {len(kinds)} names, but the table at {table.place()} has "
            f"{filled[-1] + 1 - filled[0]} columns"
        )
    used = {i: kind for i, kind in enumerate(kinds, filled[0]) if kind}
    return max((_stated(heading, used) for heading in table.headings()), key=_known_units)


def _stated(heading: list[list[str]], used: dict[int, str]) -> Layout:
    top = _top(heading, used)
    rows = heading[top:]
    found: dict[str, list[Column]] = {kind: [] for kind in _NAMES | _READINGS}
    for index, kind in used.items():
        cells = _below(rows, index)
        only_unit = cells and units.size(cells[0], kind)
        unit = cells[0] if only_unit else units.stated(cells, kind)
        label = units.split(cells[0], kind)[0] if cells and not only_unit else ""
        found[kind].append(Column(index, unit, label))
    names = rows[0] if rows else []
    return Layout(_side_by_side(found), _labels(names), names, heading[:top], stated=True)


def _top(heading: list[list[str]], used: dict[int, str]) -> int:
    """Return the row where the names of these columns begin, whatever they are."""
    try:
        if named := find(heading):
            return len(named.titles)
    except InputError:  # the names are ambiguous, which is why the user states the columns
        pass
    top, indices = len(heading), list(used)
    while top > max(0, len(heading) - 2) and _may_be_names(heading[top - 1], indices):
        top -= 1

    def has_units(rows: list[list[str]]) -> bool:
        return any(_has_unit(cell, kind) for i, kind in used.items() for cell in _below(rows, i))

    if not has_units(heading[top:]):  # a row of remarks may lie below them, or one unit be missing
        for row in reversed(range(top)[-_HEADING_ROWS:]):
            if has_units([heading[row]]) and not heading[row][0].endswith(":"):
                return row - 1 if row and _may_be_names(heading[row - 1], indices) else row
    return top


def _has_unit(cell: str, kind: str) -> bool:
    return units.size(units.split(cell, kind)[1] or cell, kind) is not None


def may_continue(table: Table, above: Layout) -> bool:
    """Tell whether a table has only a title, and so the columns and units of the one above."""
    wanted = {column.index: kind for test in above.tests for kind, column in test.items()}
    has_units = any(
        _has_unit(c, kind) for i, kind in wanted.items() for c in _below(table.heading, i)
    )
    has_names = any(_may_be_names(row, list(wanted)) for row in table.heading)
    fits = wanted.keys() <= set(table.filled_columns())
    return fits and not (has_units or has_names or find_in(table))


def _may_be_names(row: list[str], indices: list[int]) -> bool:
    """Tell whether a row has a word above each of these columns, and is no "Sample:", "Gel"."""
    worded = all(i < len(row) and any(map(str.isalpha, row[i])) for i in indices)
    return worded and not row[min(indices)].endswith(":") and not TITLE.fullmatch(row[min(indices)])


def _below(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _labels(names: list[str]) -> list[int]:
    return [i for i, name in enumerate(names) if _LABELS.fullmatch(plain(name))]


def _named(kind: str, rows: list[list[str]]) -> list[Column]:
    found = []
    for index, cell in enumerate(rows[0]):
        name = units.split(cell, kind)[0]
        match = re.fullmatch(f"(?:{_NAMES[kind]})(?P<more> .*|\\d+)?", plain(name))
        if match and not _OTHERS.search(plain(cell)) and not name.endswith(("*", "'", '"', "′")):
            unit = units.stated(_below(rows, index), kind)
            found.append(Column(index, unit, name if match["more"] else ""))
    return found


def _readings(kind: str, rows: list[list[str]]) -> list[Column]:
    found = []
    for index, cell in enumerate(rows[0]):
        words = plain(" ".join(_below(rows, index)))
        match = re.fullmatch(f"(?:{_READINGS[kind]})(?P<more> .*)?", words)
        if not match or "%" in "".join(_below(rows, index)) or words in ("n", "угол"):
            continue
        if re.fullmatch(_READING_UNITS[kind], (match["more"] or "").strip()):
            found.append(Column(index))
        elif kind == "dial" and words.startswith("dial") and not _OTHERS.search(words):
            found.append(Column(index, label=cell))  # "Dial, mud A"
    return found


def _side_by_side(found: dict[str, list[Column]]) -> list[dict[str, Column]]:
    """Pair the columns in order. Tests may share their one column of shear rates."""
    found = {kind: columns for kind, columns in found.items() if columns}
    count = max(map(len, found.values()))
    for shared in ("shear_rate", "rpm"):
        if len(found.get(shared, ())) == 1:
            found[shared] *= count
    if any(len(columns) != count for columns in found.values()):
        raise InputError(
            "cannot tell which columns of shear rate, stress and viscosity belong together. "
            'State them in order, with "-" for one to pass over: columns=["shear_rate", "-", '
            '"stress"]'
        )
    return [{kind: columns[i] for kind, columns in found.items()} for i in range(count)]
