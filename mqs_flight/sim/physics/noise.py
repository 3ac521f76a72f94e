"""Random numbers whose state lives in the caller's array, so that runs are repeatable on any thread."""

import math

import numpy as np

from mqs_flight.model.arrays import Ints
from mqs_flight.sim.physics.compiler import physics

OWN, SHARED = np.int64(0), np.int64(1)  # a drone's streams; numpy integers spare numba one version per literal

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's 64-bit generator
_SHIFT = np.uint64(11)


@physics.inner
def uniform(streams: Ints, stream: np.int64) -> float:
    """Between 0 and 1."""
    streams[stream] = streams[stream] * _MULTIPLIER + _INCREMENT
    return float(np.int64(streams[stream] >> _SHIFT)) * 2.0**-53


@physics.inner
def bell(streams: Ints, stream: np.int64) -> float:
    """Mean 0 and variance 1. Three uniform draws are near enough to normal for noise that is then filtered."""
    return 2.0 * (uniform(streams, stream) + uniform(streams, stream) + uniform(streams, stream)) - 3.0


@physics.inner
def wandered(value: float, deviation: float, share: float, draw: float) -> float:
    """One step of an Ornstein-Uhlenbeck process; `share` is the step over the correlation time."""
    return value * (1.0 - share) + deviation * math.sqrt(share * (2.0 - share)) * draw
