"""Which of the motion capture system's named rigid bodies is which drone."""

import math

import numpy as np
from numba import njit

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.search import LONGEST_S, TOUCHING_M, Candidates, Search, crowded
from mqs_flight.flight.tracking.strays import Strays
from mqs_flight.flight.tracking.tracks import FOLLOW_S, Sighting, Tracks, miss
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths

JUMP_M = 0.12  # how far from its predicted place a body may be seen
ELSEWHERE_M = 0.3  # a body that leaps this far from a drone in flight has latched onto something else
NAME_SCORE = 3.0  # two names settle a tie between two drones, but do not outweigh where the drones should be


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
        """Systems do confuse names after a gap, so no body is believed before its velocity can be checked too."""
        tracks, places, t = self._tracks, positions[bodies], sighting.t_s
        rows = self._strays.update(sighting, places, tracks)
        barred, moving = t <= self._strays.barred_s[rows].T, self._strays.velocities(rows)
        lost = np.flatnonzero(self._members & (body_of < 0) & np.isfinite(tracks.seen_s))
        own_name = bodies == np.arange(len(body_of))[:, None]
        bonus = NAME_SCORE * (own_name | (bodies == self._last_body[:, None]))
        # Without an estimate the drone is not flying on our poses, and its body may have been moved or redefined.
        bonus[barred & self._search.estimated[:, None]] = -np.inf
        found = self._search.find(sighting, lost, Candidates(places, moving, bonus, np.full(len(rows), np.nan)))
        # After a long gap a drone can be anywhere, and its name is all that we have.
        taken = np.concatenate([sighting.positions, places[found[found >= 0]]])
        alone = ~crowded(places, taken) & ((lengths(places[:, None] - places) < TOUCHING_M).sum(axis=1) == 1)
        own = own_name[lost] & alone & np.isfinite(bonus[lost] + moving[:, 0])
        forgotten = (found < 0) & (t - tracks.seen_s[lost] > LONGEST_S) & own.any(axis=1)
        found[forgotten] = own.argmax(axis=1)[forgotten]
        drones, found = lost[found >= 0], found[found >= 0]
        body_of[drones], velocities[drones] = bodies[found], moving[found]
        self._strays.forget(rows[found])
        # After a gap, a body that is still in doubt is no news.
        judged = barred[bodies, np.arange(len(bodies))] | (t - tracks.seen_s[bodies] < FOLLOW_S)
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
