"""The published page: its grid of flows, and the one file that holds them."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pnsolve import checks, limits
from pnsolve.app.browser.standalone import page
from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sliders import Slider, checked, slider_called
from pnsolve.app.choices.sources import Source
from pnsolve.app.drawing import charts
from pnsolve.app.drawing.colours import bar
from pnsolve.app.drawing.surface import TO_BEZIER
from pnsolve.app.publishing.packing import Recipe
from pnsolve.app.running import words
from pnsolve.errors import InputError, Notice, SolveError
from pnsolve.plots.scales import Scale, offered, styles
from pnsolve.sweeps.engine import sweep

FRAMES = 20  # of a run in time


class Published(NamedTuple):
    text: str
    flows: int
    failures: list[str]
    frames: int  # the fewest that a flow has


def publish(
    source: Source,
    choice: Choice,
    grid: Mapping[str, Sequence[float]],
    look: Mapping[str, Any] | None = None,
    frames: int = FRAMES,
    *,
    error_bars: bool = False,
    **options: Any,
) -> Published:
    """Solve for each combination of the sliders' values in `grid`. `options` are a sweep's.

    With `error_bars`, the readings of each steady flow, or of the end of each run, get theirs.
    """
    checks.whole("frames", frames, 1, limits.MAX_PUBLISHED_FRAMES)
    sliders = source.sliders(choice.law, source.rate)
    axes = dict(_axis(sliders, name, values) for name, values in grid.items())
    if (count := math.prod(map(len, axes.values()))) > limits.MAX_PUBLISHED_FLOWS:
        raise InputError(
            f"these values make {count:,} flows, and a page holds {limits.MAX_PUBLISHED_FLOWS:,}"
        )
    runs = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    for values in runs:  # a value that no fluid or mesh has is refused now
        source.recipe(replace(choice, values={**choice.values, **values}))
    choice = replace(choice, hurried=False, timing=replace(choice.timing, endless=False))
    recipe = Recipe(source, choice, frames, error_bars)
    with warnings.catch_warnings(action="ignore", category=Notice):  # the page says them
        table = sweep(recipe, [{"values": run} for run in runs], **options)
    if (table["status"] == "interrupted").any():
        raise KeyboardInterrupt
    rows = table.to_dict("records")
    failures = [
        f"{words.named(values) or 'the flow'}: {row['reason']}"
        for values, row in zip(runs, rows, strict=True)
        if row["status"] != "ok"
    ]
    if len(failures) == count:
        raise SolveError(f"no flow could be solved. {failures[0]}")
    shapes = list(dict.fromkeys(row["shape"] for row in rows if row["status"] == "ok"))
    flow = source.flow
    content = {
        "title": source.title,
        "sliders": [
            _slider(sliders[n], n, source.called(n), v, choice.values[n]) for n, v in axes.items()
        ],
        "flows": [
            {"data": row["flow"], "shape": shapes.index(row["shape"])}
            if row["status"] == "ok"
            else {"failure": row["reason"]}
            for row in rows
        ],
        "shapes": shapes,
        "fields": {
            name: bar(Scale(style := styles(flow)[name], 0, 1)) | {"button": style.button}
            for name in offered(flow, source.yields(choice.law))
        },
        "look": {"cutline": next(iter(source.cutlines.values()), [])} | dict(look or {}),
        "probes": source.outputs.probes,
        "colours": charts.COLOURS,
        "toBezier": TO_BEZIER.tolist(),
    }
    text = page(
        source.title, content, ("inflate.js", "library.js", "published.js"), "published.css"
    )
    fewest = min(int(row["frames"]) for row in rows if row["status"] == "ok")
    return Published(text, count, failures, fewest)


def _axis(
    sliders: dict[str, Slider], name: str, values: Sequence[float]
) -> tuple[str, list[float]]:
    key = slider_called(name, sliders)
    if not values:
        raise InputError(f"{name} has no values")
    return key, sorted({checked(key, sliders[key], value) for value in values})


def _slider(
    slider: Slider, name: str, called: str, values: list[float], usual: float
) -> dict[str, Any]:
    return {
        "name": name.rstrip("="),
        "label": slider.label,
        "texts": [words.number(value, 6) for value in values],
        "settings": [words.named({called: value}) for value in values],
        "start": min(range(len(values)), key=lambda i: abs(values[i] - usual)),
    }
