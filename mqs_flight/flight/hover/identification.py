"""A drone's heading error and the latency of its positions, from how it believes it tilts and how it is seen to move.

A tilted drone accelerates towards the side to which it tilts. If its heading is wrong, the acceleration that is seen is
turned by that angle from the one that its own attitude gives. If its positions are stamped late, it is seen late.
Horizontal vectors are complex numbers, x + iy.
"""

from typing import NamedTuple

import numpy as np

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.flight.ports import Telemetry
from mqs_flight.model.arrays import Floats

STEP_S, WINDOW = 0.01, 12  # the grid of the comparison, and the steps over which speeds are taken
DRAG_RATE = 0.42  # 1/s, drag over mass
LAGS_S = np.arange(-0.04, 0.15, 0.002)
LEAST_SAMPLES = 20
ATTITUDE_AGE_S = 0.009  # the filter moves on every 10 ms, and even the quickest report takes some 4 ms to come


class Response(NamedTuple):
    heading_error: float  # rad by which the drone really faces to the left of where it believes
    lag_s: float  # by which the positions' time stamps are too late


class Identification:
    def __init__(self) -> None:
        self._positions: dict[float, complex] = {}  # by time
        self._pushes: dict[float, complex] = {}  # m/s², by the drone's own attitude

    def add(self, t: float, position: Floats, report: Telemetry | None) -> None:
        self._positions[t] = complex(position[0], position[1])
        if report:
            x, y, z, w = report.quaternion
            push = complex(x * z + w * y, y * z - w * x) / max(0.5 - x * x - y * y, 0.25)
            self._pushes[report.sampled_s - ATTITUDE_AGE_S] = GRAVITY * push

    def response(self, since_s: float, lags_s: Floats = LAGS_S) -> Response | None:
        """The best fit to what has happened since then; None if that is too little."""
        (seen_s, places), (felt_s, pushes) = (_columns(each) for each in (self._positions, self._pushes))
        if min((seen_s > since_s).sum(), (felt_s > since_s).sum()) < LEAST_SAMPLES:
            return None
        grid = np.arange(max(since_s, seen_s[0]), seen_s[-1], STEP_S)
        if len(grid) < 3 * WINDOW:
            return None
        place, span = np.interp(grid, seen_s, places), WINDOW * STEP_S
        before, now, after = place[: -2 * WINDOW], place[WINDOW:-WINDOW], place[2 * WINDOW :]
        seen = (after - 2.0 * now + before) / span**2 + DRAG_RATE * (after - before) / (2.0 * span)
        weights = np.bartlett(2 * WINDOW + 1) / WINDOW  # how a second difference weighs the accelerations within it
        felt = np.array([np.convolve(np.interp(grid - lag, felt_s, pushes), weights, "valid") for lag in lags_s])
        felt -= felt.mean(axis=1, keepdims=True)
        fits = felt.conj() @ (seen - seen.mean()) / np.linalg.norm(felt, axis=1)
        best = int(np.abs(fits).argmax())
        return Response(float(np.angle(fits[best])), float(lags_s[best]))


def _columns(samples: dict[float, complex]) -> tuple[Floats, np.ndarray]:
    return np.array(list(samples)), np.array(list(samples.values()))


def noise(positions: Floats) -> float:
    """The standard deviation per axis of (S, 3) successive positions of a drone that moves smoothly."""
    return float(np.sqrt(np.mean(np.diff(positions, 2, axis=0) ** 2) / 6.0))
