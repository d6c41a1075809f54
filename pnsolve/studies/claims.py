"""Each claim of the paper's section 5 beside what was measured, as a Markdown report."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pnsolve.storage.archive import versions

Data = Mapping[str, pd.DataFrame]

RATE_MARGIN = 0.25
NEGLIGIBLE = 0.05
SMALL_DECREASE = 10
CRITERIA = (
    "A rate is the slope between the two finest meshes. It agrees with the paper's if it is within "
    f"{RATE_MARGIN} of it. A change is negligible below {NEGLIGIBLE:.0%}, and a decrease is small "
    f"below a factor of {SMALL_DECREASE}. velERR and preERR are squared norms, so their rates are "
    "twice the usual orders."
)


class Claim(NamedTuple):
    """What the paper says, what was measured, and whether the two agree."""

    says: str
    measured: str
    verdict: str


def _verdict(agrees: object) -> str:
    return "agrees" if agrees else "**disagrees**"


def _finest(table: pd.DataFrame, *series: str) -> pd.DataFrame:
    return table.groupby(list(series), sort=False).tail(1)


def _by_r(rows: pd.DataFrame, values: Iterable[float], form: str = ".2f") -> str:
    return ", ".join(f"{v:{form}} (r = {r:g})" for r, v in zip(rows["r"], values, strict=True))


def _rate_claim(says: str, rows: pd.DataFrame, expected: object) -> Claim:
    excess = rows["rate_velocity"] - expected
    verdict = _verdict((excess.abs() <= RATE_MARGIN).all())
    if excess.max() > RATE_MARGIN >= -excess.min():
        verdict = "**faster** than stated; the bound holds"
    return Claim(says, "rate " + _by_r(rows, rows["rate_velocity"]), verdict)


def _convergence(data: Data) -> Iterator[Claim]:
    finest = _finest(data["convergence"], "nu", "r")
    viscous = finest[finest["nu"] == 1]
    thinning = viscous[viscous["r"] < 2]
    yield _rate_claim("ν = 1, r = 2: velERR is O(h²)", viscous[viscous["r"] == 2], 2)
    yield _rate_claim("ν = 1, r > 2: velERR is O(h²)", viscous[viscous["r"] > 2], 2)
    yield _rate_claim("ν = 1, r < 2: velERR is O(hʳ)", thinning, thinning["r"])
    yield Claim(
        "ν = 1, r < 2: the observed rate is below the optimal 2",
        "rate " + _by_r(thinning, thinning["rate_velocity"]),
        _verdict((thinning["rate_velocity"] < 2 * (1 - NEGLIGIBLE)).all()),
    )
    yield _rate_claim("ν = 1e-5: velERR is O(h³) for every r", finest[finest["nu"] < 1], 3)
    optimal = int((finest["rate_pressure"] >= 2 - RATE_MARGIN).sum())
    yield Claim(
        "preERR has the rate of interpolation, 2, in many cases",
        f"in {optimal} of {len(finest)}; the rates run from {finest['rate_pressure'].min():.2f} "
        f"to {finest['rate_pressure'].max():.2f}",
        _verdict(2 * optimal >= len(finest)),
    )
    newtonian = viscous.loc[viscous["r"] == 2, "rate_pressure"].item()
    yield Claim(
        "preERR loses rate, above all at ν = 1, r = 2",
        "at ν = 1, rate " + _by_r(viscous, viscous["rate_pressure"]),
        _verdict(newtonian < 2 - RATE_MARGIN),
    )
    steps = data["time_step"]
    change = steps.groupby(["nu", "r"])["error_velocity"].pct_change().abs().max()
    yield Claim(
        "The time step's part in the error is negligible",
        f"half the step changes velERR by at most {change:.1%} at h = {steps['h'].iloc[0]:.3f}",
        _verdict(change < NEGLIGIBLE),
    )


def _robustness(data: Data) -> Iterator[Claim]:
    errors = data["robustness"].pivot(index="r", columns="nu", values="error_velocity")
    small = errors.loc[:, errors.columns <= 1e-4]
    spread = (small.max(axis=1) / small.min(axis=1) - 1).max()
    yield Claim(
        "velERR stays constant as ν falls to 1e-7",
        f"it changes by at most {spread:.1%} from ν = 1e-4 to 1e-7",
        _verdict(spread < NEGLIGIBLE),
    )
    fall = errors[1.0] / errors[errors.columns.min()]
    yield Claim(
        "Before that it shows a small decrease",
        f"from ν = 1 it falls by a factor of {fall.min():.0f} to {fall.max():.0f}",
        _verdict(fall.min() > 1 and fall.max() < SMALL_DECREASE),
    )


def _hunchback(data: Data) -> Iterator[Claim]:
    runs, lines = data["hunchback"], data["cutlines"]
    default = runs[runs["mesh"] == "default"]
    extremes = default.iloc[[0, -1]]
    strengths = extremes["vortex_strength"]
    yield Claim(
        "The cavity's vortex changes with r",
        "; ".join(
            f"r = {row.r:g}: centre ({row.vortex_x:.2f}, {row.vortex_y:.2f}), "
            f"flux {row.vortex_strength:.1e}"
            for row in extremes.itertuples()
        ),
        _verdict(strengths.max() / strengths.min() > 1 + NEGLIGIBLE),
    )
    speeds = lines[lines["mesh"] == "default"].groupby(["x", "r"])["u_x"]
    peaks, means = speeds.max().unstack(), speeds.mean().unstack()
    for says, table, what in (
        ("A larger r gives a higher peak velocity", peaks, "peak"),
        ("A larger r gives a more pointed profile", peaks / means, "peak over mean"),
    ):
        spans = (
            f"{row.iloc[0]:.3f} to {row.iloc[-1]:.3f} at x = {x:g}" for x, row in table.iterrows()
        )
        measured = f"{what}, from r = {table.columns[0]:g} to {table.columns[-1]:g}: "
        yield Claim(says, measured + ", ".join(spans), _verdict((np.diff(table) > 0).all()))
    both = lines.pivot(index=["r", "x", "y"], columns="mesh", values="u_x").dropna()
    change = (both["finer"] - both["default"]).abs() / both["finer"].max()
    counts = runs.groupby("mesh")["elements"].first()
    yield Claim(
        "Another mesh makes no appreciable change in the cutlines",
        f"from {counts['default']:,} to {counts['finer']:,} triangles they change by at most "
        f"{change.max():.1%} of the peak, and by {change.mean():.2%} on average",
        _verdict(change.max() < NEGLIGIBLE),
    )


def _safeguard(data: Data) -> Iterator[Claim]:
    first = pd.concat([data["convergence"], data["robustness"]])
    first = first.drop_duplicates(["size", "r", "nu"])
    for test, runs in (("Test 1", first), ("Test 2", data["hunchback"])):
        faces = runs["safeguarded_faces"]
        measured = f"it was in {(faces > 0).sum()} of {len(runs)} runs"
        if faces.any():
            worst = runs.iloc[faces.argmax()]
            measured += (
                f", on at most {faces.max():,} of the faces ({worst['elements']:,} triangles)"
            )
        says = f"{test}: C_F = 1e-4 is never the larger term in γ_F"
        yield Claim(says, measured, _verdict(not faces.any()))


def _higher_orders(data: Data) -> Iterator[Claim]:
    if "higher_orders" not in data:
        return
    for (k, nu), rows in _finest(data["higher_orders"], "k", "nu", "r").groupby(
        ["k", "nu"], sort=False
    ):
        predicted = rows["predicted_rate"]
        says = f"Table 1, not run there: k = {k}, ν = {nu:g}, rate " + _by_r(rows, predicted, ".3g")
        yield _rate_claim(says, rows, predicted)


def claims(data: Data) -> list[Claim]:
    """Return every claim with its measurement."""
    parts = (_convergence, _robustness, _hunchback, _safeguard, _higher_orders)
    return [claim for part in parts for claim in part(data)]


def _markdown(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(head)
    return "\n".join(f"| {' | '.join(row)} |" for row in (names, ["---"] * len(names), *rows))


def _errors(table: pd.DataFrame, *series: str) -> str:
    columns = {name: (name.replace("nu", "ν"), "g") for name in series} | {
        "h": ("h", ".3f"),
        "elements": ("triangles", ","),
        "steps": ("steps", "d"),
        "error_velocity": ("velERR", ".3e"),
        "rate_velocity": ("rate", ".2f"),
        "predicted_rate": ("Table 1", ".3g"),
        "error_pressure": ("preERR", ".3e"),
        "rate_pressure": ("rate", ".2f"),
    }
    cells = (
        [
            "" if pd.isna(row[name]) else format(row[name], form)
            for name, (_, form) in columns.items()
        ]
        for row in table.to_dict("records")
    )
    return _markdown((title for title, _ in columns.values()), cells)


def report(
    data: Data, captions: Mapping[str, str], seconds: Mapping[str, float], quick: bool
) -> str:
    """Return the text of report.md."""
    parts = ["# The paper's numerical tests, run again"]
    if quick:
        parts.append(
            "**This is the quick run.** Its meshes are too coarse to settle a rate; "
            "run without `--quick` before you cite a verdict."
        )
    parts += [
        "## Claims",
        CRITERIA,
        _markdown(["The paper", "Measured", "Verdict"], claims(data)),
        "The paper's meshes are not published. These are Netgen's, and h is the mean diameter of "
        "their triangles. The domain of Test 2 is assumed: the channel [0,3]×[1,2] over the cavity "
        "[1,2]×[0,1], started from rest.",
        "## Figures",
        *(f"{text}\n\n![{name}](figures/{name}.png)" for name, text in captions.items()),
        "## Test 1 at k = 1",
        _errors(data["convergence"], "nu", "r"),
    ]
    if "higher_orders" in data:
        parts += [
            "## Test 1 at k = 2 and 3",
            "BDF2, with the steps doubled until that no longer changes the errors by 5%.",
            _errors(data["higher_orders"], "k", "nu", "r"),
        ]
    times = "; ".join(f"{part}: {time:.0f} s" for part, time in seconds.items())
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    parts += [
        "## This run",
        f"Wall time of this call, which reuses any stored runs: {times}.",
        f"{software}.",
    ]
    return "\n\n".join(parts) + "\n"
