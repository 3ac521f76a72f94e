"""Piecewise degree-7 polynomials, as a Crazyflie flies them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arrays import Floats

COEFFICIENTS = 8
MEMORY_BYTES = 4096
PIECE_BYTES = 132
MAX_PLAIN_PIECES = MEMORY_BYTES // PIECE_BYTES


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One drone's path. In a plan the numbers are exactly those that the drone's memory holds."""

    durations: Floats  # (P,) s
    coefficients: Floats  # (P, 4, 8): x, y, z, yaw; ascending powers of the seconds since the piece began
    compressed: bytes | None = None  # the memory image, when the pieces were decoded from the compressed format

    @cached_property
    def knots(self) -> Floats:
        """(P + 1,) the times at which pieces begin, and the end."""
        return np.concatenate([[0.0], np.cumsum(self.durations, dtype=float)])

    @property
    def duration(self) -> float:
        return float(self.knots[-1])

    def evaluate(self, t: ArrayLike, derivative: int = 0) -> Floats:
        """(..., 3) position or one of its derivatives. Outside its span the trajectory rests at its ends."""
        times = np.asarray(t, dtype=float)
        clipped = np.clip(times, 0.0, self.duration)
        piece = np.minimum(np.searchsorted(self.knots, clipped, side="right") - 1, len(self.durations) - 1)
        local = (clipped - self.knots[piece])[..., None]
        table = np.polynomial.polynomial.polyder(self.coefficients[:, :3].astype(float), derivative, axis=2)
        value = np.zeros((*times.shape, 3))
        for power in reversed(range(table.shape[2])):
            value = value * local + table[piece, :, power]
        return value * (times == clipped)[..., None] if derivative else value

    def memory_image(self) -> bytes:
        """The bytes to upload: per plain piece 32 float32 coefficients, then its duration."""
        if self.compressed is not None:
            return self.compressed
        rows = np.column_stack([self.coefficients.reshape(len(self.durations), -1), self.durations])
        return rows.astype("<f4").tobytes()
