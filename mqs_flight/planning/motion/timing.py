"""The quickest way along a path within a speed and an acceleration, with the acceleration continuous.

Followers are weighted means of the leaders, so limits that hold for the leaders hold for every drone. The
time-optimal u(t) switches its acceleration; a short moving average turns each switch into a ramp.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from scipy.interpolate import PPoly

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.planning.formation import shape
from mqs_flight.planning.motion.ideal import Move, Pace
from mqs_flight.planning.route.smoothing import Path

_RAMP_S = 0.3  # a Crazyflie needs about this long to lean into a new acceleration
_CORRECTIONS = 3


def timed_move(path: Path, reference: shape.Planar, pace: Pace, group: int) -> Move:
    step = min(0.02 * shape.metric(reference)[-1], np.diff(np.unique(path.curve.t)).min() / 3)
    count = int(np.clip(path.length / step, 200, 20_000))
    u = np.linspace(0, path.length, count)
    leaders = shape.positions(reference, path.curve(u))
    slopes = np.gradient(leaders, u[1], axis=0, edge_order=2)
    bends = np.gradient(slopes, u[1], axis=0, edge_order=2)
    speeds, accelerations = np.full(count, pace.speed), np.full(count, pace.acceleration)
    for _ in range(1 + _CORRECTIONS):
        times, rates = _time_optimal(slopes, bends, u[1], speeds, accelerations)
        ramp = pace.gentleness * max(min(_RAMP_S, times[-1] / 6), times[-1] / 100)
        progress = _averaged(u, times, rates, ramp)
        # The average runs a little fast through slow places: lower the limits there.
        t = np.linspace(0, times[-1] + ramp, 2 * count)
        node = np.clip(np.rint(progress(t, 0) / u[1]).astype(int), 0, count - 1)
        rate, change = progress(t, 1)[:, None, None], progress(t, 2)[:, None, None]
        too_fast = _excess(slopes[node] * rate, pace.speed, node, count)
        too_hard = _excess(slopes[node] * change + bends[node] * rate**2, pace.acceleration, node, count)
        if max(too_fast.max(), too_hard.max() ** 0.5) < 1.003:
            break
        width = rates * ramp / 2 / u[1]
        speeds /= _widened(too_fast, width)
        accelerations /= _widened(too_hard, width)
    return Move(times[-1] + ramp, lambda t: shape.positions(reference, path.curve(progress(t, 0))), group)


def _excess(vectors: Floats, limit: float, node: Ints, count: int) -> Floats:
    """(count,) by what factor, at least 1, the leaders' vectors (n, 3, 3) exceed the limit near each node."""
    excess = np.ones(count)
    np.maximum.at(excess, node, np.linalg.norm(vectors, axis=2).max(axis=1) / limit)
    return excess


def _widened(excess: Floats, width: Floats) -> Floats:
    """Each value spread over `width` nodes to either side."""
    widened = excess.copy()
    for node in np.flatnonzero(excess > 1.001):
        near = widened[max(0, node - int(width[node]) - 1) : node + int(width[node]) + 2]
        np.maximum(near, excess[node], out=near)
    return widened


def _time_optimal(
    slopes: Floats, bends: Floats, step: float, speeds: Floats, accelerations: Floats
) -> tuple[Floats, Floats]:
    """The time and u̇ at each node. A leader's velocity is slope u̇ and its acceleration slope ü + bend u̇²."""
    steep, mixed, bent = (np.sum(a * b, axis=2) for a, b in ((slopes, slopes), (slopes, bends), (bends, bends)))
    steep = np.maximum(steep, 1e-12)
    squares = np.minimum(speeds**2 / steep.max(axis=1), accelerations / np.sqrt(bent.max(axis=1) + 1e-24))
    squares[[0, -1]] = 0
    _limit_by_acceleration(squares, steep, mixed, bent, accelerations, step)
    rates = np.sqrt(squares)
    return np.concatenate([[0], np.cumsum(2 * step / (rates[:-1] + rates[1:]))]), rates


@njit(cache=True)
def _limit_by_acceleration(
    squares: Floats, steep: Floats, mixed: Floats, bent: Floats, accelerations: Floats, step: float
) -> None:
    """Lowers u̇² at each node to what can be reached from the node before, and stopped from by the node after."""
    count = len(squares)
    for direction in (1, -1):
        for index in range(count - 1):
            node = index if direction > 0 else count - 1 - index
            square, push = squares[node], math.inf
            for leader in range(3):
                a, b = steep[node, leader], direction * mixed[node, leader] * square
                room = b * b + a * max(0.0, accelerations[node] ** 2 - bent[node, leader] * square**2)
                push = min(push, (math.sqrt(room) - b) / a)
            squares[node + direction] = min(squares[node + direction], square + 2 * step * push)


def _averaged(u: Floats, times: Floats, rates: Floats, ramp: float) -> Callable[[Floats, int], Floats]:
    """u(t) or a derivative, averaged over the last `ramp` seconds."""
    moving = np.array([np.diff(rates) / np.diff(times) / 2, rates[:-1], u[:-1]])
    pieces = np.column_stack([[0, 0, 0], moving, [0, 0, u[-1]]])
    integral = PPoly(pieces, np.concatenate([[-ramp], times, [times[-1] + ramp]])).antiderivative()
    return lambda t, order: (integral(t, order) - integral(t - ramp, order)) / ramp
