"""What the page says of a run: its progress, its failure, and how far it can be trusted."""

import html

from pnsolve.app.running.runs import Run
from pnsolve.app.running.words import SCHEME_TITLES, VISIBLE_TOL, number
from pnsolve.results.result import Result
from pnsolve.solution.notes import is_of_resolution, is_split


def notice(run: Run) -> str:
    """Return what has to be said across the picture, if anything."""
    if run.too_large:
        about = "about " * run.estimated
        return (
            f"These settings have {about}{run.unknowns:,} unknowns, too many for a live run. "
            "Press Run to solve them anyway, or choose a coarser mesh or a lower degree."
        )
    if run.choice.steady and not (run.running or run.over):
        return "Press Run to find the steady state."
    return run.failure


def notes(run: Run) -> str:
    """Return, as HTML, why the run may not show what was meant."""
    said = [note for result in run.results[-1:] for note in result.notes]
    # Doubts about resolution come and go with a slider. In this box they would shake the picture.
    doubts = [note for note in said if not is_split(note) and not is_of_resolution(note)]
    # The classes keep MathJax from reading a name's dollar signs as a formula.
    return "".join(
        f'<p role="alert" class="tex2jax_ignore mathjax_ignore">'
        f"{html.escape(note[0].upper() + note[1:])}.</p>"
        for note in doubts
    )


def verdict(result: Result) -> str:
    """Say, as HTML, whether the mesh and the steps can be trusted, as far as that is known yet."""
    if result.goal is not None:
        value, error = result.goal
        within = f"velocity within {number(100 * error / value, 2)}%" if error < value else ""
        return f"<span>{within or 'no digit is certain yet'}</span>" if error else ""
    if doubts := [note for note in result.notes if is_of_resolution(note)]:
        whole = html.escape(" ".join(f"{note[0].upper()}{note[1:]}." for note in doubts))
        subjects = html.escape("; ".join(note.rpartition(": ")[0] for note in doubts))
        classes = "pn-doubt tex2jax_ignore mathjax_ignore"
        return f'<span><b role="alert" class="{classes}" title="{whole}">⚠ {subjects}</b></span>'
    if result.status == "running":
        return ""
    or_step = "" if result.settings.t_end is None else " or step"
    return f"<span>✓ no sign of too coarse a mesh{or_step}</span>"


def status(run: Run, result: Result | None) -> str:
    """Return, as HTML, the progress of a run and the accuracy of the result on screen."""
    newest = run.results[-1] if run.results else None
    done = float(run.finished)
    if run.failure:
        state = "Failed"
    elif run.too_large:
        state = "Waiting for Run"
    elif run.choice.refined and newest is not None:
        state = f"{'Refined' if run.finished else 'Refining'}, mesh {len(newest.meshes)}"
    elif run.choice.steady:
        solving = html.escape(f"Solving: {run.progress}") if run.progress else "Solving"
        state = "Steady state" if run.finished else solving if run.running else "Paused"
    elif newest is None or run.settings is None or run.settings.t_end is None:
        state = "Preparing"
    elif run.choice.timing.endless:
        state = f"{'Running' if run.running else 'Paused'}, step {newest.step:,}"
    else:
        done = max(done, newest.t / run.settings.t_end)
        total = "" if run.settings.adaptive else f" of {run.settings.steps}"
        state = "Finished" if run.finished else "Solving" if run.running else "Paused"
        state += f", step {newest.step}{total}"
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
        parts += [f"the solver {note}" for note in result.notes if is_split(note)][-1:]
    spans = "".join(f"<span>{html.escape(part)}</span>" for part in parts)
    judged = verdict(newest) if newest else ""
    return f'<progress value="{done:.3f}"></progress><span>{state}</span>{judged}{spans}'
