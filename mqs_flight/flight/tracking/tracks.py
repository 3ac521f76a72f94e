"""The last believed state of each drone, and how one measurement changes it."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mqs_flight.flight.guidance.follower_laws import filtered_velocity
from mqs_flight.model.arrays import Bools, Floats

FOLLOW_S = 0.15  # a drone that is unseen for longer is searched for, not followed
UNSEEN_ACCELERATION = 10.0  # m/s², widens the gate while a drone is unseen
EARLY_STAMP_S = 0.03  # where frames are stamped on arrival, one may seem this much older than it is
SHORTEST_INTERVAL_S = 1e-3

FLIP_COSINE = math.cos(math.radians(50.0) / 2.0)  # no drone turns 50° between two frames
STEADY_S = 0.3  # a rejected attitude is believed once it has lasted this long
UNSEEN_TURN_S = 0.1  # in a gap this long, a drone can really turn to any attitude
ALOFT_M = 0.1  # above the lowest place at which it has been seen


class Sighting(NamedTuple):
    """What was believed of one frame."""

    t_s: float  # of capture
    positions: Floats  # (N, 3); NaN where unseen or rejected
    quaternions: Floats  # (N, 4); NaN too where the attitude was rejected or is not measured


class Tracks:
    """Arrays with a row for each drone. They are changed in place."""

    def __init__(self, count: int) -> None:
        self.position = np.full((count, 3), np.nan)
        self.velocity = np.zeros((count, 3))
        self.quaternion = np.full((count, 4), np.nan)
        self.seen_s = np.full(count, -np.inf)
        # What was wrong in the newest frame.
        self.jumped = np.zeros(count, dtype=np.bool_)  # its rigid body is where the drone cannot be
        self.flipped = np.zeros(count, dtype=np.bool_)  # its attitude was rejected
        self.swapped = np.zeros(count, dtype=np.bool_)  # it was found under another drone's name
        self._lowest_m = np.full(count, np.inf)
        self._attitude_s = np.full(count, -np.inf)  # when `quaternion` was measured
        self._doubted = np.full((count, 4), np.nan)  # the newest rejected attitude
        self._doubted_s = np.full(count, np.inf)  # since when the rejected attitudes have agreed with each other
        self._may_have_turned = np.zeros(count, dtype=np.bool_)  # the rejections began after a gap, or on the floor

    def absorb(self, sighting: Sighting) -> None:
        """Believe the positions. Attitudes that cannot be believed are blanked in `sighting`."""
        t, positions, quaternions = sighting
        _absorb_positions(t, positions, self.position, self.velocity, self.seen_s, self._lowest_m)
        _absorb_attitudes(
            t, positions, quaternions, self.quaternion, self.flipped,
            self._lowest_m, self._attitude_s, self._doubted, self._doubted_s, self._may_have_turned,
        )  # fmt: skip


@njit(cache=True)
def reach(velocity: Floats, age: float, gate: float) -> float:
    """The largest `miss` that is not inf."""
    speed = math.sqrt(velocity[0] ** 2 + velocity[1] ** 2 + velocity[2] ** 2)
    return gate + 0.5 * UNSEEN_ACCELERATION * age * age + speed * max(age, EARLY_STAMP_S)


@njit(cache=True)
def miss(point: Floats, position: Floats, velocity: Floats, age: float, gate: float) -> float:
    """How far a point is from where a drone that was seen `age` ago should be; inf if it cannot be that drone.

    A frame that is stamped on arrival may show any instant since the last one, so `gate` is measured from the stretch
    of path that the drone has covered, not from its end.
    """
    if not age <= FOLLOW_S:
        return math.inf
    along = speed = moved = 0.0
    for axis in range(3):
        step = point[axis] - position[axis]
        along += step * velocity[axis]
        speed += velocity[axis] ** 2
        moved += step * step
    flown = min(max(along / (speed + 1e-12), 0.0), age + EARLY_STAMP_S)
    if not moved - 2.0 * flown * along + flown * flown * speed <= (gate + 0.5 * UNSEEN_ACCELERATION * age * age) ** 2:
        return math.inf
    return math.sqrt(max(moved - 2.0 * age * along + age * age * speed, 0.0))


@njit(cache=True)
def _absorb_positions(t: float, seen: Floats, position: Floats, velocity: Floats, seen_s: Floats, low: Floats) -> None:
    for drone in range(len(seen)):
        if math.isnan(seen[drone, 0]):
            continue
        interval = max(t - seen_s[drone], SHORTEST_INTERVAL_S)
        for axis in range(3):
            if math.isfinite(interval):
                step = seen[drone, axis] - position[drone, axis]
                velocity[drone, axis] = filtered_velocity(velocity[drone, axis], step, interval)
            position[drone, axis] = seen[drone, axis]
        seen_s[drone] = t
        low[drone] = min(low[drone], seen[drone, 2])


@njit(cache=True)
def _absorb_attitudes(
    t: float,
    positions: Floats,
    seen: Floats,
    quaternion: Floats,
    flipped: Bools,
    lowest: Floats,
    attitude_s: Floats,
    doubted: Floats,
    doubted_s: Floats,
    may_have_turned: Bools,
) -> None:
    """An attitude that jumps is rejected until it proves steady.

    One that jumps in the air, from one frame to the next, is the system's mistake however long it lasts. Sent to the
    drone it would crash it, while the position alone keeps it flying.
    """
    for drone in range(len(seen)):
        norm = agreement = steadiness = 0.0
        for part in range(4):
            norm += seen[drone, part] ** 2
            agreement += seen[drone, part] * quaternion[drone, part]
            steadiness += seen[drone, part] * doubted[drone, part]
        believed = abs(norm - 1.0) < 0.05
        if believed and abs(agreement) < FLIP_COSINE:
            if doubted_s[drone] == math.inf:
                on_floor = positions[drone, 2] < lowest[drone] + ALOFT_M
                may_have_turned[drone] = on_floor or t - attitude_s[drone] > UNSEEN_TURN_S
            if doubted_s[drone] == math.inf or abs(steadiness) < FLIP_COSINE:
                doubted_s[drone] = t
            for part in range(4):
                doubted[drone, part] = seen[drone, part]
            believed = may_have_turned[drone] and t - doubted_s[drone] >= STEADY_S
        flipped[drone] = not believed and not math.isnan(norm)
        for part in range(4):
            seen[drone, part] = seen[drone, part] / math.sqrt(norm) if believed else math.nan
            if believed:
                quaternion[drone, part] = seen[drone, part]
        if believed:
            attitude_s[drone], doubted_s[drone] = t, math.inf
