"""A sweep's use of its folder, which may be shared, full or locked."""

import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pnsolve.errors import Notice
from pnsolve.storage import failures
from pnsolve.storage.export import write_csv
from pnsolve.storage.files import WriteError
from pnsolve.sweeps.rows import Row, RowStore
from pnsolve.sweeps.sharing import TABLE, Share

SHARING_SECONDS = 0.5  # between looks for the rows that another sweep is computing


def rounds(
    keys: list[str],
    rows: list[Row | None],
    store: RowStore | None,
    share: Share | None,
    count: Callable[[], object],
) -> Iterator[list[int]]:
    """Yield the runs to compute, and fill in the rows that other sweeps compute meanwhile."""
    said = False
    while missing := [number for number, row in enumerate(rows) if row is None]:
        if store is None or share is None:
            yield missing
            return
        taken = share.take([keys[number] for number in missing])
        store.refresh()  # after that, since a sweep stores its rows before it gives them up
        for number in missing:
            rows[number] = store.find(keys[number])
            if rows[number]:
                count()
        missing = [number for number in missing if rows[number] is None]
        if own := [number for number in missing if keys[number] in taken]:
            yield own
        elif missing:
            if not said:
                message = f"waiting for {len(missing)} runs that another sweep of this folder has"
                warnings.warn(message, Notice, 3)
            said = True
            time.sleep(SHARING_SECONDS)


def keep(store: RowStore, key: str, parameters: dict[str, Any], row: Row) -> None:
    """Store a row, and give notice when the disk begins to refuse them."""
    behind = store.unwritten
    store.add(key, parameters, row)
    if store.failure and not behind:
        warnings.warn(f"{store.failure}. The sweep goes on, and will try again", Notice, 3)


def finish(store: RowStore, frame: pd.DataFrame, path: Path) -> None:
    """Write the table and the last rows, and tell of what fails."""
    if store.unwritten:
        store.flush()
    if store.unwritten:
        failures.tell(
            f"{store.failure}. The table is complete, but the same call would compute "
            f"{store.unwritten} of its rows again",
            stacklevel=3,
        )
    try:
        write_csv(frame, path)
    except WriteError as error:
        failures.tell(str(error), stacklevel=3)
    else:
        if path.name != TABLE:
            warnings.warn(f"another sweep used this folder too, so the table is {path}", Notice, 3)
