"""Many randomised flights of one plan, and how often they held δ."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv

from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.sim.rehearsal.conditions import rehearsal_day
from mqs_flight.sim.rehearsal.crazyflies import LawFailure, LawLender
from mqs_flight.sim.rehearsal.plan_table import course_of
from mqs_flight.sim.rehearsal.runs import Profiles, filled, on_all_cores, part_times, swarm_for

CONFIDENCE = 0.95
PARTS = 250  # in which each run's deviation is kept
LOST_M = 100.0  # a deviation is counted up to this


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """R counts runs, and N drones. Deviations are in metres, from the planned position."""

    delta: float
    times: Floats  # (PARTS,) s since the mission's start
    traces: Floats  # (R, PARTS) the deviation of the worst drone
    peaks: Floats  # (R, N) each drone's largest
    law_failures: dict[int, str] = field(default_factory=dict)  # by run: why the user's follower law ended it early

    @property
    def runs(self) -> int:
        return len(self.peaks)

    @property
    def within(self) -> int:
        """The number of runs that reached the end with every drone within δ throughout."""
        return int((np.delete(self.peaks, list(self.law_failures), axis=0).max(axis=1) <= self.delta).sum())

    @property
    def interval(self) -> tuple[float, float]:
        """Of the chance to hold δ, at CONFIDENCE: Clopper and Pearson's, which is exact."""
        good, bad, tail = self.within, self.runs - self.within, (1.0 - CONFIDENCE) / 2.0
        low = float(betaincinv(good, bad + 1, tail)) if good else 0.0
        return low, float(betaincinv(good + 1, bad, 1.0 - tail)) if bad else 1.0

    @property
    def worst(self) -> tuple[int, int, float]:
        """The run, the drone's index and the time of the largest deviation of all."""
        run, index = np.unravel_index(self.peaks.argmax(), self.peaks.shape)
        return int(run), int(index), float(self.times[self.traces[run].argmax()])


def rehearse(
    mission: Mission,
    profile: Profiles,
    plan: Plan,
    runs: int,
    seed: int = 0,
    fleet: Fleet | None = None,
    progress: Progress = silent,
    law: LawLender | None = None,
) -> Rehearsal:
    """Run k is the same for a given seed, whatever the number of runs or of cores."""
    table, swarm = course_of(plan), swarm_for(mission, profile, fleet, plan, law)
    times = part_times(plan.duration + swarm.tail_s, PARTS)
    traces, peaks = np.empty((runs, len(times)), np.float32), np.empty((runs, plan.formation.count))
    failures: dict[int, str] = {}

    def fly(run: int) -> None:
        try:
            worst = swarm.fly(swarm.prepare(table, rehearsal_day(seed, run)), table, len(times), LOST_M, endless=False)
        except LawFailure as failure:
            worst, failures[run] = failure.worst, str(failure)
        worst = np.minimum(filled(worst), LOST_M)
        traces[run], peaks[run] = worst.max(axis=1), worst.max(axis=0)

    progress("rehearsing", 0.0)
    for done, _ in enumerate(on_all_cores(fly, range(runs)), 1):
        progress("rehearsing", done / runs)
    return Rehearsal(plan.delta, times, traces, peaks, dict(sorted(failures.items())))
