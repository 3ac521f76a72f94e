"""`formation.positions`: leaders and a graph for any flat arrangement of drones.

A drone on or outside the leaders' triangle needs zero or negative weights, as in affine formation control (Zhao, 2018).
With those, a loop in the graph could oscillate. So this graph has none: each follower listens only to drones that were
joined before it. The swarm is then a cascade of stable drones, whatever the delays, the coupling or who is left out.
"""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.planning.formation.building import is_flat
from mqs_flight.planning.formation.graph import DEFAULT_MAX_AMPLIFICATION, barycentric_weights

_CANDIDATES = 36  # of the outermost drones, tried as leaders
_NEAREST = 10  # followers considered as neighbours, beside the leaders
_SAME_PLACE_M = 1e-6


class ArrangementError(InputError):
    """`indices` holds the place in the list that is to blame, if there is one."""

    def __init__(self, problem: str, cure: str, *indices: int) -> None:
        super().__init__(problem, cure=cure)
        self.indices = indices


def arranged_formation(positions: ArrayLike, max_amplification: float = DEFAULT_MAX_AMPLIFICATION) -> Formation:
    """Recentred on the centroid of all. The leaders, and then the followers, keep the order of the list."""
    places = np.asarray(positions, dtype=float)
    places = places - places.mean(axis=0)
    _check(places)
    leaders = _leaders(places)
    order = [*leaders, *(index for index in range(len(places)) if index not in leaders)]
    return Formation(places[order], *_graph(places[order], max_amplification), tuple(order))


def _check(places: Floats) -> None:
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    for index, other in np.argwhere(np.tril(gaps <= _SAME_PLACE_M, -1)).tolist():
        problem = f"is the same place as item {other} of the list, counting from 0"
        raise ArrangementError(problem, "Give each drone a place of its own.", index)
    if is_flat(places[_wide_triangle(places)]):
        raise ArrangementError(
            "the drones all lie on one line (they are collinear), so no three of them can lead",
            "Three leaders must span a triangle: move at least one drone off the line, as in a zigzag or a V.",
        )


def _wide_triangle(places: Floats) -> list[int]:
    """The two drones that are farthest apart, and the one farthest from their line."""
    first, second = divmod(int(np.linalg.norm(places[:, None] - places, axis=2).argmax()), len(places))
    x, y = places[second] - places[first]
    return [first, second, int(np.abs((places - places[first]) @ [-y, x]).argmax())]


def _leaders(places: Floats) -> list[int]:
    """The three on the outline whose errors reach the others least magnified; of equals, the largest triangle."""
    from scipy.spatial import ConvexHull  # slow to import

    hull = ConvexHull(places)
    depths = -(places @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    outer = np.flatnonzero(depths <= 0.01 * depths.max(initial=0) + 1e-6 * np.abs(places).max())
    outer = outer[np.argsort(np.arctan2(*places[outer].T).round(6), kind="stable")]
    spread = outer[np.arange(_CANDIDATES) * len(outer) // _CANDIDATES]
    triples = np.array(list(combinations(sorted({*spread.tolist(), *_wide_triangle(places)}), LEADERS)))
    triangles = places[triples]
    gains = np.max([np.abs(barycentric_weights(places[k], triangles)).sum(axis=1) for k in hull.vertices], axis=0)
    areas = np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1]))
    return triples[np.lexsort([-(areas / areas.max()).round(4), gains.round(4)])[0]].tolist()  # NaN sorts last


def _graph(reference: Floats, max_amplification: float) -> tuple[Ints, Floats]:
    """Each follower takes the nearest three that keep the bound on its amplification within the limit.

    The leaders give the least there is, so a follower that cannot meet the limit listens to them.
    """
    count = len(reference)
    neighbours, weights, bounds = np.full((count, 3), -1), np.zeros((count, 3)), np.ones(count)
    distances = np.linalg.norm(reference[:, None] - reference, axis=2)
    distances = (distances / distances.max()).round(6)  # ties must not depend on the formation's size
    joined = list(range(LEADERS))
    while len(joined) < count:
        row = int(distances[joined].min(axis=0).argmax())  # the farthest first, so that later ones are surrounded
        near = sorted(joined[LEADERS:], key=lambda other: distances[row, other])[:_NEAREST]
        triples = np.array(list(combinations([*range(LEADERS), *sorted(near)], 3)))
        mixes = barycentric_weights(reference[row], reference[triples])
        amplifications = 1 + (np.abs(mixes) * bounds[triples]).sum(axis=1)
        allowed = amplifications <= max(max_amplification, amplifications[0]) + 1e-6
        best = np.where(allowed, distances[row, triples].sum(axis=1).round(5), np.inf).argmin()
        neighbours[row], bounds[row] = triples[best], amplifications[best]
        weights[row] = np.where(np.abs(mixes[best]) < 1e-12, 0.0, mixes[best])
        joined.append(row)
    return neighbours, weights
