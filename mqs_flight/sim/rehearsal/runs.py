"""What the rehearsal and the predictor share: the swarm to fly, the cores, and the time axis."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.rehearsal.conditions import Day
from mqs_flight.sim.rehearsal.crazyflies import Crazyflies, LawLender
from mqs_flight.sim.rehearsal.paper_vehicle import PaperQuadcopters
from mqs_flight.sim.rehearsal.plan_table import PlanTable

Profiles = Profile | Sequence[Profile]  # one for all, or one for each drone of the fleet
Result = TypeVar("Result")

BATCH_PER_CORE = 16
SHORTEST_PART_S = 0.02


class Swarm(Protocol):
    @property
    def tail_s(self) -> float:
        """How long after the plan's end deviation is still judged."""

    def prepare(self, table: PlanTable, day: Day | None) -> Any:
        """Get to the start of the plan. With no day, for the nominal flight."""

    def fly(self, ready: Any, table: PlanTable, parts: int, give_up_m: float, endless: bool) -> Floats:
        """(parts, N) the largest deviation in each equal part of the flight; zero after it gave up.

        Raises LawFailure.
        """


def swarm_for(mission: Mission, profiles: Profiles, fleet: Fleet | None, plan: Plan, law: LawLender | None) -> Swarm:
    if mission.flight.vehicle == "paper":
        return PaperQuadcopters(mission)
    count = plan.formation.count
    listed = [profiles] if isinstance(profiles, Profile) else list(profiles)
    radio = plan.radio or radio_budget(mission.flight, count, fleet)
    return Crazyflies(mission, [listed[index % len(listed)] for index in range(count)], fleet, radio, law, plan)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[int], Result], runs: range) -> Iterator[Result]:
    """The results in order. The kernels release the interpreter lock, so threads suffice."""
    batch, pool = core_count() * BATCH_PER_CORE, ThreadPoolExecutor(core_count())
    try:
        for first in range(0, len(runs), batch):
            yield from pool.map(work, runs[first : first + batch])
    finally:
        pool.shutdown(cancel_futures=True)


def part_times(seconds: float, most: int) -> Floats:
    """The middles of the equal parts in which a flight's deviation is kept."""
    parts = int(np.clip(seconds / SHORTEST_PART_S, 1, most))
    return (np.arange(parts) + 0.5) * seconds / parts


def filled(worst: Floats) -> Floats:
    """Parts without a mocap frame, and those after a flight was given up, repeat the last part that had one."""
    rows = np.where(worst.any(axis=1), np.arange(len(worst)), 0)
    return worst[np.maximum.accumulate(rows)]
