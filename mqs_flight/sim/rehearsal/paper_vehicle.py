"""The paper's quadcopter: twelve states, steered by feedback linearisation.

Two integrators in front of the thrust make the fourth derivative of position a free input. The controller sets it so
that the error from the setpoint has all four poles at −POLE. The paper gives no gains or airframe, so these are ours;
the airframe cancels out. Drones sense one another exactly and at once.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.guidance.follower_laws import LAWS, follower_setpoints
from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.mission import Mission
from mqs_flight.sim.physics.vectors import cross, dot
from mqs_flight.sim.rehearsal.conditions import Day
from mqs_flight.sim.rehearsal.plan_table import PlanTable, look_up, rehearsal

POLE = 4.0  # rad/s
INERTIA = (0.0049, 0.0049, 0.0088)  # kg m²
STEP_S = 0.05  # of the Runge-Kutta method
TAIL_S = 3.0
MASS_ERROR = 0.003  # standard deviation, as a share
GUST_M_S2 = 0.02  # standard deviation of the amplitude of each drone's sway, per axis
GUST_PERIOD_S = (5.0, 30.0)

# A drone's row: position, velocity, Euler angles, body rates; then the controller's thrust per mass and its rate.
POSITION, VELOCITY, ANGLES, RATES, THRUST, THRUST_RATE, STATES = 0, 3, 6, 9, 12, 13, 14


class Disturbance(NamedTuple):
    lightness: Floats  # (N,) assumed over true mass
    sway: Floats  # (N, 3) m/s²
    sway_rate: Floats  # (N,) rad/s


class _Scratch(NamedTuple):
    usable: Bools
    age: Floats
    position: Floats  # (N, 3)
    velocity: Floats
    planned: Floats  # (3, N, 3)
    setpoints: Floats
    stages: Floats  # (3, N, STATES) trial state, slope, weighted sum of slopes


@rehearsal.inner
def _slope(x: Floats, setpoints: Floats, index: int, lightness: float, out: Floats) -> None:
    """One drone's equations of motion under its controller."""
    sr, cr, sp, cp = math.sin(x[ANGLES]), math.cos(x[ANGLES]), math.sin(x[ANGLES + 1]), math.cos(x[ANGLES + 1])
    sy, cy = math.sin(x[ANGLES + 2]), math.cos(x[ANGLES + 2])
    forward = (cp * cy, cp * sy, -sp)
    left = (sr * sp * cy - cr * sy, sr * sp * sy + cr * cy, sr * cp)
    up = cross(forward, left)
    p, q, r = x[RATES], x[RATES + 1], x[RATES + 2]
    thrust, thrust_rate = x[THRUST], x[THRUST_RATE]
    for axis in range(3):
        acceleration = thrust * up[axis] - GRAVITY * (axis // 2)
        jerk = thrust_rate * up[axis] + thrust * (q * forward[axis] - p * left[axis])
        snap = POLE**4 * (setpoints[0, index, axis] - x[POSITION + axis]) - 4.0 * POLE * jerk
        snap += 4.0 * POLE**3 * (setpoints[1, index, axis] - x[VELOCITY + axis])
        out[RATES + axis] = snap + 6.0 * POLE**2 * (setpoints[2, index, axis] - acceleration)
        out[POSITION + axis] = x[VELOCITY + axis]
        out[VELOCITY + axis] = acceleration + (lightness - 1.0) * thrust * up[axis]
    wanted = (out[RATES], out[RATES + 1], out[RATES + 2])
    spin_up = (
        q * r - (dot(wanted, left) + 2.0 * thrust_rate * p) / thrust,
        (dot(wanted, forward) - 2.0 * thrust_rate * q) / thrust - p * r,
        -2.0 * POLE * r - POLE**2 * x[ANGLES + 2],
    )
    out[THRUST], out[THRUST_RATE] = thrust_rate, dot(wanted, up) + thrust * (p * p + q * q)
    gyroscopic = cross((p, q, r), (INERTIA[0] * p, INERTIA[1] * q, INERTIA[2] * r))
    for axis in range(3):
        torque = INERTIA[axis] * spin_up[axis] + gyroscopic[axis]
        out[RATES + axis] = (torque - gyroscopic[axis]) / INERTIA[axis]
    turn = (sr * q + cr * r) / cp
    out[ANGLES], out[ANGLES + 1], out[ANGLES + 2] = p + sp * turn, cr * q - sr * r, turn


@rehearsal.inner
def _swarm_slope(table: PlanTable, law: int, coupling: float, upset: Disturbance, work: _Scratch, t: float) -> None:
    state, slope = work.stages[0], work.stages[1]
    look_up(table, t, np.int64(0), len(state), work.planned)
    for index in range(len(state)):
        for axis in range(3):
            work.position[index, axis] = state[index, POSITION + axis]
            work.velocity[index, axis] = state[index, VELOCITY + axis]
    follower_setpoints(
        law, coupling, table.neighbours, table.weights, work.usable, work.position, work.velocity,
        work.age, work.planned[0], work.planned, work.setpoints,
    )  # fmt: skip
    for index in range(len(state)):
        _slope(state[index], work.setpoints, index, upset.lightness[index], slope[index])
        swing = math.sin(upset.sway_rate[index] * t)
        for axis in range(3):
            slope[index, VELOCITY + axis] += swing * upset.sway[index, axis]


@rehearsal.entry
def _fly(
    state: Floats,
    table: PlanTable,
    law: int,
    coupling: float,
    upset: Disturbance,
    work: _Scratch,
    give_up_m: float,
    worst: Floats,
) -> None:
    trial, slope, total = work.stages[0], work.stages[1], work.stages[2]
    steps = max(int((table.duration + TAIL_S) / STEP_S), len(worst))
    h = (table.duration + TAIL_S) / steps
    for step in range(steps):
        for stage in range(4):
            reach, weight = (0.0, 0.5, 0.5, 1.0)[stage] * h, (1.0, 2.0, 2.0, 1.0)[stage] * h / 6.0
            for index in range(len(state)):
                for k in range(STATES):
                    trial[index, k] = state[index, k] + reach * slope[index, k]
            _swarm_slope(table, law, coupling, upset, work, step * h + reach)
            for index in range(len(state)):
                for k in range(STATES):
                    total[index, k] += weight * slope[index, k]
        part = step * len(worst) // steps
        for index in range(len(state)):
            square = 0.0
            for k in range(STATES):
                state[index, k], total[index, k] = state[index, k] + total[index, k], 0.0
            for axis in range(3):
                square += (state[index, POSITION + axis] - work.planned[0, index, axis]) ** 2
            worst[part, index] = max(worst[part, index], math.sqrt(square) if square < math.inf else math.inf)
            if worst[part, index] > give_up_m or worst[part, index] == math.inf:
                return


@dataclass(frozen=True)
class PaperQuadcopters:
    mission: Mission
    tail_s = TAIL_S

    def prepare(self, table: PlanTable, day: Day | None) -> Disturbance:
        """With no day, the undisturbed flight of the paper."""
        count = len(table.weights)
        if day is None:
            return Disturbance(np.ones(count), np.zeros((count, 3)), np.zeros(count))
        return Disturbance(
            day.random.normal(1.0, MASS_ERROR, count),
            day.random.normal(0.0, GUST_M_S2, (count, 3)),
            2.0 * np.pi / day.random.uniform(*GUST_PERIOD_S, count),
        )

    def fly(self, ready: Disturbance, table: PlanTable, parts: int, give_up_m: float, endless: bool) -> Floats:
        """(parts, N) the largest deviation in each equal part of the flight. This vehicle has no battery to end."""
        count, flight = len(table.weights), self.mission.flight
        state, worst = np.zeros((count, STATES)), np.zeros((parts, count))
        state[:, :3], state[:, THRUST] = table.barycentric @ table.states[0, 0], GRAVITY
        shapes = ((count,), (count, 3), (count, 3), (3, count, 3), (3, count, 3), (3, count, STATES))
        work = _Scratch(np.ones(count, np.bool_), *(np.zeros(shape) for shape in shapes))
        _fly(state, table, LAWS[flight.follow], float(flight.coupling), ready, work, give_up_m, worst)
        return worst
