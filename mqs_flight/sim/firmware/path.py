"""Pieces placed in time and space, and evaluated as the firmware evaluates them."""

import math
from dataclasses import dataclass, field

import numpy as np

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.sim.firmware.pieces import Pieces

# The columns of a goal: what the planner asks of the controller at one instant. Radians.
POSITION, VELOCITY, ACCELERATION, YAW, BODY_RATES = slice(0, 3), slice(3, 6), slice(6, 9), 9, slice(10, 13)
GOAL_SIZE = 13

_POWERS = np.arange(1, 8, dtype=np.float32)


@dataclass
class Path:
    pieces: Pieces
    begin: float  # s since boot
    time_scale: float = 1.0  # 2 is half speed
    backwards: bool = False
    shift: Floats = field(default_factory=lambda: np.zeros(3))
    turn: float = 0.0  # rad, about the trajectory's own origin and before the shift

    @property
    def end(self) -> float:
        return self.begin + float(self.pieces.durations.sum()) * self.time_scale

    def goals(self, times: Floats) -> Floats:
        """(K, GOAL_SIZE) at K times. After its end a path rests at its last point."""
        piece, local, running = self._locate((times.astype(np.float32) - np.float32(self.begin)).astype(float))
        values = self._derivatives(piece, local)
        rate = np.float64(-1.0 if self.backwards else 1.0) / self.time_scale
        values[1:] = np.where(running[:, None], values[1:] * rate ** np.arange(1, 4)[:, None, None], 0.0)
        goals = np.empty((len(times), GOAL_SIZE))
        goals[:, BODY_RATES] = _body_rates(values)
        turn = 0.0 if self.backwards else self.turn
        cos, sin = math.cos(turn), math.sin(turn)
        turned = values[:3, :, :3] @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        goals[:, POSITION], goals[:, VELOCITY], goals[:, ACCELERATION] = turned[0] + self.shift, turned[1], turned[2]
        goals[:, YAW] = values[0, :, 3] + turn
        return goals

    def _locate(self, elapsed: Floats) -> tuple[Ints, Floats, Bools]:
        """For each time: the piece, the seconds into it as stored, and whether the path is still running."""
        durations = self.pieces.durations[:: -1 if self.backwards else 1].astype(float)
        ends = np.cumsum(durations * self.time_scale)
        within = elapsed[:, None] <= ends
        running: Bools = np.logical_or.reduce(within, axis=1)
        flown = np.where(running, within.argmax(axis=1), len(ends) - 1)
        left = np.where(running, (ends[flown] - elapsed) / self.time_scale, 0.0)
        if self.backwards:
            return len(ends) - 1 - flown, left, running
        return flown, durations[flown] - left, running

    def _derivatives(self, piece: Ints, local: Floats) -> Floats:
        """(4, K, 4): value to jerk of x, y, z, yaw. In float32, so that badly scaled pieces fail as on board."""
        table = np.zeros((4, len(piece), 4, 8), np.float32)
        table[0] = self.pieces.coefficients[piece]
        for order in range(1, 4):
            table[order, ..., :7] = table[order - 1, ..., 1:] * _POWERS
        t, values = local.astype(np.float32)[:, None], table[..., 7]
        for power in range(6, -1, -1):
            values = values * t + table[..., power]
        return values.astype(float)


def _body_rates(values: Floats) -> Floats:
    """(K, 3) by differential flatness: the jerk turns the thrust axis."""
    yaw, yaw_rate, jerk = values[0, :, 3], values[1, :, 3], values[3, :, :3].T
    thrust = values[2, :, :3].T + np.array([[0], [0], [GRAVITY]])
    size = np.sqrt((thrust * thrust).sum(axis=0))
    zx, zy, zz = thrust / size
    cos, sin = np.cos(yaw), np.sin(yaw)
    left = np.array([-zz * sin, zz * cos, zx * sin - zy * cos])
    left /= np.sqrt((left * left).sum(axis=0))
    forward = np.array([left[1] * zz - left[2] * zy, left[2] * zx - left[0] * zz, left[0] * zy - left[1] * zx])
    return np.array([-(jerk * left).sum(axis=0) / size, (jerk * forward).sum(axis=0) / size, zz * yaw_rate]).T
