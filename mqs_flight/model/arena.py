"""The room and what stands in it."""

from dataclasses import dataclass

from mqs_flight.model.arrays import Floats, Ints, Point


@dataclass(frozen=True)
class Box:
    center: Point
    size: Point
    yaw: float = 0.0  # rad


@dataclass(frozen=True)
class Cylinder:
    """Upright; `center` is at half its height."""

    center: Point
    radius: float
    height: float


@dataclass(frozen=True, eq=False)
class Polytope:
    """The convex hull of its vertices."""

    vertices: Floats  # (V, 3)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Any triangle surface, convex or not."""

    vertices: Floats  # (V, 3)
    faces: Ints  # (F, 3)


Obstacle = Box | Cylinder | Polytope | Mesh


@dataclass(frozen=True, eq=False)
class Arena:
    min: Point
    max: Point
    obstacles: tuple[Obstacle, ...] = ()
