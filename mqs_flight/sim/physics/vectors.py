"""Vectors and quaternions (x, y, z, w) as tuples, which compiled code keeps in registers."""

import math

from mqs_flight.model.arrays import Floats, Point
from mqs_flight.sim.physics.compiler import physics

Quaternion = tuple[float, float, float, float]


@physics.inner
def clamp(value: float, limit: float) -> float:
    """Within ±limit."""
    return limit if value > limit else -limit if value < -limit else value


@physics.inner
def vector(array: Floats) -> Point:
    return array[0], array[1], array[2]


@physics.inner
def quaternion(array: Floats) -> Quaternion:
    return array[0], array[1], array[2], array[3]


@physics.inner
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@physics.inner
def cross(a: Point, b: Point) -> Point:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@physics.inner
def unit(a: Point) -> Point:
    scale = 1.0 / math.sqrt(dot(a, a) + 1e-30)
    return a[0] * scale, a[1] * scale, a[2] * scale


@physics.inner
def body_axes(q: Quaternion) -> tuple[Point, Point, Point]:
    """The columns of the rotation matrix."""
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)),
        (2.0 * (x * y - z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + x * w)),
        (2.0 * (x * z + y * w), 2.0 * (y * z - x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


@physics.inner
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@physics.inner
def small_turn(x: float, y: float, z: float) -> Quaternion:
    """A rotation vector's quaternion, right to the fourth order once it is normalised."""
    half = 0.5 + (x * x + y * y + z * z) / 24.0
    return x * half, y * half, z * half, 1.0


@physics.inner
def store_unit(array: Floats, q: Quaternion) -> None:
    scale = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    array[0], array[1], array[2], array[3] = q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@physics.inner
def yaw_of(q: Quaternion) -> float:
    forward = body_axes(q)[0]
    return math.atan2(forward[1], forward[0])


@physics.inner
def yaw_turn(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2.0), math.cos(yaw / 2.0)
