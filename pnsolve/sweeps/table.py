"""The table of a sweep: parameters, measurements with their units, and how each run went."""

from typing import Any

import pandas as pd

from pnsolve.sweeps.measures import unused
from pnsolve.sweeps.rows import Row

BOOKKEEPING = ("status", "reason", "notes", "iterations", "time")


def as_table(runs: list[dict[str, Any]], rows: list[Row]) -> pd.DataFrame:
    """Return a row a run. `attrs["units"]` has the SI units, if there are any.

    A column whose unit differs between the runs is followed by one that has the unit of each.
    """
    parameters = pd.DataFrame(runs)
    values = pd.DataFrame([row["values"] for row in rows])
    units = {}
    for name in list(values.columns):
        column = name
        if name in parameters or name in BOOKKEEPING:
            column = unused(name, parameters, BOOKKEEPING, values)
            values = values.rename(columns={name: column})
        each = [row.get("units", {}).get(name, "") for row in rows]
        distinct = {unit for unit, row in zip(each, rows, strict=True) if name in row["values"]}
        if len(distinct) > 1:
            beside = unused(f"{column}_unit", parameters, values)
            values.insert(values.columns.get_loc(column) + 1, beside, each)
        elif unit := distinct.pop():
            units[column] = unit
    table = pd.concat([parameters, values, pd.DataFrame(rows, columns=BOOKKEEPING)], axis=1)
    if units:
        table.attrs["units"] = units
    return table
