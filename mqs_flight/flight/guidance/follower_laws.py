"""The follower laws. Compiled, so that the flight loop and the rehearsal run the very same code."""

import math
from typing import Any

from numba import njit
from numba.extending import register_jitable

from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.formation import LEADERS

Numbers = float | Floats

FOLLOW_POSITION, FOLLOW_VELOCITY, FOLLOW_PLAN = 0, 1, 2
LAWS = {"position": FOLLOW_POSITION, "velocity": FOLLOW_VELOCITY, "plan": FOLLOW_PLAN}
VELOCITY_FILTER_S = 0.04
DRAG_TRAIL_S, MOST_AHEAD_S = 0.026, 0.02  # found in the simulator


def expected_trail(pose_age_s: float) -> float:
    """How late a drone flies its setpoints: drag holds it back, and poses that are fused late send it ahead.

    Setpoints and the leaders' start go out this much early, or the graph would amplify a lag that all drones share.
    """
    return max(DRAG_TRAIL_S - pose_age_s, -MOST_AHEAD_S)


def setpoint_lead(link_delay_s: float, setpoint_hz: float) -> float:
    """How far ahead a setpoint must look: it travels, and is then held for a period."""
    return link_delay_s + 0.5 / setpoint_hz


@register_jitable
def without_skew(planned_then: Numbers, planned_velocity: Numbers, skew_s: Numbers) -> Any:
    """A leader that started `skew_s` late is not in error by that much, and the graph must not amplify it."""
    return planned_then - planned_velocity * skew_s


@njit(cache=True)
def filtered_velocity(velocity: float, step: float, interval: float) -> float:
    """One axis of a body's velocity estimate, after it moved by `step` in `interval` seconds."""
    return velocity + (1.0 - math.exp(-interval / VELOCITY_FILTER_S)) * (step / interval - velocity)


@njit(cache=True)
def follower_setpoints(
    law: int,
    coupling: float,
    neighbours: Ints,  # (N, 3)
    weights: Floats,  # (N, 3)
    usable: Bools,  # (N,) False for a drone that is cut out of the graph
    measured: Floats,  # (N, 3) r_j(t_m)
    velocity: Floats,  # (N, 3) from filtered_velocity
    age: Floats,  # (N,) t − t_m, where t is when the setpoint will act
    planned_then: Floats,  # (N, 3) p_j(t_m)
    planned: Floats,  # (3, N, 3) position, velocity and acceleration at t
    out: Floats,  # (3, N, 3) the setpoints; the leaders' rows are their plan
) -> None:
    """Each follower's setpoint: its plan, plus κ times its neighbours' weighted departure from theirs.

    With κ = 1 the plan cancels out of `position` and `velocity`, which leaves Σ w r_j. A neighbour that is not usable
    counts as flying exactly as planned.
    """
    for i in range(len(weights)):
        for axis in range(3):
            position, speed, acceleration = planned[0, i, axis], planned[1, i, axis], planned[2, i, axis]
            for k in range(3 if i >= LEADERS else 0):
                j = neighbours[i, k]
                if not usable[j]:
                    continue
                share = coupling * weights[i, k]
                if law == FOLLOW_PLAN:
                    position += share * (measured[j, axis] - planned_then[j, axis])
                    continue
                heard = velocity[j, axis] if law == FOLLOW_VELOCITY else 0.0
                position += share * (measured[j, axis] + heard * age[j] - planned[0, j, axis])
                speed += share * (heard - planned[1, j, axis])
                acceleration -= share * planned[2, j, axis]
            out[0, i, axis], out[1, i, axis], out[2, i, axis] = position, speed, acceleration
