"""What the page says of a run: its progress, its failure, and how far it can be trusted."""

import html
import re

from pnsolve.accuracy.reading import GOAL
from pnsolve.app.running.advice import awaited, for_page
from pnsolve.app.running.runs import Run
from pnsolve.app.running.words import SCHEME_TITLES, VISIBLE_TOL, number
from pnsolve.results.result import Result
from pnsolve.runs.notes import OF_RESOLUTION, Kind, of_kind, without

_FOUND = re.compile(r"\. It found .* cells$")  # by a refinement, which the readings show better
_LEAST_PERCENT = 0.001  # of an error that is stated. A given flow rate has only round-off


def notice(run: Run) -> str:
    """Return what has to be said across the picture, if anything."""
    if run.too_large:
        about = "about " * run.size.estimated
        return (
            f"These settings have {about}{run.size.unknowns:,} unknowns, too many for a live run. "
            "Press Run to solve them anyway, or choose a coarser mesh or a lower degree."
        )
    if run.choice.steady and not (run.running or run.over):
        return "Press Run to find the steady state."
    return run.failure


def notes(run: Run) -> str:
    """Return, as HTML, why the run may not show what was meant."""
    said = [note for result in run.results[-1:] for note in result.notes]
    # Doubts about resolution come and go with a slider. In this box they would shake the picture.
    doubts = list(map(str, without(said, Kind.SPLIT_STEP, *OF_RESOLUTION)))
    if run.source.case or run.source.design:  # whoever wrote a flow in Python can follow any advice
        doubts = [for_page(note) for note in doubts]
    doubts = [_FOUND.sub("", note) for note in doubts]
    # The classes keep MathJax from reading a name's dollar signs as a formula.
    return "".join(
        f'<p role="alert" class="tex2jax_ignore mathjax_ignore">'
        f"{html.escape(note[0].upper() + note[1:])}.</p>"
        for note in doubts
    )


def verdict(result: Result) -> str:
    """Say, as HTML, how near a refinement is to its goal, or that the mesh or the steps fail."""
    if result.goal is not None:
        value, error = result.goal
        name = html.escape(result.goal.name.removeprefix(GOAL))
        if error >= abs(value):
            return f"<span>{name}: no digit is certain</span>" if error else ""
        share = max(100 * error / abs(value), _LEAST_PERCENT)
        return f"<span>{name} within {number(share, 2)}%</span>"
    if doubts := of_kind(result.notes, *OF_RESOLUTION):
        whole = html.escape(
            " ".join(f"{note[0].upper()}{note[1:]}." for note in map(for_page, doubts))
        )
        subjects = html.escape("; ".join(note.subject for note in doubts))
        classes = "pn-doubt tex2jax_ignore mathjax_ignore"
        return f'<span><b role="alert" class="{classes}" title="{whole}">⚠ {subjects}</b></span>'
    return ""


def status(run: Run, result: Result | None) -> str:
    """Return, as HTML, the progress of a run and the accuracy of the result on screen."""
    newest = run.results[-1] if run.results else None
    done = float(run.finished)
    # A pause goes back to the frame on screen, which may be some steps behind the solver.
    reached = result if result and not run.running and not run.finished else newest
    if run.failure:
        state = awaited(run.failure) or "Failed"
    elif run.too_large:
        state = "Waiting for Run"
    elif run.choice.refined and newest is not None:
        state = f"{'Refined' if run.finished else 'Refining'}, mesh {len(newest.meshes)}"
    elif run.choice.steady:
        solving = html.escape(f"Solving: {run.progress}") if run.progress else "Solving"
        state = "Steady state" if run.finished else solving if run.running else "Paused"
    elif reached is None or run.settings is None or run.settings.t_end is None:
        state = "Preparing"
    elif run.choice.timing.endless:
        state = f"{'Running' if run.running else 'Paused'}, step {reached.step:,}"
    else:
        done = max(done, reached.t / run.settings.t_end)
        total = "" if run.settings.adaptive else f" of {run.settings.steps}"
        state = "Finished" if run.finished else "Solving" if run.running else "Paused"
        state += f", step {reached.step}{total}"
    parts = []
    if run.settings and run.settings.t_end and run.settings.scheme != "implicit-euler":
        step = (
            "adaptive"
            if run.settings.adaptive
            else number(run.settings.t_end / run.settings.steps, 2)
        )
        parts.append(f"{SCHEME_TITLES[run.settings.scheme]}, Δt = {step}")
    if result is not None:
        parts.append(f"‖div u‖ = {number(result.divergence, 1)}")
        if result.settings.tol >= VISIBLE_TOL:
            parts.append(f"iterated to {number(100 * result.settings.tol, 1)}%")
        if result.settings.errors:
            parts.append(f"error ‖u − uₕ‖ = {number(result.errors.l2, 2)}")
        parts += [f"the solver {note}" for note in of_kind(result.notes, Kind.SPLIT_STEP)][-1:]
    spans = "".join(f"<span>{html.escape(part)}</span>" for part in parts)
    judged = verdict(newest) if newest else ""
    return f'<progress value="{done:.3f}"></progress><span>{state}</span>{judged}{spans}'
