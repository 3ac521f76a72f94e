"""Where to put a number of followers: as far from each other and from the leaders as the triangle allows."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import pdist, squareform

from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS

EDGE_MARGIN = 0.05  # the least barycentric coordinate in a small formation; weights must stay clearly positive
_SHARPNESS = (8.0, 32.0, 128.0)  # exponents of the repulsion; the last is close to maximising the least distance
_ITERATIONS = 60


def spread_followers(leaders: Floats, count: int) -> Floats:
    """(count, 3) barycentric positions, the same for all similar triangles."""
    if count == 0:
        return np.zeros((0, 3))
    triangle = (leaders - leaders.mean(axis=0)) / pdist(leaders).max()
    margin = min(EDGE_MARGIN, 0.2 / _lattice_rows(count))
    best: Floats = np.zeros((0, 3))
    best_gap = 0.0
    for start in _starts(triangle, count):
        mixes = _relaxed(start, triangle, margin)
        gap = pdist(np.vstack([triangle, mixes @ triangle])).min()
        if gap > best_gap * 1.002:  # mirror images tie, and rounding must not choose between them
            best, best_gap = mixes, gap
    return best[np.lexsort(np.round(-best, 2).T[::-1])]


def _lattice_rows(count: int) -> int:
    """The steps along a side of the smallest triangular lattice that holds the followers and leaders."""
    return math.ceil((math.sqrt(8 * (count + LEADERS) + 1) - 3) / 2)


def _starts(triangle: Floats, count: int) -> Iterator[Floats]:
    """Barycentric first guesses: a lattice with holes, which is best for many, then scattered points."""
    random = np.random.default_rng(0)
    rows = _lattice_rows(count)
    lattice = np.array([(i, j, rows - i - j) for i in range(rows) for j in range(rows + 1 - i)]) / rows
    lattice = lattice[lattice.max(axis=1) < 1]
    for attempt in range(6 if count <= 30 else 2):
        if attempt % 2 == 0:
            yield 0.97 * random.permutation(lattice)[:count] + 0.03 * random.dirichlet(np.ones(3), count)
        else:
            yield _farthest_points(random.dirichlet(np.ones(3), 8 * count), triangle, count)


def _farthest_points(pool: Floats, triangle: Floats, count: int) -> Floats:
    points = pool @ triangle
    room = np.linalg.norm(points[:, None] - triangle, axis=2).min(axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(int(room.argmax()))
        room = np.minimum(room, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return pool[chosen]


def _mixes(square: Floats, margin: float) -> Floats:
    """The unit square folded onto the triangle, so that simple bounds keep each follower inside."""
    u, v = square.reshape(2, -1)
    return margin + (1 - 3 * margin) * np.column_stack([1 - u, u * (1 - v), u * v])


def _relaxed(start: Floats, triangle: Floats, margin: float) -> Floats:
    square = np.concatenate([1 - start[:, 0], start[:, 2] / (1 - start[:, 0])])
    for sharpness in _SHARPNESS:
        square = minimize(
            _crowding,
            square,
            args=(triangle, margin, sharpness),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0.0, 1.0),
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        ).x
    return _mixes(square, margin)


def _crowding(square: Floats, triangle: Floats, margin: float, sharpness: float) -> tuple[float, Floats]:
    """A smooth −log(least distance), and its gradient."""
    points = np.vstack([triangle, _mixes(square, margin) @ triangle])
    squared = pdist(points, "sqeuclidean") + 1e-12
    least = squared.min()
    shares = np.exp(np.maximum(0.5 * sharpness * np.log(least / squared), -60.0))
    total = shares.sum()
    push = squareform(shares / (total * squared), checks=False)
    slope = (push @ points - push.sum(axis=1)[:, None] * points)[LEADERS:] @ triangle.T * (1 - 3 * margin)
    u, v = square.reshape(2, -1)
    gradient = np.concatenate([slope[:, 1] * (1 - v) + slope[:, 2] * v - slope[:, 0], (slope[:, 2] - slope[:, 1]) * u])
    return math.log(total) / sharpness - 0.5 * math.log(least), gradient
