"""Compiled distance queries over the convex parts of `geometry_parts.Parts`.

A body and a part are each the convex hull of some points, swept by a horizontal disc. That one form is a point,
a segment, a triangle, a disc, a box, an upright cylinder or a polytope.
"""

import math

import numpy as np
from numba import njit

from mqs_flight.model.arrays import Floats, Ints

Vector = tuple[float, float, float]

GENERAL, BOX, CYLINDER = 0, 1, 2
SAME_SIDE = 0.7  # two contacts whose normals have a larger cosine count as one
_GAP = 1e-10  # m, between the bounds at which the iteration stops
_MANY_PARTS = 4  # under a node, for its box to be worth an exact look
_DEPTH = 64  # of the traversal stack; a tree of 2³² parts needs 33


@njit(cache=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True)
def _add(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@njit(cache=True, inline="always")
def _row(table: Floats, index: int) -> Vector:
    return table[index, 0], table[index, 1], table[index, 2]


@njit(cache=True)
def _farthest(points: Floats, first: int, last: int, direction: Vector) -> Vector:
    best, found = -math.inf, _row(points, first)
    for index in range(first, last):
        point = _row(points, index)
        reach = _dot(point, direction)
        if reach > best:
            best, found = reach, point
    return found


@njit(cache=True)
def _nearest_on_face(new: Vector, first: Vector, second: Vector) -> tuple[Vector, float, float]:
    """The point nearest the origin inside a triangle, else on its edge new-first; and the weights of the two."""
    along, across = _add(first, -1.0, new), _add(second, -1.0, new)
    normal = _cross(along, across)
    area, length = _dot(normal, normal), _dot(along, along)
    if area > 1e-24 * length * _dot(across, across):
        a, b = _dot(_cross(across, new), normal) / area, _dot(_cross(new, along), normal) / area
        if a >= 0.0 and b >= 0.0 and a + b <= 1.0:
            return _add((0.0, 0.0, 0.0), _dot(new, normal) / area, normal), a, b
    a = min(1.0, max(0.0, -_dot(new, along) / length)) if length > 0.0 else 0.0
    return _add(new, a, along), a, 0.0


@njit(cache=True)
def _separation(
    points: Floats, first: int, last: int, vertices: Floats, begin: int, end: int, radius: float, limit: float
) -> tuple[float, Vector, Vector]:
    """GJK. Returns the distance, the unit normal towards the body, and the nearest point of the body's hull.

    The distance is the width of a slab that separates the two, so it is a lower bound however the iteration ends.
    """
    witness = _row(points, first)
    nearest = _add(witness, -1.0, _row(vertices, begin))
    corners, sources = (nearest, nearest, nearest), (witness, witness, witness)
    lower, normal = 0.0, (0.0, 0.0, 0.0)
    for _ in range(100):
        best = _dot(nearest, nearest)
        upper = math.sqrt(best)
        if upper < _GAP:
            break
        source = _farthest(points, first, last, (-nearest[0], -nearest[1], -nearest[2]))
        new = _add(source, -1.0, _farthest(vertices, begin, end, nearest))
        level = math.sqrt(nearest[0] ** 2 + nearest[1] ** 2)
        if level > 0.0:
            new = _add(new, -radius / level, (nearest[0], nearest[1], 0.0))
        if _dot(nearest, new) > lower * upper:
            lower, normal = _dot(nearest, new) / upper, _add((0.0, 0.0, 0.0), 1.0 / upper, nearest)
        if lower >= limit or upper - lower < _GAP:
            break
        kept = -1
        for i in range(3):
            j = (i + 1) % 3
            point, a, b = _nearest_on_face(new, corners[i], corners[j])
            if _dot(point, point) < best:
                best, nearest, kept = _dot(point, point), point, i
                witness = _add(_add(_add(source, -a - b, source), a, sources[i]), b, sources[j])
        if kept < 0:
            break
        corners = (new, corners[kept], corners[(kept + 1) % 3])
        sources = (source, sources[kept], sources[(kept + 1) % 3])
    return lower, normal, witness


@njit(cache=True, inline="always")
def _prism_distance(point: Vector, radius: float, kind: int, prisms: Floats, part: int) -> float:
    """Signed, from a horizontal disc to a box or a cylinder."""
    x, y = point[0] - prisms[part, 0], point[1] - prisms[part, 1]
    if kind == BOX:
        cosine, sine = prisms[part, 6], prisms[part, 7]
        u, v = abs(cosine * x + sine * y) - prisms[part, 3], abs(cosine * y - sine * x) - prisms[part, 4]
        level = (math.sqrt(u * u + v * v) if u > 0.0 and v > 0.0 else max(u, v)) - radius
    else:
        level = math.sqrt(x * x + y * y) - prisms[part, 3] - radius
    upright = abs(point[2] - prisms[part, 2]) - prisms[part, 5]
    return math.sqrt(level * level + upright * upright) if level > 0.0 and upright > 0.0 else max(level, upright)


@njit(cache=True, inline="always")
def _box_gap(tree: Floats, node: int, low: Vector, high: Vector, radius: float) -> float:
    """From a node's box to another box that a horizontal disc sweeps."""
    x = max(0.0, max(tree[node, 0] - high[0], low[0] - tree[node, 3]))
    y = max(0.0, max(tree[node, 1] - high[1], low[1] - tree[node, 4]))
    z = max(0.0, max(tree[node, 2] - high[2], low[2] - tree[node, 5]))
    level = max(0.0, math.sqrt(x * x + y * y) - radius)
    return math.sqrt(level * level + z * z)


@njit(cache=True, nogil=True)
def nearest_parts(
    points: Floats,
    size: int,
    radii: Floats,
    tree: Floats,
    spans: Ints,
    vertices: Floats,
    prisms: Floats,
    distances: Floats,
    found: Ints,
    contacts: Floats,
) -> None:
    """For each body of `size` points, lower `distances` to that of the nearest part, and note it in `found`.

    `contacts` is empty or (B, 6). It gets the normal and the body's nearest point. A normal that it already holds
    hides the parts on that side.
    """
    leaves = len(tree) // 2
    stack, box = np.empty(_DEPTH, np.int64), np.empty((8, 3))
    zero = len(box) - 8  # a literal would have `_separation` compiled twice
    for body in range(len(radii)):
        first, radius, best = body * size, radii[body], distances[body]
        low = high = _row(points, first)
        for index in range(first + 1, first + size):
            x, y, z = _row(points, index)
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        hidden = _row(contacts, body) if len(contacts) else (0.0, 0.0, 0.0)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            gap = _box_gap(tree, node, low, high, radius)
            if gap > 0.0 and gap >= best:
                continue
            if node < leaves:
                if size > 1 and node * _MANY_PARTS < leaves:  # a slanted body fills little of its own box
                    for corner in range(8):
                        for axis in range(3):
                            box[corner, axis] = tree[node, axis + 3 * (corner >> axis & 1)]
                    if _separation(points, first, first + size, box, zero, zero + 8, radius, best)[0] >= best > 0.0:
                        continue
                left = _box_gap(tree, 2 * node, low, high, radius)
                nearer = 2 * node + (_box_gap(tree, 2 * node + 1, low, high, radius) < left)
                stack[depth], stack[depth + 1] = nearer ^ 1, nearer
                depth += 2
                continue
            part = node - leaves
            kind = spans[part, 2]
            if size == 1 and kind != GENERAL and not len(contacts):
                distance = _prism_distance(_row(points, first), radius, kind, prisms, part)
                if distance < best:
                    best, found[body] = distance, part
                continue
            swept = radius + (prisms[part, 3] if kind == CYLINDER else 0.0)
            distance, normal, witness = _separation(
                points, first, first + size, vertices, spans[part, 0], spans[part, 1], swept, best
            )
            if distance < best and _dot(normal, hidden) < SAME_SIDE:
                best, found[body] = distance, part
                if len(contacts):
                    for axis in range(3):
                        contacts[body, axis], contacts[body, 3 + axis] = normal[axis], witness[axis]
            if best <= 0.0:
                break
        distances[body] = best


@njit(cache=True, nogil=True)
def crossings(points: Floats, tree: Floats, spans: Ints, vertices: Floats, counts: Ints) -> None:
    """Add to `counts` the triangles straight above each point: +1 for one that faces up, else -1."""
    leaves = len(tree) // 2
    stack = np.empty(_DEPTH, np.int64)
    for index in range(len(points)):
        # The nudge keeps the ray off edges, where two triangles would both count or both miss.
        point = _add(_row(points, index), 1e-9, (0.7548776662, 0.5698402910, 0.0))
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _box_gap(tree, node, point, (point[0], point[1], 1e150), 0.0) > 0.0:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            first = spans[node - leaves, 0]
            a = _add(_row(vertices, first), -1.0, point)
            b = _add(_row(vertices, first + 1), -1.0, point)
            c = _add(_row(vertices, first + 2), -1.0, point)
            u, v, w = _cross(b, c)[2], _cross(c, a)[2], _cross(a, b)[2]
            height = u * a[2] + v * b[2] + w * c[2]
            if min(u, min(v, w)) > 0.0 and height > 0.0:
                counts[index] += 1
            elif max(u, max(v, w)) < 0.0 and height < 0.0:
                counts[index] -= 1
