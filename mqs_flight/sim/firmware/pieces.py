"""The polynomials that the on-board planner flies: read from memory in either format, or made for one move.

Nothing here is shared with the ground station's own encoders, so that each checks the other.
"""

import struct
from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats

PLAIN_PIECE = np.dtype([("coefficients", "<f4", (4, 8)), ("duration", "<f4")])
STORED_POINTS = (0, 1, 3, 7)  # Bézier points of one axis of a compressed segment, by its two type bits
STORED_UNITS = (1e-3, 1e-3, 1e-3, np.pi / 1800)  # mm, and tenths of a degree


class Pieces(NamedTuple):
    durations: Floats  # (P,) s
    coefficients: Floats  # (P, 4, 8): x, y, z, yaw; ascending powers of the seconds since the piece began


def read_plain(memory: bytearray, offset: int, count: int) -> Pieces:
    """A piece outside the memory is NaN, on which the planner gives up; the real one flies whatever lies there."""
    table = np.full(max(count, 1), np.nan, PLAIN_PIECE)
    inside = min(count, max(len(memory) - offset, 0) // PLAIN_PIECE.itemsize)
    table[:inside] = np.frombuffer(memory[offset : offset + inside * PLAIN_PIECE.itemsize], PLAIN_PIECE)
    return Pieces(table["duration"], table["coefficients"])


def read_compressed(memory: bytearray, offset: int) -> Pieces:
    """Segments up to the first that lasts no time, whatever count the definition gave."""
    durations: list[float] = []
    rows: list[Floats] = []
    try:
        point = list(np.array(struct.unpack_from("<4h", memory, offset)) * STORED_UNITS)
        offset += 8
        while True:
            kinds, milliseconds = struct.unpack_from("<BH", memory, offset)
            offset += 3
            if milliseconds == 0:
                break
            row = np.zeros((4, 8))
            for axis in range(4):
                count = STORED_POINTS[kinds >> 2 * axis & 3]
                stored = struct.unpack_from(f"<{count}h", memory, offset)
                offset += 2 * count
                controls = [point[axis], *(value * STORED_UNITS[axis] for value in stored)]
                row[axis, : count + 1] = _bezier_powers(controls, milliseconds / 1000)
                point[axis] = controls[-1]
            durations.append(milliseconds / 1000)
            rows.append(row)
    except struct.error:  # ran off the end of the memory
        point = [np.nan] * 4
    rest = np.zeros((4, 8))
    rest[:, 0] = point
    return Pieces(np.array([*durations, 0.0]), np.array([*rows, rest]))


def _bezier_powers(controls: Sequence[float], duration: float) -> list[float]:
    """The k-th coefficient is C(n, k) times the k-th forward difference of the control points."""
    degree, differences, powers = len(controls) - 1, list(controls), []
    for power in range(degree + 1):
        powers.append(comb(degree, power) * differences[0] / duration**power)
        differences = [differences[index + 1] - differences[index] for index in range(degree - power)]
    return powers


# Row k holds the k-th derivative of s⁰..s⁷ at s = 1.
_AT_END = np.array([[np.prod(np.arange(power, power - order, -1)) for power in range(8)] for order in range(4)])
_HIGH_POWERS = np.linalg.inv(_AT_END[:, 4:])


def join(start: Floats, end: Floats, duration: float) -> Pieces:
    """One piece of degree 7 between two (3, 4) states (value, rate, acceleration of x, y, z, yaw), without jerk
    at either. With no duration the setpoint jumps to the end."""
    if duration <= 0:
        return Pieces(np.zeros(1), np.pad(end[0][None, :, None], ((0, 0), (0, 0), (0, 7))))
    stretch = np.float64(duration) ** np.arange(8)[:, None]
    low = np.vstack([start * stretch[:3] / [[1], [1], [2]], np.zeros(4)])
    high = _HIGH_POWERS @ (np.vstack([end * stretch[:3], np.zeros(4)]) - _AT_END[:, :4] @ low)
    return Pieces(np.array([duration]), (np.vstack([low, high]) / stretch).T[None])
