"""Whom each follower listens to: near neighbours, as long as the graph does not amplify shared errors too much."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.formation import LEADERS, Formation

DEFAULT_MAX_AMPLIFICATION = 3.0
_NEAREST = 10  # followers considered as neighbours, beside the leaders
_LEAST_WEIGHT = 0.02  # under this a neighbour would be one in name only
_PRICES = (0.0, *np.geomspace(0.02, 200.0, 25))  # of one unit of amplification, in units of relative reach
_SWEEPS = 3


class _Options(NamedTuple):
    """The triangles of drones that enclose one follower."""

    neighbours: Ints  # (C, 3)
    weights: Floats  # (C, 3)
    reach: Floats  # (C,) the summed distance to the three, over that of the nearest triangle


def barycentric_weights(point: Floats, triangles: Floats) -> Floats:
    """(..., 3) the mix of each triangle's (..., 3, 2) corners that gives the point; NaN for a flat triangle."""
    arms = triangles - point
    one, other = np.roll(arms, -1, axis=-2), np.roll(arms, -2, axis=-2)
    areas = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
    total = areas.sum(axis=-1, keepdims=True)
    flat = np.abs(total) <= 1e-9 * (arms**2).sum(axis=(-1, -2))[..., None]
    return areas / np.where(flat, np.nan, total)


def with_chosen_neighbours(formation: Formation, open_rows: list[int], max_amplification: float) -> Formation:
    """Choose the neighbours of the followers in `open_rows`, which come listening to the three leaders.

    That graph has the least amplification there is. Starting from the nearest enclosing triangles, the price of
    amplification is raised until the limit holds, or until the other followers' given neighbours alone break it.
    """
    options = {row: _enclosing_triangles(formation.reference, row) for row in open_rows}
    limit = np.maximum(formation.amplification(), max_amplification) + 1e-9
    trial = formation
    for price in _PRICES:
        for _ in range(_SWEEPS):
            trial = _cheapest(trial, options, price)
            if (trial.amplification() <= limit).all():
                return trial
    return formation


def _cheapest(formation: Formation, options: dict[int, _Options], price: float) -> Formation:
    amplification = formation.amplification()
    neighbours, weights = formation.neighbours.copy(), formation.weights.copy()
    for row, option in options.items():
        inherited = (option.weights * amplification[option.neighbours]).sum(axis=1)
        best = np.round(option.reach + price * inherited, 6).argmin()
        neighbours[row], weights[row] = option.neighbours[best], option.weights[best]
        amplification[row] = 1 + inherited[best]
    return replace(formation, neighbours=neighbours, weights=weights)


def _enclosing_triangles(reference: Floats, row: int) -> _Options:
    distances = np.linalg.norm(reference - reference[row], axis=1)
    by_distance = np.argsort(distances.round(9), kind="stable")
    near = [int(other) for other in by_distance if other >= LEADERS and other != row][:_NEAREST]
    triples = np.array(list(combinations([*range(LEADERS), *sorted(near)], 3)))
    weights = barycentric_weights(reference[row], reference[triples])
    usable = (weights.min(axis=1) >= _LEAST_WEIGHT) | (triples.max(axis=1) < LEADERS)
    reach = distances[triples[usable]].sum(axis=1)
    return _Options(triples[usable], weights[usable], reach / reach.min())
