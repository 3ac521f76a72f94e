"""Exact distances in an arena, in metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Obstacle
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.geometry import kernels
from mqs_flight.model.geometry.parts import arena_parts, box_corners

_CYLINDER_SIDES = 32
_BOX_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


@dataclass(frozen=True, eq=False)
class Contacts:
    """Each body's nearest obstacle. Where none is within the limit, the distance is the limit and the normal zero."""

    distances: Floats  # (B,)
    normals: Floats  # (B, 3) unit, from the obstacle to the body
    points: Floats  # (B, 3) on the hull of the body's points


def obstacle_distance(arena: Arena, points: ArrayLike) -> Floats:
    """(...) from points (..., 3) to the nearest obstacle: at most 0 inside one, inf with none, NaN for NaN."""
    points = np.asarray(points, dtype=float)
    flat = points.reshape(-1, 1, 3)
    known = np.isfinite(flat[:, 0] @ np.ones(3))
    distances = np.full(len(flat), np.nan)
    distances[known] = nearest_obstacle(arena, flat if known.all() else flat[known])[0]
    return distances.reshape(points.shape[:-1])


def wall_distance(arena: Arena, points: ArrayLike) -> Floats:
    """(...) to the nearest of the four walls and the ceiling, negative outside. The floor does not count."""
    x, y, z = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
    level = np.minimum(np.minimum(x - arena.min[0], arena.max[0] - x), np.minimum(y - arena.min[1], arena.max[1] - y))
    return np.minimum(level, arena.max[2] - z)


def clearance(arena: Arena, points: ArrayLike) -> Floats:
    """(...) to the nearest obstacle, wall or ceiling."""
    return np.minimum(obstacle_distance(arena, points), wall_distance(arena, points))


def segment_clearance(arena: Arena, a: ArrayLike, b: ArrayLike) -> float:
    """The least clearance along a straight line; at most 0 if it touches anything."""
    ends = np.array([a, b], dtype=float)
    return float(min(nearest_obstacle(arena, ends[None])[0][0], wall_distance(arena, ends).min()))


def bound_distances(arena: Arena, points: Floats) -> Floats:
    """(..., 6) from points (..., 3) to the bounds: lower x, y, z (the floor), then upper."""
    return np.concatenate([points - arena.min, arena.max - points], axis=-1)


def obstacle_corners(arena: Arena) -> Floats:
    """(2, 3) the lower and upper corner of a box round all obstacles; (0, 3) with none."""
    return arena_parts(arena)[0].tree[1].reshape(2, 3) if arena.obstacles else np.empty((0, 3))


def nearest_obstacle(
    arena: Arena, bodies: Floats, radius: ArrayLike = 0.0, limit: float = np.inf
) -> tuple[Floats, Ints]:
    """(B,) distances and (B,) obstacle indices, for the convex hulls of bodies (B, K, 3) swept by horizontal discs.

    A distance is never too large, and at most 0 on contact. With no obstacle within `limit` it is `limit`, index -1.
    """
    if not arena.obstacles:
        return np.full(len(bodies), limit), np.full(len(bodies), -1)
    parts, solids = arena_parts(arena)
    distances, found = _query(arena, bodies, radius, limit, np.empty((0, 6)))
    owners = np.where(found < 0, -1, parts.owners[found])
    for solid in solids:
        inside = solid.contains(np.asarray(bodies[:, 0], float))
        distances[inside], owners[inside] = -np.abs(distances[inside]), solid.index
    return distances, owners


def nearest_contacts(
    arena: Arena, bodies: Floats, radius: ArrayLike, limit: float, other_than: Contacts | None = None
) -> Contacts:
    """As `nearest_obstacle`, with directions. `other_than` asks for the nearest surface on another side."""
    rows = np.zeros((len(bodies), 6))
    if not arena.obstacles:
        return Contacts(np.full(len(bodies), limit), rows[:, :3], rows[:, 3:])
    if other_than is not None:
        rows[:, :3] = other_than.normals
    distances, found = _query(arena, bodies, radius, limit, rows)
    rows[found < 0] = 0
    return Contacts(distances, rows[:, :3], rows[:, 3:])


def _query(arena: Arena, bodies: Floats, radius: ArrayLike, limit: float, contacts: Floats) -> tuple[Floats, Ints]:
    parts = arena_parts(arena)[0]
    count, size, _ = bodies.shape
    distances, found = np.full(count, limit, float), np.full(count, -1, np.int64)
    points = np.require(bodies.reshape(-1, 3), float, ["C", "W"])  # one array type, so one compilation
    radii = np.full(count, radius, float)
    kernels.nearest_parts(
        points, size, radii, parts.tree, parts.spans, parts.vertices, parts.prisms, distances, found, contacts
    )
    return distances, found


def surface(obstacle: Obstacle) -> tuple[Floats, Ints]:
    """Vertices (V, 3) and triangles (F, 3), for drawing. A cylinder becomes a prism of 32 sides."""
    if isinstance(obstacle, Mesh):
        return obstacle.vertices, obstacle.faces
    if isinstance(obstacle, Box):
        return box_corners(obstacle), np.vstack([_BOX_SIDES[:, :3], _BOX_SIDES[:, [0, 2, 3]]])
    if isinstance(obstacle, Cylinder):
        angles = np.linspace(0, 2 * np.pi, _CYLINDER_SIDES, endpoint=False)
        ring = obstacle.radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) + obstacle.center
        half = np.array([0, 0, obstacle.height / 2])
        return _hull_surface(np.vstack([ring - half, ring + half]))
    return _hull_surface(np.asarray(obstacle.vertices, float))


def _hull_surface(vertices: Floats) -> tuple[Floats, Ints]:
    from scipy.spatial import ConvexHull  # slow to import, and only drawing needs it

    if len(vertices) < 4:
        return vertices, np.arange(3)[None] % len(vertices)
    hull = ConvexHull(vertices, qhull_options="QJ")  # joggled, so that a flat polytope has a hull too
    a, b, c = np.moveaxis(vertices[hull.simplices], 1, 0)
    outward = np.sum(np.cross(b - a, c - a) * hull.equations[:, :3], axis=1) >= 0
    return vertices, np.where(outward[:, None], hull.simplices, hull.simplices[:, ::-1])


def describe_point(point: ArrayLike) -> str:
    return "({:g}, {:g}, {:g})".format(*np.round(np.asarray(point, float), 2) + 0.0)


def describe_obstacle(arena: Arena, index: int) -> str:
    """For messages, counting from 1: ``obstacle 2 (the box at (0, 1, 1.25))``."""
    obstacle = arena.obstacles[index]
    if isinstance(obstacle, Box | Cylinder):
        centre = np.array(obstacle.center)
    else:
        centre = (np.min(obstacle.vertices, axis=0) + np.max(obstacle.vertices, axis=0)) / 2
    return f"obstacle {index + 1} (the {type(obstacle).__name__.lower()} at {describe_point(centre)})"


def describe_bound(arena: Arena, index: int) -> str:
    """For messages; `index` is a column of `bound_distances`."""
    name = {2: "the floor", 5: "the ceiling"}.get(index, "the wall")
    return f"{name} at {'xyz'[index % 3]} = {(*arena.min, *arena.max)[index]:g}"
