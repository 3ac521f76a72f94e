"""The quickest way along a path within a speed and an acceleration, with the acceleration continuous.

Every drone is a weighted mean of the hull's corners, so limits that hold for those hold for all. The
time-optimal u(t) switches its acceleration; a short moving average turns each switch into a ramp.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import njit
from scipy.interpolate import CubicSpline, PPoly

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.planning.formation import shape
from mqs_flight.planning.motion.ideal import Move, Pace
from mqs_flight.planning.route.containment import Containment
from mqs_flight.planning.route.smoothing import Path

_RAMP_S = 0.3  # a Crazyflie needs about this long to lean into a new acceleration
_STEADY_RAMP_S = 1.0  # of a path that is flown at a steady speed, where only the ends have a ramp
_CORRECTIONS = 3
_SLOWEST_CRUISE = 0.3  # of the usual speed: a corner that needs less is slowed for alone
_LEAST_TRAVEL = 0.2  # of a path's length: a centre that moves less has no speed to keep steady


def timed_move(path: Path, containment: Containment, pace: Pace, steady: bool) -> Move:
    """`steady` keeps the centre at one speed."""
    step = min(0.02 * containment.metric[-1], path.shortest_span / 3)
    count = int(np.clip(path.length / step, 200, 20_000))
    u = np.linspace(0, path.length, count)
    curve = _by_centre_distance(path.curve, u) if steady else path.curve
    configurations = curve(u)
    slopes = np.gradient(shape.positions(containment.outline, configurations), u[1], axis=0, edge_order=2)
    travel = _travel(configurations, u)
    bends = np.gradient(slopes, u[1], axis=0, edge_order=2)
    speeds, accelerations = np.full(count, pace.speed), np.full(count, pace.acceleration)
    for _ in range(1 + _CORRECTIONS):
        times, rates = _time_optimal(slopes, bends, u[1], speeds, accelerations, travel if steady else None)
        ramp = pace.gentleness * max(min(_STEADY_RAMP_S if steady else _RAMP_S, times[-1] / 6), times[-1] / 100)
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
    return Move(times[-1] + ramp, lambda t: shape.positions(containment.leaders, curve(progress(t, 0))), group=0)


def _travel(configurations: Floats, u: Floats) -> Floats:
    """(n,) the centre's metres per unit of u."""
    return np.linalg.norm(np.gradient(configurations[:, shape.CENTRE], u[1], axis=0, edge_order=2), axis=1)


def _by_centre_distance(curve: Callable[[Floats], Floats], u: Floats) -> Callable[[Floats], Floats]:
    """The same curve with u in proportion to the centre's way, if the centre never rests.

    A steady speed is then a steady u̇, which the moving average leaves as it is.
    """
    travel = _travel(curve(u), u)
    if travel.min() <= _LEAST_TRAVEL * max(travel.mean(), _LEAST_TRAVEL):
        return curve
    way = np.concatenate([[0.0], np.cumsum(travel[:-1] + travel[1:])])
    original = CubicSpline(way * u[-1] / way[-1], u)
    return lambda even: curve(original(even))


def _excess(vectors: Floats, limit: float, node: Ints, count: int) -> Floats:
    """(count,) by what factor, at least 1, the drones' vectors (n, K, 3) exceed the limit near each node."""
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
    slopes: Floats, bends: Floats, step: float, speeds: Floats, accelerations: Floats, travel: Floats | None
) -> tuple[Floats, Floats]:
    """The time and u̇ at each node. A drone's velocity is slope u̇ and its acceleration slope ü + bend u̇².

    With `travel`, the centre's metres per unit of u, the centre keeps one speed.
    """
    steep, mixed, bent = (np.sum(a * b, axis=2) for a, b in ((slopes, slopes), (slopes, bends), (bends, bends)))
    steep = np.maximum(steep, 1e-12)
    squares = np.minimum(speeds**2 / steep.max(axis=1), accelerations / np.sqrt(bent.max(axis=1) + 1e-24))
    if travel is not None and travel.mean() > _LEAST_TRAVEL:
        cruise = _cruising_speed(np.sqrt(squares) * travel, travel)
        squares = np.minimum(squares, (cruise / np.maximum(travel, 1e-9)) ** 2)
    squares[[0, -1]] = 0
    _limit_by_acceleration(squares, steep, mixed, bent, accelerations, step)
    rates = np.sqrt(squares)
    return np.concatenate([[0], np.cumsum(2 * step / (rates[:-1] + rates[1:]))]), rates


def _cruising_speed(allowed: Floats, travel: Floats) -> float:
    """The centre's speed in the slowest place. If the path doubles back, the median over its length instead."""
    order = np.argsort(allowed)
    usual = allowed[order[np.searchsorted(np.cumsum(travel[order]), travel.sum() / 2)]]
    return float(allowed.min() if allowed.min() > _SLOWEST_CRUISE * usual else usual)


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
            for drone in range(steep.shape[1]):
                a, b = steep[node, drone], direction * mixed[node, drone] * square
                room = b * b + a * max(0.0, accelerations[node] ** 2 - bent[node, drone] * square**2)
                push = min(push, (math.sqrt(room) - b) / a)
            squares[node + direction] = min(squares[node + direction], square + 2 * step * push)


def _averaged(u: Floats, times: Floats, rates: Floats, ramp: float) -> Callable[[Floats, int], Floats]:
    """u(t) or a derivative, averaged over the last `ramp` seconds."""
    moving = np.array([np.diff(rates) / np.diff(times) / 2, rates[:-1], u[:-1]])
    pieces = np.column_stack([[0, 0, 0], moving, [0, 0, u[-1]]])
    integral = PPoly(pieces, np.concatenate([[-ramp], times, [times[-1] + ramp]])).antiderivative()
    return lambda t, order: (integral(t, order) - integral(t - ramp, order)) / ramp
