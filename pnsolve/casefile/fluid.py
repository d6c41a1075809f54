"""The [fluid] table: a law's parameters or data sheet, a named material, or a flow curve."""

import dataclasses
from pathlib import Path
from typing import Any

from pnsolve.casefile.paths import beside
from pnsolve.casefile.tables import OfOneVariable, Table
from pnsolve.errors import InputError
from pnsolve.model.fluids import OPTIONS, Fluid
from pnsolve.model.laws import LAWS, CustomFluid


def read_fluid(table: Table, path: Path) -> Fluid:
    """Return the fluid that the case file `path` states. Its law is the power law by default."""
    options: dict[str, Any] = table.numbers(["regularisation"])
    if "stress" in table:
        options["stress"] = table.choice("stress", ("gradient", "strain"))
    if "measured_rates" in table:
        options["measured_rates"] = table.point("measured_rates", 2)
    if "material" not in table and "data" not in table:
        return _stated(table, options)
    fluid = _material(table) if "material" in table else _fitted(table, path)
    with table.blame():
        return dataclasses.replace(fluid, **options)


def _stated(table: Table, options: dict[str, Any]) -> Fluid:
    name = table.choice("law", [*LAWS, "custom"]) if "law" in table else "power-law"
    law = LAWS.get(name, CustomFluid)
    names = {"viscosity": "viscosity"} if law is CustomFluid else law.datasheet_names()
    own, sheet = list(names.values()), [*names, "density"]
    try:
        table.allow(dict.fromkeys(["law", *own, *sheet, *OPTIONS, "material", "data"]))
    except InputError as error:
        hint = "" if "law" in table else " With no `law`, the fluid is a power law."
        raise InputError(f"{error}{hint}") from None

    from_sheet = any(key in table and key not in own for key in sheet)
    if from_sheet and any(key in table and key not in sheet for key in own):
        raise InputError(f"fluid: give either {_listed(own)}, or a data sheet's {_listed(sheet)}")
    values: list[Any] = [
        OfOneVariable(table.formula(key, ["shear_rate"]), "shear_rate")
        if key == "viscosity"
        else table.number(key)
        for key in (sheet if from_sheet else own)
    ]
    with table.blame():
        return (law.from_datasheet if from_sheet else law)(*values, **options)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _material(table: Table) -> Fluid:
    from pnsolve.instruments.materials import MATERIALS, material

    return material(table.allow(["material", *OPTIONS]).choice("material", MATERIALS))


def _fitted(table: Table, path: Path) -> Fluid:
    from pnsolve.instruments.fitting import fit_file

    table.allow(["data", "density", "law", "test", "columns", "units", *OPTIONS])
    arguments: dict[str, Any] = {"density": table.number("density")}
    arguments |= {"law": table.choice("law", LAWS)} if "law" in table else {}
    arguments |= {"test": table.text("test")} if "test" in table else {}
    for key in ("columns", "units"):
        if key in table:
            by_name = key == "units" and isinstance(table.raw(key), dict)
            parts = table.table(key) if by_name else table.items(key)
            texts = {name: parts.text(name) for name in parts.values}
            arguments[key] = texts if by_name else list(texts.values())
    file = beside(path, table.text("data"))
    with table.blame():
        return fit_file(file, **arguments).fluid


def with_parameters(fluid: Fluid, changes: dict[str, Any]) -> Fluid:
    """Return `fluid` with another nu or r."""
    own = [field.name for field in dataclasses.fields(fluid)]
    for name in changes:
        if name not in own:
            raise InputError(f"{name} is not a parameter of a {type(fluid).__name__} fluid")
    return dataclasses.replace(fluid, **changes)
