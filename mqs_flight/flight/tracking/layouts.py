"""Fitting a drone's layout of markers to the points of a cloud. Vectors and quaternions (x y z w) are tuples."""

import math

import numpy as np
from numba import njit

from mqs_flight.model.arrays import Floats, Ints

TOLERANCE_M = 0.015  # between a point and its marker; layouts in labs' files are often a few millimetres off
NOISE_M = 0.0025
THINNEST_M = 0.008  # three markers that lie nearer than this to one line give no attitude
MOST_NEAR = 16  # points that are tried for one drone; the work grows with the cube of this
TURN_RAD, TURN_RAD_S = 0.3, 5.0  # how far a drone can have turned since its attitude was measured

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@njit(cache=True)
def _at(rows: Floats, index: int) -> Vector:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@njit(cache=True)
def _plus(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@njit(cache=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def _between(rows: Floats, first: int, second: int) -> Vector:
    return _plus(_at(rows, second), _at(rows, first), -1.0)


@njit(cache=True)
def _rotated(q: Quaternion, v: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    return _plus(v, _cross(axis, _plus(_cross(axis, v), v, q[3])), 2.0)


@njit(cache=True)
def _turned(q: Quaternion, axis: Vector, w: float) -> Quaternion:
    """q, followed by the turn whose quaternion is any multiple of (axis, w)."""
    own = q[0], q[1], q[2]
    x, y, z = _plus(_plus(_cross(axis, own), own, w), axis, q[3])
    w = w * q[3] - _dot(axis, own)
    norm = math.sqrt(x * x + y * y + z * z + w * w)
    return x / norm, y / norm, z / norm, w / norm


@njit(cache=True)
def _aligned(q: Quaternion, marker: Vector, seen: Vector, spare_axis: Vector) -> Quaternion:
    """q, turned the shortest way until `marker` points along `seen`; about `spare_axis` if they are opposite."""
    marker = _rotated(q, marker)
    size = math.sqrt(_dot(marker, marker) * _dot(seen, seen))
    w = size + _dot(marker, seen)
    return _turned(q, _cross(marker, seen), w) if w > 1e-9 * size else _turned(q, spare_axis, 0.0)


@njit(cache=True)
def _fits(side: Vector, seen: Vector) -> bool:
    length = math.sqrt(_dot(seen, seen))
    return length > 1e-4 and abs(math.sqrt(_dot(side, side)) - length) < TOLERANCE_M


@njit(cache=True)
def _gather(layout: Floats, points: Floats, q: Quaternion, centre: Vector, members: Ints) -> int:
    """Give each marker its nearest point, or -1, and count those that have one."""
    count = 0
    for marker in range(len(layout)):
        place, least = _plus(centre, _rotated(q, _at(layout, marker)), 1.0), TOLERANCE_M**2
        members[marker] = -1
        for point in range(len(points)):
            error = _plus(_at(points, point), place, -1.0)
            if _dot(error, error) < least:
                members[marker], least = point, _dot(error, error)
        for earlier in range(marker):
            if members[earlier] == members[marker]:
                members[marker] = -1
        count += members[marker] >= 0
    return count


@njit(cache=True)
def _refined(
    layout: Floats, points: Floats, members: Ints, q: Quaternion, turn: bool
) -> tuple[Quaternion, Vector, float]:
    """The least-squares attitude (by Gauss-Newton, if `turn`) and centre, and the sum of the squared errors."""
    zero, count = (0.0, 0.0, 0.0), 0.0
    middle = seen_middle = zero
    for marker, point in enumerate(members):
        if point >= 0:
            middle, seen_middle = _plus(middle, _at(layout, marker), 1.0), _plus(seen_middle, _at(points, point), 1.0)
            count += 1.0
    middle, seen_middle = _plus(zero, middle, 1.0 / count), _plus(zero, seen_middle, 1.0 / count)
    for step in range(3):
        torque = x = y = z = zero  # x, y and z are the rows of the markers' inertia
        squares = 0.0
        for marker, point in enumerate(members):
            if point >= 0:
                arm = _rotated(q, _plus(_at(layout, marker), middle, -1.0))
                error = _plus(_plus(_at(points, point), seen_middle, -1.0), arm, -1.0)
                squares, torque = squares + _dot(error, error), _plus(torque, _cross(arm, error), 1.0)
                x = _plus(x, _cross(arm, (0.0, -arm[2], arm[1])), 1.0)
                y = _plus(y, _cross(arm, (arm[2], 0.0, -arm[0])), 1.0)
                z = _plus(z, _cross(arm, (-arm[1], arm[0], 0.0)), 1.0)
        if step == 2 or not turn:
            break
        axis = _dot(_cross(y, z), torque), _dot(_cross(z, x), torque), _dot(_cross(x, y), torque)
        q = _turned(q, axis, 2.0 * _dot(x, _cross(y, z)) + 1e-30)
    return q, _plus(seen_middle, _rotated(q, middle), -1.0), squares


@njit(cache=True)
def _guesses(layout: Floats, points: Floats, prior: Quaternion, size: int) -> list[tuple[Quaternion, int, int]]:
    """An attitude, a marker and its point, for each way in which `size` (1 to 3) markers can lie on the points."""
    guesses = []
    for a in range(len(layout)):
        for p in range(len(points)):
            if size == 1:
                guesses.append((prior, a, p))
                continue
            for b in range(a + 1, len(layout)):
                for q in range(len(points)):
                    side, seen = _between(layout, a, b), _between(points, p, q)
                    if not _fits(side, seen):
                        continue
                    paired = _aligned(prior, side, seen, _cross(seen, (-seen[1], seen[0] + 1e-9, 0.0)))
                    if size == 2:
                        guesses.append((paired, a, p))
                        continue
                    for c in range(b + 1, len(layout)):
                        normal = _cross(side, _between(layout, a, c))
                        if _dot(normal, normal) < THINNEST_M**2 * _dot(side, side):
                            continue
                        for r in range(len(points)):
                            third = _between(points, p, r)
                            if _fits(_between(layout, a, c), third) and _fits(
                                _between(layout, b, c), _between(points, q, r)
                            ):
                                guesses.append((_aligned(paired, normal, _cross(seen, third), seen), a, p))
    return guesses


@njit(cache=True)
def fit(layout: Floats, points: Floats, pose: Floats, spread_m: float, turn_age_s: float, members: Ints) -> int:
    """Lay the (K, 3) layout on as many of the (M, 3) points as it can cover.

    `pose` (7,) is where it is expected, give or take `spread_m`, with an attitude that was measured `turn_age_s` ago.
    It becomes the pose that is found, and `members` (K,) each marker's point or -1. Returns what the fit rests on: 3
    for a triangle, which measures the attitude; 2 or 1 for so many markers; 0 for no fit.
    """
    expected, prior = (pose[0], pose[1], pose[2]), (pose[3], pose[4], pose[5], pose[6])
    most_turn = TURN_RAD + TURN_RAD_S * turn_age_s
    trial = np.empty(len(layout), np.int64)
    most, least = 0, math.inf
    for size in range(min(len(layout), len(points), 3), 0, -1):
        for q, marker, point in _guesses(layout, points, prior, size):
            count = _gather(layout, points, q, _plus(_at(points, point), _rotated(q, _at(layout, marker)), -1.0), trial)
            if count < max(size, most):
                continue
            q, centre, squares = _refined(layout, points, trial, q, size == 3)
            agreement = q[0] * prior[0] + q[1] * prior[1] + q[2] * prior[2] + q[3] * prior[3]
            turn, moved = 2.0 * math.acos(min(abs(agreement), 1.0)), _plus(centre, expected, -1.0)
            if count < len(layout) and turn > most_turn:  # a part of a layout often fits in more ways than one
                continue
            cost = squares / NOISE_M**2 + _dot(moved, moved) / spread_m**2 + turn + 8.0 * min(turn / most_turn, 1.0)
            if count > most or cost < least:
                most, least = count, cost
                pose[0], pose[1], pose[2] = centre
                pose[3], pose[4], pose[5], pose[6] = q
                for index in range(len(layout)):
                    members[index] = trial[index]
        if most:
            return size
    return 0
