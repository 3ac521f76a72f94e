"""Angles of a quaternion (x y z w), in plain floats: the firmware handles one packet at a time."""

import math
from collections.abc import Sequence


def yaw_of(quaternion: Sequence[float]) -> float:
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def logged_angles(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """Roll, pitch and yaw in degrees. The firmware's pitch turns the other way from a right-handed one."""
    x, y, z, w = quaternion
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(max(2 * (x * z - w * y), -1.0), 1.0))
    return math.degrees(roll), math.degrees(pitch), math.degrees(yaw_of(quaternion))
