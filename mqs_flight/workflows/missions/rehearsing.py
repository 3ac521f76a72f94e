"""From a mission to the chance that it holds δ."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.analysis.figures.rehearsal_figure import rehearsal_figure, share_sentence
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.sim.rehearsal.rehearsal import CONFIDENCE, Rehearsal, rehearse
from mqs_flight.workflows.flights.law_process import law_lender
from mqs_flight.workflows.missions.planning import fleet_profiles, mission_profile

SUMMARY_NAME, PICTURE_NAME = "rehearsal.json", "rehearsal.png"
GOOD_PERCENT = 99  # of the runs within δ
MOST_RUNS = 100_000


def check_runs(runs: int, place: str) -> None:
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"cannot fly {runs} runs", place=place, cure=f"Give a number from 1 to {MOST_RUNS}.")


def rehearse_plan(
    mission: Mission, plan: Plan, runs: int, seed: int = 0, fleet: Fleet | None = None, progress: Progress = silent
) -> Rehearsal:
    profiles = fleet_profiles(mission_profile(mission), fleet)
    return rehearse(mission, profiles, plan, runs, seed, fleet, progress, law_lender(mission))


def law_warnings(rehearsal: Rehearsal) -> list[str]:
    """One sentence, if the user's follower law failed in any run."""
    return [
        f"Your follower law failed in {len(rehearsal.law_failures)} of {rehearsal.runs} runs, which do not count as "
        f"within δ. The first was run {run + 1}. {reason}"
        for run, reason in list(rehearsal.law_failures.items())[:1]
    ]


def is_good(rehearsal: Rehearsal) -> bool:
    return 100 * rehearsal.within >= GOOD_PERCENT * rehearsal.runs


def deviation_spread(peaks: Floats) -> dict[str, float]:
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
        "deviation_m": deviation_spread(rehearsal.peaks.max(axis=1)),
        "worst": {"run": run + 1, "drone": index + 1, "t_s": when},
        "drones": [{"id": k, "deviation_m": deviation_spread(peaks)} for k, peaks in enumerate(rehearsal.peaks.T, 1)],
        "delta_m": plan.delta,
        "duration_s": plan.duration,
        "predicted_max_deviation_m": plan.predicted_max_deviation_m,
        "seed": seed,
        "law_failures": len(rehearsal.law_failures),
        "warnings": [*plan.warnings, *law_warnings(rehearsal)],
    }


def write_rehearsal(plan: Plan, rehearsal: Rehearsal, seed: int, folder: Path) -> None:
    text = json.dumps(rehearsal_summary(plan, rehearsal, seed), indent=2, allow_nan=False)
    (folder / SUMMARY_NAME).write_text(text + "\n", encoding="utf-8")
    rehearsal_figure(plan.name, rehearsal).savefig(folder / PICTURE_NAME)


def rehearsal_lines(plan: Plan, rehearsal: Rehearsal) -> list[str]:
    """A rehearsal in a few lines for a terminal."""
    spread, (run, index, when) = deviation_spread(rehearsal.peaks.max(axis=1)), rehearsal.worst
    lines = [
        f"{plan.name}, in {plan.duration:.2f} s: {share_sentence(rehearsal)}",
        f"  deviation  median {spread['median']:.3f} m, 99th percentile {spread['p99']:.3f} m",
        f"  worst      {spread['max']:.3f} m: drone {index + 1}, {when:.1f} s into run {run + 1}",
    ]
    if not is_good(rehearsal) and not rehearsal.law_failures:
        lines.append(
            f"That is under {GOOD_PERCENT}%. Try a longer planner.duration, a lower flight.coupling, or more radios; "
            "a late fall points to the battery."
        )
    return lines
