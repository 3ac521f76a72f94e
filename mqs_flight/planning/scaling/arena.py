"""An arena refitted to a room: each axis has its own factor, and the room is centred on the origin of its floor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Obstacle, Polytope
from mqs_flight.model.arrays import Floats, Point
from mqs_flight.model.geometry.parts import box_corners
from mqs_flight.model.geometry.queries import surface

THINNEST_M = 0.001
_TOUCHING_M = 0.05  # an obstacle this near the floor or the ceiling stays on it when it shrinks


class Room(NamedTuple):
    length: float  # along x, m
    width: float
    height: float

    def __str__(self) -> str:
        return f"{self.length:g}x{self.width:g}x{self.height:g}"


class Stretch(NamedTuple):
    """p ↦ factors · p + shift"""

    factors: Floats  # (3,)
    shift: Floats  # (3,)

    def __call__(self, points: ArrayLike) -> Floats:
        return self.factors * np.asarray(points, dtype=float) + self.shift


def onto_room(arena: Arena, room: Room) -> Stretch:
    factors = np.array(room) / np.subtract(arena.max, arena.min)
    return Stretch(factors, np.array([-room.length / 2, -room.width / 2, 0.0]) - factors * arena.min)


def refitted_arena(arena: Arena, room: Room, shrink: float = 1.0) -> Arena:
    """With `shrink` under 1, each obstacle is then made smaller where it stands."""
    stretch = onto_room(arena, room)
    obstacles = [_stretched(obstacle, stretch) for obstacle in arena.obstacles]
    if shrink != 1:
        obstacles = [_stretched(item, _shrinking(item, shrink, room)) for item in obstacles]
    return Arena(rounded(stretch(arena.min)), rounded(stretch(arena.max)), tuple(obstacles))


def rounded(point: ArrayLike) -> Point:
    """To the millimetre, so that what is checked is what is written."""
    x, y, z = (np.round(np.asarray(point, dtype=float), 3) + 0.0).tolist()
    return x, y, z


def _shrinking(obstacle: Obstacle, factor: float, room: Room) -> Stretch:
    vertices = surface(obstacle)[0]
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    anchor = (low + high) / 2
    if low[2] <= _TOUCHING_M:
        anchor[2] = 0.0
    elif high[2] >= room.height - _TOUCHING_M:
        anchor[2] = room.height
    return Stretch(np.full(3, factor), (1 - factor) * anchor)


def _stretched(obstacle: Obstacle, stretch: Stretch) -> Obstacle:
    """A cylinder keeps a round section, of the right area. A turned box that is sheared becomes a polytope."""
    along_x, along_y, along_z = stretch.factors
    if isinstance(obstacle, Mesh):
        return Mesh(stretch(obstacle.vertices).astype(np.float32).astype(float), obstacle.faces)  # as STL holds them
    if isinstance(obstacle, Cylinder):
        radius, height, _ = _sizes([obstacle.radius * math.sqrt(along_x * along_y), obstacle.height * along_z, 0])
        return Cylinder(rounded(stretch(obstacle.center)), radius, height)
    if isinstance(obstacle, Box) and (math.isclose(along_x, along_y) or abs(math.sin(2 * obstacle.yaw)) < 1e-9):
        factors = (along_y, along_x, along_z) if abs(math.sin(obstacle.yaw)) > 0.5 else stretch.factors
        return Box(rounded(stretch(obstacle.center)), _sizes(np.multiply(obstacle.size, factors)), obstacle.yaw)
    vertices = stretch(box_corners(obstacle) if isinstance(obstacle, Box) else obstacle.vertices)
    thickness = np.linalg.svd(vertices - vertices.mean(axis=0), compute_uv=False)[2] / math.sqrt(len(vertices))
    return Polytope(vertices.round(3) + 0.0 if thickness > 2 * THINNEST_M else vertices)  # rounding must not flatten it


def _sizes(lengths: ArrayLike) -> Point:
    return rounded(np.maximum(lengths, THINNEST_M))
