"""Angles of x y z w quaternions, for one or for an array of them."""

from typing import TypeVar

import numpy as np

from mqs_flight.model.arrays import Floats

Angle = TypeVar("Angle", float, Floats)


def tilt(quaternions: Floats) -> Floats:
    """The angle between the body's z axis and the vertical, rad."""
    return 2.0 * np.arcsin(np.minimum(np.hypot(quaternions[..., 0], quaternions[..., 1]), 1.0))


def yaw(quaternions: Floats) -> Floats:
    x, y, z, w = np.moveaxis(quaternions, -1, 0)
    return np.arctan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))


def wrapped(angle: Angle) -> Angle:
    """The same angle within ±π."""
    return (angle + np.pi) % (2.0 * np.pi) - np.pi
