"""Deciding which motion capture poses to believe."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mqs_flight.flight.guidance.follower_laws import filtered_velocity
from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.arrays import Bools, Floats, Ints

JUMP_M = 0.12  # how far from its predicted place a body may be seen
STAMP_SLACK_S = 0.08  # frames are stamped on arrival, so a moving body may seem this early or late
UNSEEN_ACCELERATION = 10.0  # m/s², widens the gate while a body is unseen
PREDICT_S = 0.3  # the longest that a velocity is trusted for
FLIP_COSINE = math.cos(math.radians(50.0) / 2.0)  # no drone turns 50° between two frames
SHORTEST_INTERVAL_S = 1e-3


class Sighting(NamedTuple):
    """What was believed of one frame."""

    t_s: float  # of capture
    positions: Floats  # (N, 3); NaN where unseen or rejected
    quaternions: Floats  # (N, 4); NaN too where only the attitude was rejected


class Tracker:
    """The last believed state of each body.

    A body that jumps is rejected, unless it lands where another unseen body should be: the system has then swapped
    their names, and the pose goes to the drone that it belongs to. A flipped attitude leaves the position usable.
    """

    def __init__(self, count: int) -> None:
        self.position = np.full((count, 3), np.nan)
        self.velocity = np.zeros((count, 3))
        self.quaternion = np.full((count, 4), np.nan)
        self.seen_s = np.full(count, -np.inf)
        # What was wrong with each body in the newest frame.
        self.jumped = np.zeros(count, dtype=np.bool_)
        self.flipped = np.zeros(count, dtype=np.bool_)
        self.swapped = np.zeros(count, dtype=np.bool_)

    def update(self, frame: PoseFrame, captured_s: float) -> Sighting:
        sighting = Sighting(captured_s, np.full_like(self.position, np.nan), np.full_like(self.quaternion, np.nan))
        positions = np.array(frame.positions, dtype=float, order="C")
        quaternions = np.array(frame.quaternions, dtype=float, order="C")
        body_of = _associate(captured_s, positions, self.position, self.velocity, self.seen_s)
        _absorb(
            captured_s, body_of, positions, quaternions,
            self.position, self.velocity, self.quaternion, self.seen_s,
            sighting.positions, sighting.quaternions, self.jumped, self.flipped, self.swapped,
        )  # fmt: skip
        return sighting

    def reorder(self, order: Ints) -> None:
        for name, values in vars(self).items():
            setattr(self, name, values[order])


@njit(cache=True)
def _miss(t: float, seen: Floats, position: Floats, velocity: Floats, seen_s: float) -> float:
    """How far a measurement is from a track's prediction; inf if that is impossibly far."""
    age = t - seen_s
    distance = speed = 0.0
    for axis in range(3):
        distance += (seen[axis] - position[axis] - velocity[axis] * min(age, PREDICT_S)) ** 2
        speed += velocity[axis] ** 2
    gate = JUMP_M + STAMP_SLACK_S * math.sqrt(speed) + 0.5 * UNSEEN_ACCELERATION * age * age
    return math.sqrt(distance) if distance <= gate * gate else math.inf


@njit(cache=True)
def _associate(t: float, seen: Floats, position: Floats, velocity: Floats, seen_s: Floats) -> Ints:
    """For each drone, the frame's body that is it, or -1."""
    count = len(seen)
    body_of = np.full(count, -1)
    for body in range(count):
        if math.isfinite(seen[body, 0] + seen[body, 1] + seen[body, 2]) and (
            seen_s[body] == -math.inf or _miss(t, seen[body], position[body], velocity[body], seen_s[body]) <= JUMP_M
        ):
            body_of[body] = body
    for body in range(count):
        if body_of[body] == body:
            continue
        best, least = -1, math.inf
        for drone in range(count):
            miss = _miss(t, seen[body], position[drone], velocity[drone], seen_s[drone])
            if miss < least and (drone == body or miss <= 2.0 * JUMP_M):
                best, least = drone, miss
        if best >= 0 and body_of[best] < 0:
            body_of[best] = body
    return body_of


@njit(cache=True)
def _absorb(
    t: float,
    body_of: Ints,
    seen: Floats,
    seen_quaternion: Floats,
    position: Floats,
    velocity: Floats,
    quaternion: Floats,
    seen_s: Floats,
    believed: Floats,
    believed_quaternion: Floats,
    jumped: Bools,
    flipped: Bools,
    swapped: Bools,
) -> None:
    for drone in range(len(body_of)):
        body = body_of[drone]
        jumped[drone] = body < 0 and not math.isnan(seen[drone, 0])
        swapped[drone] = body >= 0 and body != drone
        flipped[drone] = False
        if body < 0:
            continue
        interval = max(t - seen_s[drone], SHORTEST_INTERVAL_S)
        for axis in range(3):
            if math.isfinite(interval):
                step = seen[body, axis] - position[drone, axis]
                velocity[drone, axis] = filtered_velocity(velocity[drone, axis], step, interval)
            position[drone, axis] = believed[drone, axis] = seen[body, axis]
        seen_s[drone] = t
        norm = agreement = 0.0
        for part in range(4):
            norm += seen_quaternion[body, part] ** 2
            agreement += seen_quaternion[body, part] * quaternion[drone, part]
        if not abs(norm - 1.0) < 0.05 or abs(agreement) < FLIP_COSINE:
            flipped[drone] = not math.isnan(norm)
            continue
        for part in range(4):
            believed_quaternion[drone, part] = quaternion[drone, part] = seen_quaternion[body, part] / math.sqrt(norm)
