"""From a mission to the chance that it holds δ."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.analysis.figures.rehearsal_figure import rehearsal_figure, share_sentence
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.sim.rehearsal.rehearsal import CONFIDENCE, Rehearsal, rehearse
from mqs_flight.workflows.planning import fleet_profiles, mission_profile

SUMMARY_NAME, PICTURE_NAME = "rehearsal.json", "rehearsal.png"
GOOD_PERCENT = 99  # of the runs within δ


def rehearse_plan(
    mission: Mission, plan: Plan, runs: int, seed: int = 0, fleet: Fleet | None = None, progress: Progress = silent
) -> Rehearsal:
    return rehearse(mission, fleet_profiles(mission_profile(mission), fleet), plan, runs, seed, fleet, progress)


def is_good(rehearsal: Rehearsal) -> bool:
    return 100 * rehearsal.within >= GOOD_PERCENT * rehearsal.runs


def _spread(peaks: Floats) -> dict[str, float]:
    median, p99, largest = np.percentile(peaks, (50, 99, 100)).tolist()
    return {"median": median, "p99": p99, "max": largest}


def rehearsal_summary(plan: Plan, rehearsal: Rehearsal, seed: int) -> dict[str, Any]:
    run, index, when = rehearsal.worst
    return {
        "runs": rehearsal.runs,
        "within": rehearsal.within,
        "share": rehearsal.within / rehearsal.runs,
        "share_interval": list(rehearsal.interval),
        "confidence": CONFIDENCE,
        "deviation_m": _spread(rehearsal.peaks.max(axis=1)),
        "worst": {"run": run + 1, "drone": index + 1, "t_s": when},
        "drones": [{"id": k, "deviation_m": _spread(peaks)} for k, peaks in enumerate(rehearsal.peaks.T, 1)],
        "delta_m": plan.delta,
        "duration_s": plan.duration,
        "predicted_max_deviation_m": plan.predicted_max_deviation_m,
        "seed": seed,
    }


def write_rehearsal(plan: Plan, rehearsal: Rehearsal, seed: int, folder: Path) -> None:
    text = json.dumps(rehearsal_summary(plan, rehearsal, seed), indent=2, allow_nan=False)
    (folder / SUMMARY_NAME).write_text(text + "\n", encoding="utf-8")
    rehearsal_figure(plan.name, rehearsal).savefig(folder / PICTURE_NAME)


def rehearsal_lines(plan: Plan, rehearsal: Rehearsal) -> list[str]:
    """A rehearsal in a few lines for a terminal."""
    spread, (run, index, when) = _spread(rehearsal.peaks.max(axis=1)), rehearsal.worst
    lines = [
        f"{plan.name}, in {plan.duration:.2f} s: {share_sentence(rehearsal)}",
        f"  deviation  median {spread['median']:.3f} m, 99th percentile {spread['p99']:.3f} m",
        f"  worst      {spread['max']:.3f} m: drone {index + 1}, {when:.1f} s into run {run + 1}",
    ]
    if not is_good(rehearsal):
        lines.append(
            f"That is under {GOOD_PERCENT}%. Try a longer planner.duration, a lower flight.coupling, or more radios; "
            "a late fall points to the battery."
        )
    return lines
