"""What the widgets round the picture show of a run."""

from pnsolve.app.browser.equations import equations
from pnsolve.app.choices.state import Setup
from pnsolve.app.drawing import charts
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.toolbars import Player
from pnsolve.app.running import words
from pnsolve.app.running.runs import Run
from pnsolve.results.result import Result


def show_fluid(
    ui: Controls, run: Run, pinned: Run | None, result: Result | None, rate: float, setup: Setup
) -> None:
    """The flow curve round a shear `rate` with any measured points, the equations and facts."""
    flow, points = run.flow or run.source.flow, setup.fitting and setup.fitting.points
    try:
        runs = filter(None, (pinned, run))
        fluids = [r.flow.fluid if r.flow else r.source.fluid(r.choice) for r in runs]
        ui.tabs.curve.charts = charts.flow_curves(fluids, rate, flow.unit_system, points)
        ui.tabs.equations.value = equations(flow, fluids[-1], run.choice.steady)
        ui.facts.value = words.facts(run, result, fluids[-1], rate) + words.fit_of(setup)
    except Exception:  # a fluid that cannot be made or evaluated: the run will say why
        ui.tabs.curve.charts, ui.facts.value = {}, words.facts(run, None, None, rate)


def show_buttons(player: Player, run: Run, replaying: bool, scrubbed: bool) -> None:
    playing, steady = run.running or replaying, run.choice.steady
    replay = run.finished and not steady
    with player.run.hold_sync():
        pause = "Stop" if run.choice.refined else "Pause"
        player.run.description = pause if playing else "Replay" if replay else "Run"
        player.run.disabled = run.finished and steady
    player.step.disabled = steady or (run.over and not scrubbed)


def show_time(ui: Controls, run: Run, result: Result | None, follows: bool) -> None:
    """The time slider's range, and its handle if that `follows` the picture."""
    time = ui.player.time
    with ui.wiring.quietly(), time.hold_sync():
        time.disabled = run.choice.steady
        newest = run.results[-1].step if run.results else 0
        if run.choice.timing.endless and run.results:
            time.max = max(newest, time.min)
            time.min, time.max = run.results[0].step, max(newest, 1)
        elif run.settings:
            time.min = 0
            time.max = max(newest, 1 if run.finished else run.settings.steps)
        if follows:
            time.value = result.step if result else 0
