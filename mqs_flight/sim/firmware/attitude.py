"""Angles of a quaternion (x y z w), in plain floats: the firmware handles one packet at a time."""

import math
from collections.abc import Sequence


def yaw_of(quaternion: Sequence[float]) -> float:
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def rotated(quaternion: Sequence[float], vector: Sequence[float]) -> tuple[float, float, float]:
    (x, y, z, w), (a, b, c) = quaternion, vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p


def logged_angles(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """Roll, pitch and yaw in degrees. The firmware's pitch turns the other way from a right-handed one."""
    x, y, z, w = quaternion
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(max(2 * (x * z - w * y), -1.0), 1.0))
    return math.degrees(roll), math.degrees(pitch), math.degrees(yaw_of(quaternion))
