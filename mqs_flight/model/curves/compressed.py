"""The firmware's compressed trajectories: Bézier points in whole millimetres, durations in whole milliseconds.

An image is four int16 (x, y, z, yaw at the start), then per piece a byte of types (two bits an axis), a uint16
duration and each axis's control points but the first, and last a header of duration zero.
"""

import struct

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves import bezier
from mqs_flight.model.curves.trajectory import COEFFICIENTS, Trajectory

REACH_M = 32.767  # from the origin, along each axis
MAX_PIECE_S = 32.0  # the field is read as signed by some tools
_START = struct.Struct("<4h")
_HEADER = struct.Struct("<BH")
_STORED_POINTS = (0, 1, 3, 7)  # by type
_UNITS = np.array([1e-3, 1e-3, 1e-3, np.radians(0.1)])


def image_bytes(pieces: int, moving_axes: int) -> int:
    """The size of what `encode` writes; `moving_axes` is summed over the pieces."""
    return _START.size + _HEADER.size * (pieces + 1) + 2 * _STORED_POINTS[-1] * moving_axes


def encode(durations: Floats, points: Floats) -> bytes:
    """Pieces of (P,) seconds with (P, 8, 3) control points in metres, each starting where the last ends; yaw 0."""
    millimetres = np.rint(points / _UNITS[:3]).astype(int)
    image = _START.pack(*millimetres[0, 0], 0)
    for duration, piece in zip(np.rint(durations * 1000).astype(int), millimetres, strict=True):
        moving = np.flatnonzero(np.ptp(piece, axis=0))
        image += _HEADER.pack(sum(3 << 2 * axis for axis in moving), duration)
        image += piece[1:, moving].T.astype("<i2").tobytes()
    return image + _HEADER.pack(0, 0)


def decode(image: bytes) -> Trajectory:
    """The float32 polynomials that an image stands for. Raises ValueError if it is cut short or has no piece."""
    durations, pieces = [], []
    try:
        end = np.array(_START.unpack_from(image)) * _UNITS
        offset = _START.size
        while (header := _HEADER.unpack_from(image, offset))[1]:
            offset += _HEADER.size
            duration, piece = header[1] / 1000, np.zeros((4, COEFFICIENTS))
            for axis in range(4):
                count = _STORED_POINTS[header[0] >> 2 * axis & 3]
                points = np.append(end[axis], np.array(struct.unpack_from(f"<{count}h", image, offset)) * _UNITS[axis])
                piece[axis, : count + 1] = bezier.to_powers(points[None, :, None], np.array([duration]))[0, 0]
                end[axis], offset = points[-1], offset + 2 * count
            durations.append(duration)
            pieces.append(piece)
    except struct.error:
        raise ValueError("the compressed trajectory is cut short") from None
    if not pieces:
        raise ValueError("the compressed trajectory has no piece")
    return Trajectory(np.array(durations, np.float32), np.array(pieces, np.float32), bytes(image))
