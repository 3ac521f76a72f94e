"""Which of the motion capture system's named rigid bodies is which drone."""

import math

import numpy as np
from numba import njit

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.search import Candidates, Search, crowded, first_of_each_clump
from mqs_flight.flight.tracking.strays import Strays
from mqs_flight.flight.tracking.tracks import FOLLOW_S, Sighting, Tracks, miss
from mqs_flight.model.arrays import Bools, Floats, Ints

JUMP_M = 0.12  # how far from its predicted place a body may be seen
ELSEWHERE_M = 0.3  # a body that leaps this far from a drone in flight has latched onto something else
NAME_SCORE = 10.0  # a name is wrong about once in e¹⁰ gaps, as far as the search is concerned


class RigidBodies:
    """A name is believed unless the body is where its drone cannot be. It then goes to the drone that is there."""

    def __init__(self, tracks: Tracks, search: Search, members: Bools) -> None:
        self._tracks, self._search, self._members = tracks, search, members
        self._strays = Strays(len(members), ELSEWHERE_M)
        self._last_body = np.arange(len(members))  # under which name each drone was last seen

    def locate(self, frame: PoseFrame, sighting: Sighting, velocities: Floats) -> None:
        """Fill in the members' rows of `sighting`, and the `velocities` of those that are found after a gap."""
        tracks, t = self._tracks, sighting.t_s
        positions = np.array(frame.positions, dtype=float, order="C")
        quaternions = np.array(frame.quaternions, dtype=float, order="C")
        body_of, free = np.full(len(positions), -1), self._members.copy()
        left = _follow(t, positions, tracks.position, tracks.velocity, tracks.seen_s, self._members, body_of, free)
        _hand_out(body_of, positions, quaternions, *sighting[1:], self._last_body, tracks.swapped)
        if left:
            self._find(sighting, positions, np.flatnonzero(free), body_of, velocities)
            _hand_out(body_of, positions, quaternions, *sighting[1:], self._last_body, tracks.swapped)

    def _find(self, sighting: Sighting, positions: Floats, bodies: Ints, body_of: Ints, velocities: Floats) -> None:
        tracks, places, t = self._tracks, positions[bodies], sighting.t_s
        rows = self._strays.update(sighting, places, tracks)
        barred = t <= self._strays.barred_s[rows].T
        lost = np.flatnonzero(self._members & (body_of < 0) & np.isfinite(tracks.seen_s))
        own_name = bodies == np.arange(len(body_of))[:, None]
        named = own_name | (bodies == self._last_body[:, None])
        clump = first_of_each_clump(places)
        same = clump[:, None] == np.arange(len(bodies))  # (C, C): a body, and the one that stands for its clump
        bonus = NAME_SCORE * (named @ same)
        # Without an estimate the drone is not flying on our poses, and its body may have been moved or redefined.
        bonus[barred & self._search.estimated[:, None]] = -np.inf
        bonus[:, ~same.any(axis=0) | crowded(places, sighting.positions)] = -np.inf
        moving = self._strays.velocities(rows)
        for drone, candidate in zip(lost, self._search.find(t, lost, Candidates(places, moving, bonus)), strict=True):
            if candidate >= 0:
                twins = np.flatnonzero(same[:, candidate])
                chosen = twins[own_name[drone, twins].argmax()]
                body_of[drone], velocities[drone] = bodies[chosen], moving[chosen]
                self._strays.forget(rows[chosen])
        # Straight after a gap, a body that is not yet believed is no news.
        judged = barred[own_name] | ~np.isnan(moving[:, 0]) | (t - tracks.seen_s[bodies] < FOLLOW_S)
        tracks.jumped[bodies] = judged & (body_of[bodies] < 0)


@njit(cache=True)
def _follow(
    t: float,
    seen: Floats,
    position: Floats,
    velocity: Floats,
    seen_s: Floats,
    members: Bools,
    body_of: Ints,
    free: Bools,
) -> bool:
    """Match the drones that were seen a moment ago, and those never seen. True if a body is left `free`."""
    count = len(seen)
    for body in range(count):
        free[body] = members[body] and math.isfinite(seen[body, 0] + seen[body, 1] + seen[body, 2])
        if free[body] and miss(seen[body], position[body], velocity[body], t - seen_s[body], JUMP_M) <= JUMP_M / 2.0:
            body_of[body], free[body] = body, False
    left = False
    for body in range(count):
        if not free[body]:
            continue
        best, least = -1, math.inf
        for drone in range(count):
            distance = miss(seen[body], position[drone], velocity[drone], t - seen_s[drone], JUMP_M)
            if drone != body:
                distance = distance + JUMP_M / 4.0 if members[drone] and distance <= JUMP_M else math.inf
            if distance < least:
                best, least = drone, distance
        if best < 0 and seen_s[body] == -math.inf:
            best = body
        if best >= 0 and body_of[best] < 0:
            body_of[best], free[body] = body, False
        left |= free[body]
    return left


@njit(cache=True)
def _hand_out(
    body_of: Ints,
    positions: Floats,
    quaternions: Floats,
    believed: Floats,
    believed_quaternions: Floats,
    last_body: Ints,
    swapped: Bools,
) -> None:
    for drone, body in enumerate(body_of):
        swapped[drone] = body >= 0 and body != drone
        if body >= 0:
            last_body[drone] = body
            for axis in range(3):
                believed[drone, axis] = positions[body, axis]
            for part in range(4):
                believed_quaternions[drone, part] = quaternions[body, part]
