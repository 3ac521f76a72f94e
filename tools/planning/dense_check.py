"""A check of plans by dense sampling, which shares no geometry or polynomial code with the planner."""

import numpy as np
from scipy.spatial import ConvexHull

from mqs_flight.model.arena import Box, Cylinder, Polytope


def point_distances(arena, points):
    """(n,) to the nearest obstacle, 0 inside."""
    distances = np.full(len(points), np.inf)
    for obstacle in arena.obstacles:
        distances = np.minimum(distances, obstacle_distances(obstacle, points))
    return distances


def obstacle_distances(obstacle, points):
    if isinstance(obstacle, Box):
        offset = points - obstacle.center
        level = (offset[:, 0] + 1j * offset[:, 1]) * np.exp(-1j * obstacle.yaw)
        local = np.abs(np.column_stack([level.real, level.imag, offset[:, 2]]))
        return np.linalg.norm(np.maximum(local - np.divide(obstacle.size, 2), 0), axis=1)
    if isinstance(obstacle, Cylinder):
        x, y, z = (points - obstacle.center).T
        return np.hypot(np.maximum(np.hypot(x, y) - obstacle.radius, 0), np.maximum(abs(z) - obstacle.height / 2, 0))
    if isinstance(obstacle, Polytope):
        hull = ConvexHull(obstacle.vertices)
        triangles = obstacle.vertices[hull.simplices]
        inside = (points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1) <= 0
    else:
        triangles = obstacle.vertices[obstacle.faces]
        inside = abs(sum(_solid_angles(triangle, points) for triangle in triangles)) > 3 * np.pi
    return np.where(inside, 0, np.min([_triangle_distances(triangle, points) for triangle in triangles], axis=0))


def _solid_angles(triangle, points):
    a, b, c = (ray / np.linalg.norm(ray, axis=1, keepdims=True) for ray in triangle[:, None] - points)
    return 2 * np.arctan2(np.sum(a * np.cross(b, c), axis=1), 1 + np.sum(a * b + b * c + c * a, axis=1))


def _triangle_distances(triangle, points):
    normal = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
    above, to_edges = np.full(len(points), normal.any()), []
    for tail, head in zip(triangle, np.roll(triangle, -1, axis=0), strict=True):
        edge, offset = head - tail, points - tail
        above &= offset @ np.cross(normal, edge) >= 0
        to_edges.append(
            np.linalg.norm(offset - np.outer(np.clip(offset @ edge / (edge @ edge or 1), 0, 1), edge), axis=1)
        )
    return np.where(
        above, abs((points - triangle[0]) @ normal) / (np.linalg.norm(normal) or 1), np.min(to_edges, axis=0)
    )
