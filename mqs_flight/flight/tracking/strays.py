"""Following the points that belong to no drone: reflections, other objects, and drones that are yet to be found."""

import math

import numpy as np
from numba import njit

from mqs_flight.flight.tracking.tracks import SHORTEST_INTERVAL_S, Sighting, Tracks
from mqs_flight.model.arrays import Bools, Floats, Ints

CAPACITY = 512  # beyond this many, the one that has been unseen for longest is forgotten
FORGET_S = 0.12  # a moving point that is unseen for longer is a new point when it returns
GATE_M = 0.03
FASTEST_M_S = 4.0  # of a drone, flown or carried
GHOST_S = 0.3  # a point that was seen right beside a drone is taken for it only after this long without the drone
SMOOTHING_S = 0.04
SETTLED_S, SETTLED_FRAMES = 0.025, 4
REST_M, REST_S = 0.01, 0.3  # a point that stays this near for this long is at rest, and is remembered through any gap

# The columns of `Strays.table`.
PLACE, VELOCITY, REST_PLACE = 0, 3, 6
BORN_S, SEEN_S, REST_SINCE_S, FRAMES = 9, 10, 11, 12


class Strays:
    def __init__(self, drones: int, apart_m: float) -> None:
        """A point that is seen more than `apart_m` from anywhere that a drone can be is never that drone."""
        self.table = np.zeros((CAPACITY, 13))
        self.table[:, SEEN_S] = -np.inf
        self.barred_s = np.full((CAPACITY, drones), -np.inf)  # until when each stray is not taken for each drone
        self.used = 0  # rows from here on are empty
        self._apart_m = apart_m

    def update(self, sighting: Sighting, points: Floats, tracks: Tracks) -> Ints:
        """The row of each of the (M, 3) points, of which there are at most CAPACITY."""
        rows, (t, seen, _) = np.full(len(points), -1), sighting
        self.used = _follow(t, points, self.table, self.used, rows)
        _rule_out(t, rows, self.table, self.barred_s, seen, tracks.position, tracks.seen_s, self._apart_m)
        return rows

    def settled(self, rows: Ints) -> Bools:
        """Which have been followed for long enough to have a velocity, and to be more than a flicker."""
        table = self.table[rows]
        return (table[:, SEEN_S] - table[:, BORN_S] > SETTLED_S) & (table[:, FRAMES] >= SETTLED_FRAMES)

    def velocities(self, rows: Ints) -> Floats:
        """(M, 3); NaN for a point that has not settled."""
        return np.where(self.settled(rows)[:, None], self.table[rows, VELOCITY : VELOCITY + 3], np.nan)

    def forget(self, rows: Ints) -> None:
        self.table[rows, SEEN_S] = -np.inf


@njit(cache=True)
def _rests(row: Floats) -> bool:
    return row[SEEN_S] - row[REST_SINCE_S] >= REST_S


@njit(cache=True)
def stray_miss(t: float, point: Floats, row: Floats) -> float:
    """How far a point is from where this stray should be; inf if it is not this stray."""
    age = t - row[SEEN_S]
    if age <= FORGET_S:
        gate = GATE_M + (FASTEST_M_S if row[FRAMES] < 2 else 0.5) * min(age, 0.04)
    elif _rests(row):
        gate, age = REST_M, 0.0
    else:
        return math.inf
    distance = 0.0
    for axis in range(3):
        distance += (point[axis] - row[PLACE + axis] - row[VELOCITY + axis] * age) ** 2
    return math.sqrt(distance) if distance <= gate * gate else math.inf


@njit(cache=True)
def _follow(t: float, points: Floats, table: Floats, used: int, rows: Ints) -> int:
    """Each point goes to its nearest stray, if it is that stray's nearest point. The others are new strays."""
    claim = np.full(len(table), math.inf)
    owner = np.full(len(table), -1)
    for index in range(len(points)):
        best, least = -1, math.inf
        for row in range(used):
            distance = stray_miss(t, points[index], table[row])
            if distance < least:
                best, least = row, distance
        if best >= 0 and least < claim[best]:
            if owner[best] >= 0:
                rows[owner[best]] = -1
            claim[best], owner[best], rows[index] = least, index, best
    spare = 0
    for index in range(len(points)):
        if rows[index] < 0:
            while spare < used and (owner[spare] >= 0 or t - table[spare, SEEN_S] <= FORGET_S or _rests(table[spare])):
                spare += 1
            row = spare
            if row == len(table):
                oldest = math.inf
                for other in range(len(table)):
                    if owner[other] < 0 and table[other, SEEN_S] < oldest:
                        row, oldest = other, table[other, SEEN_S]
            used, owner[row], rows[index] = max(used, row + 1), index, row
            table[row, FRAMES], table[row, BORN_S] = 0.0, t
        _move(t, points[index], table[rows[index]])
    return used


@njit(cache=True)
def _move(t: float, point: Floats, row: Floats) -> None:
    interval = max(t - row[SEEN_S], SHORTEST_INTERVAL_S)
    gain = max(interval / max(t - row[BORN_S], interval), 1.0 - math.exp(-interval / SMOOTHING_S))
    wandered = 0.0
    for axis in range(3):
        speed = (point[axis] - row[PLACE + axis]) / interval
        row[VELOCITY + axis] = row[VELOCITY + axis] + gain * (speed - row[VELOCITY + axis]) if row[FRAMES] else 0.0
        row[PLACE + axis] = point[axis]
        wandered += (point[axis] - row[REST_PLACE + axis]) ** 2
    if row[FRAMES] == 0 or wandered > REST_M * REST_M:
        row[REST_SINCE_S] = t
        for axis in range(3):
            row[REST_PLACE + axis] = point[axis]
    row[SEEN_S] = t
    row[FRAMES] += 1.0


@njit(cache=True)
def _rule_out(
    t: float, rows: Ints, table: Floats, barred_s: Floats, seen: Floats, position: Floats, seen_s: Floats, near: float
) -> None:
    for row in rows:
        for drone in range(len(position)):
            in_view = not math.isnan(seen[drone, 0])
            distance = 0.0
            for axis in range(3):
                distance += (table[row, PLACE + axis] - (seen[drone, axis] if in_view else position[drone, axis])) ** 2
            if table[row, FRAMES] == 1:
                barred_s[row, drone] = -math.inf
            if distance > (near if in_view else near + FASTEST_M_S * (t - seen_s[drone])) ** 2:
                barred_s[row, drone] = math.inf
            elif in_view:
                barred_s[row, drone] = max(barred_s[row, drone], t + GHOST_S)
