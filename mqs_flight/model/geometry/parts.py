"""Obstacles as convex parts under a tree of bounding boxes: the arrays that `geometry_kernels` reads."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Obstacle
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.geometry import kernels


@dataclass(frozen=True, eq=False)
class Parts:
    """A mesh gives one part per triangle, any other obstacle one part."""

    tree: Floats  # (2 L, 6) lower and upper corners; node n has children 2n and 2n + 1; leaf L + k is part k
    spans: Ints  # (P, 3) first vertex, end of the vertices, kind
    vertices: Floats  # (V, 3)
    prisms: Floats  # (P, 8) of a box or a cylinder: centre, half sizes, cosine and sine of the yaw
    owners: Ints  # (P,) the obstacle's index


@dataclass(frozen=True, eq=False)
class Solid:
    """A closed mesh, which has an inside."""

    index: int
    parts: Parts
    oriented: bool  # its faces agree on which side is out, so overlapping shells can be told from cavities

    def contains(self, points: Floats) -> Bools:
        inside = np.all((points >= self.parts.tree[1, :3]) & (points <= self.parts.tree[1, 3:]), axis=1)
        counts = np.zeros(np.count_nonzero(inside), np.int64)
        kernels.crossings(points[inside], self.parts.tree, self.parts.spans, self.parts.vertices, counts)
        inside[inside] = counts != 0 if self.oriented else counts % 2 == 1
        return inside


@lru_cache(maxsize=4)
def arena_parts(arena: Arena) -> tuple[Parts, tuple[Solid, ...]]:
    """For an arena with at least one obstacle."""
    solids = (_solid(index, mesh) for index, mesh in enumerate(arena.obstacles) if isinstance(mesh, Mesh))
    return _parts(arena.obstacles), tuple(solid for solid in solids if solid)


def box_corners(box: Box) -> Floats:
    """(8, 3), with z changing fastest."""
    cosine, sine = np.cos(box.yaw), np.sin(box.yaw)
    local = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * box.size
    return local @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]) + box.center


def _hulls(obstacle: Obstacle) -> tuple[Floats, int, tuple[float, ...]]:
    """(parts, vertices, 3), their kind, and their row of `Parts.prisms`."""
    if isinstance(obstacle, Box):
        prism = (*obstacle.center, *np.divide(obstacle.size, 2), np.cos(obstacle.yaw), np.sin(obstacle.yaw))
        return box_corners(obstacle)[None], kernels.BOX, prism
    if isinstance(obstacle, Cylinder):
        axis = np.add(obstacle.center, np.outer([-0.5, 0.5], [0, 0, obstacle.height]))
        prism = (*obstacle.center, obstacle.radius, obstacle.radius, obstacle.height / 2, 1, 0)
        return axis[None], kernels.CYLINDER, prism
    vertices = np.asarray(obstacle.vertices, float)
    return vertices[obstacle.faces] if isinstance(obstacle, Mesh) else vertices[None], kernels.GENERAL, (0,) * 8


def _parts(obstacles: Sequence[Obstacle]) -> Parts:
    hulls, kinds, rows = zip(*map(_hulls, obstacles), strict=True)
    owners = np.repeat(np.arange(len(hulls)), [len(hull) for hull in hulls])
    sizes = np.array([hull.shape[1] for hull in hulls])[owners]
    spans = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes), np.array(kinds)[owners]]).astype(np.int64)
    prisms = np.array(rows, float)[owners]
    swept = np.outer(prisms[:, 3] * (spans[:, 2] == kernels.CYLINDER), [1, 1, 0])
    low = np.concatenate([hull.min(axis=1) for hull in hulls]) - swept
    high = np.concatenate([hull.max(axis=1) for hull in hulls]) + swept
    order = _tree_order((low + high) / 2)
    vertices = np.concatenate([hull.reshape(-1, 3) for hull in hulls])
    return Parts(_tree(low[order], high[order]), spans[order], vertices, prisms[order], owners[order])


def _tree_order(centres: Floats) -> Ints:
    """Sorts the parts under each node along their longest axis, so that its two children lie side by side."""
    order, size = np.arange(len(centres)), 1 << (len(centres) - 1).bit_length()
    while size > 2:
        firsts, nodes = np.arange(0, len(centres), size), np.arange(len(centres)) // size
        placed = centres[order]
        low = np.minimum.reduceat(placed, firsts)
        extents = np.maximum.reduceat(placed, firsts) - low
        axes = extents.argmax(axis=1)[nodes]
        along = (placed[np.arange(len(placed)), axes] - low[nodes, axes]) / (2 * extents[nodes, axes] + 1e-30)
        order, size = order[np.argsort(nodes + along)], size // 2
    return order


def _tree(low: Floats, high: Floats) -> Floats:
    level = 1 << (len(low) - 1).bit_length()
    tree = np.tile(np.repeat([np.inf, -np.inf], 3), (2 * level, 1))  # an empty box is infinitely far from all
    tree[level : level + len(low)] = np.hstack([low, high])
    while level > 1:
        pairs = tree[level : 2 * level].reshape(-1, 2, 6)
        tree[level // 2 : level] = np.hstack([pairs[..., :3].min(axis=1), pairs[..., 3:].max(axis=1)])
        level //= 2
    return tree


def _solid(index: int, mesh: Mesh) -> Solid | None:
    """None for an open surface, which is a sheet."""
    merged, labels = np.unique(np.round(mesh.vertices, 6) + 0.0, axis=0, return_inverse=True)
    tails = labels.reshape(-1)[mesh.faces].astype(np.int64)
    heads = np.roll(tails, 1, axis=1)
    tails, heads = tails[tails != heads], heads[tails != heads]
    edges = np.minimum(tails, heads) * len(merged) + np.maximum(tails, heads)
    _, edge, uses = np.unique(edges, return_inverse=True, return_counts=True)
    if np.any(uses % 2):
        return None
    return Solid(index, _parts([mesh]), oriented=not np.bincount(edge, np.sign(heads - tails)).any())
