"""A plan as a table that kernels can look up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.sim.physics.compiler import PHYSICS_SOURCES, Compiler

_KERNELS = ("plan_table", "paper_vehicle", "station")
REHEARSAL_SOURCES = (
    *PHYSICS_SOURCES,
    "flight/guidance/follower_laws.py",
    *(f"sim/rehearsal/{name}.py" for name in _KERNELS),
)
rehearsal = Compiler(*REHEARSAL_SOURCES)

ORDERS = 4  # position, velocity, acceleration, jerk
FINEST_SAMPLE_S = 0.01  # interpolating then errs by 0.03 mm at 2 m/s²
MOST_SAMPLES = 50_000


class PlanTable(NamedTuple):
    states: Floats  # (S + 1, ORDERS, 3 leaders, 3), evenly spaced over the duration
    duration: float
    barycentric: Floats  # (N, 3)
    neighbours: Ints  # (N, 3)
    weights: Floats  # (N, 3)
    uploads: Floats  # as `states`, of what the leaders fly on board
    corrections: Floats  # (C + 1, 3, N, 3) added to the streamed setpoints, also evenly spaced


def sampled(leaders: Sequence[Trajectory]) -> Floats:
    duration = leaders[0].duration
    times = np.linspace(0.0, duration, min(math.ceil(duration / FINEST_SAMPLE_S), MOST_SAMPLES) + 1)
    states = np.empty((len(times), ORDERS, LEADERS, 3))
    for order in range(ORDERS):
        for index, leader in enumerate(leaders):
            states[:, order, index] = leader.evaluate(times, order)
    return states


def course_of(plan: Plan) -> PlanTable:
    """Without the compensation, which depends on who takes which slot."""
    states, formation = sampled(plan.leaders), plan.formation
    return PlanTable(
        states,
        plan.duration,
        np.array(formation.barycentric, np.float64, order="C"),
        np.array(formation.neighbours, np.int64, order="C"),
        np.array(formation.weights, np.float64, order="C"),
        states,
        np.zeros((2, 3, formation.count, 3)),
    )


@rehearsal.inner
def look_up(table: PlanTable, t: float, first: int | np.int64, last: int, out: Floats) -> None:
    """Write the planned state at t of drones `first` up to `last` into `out`: (orders, N, 3), for as many orders."""
    look_up_in(table.states, table, t, first, last, out)


@rehearsal.inner
def look_up_in(states: Floats, table: PlanTable, t: float, first: int | np.int64, last: int, out: Floats) -> None:
    mix = table.barycentric
    place = min(max(t / table.duration, 0.0), 1.0) * (len(states) - 1)
    row = min(int(place), len(states) - 2)
    share = place - row
    for order in range(len(out)):
        late = share if order == 0 or 0.0 <= t <= table.duration else 0.0
        early = 1.0 - share if order == 0 or 0.0 <= t <= table.duration else 0.0
        for axis in range(3):
            a = early * states[row, order, 0, axis] + late * states[row + 1, order, 0, axis]
            b = early * states[row, order, 1, axis] + late * states[row + 1, order, 1, axis]
            c = early * states[row, order, 2, axis] + late * states[row + 1, order, 2, axis]
            for index in range(first, last):
                out[order, index, axis] = mix[index, 0] * a + mix[index, 1] * b + mix[index, 2] * c
