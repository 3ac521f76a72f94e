"""From logs of one plan to that plan with a correction learnt from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.errors import InputError
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.compensation.learning import Lesson, lesson
from mqs_flight.planning.compensation.response import filtered
from mqs_flight.planning.compensation.shaper import MOST_LEARNT, resampled
from mqs_flight.workflows.logs.trials import Trial, read_trials
from mqs_flight.workflows.missions.planning import write_plan
from mqs_flight.workflows.output import check_output, output_folder

WORTHWHILE_SHARE, WORTHWHILE_M = 0.05, 0.001  # of the RMS deviation: a smaller gain is not told from chance
MOST_HELD_OUT = 5
FROM_SIMULATION = (
    "This plan has learnt from dry runs. Its correction suits the mock drones, and may not suit real ones."
)
_PASSES = 40  # of an error through the graph; each hands on less than the one before


def learn(paths: Sequence[Path], output: Path | None, progress: Progress = silent) -> dict[str, Any]:
    """Writes the plan. If there is nothing to learn, its correction stays as it was."""
    check_output(output)
    plan, compensation, trials, notes = read_trials(paths, progress)
    progress("learning", None)
    errors, times = np.array([trial.own for trial in trials]), trials[0].times
    velocities = plan.positions(times, 1)

    def learnt_from(flights: Floats) -> Lesson:
        return lesson(flights, velocities, times[1], compensation.response)

    whole, judged = learnt_from(errors), trials[:MOST_HELD_OUT]
    # With enough flights, each is predicted from the others alone. That is what a new flight will be.
    lessons = [learnt_from(np.delete(errors, k, axis=0)) if len(trials) > 2 else whole for k in range(len(judged))]
    before = _figures([trial.deviation for trial in judged], judged)
    after = _figures([_expected(plan, trial, own) for trial, own in zip(judged, lessons, strict=True)], judged)
    worthwhile = before["rms"] - after["rms"] > max(WORTHWHILE_SHARE * before["rms"], WORTHWHILE_M)
    if worthwhile:
        plan = _taught(plan, compensation, whole, notes)
        simulated = [FROM_SIMULATION] if trials[0].simulated else []
        plan = replace(plan, warnings=tuple(dict.fromkeys((*plan.warnings, *simulated))))
    folder = output_folder(output, plan.name, "learnt")
    try:
        write_plan(plan, folder)
    except ValueError as error:
        raise InputError(str(error), file=trials[0].file, cure="Plan and fly the mission again.") from None
    return {
        "name": plan.name,
        "flights": [{"file": trial.file, "used_s": trial.used_s} for trial in trials],
        "simulated": trials[0].simulated,
        "worthwhile": worthwhile,
        "rounds": plan.compensation.rounds if plan.compensation else 0,
        "deviation_m": before,
        "expected_deviation_m": after if worthwhile else before,
        "notes": notes,
        "output": str(folder),
    }


def _taught(plan: Plan, compensation: Compensation, new: Lesson, notes: list[str]) -> Plan:
    total = new.acceleration + resampled(compensation.learnt, *new.acceleration.shape[:2])
    most = min(MOST_LEARNT, compensation.response.position_gain[0] * plan.delta)  # what an error of δ calls for
    if (sizes := lengths(total)).max() > most:
        notes.append(f"The correction was capped at {most:.2g} m/s², so the gain may be less. Check the drones.")
    learnt = np.round(total * (most / np.maximum(sizes, most))[..., None], 4) + 0.0
    return replace(plan, compensation=replace(compensation, learnt=learnt, rounds=compensation.rounds + 1))


def _expected(plan: Plan, trial: Trial, taught: Lesson) -> Floats:
    """(S, N, 3) the trial's deviations, had it flown with the lesson. Followers inherit their neighbours' gain."""
    change = own = (taught.change - trial.modelled) * trial.real[:, None]
    for _ in range(_PASSES):
        change = own + filtered(trial.coupling * plan.formation.weight_matrix @ change, trial.times[1], trial.follows)
    return trial.deviation + change


def _figures(deviations: Sequence[Floats], trials: Sequence[Trial]) -> dict[str, float]:
    """Of the real drones: the RMS, and the mean of the flights' largest."""
    sizes = [lengths(each[:, trial.real]) for each, trial in zip(deviations, trials, strict=True)]
    rms = math.sqrt(np.nanmean(np.concatenate([size.ravel() for size in sizes]) ** 2))
    return {"rms": rms, "max": float(np.mean([np.nanmax(size) for size in sizes]))}


def learning_lines(summary: dict[str, Any]) -> list[str]:
    """The result, for a terminal."""
    count, was, now = len(summary["flights"]), summary["deviation_m"], summary["expected_deviation_m"]
    lines = [
        f"{summary['name']}, from {count} {'simulated ' * summary['simulated']}flight{'s' * (count > 1)}",
        f"  flown     largest deviation {was['max']:.3f} m, RMS {was['rms']:.3f} m",
    ]
    if summary["worthwhile"]:
        lines.append(f"  expected  largest deviation {now['max']:.3f} m, RMS {now['rms']:.3f} m")
        lines.append(f"Written to {summary['output']}. Fly it with --plan, and learn from those flights again.")
        return lines
    why = "what is left does not repeat from flight to flight"
    if count < 3:
        why = "these logs show no error that is sure to repeat. Three or more logs of this plan may show one"
    return [*lines, f"Another round will not help: {why}.", f"The plan is written unchanged to {summary['output']}."]
