"""From what a mission says of its drones to a whole formation: positions, neighbours and weights."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.planning.formation.graph import DEFAULT_MAX_AMPLIFICATION, barycentric_weights, with_chosen_neighbours

UNIT_TRIANGLE = np.array([[0.0, 1.0], [-math.sqrt(0.75), -0.5], [math.sqrt(0.75), -0.5]])  # circumradius 1
SIZING_MARGIN = 1.02  # over the safety inequality, for the polynomial fit and for shapes between the goals
WEIGHT_SUM_TOLERANCE = 0.002  # admits three times 0.333
_POSITION_TOLERANCE = 0.01  # between a position and its given weights, of the distance to the neighbours
_TINY = 1e-6


@dataclass(frozen=True)
class Follower:
    """What is given of one follower."""

    position: tuple[float, float] | None = None
    neighbours: tuple[int, int, int] | None = None  # ids
    weights: tuple[float, float, float] | None = None


class FormationError(InputError):
    """`follower` counts from 0 in the list of followers; None blames the leaders."""

    def __init__(self, follower: int | None, problem: str, cure: str) -> None:
        super().__init__(problem if follower is None else f"follower {follower + LEADERS + 1} {problem}", cure=cure)
        self.follower = follower


def build_formation(
    leaders: ArrayLike, followers: int | Sequence[Follower], max_amplification: float = DEFAULT_MAX_AMPLIFICATION
) -> Formation:
    """Recentred on the leaders' centroid. A count of followers is spread automatically."""
    triangle = np.asarray(leaders, dtype=float)
    _check_leaders(triangle)
    if isinstance(followers, int):
        from mqs_flight.planning.formation.spread import spread_followers  # scipy's optimisers are slow to import

        followers = [Follower(position=(x, y)) for x, y in spread_followers(triangle, followers) @ triangle]
    for number, follower in enumerate(followers):
        _check_entry(number, follower, LEADERS + len(followers))
    _check_reachable(followers)
    positions = _positions(triangle, followers)
    _check_apart(positions)
    neighbours, weights = np.full((len(positions), 3), -1), np.zeros((len(positions), 3))
    for number, follower in enumerate(followers):
        neighbours[LEADERS + number] = np.array(follower.neighbours or (1, 2, 3)) - 1
        weights[LEADERS + number] = _weights(number, follower, positions)
    formation = Formation(positions - triangle.mean(axis=0), neighbours, weights)
    open_rows = [LEADERS + number for number, follower in enumerate(followers) if follower.neighbours is None]
    return with_chosen_neighbours(formation, open_rows, max_amplification)


def largest_delta(formation: Formation, epsilon: float, compression: float) -> float:
    """The δ at which the safety inequality, d_min s / σ ≥ 2 (δ + ε), just holds; `compression` is σ / s."""
    return formation.d_min / (2 * compression) - epsilon


def sized(formation: Formation, delta: float, epsilon: float, compression: float) -> Formation:
    """The same formation, just large enough for the safety inequality."""
    factor = SIZING_MARGIN * (delta + epsilon) / largest_delta(formation, 0.0, compression)
    return replace(formation, reference=formation.reference * factor)


def is_flat(triangle: Floats) -> bool:
    """Whether three points lie on one line, to a thousandth of their distance."""
    longest = np.linalg.norm(triangle - np.roll(triangle, 1, axis=0), axis=1).max()
    return bool(longest < _TINY or abs(np.linalg.det(triangle[1:] - triangle[0])) <= 1e-3 * longest**2)


def _check_leaders(triangle: Floats) -> None:
    if is_flat(triangle):
        cure = "Move one of them sideways, so that they span a triangle."
        raise FormationError(None, "the three leaders are collinear: they lie on one line", cure)


def _check_entry(number: int, follower: Follower, count: int) -> None:
    if follower.neighbours is None and follower.weights is not None:
        raise FormationError(number, "has weights but no neighbours", "Give the three ids that the weights belong to.")
    if follower.position is None and follower.weights is None:
        raise FormationError(number, "has no place", "Give it a position, or neighbours and weights.")
    for other in follower.neighbours or ():
        if not 1 <= other <= count:
            raise FormationError(
                number, f"has the neighbour {other}, which does not exist", f"Ids run from 1 to {count}."
            )
        if other == number + LEADERS + 1:
            raise FormationError(number, "is its own neighbour", "Followers are numbered from 4, in the order listed.")
    if follower.neighbours is not None and len(set(follower.neighbours)) < 3:
        raise FormationError(number, "has the same neighbour twice", "Give three different ids.")
    if follower.weights is None:
        return
    if (least := min(follower.weights)) < _TINY:
        problem = f"has a weight that is not positive ({least:g}), which puts it outside its neighbours or between two"
        raise FormationError(number, problem, "Give three positive weights.")
    if abs((total := sum(follower.weights)) - 1) > WEIGHT_SUM_TOLERANCE:
        shares = ", ".join(f"{weight / total:.3f}" for weight in follower.weights)
        raise FormationError(number, f"has weights that sum to {total:g}, not 1", f"In proportion they are [{shares}].")


def _check_reachable(followers: Sequence[Follower]) -> None:
    """Followers with no given neighbours count as reached: they are enclosed by theirs, so no circle can close."""
    waiting = {
        number + LEADERS + 1: set(entry.neighbours) for number, entry in enumerate(followers) if entry.neighbours
    }
    while reached := [drone for drone, heard in waiting.items() if not heard <= waiting.keys()]:
        for drone in reached:
            del waiting[drone]
    if waiting:
        problem = f"is not reachable from the leaders: followers {_listed(list(waiting))} listen only to each other"
        raise FormationError(min(waiting) - LEADERS - 1, problem, "Give one of them a neighbour outside that group.")


def _positions(triangle: Floats, followers: Sequence[Follower]) -> Floats:
    """(N, 2) from p_i = Σ w_ij p_j, for all followers without a position at once."""
    system = np.eye(LEADERS + len(followers))
    known = np.vstack([triangle, *(follower.position or (0.0, 0.0) for follower in followers)])
    for row, follower in enumerate(followers, LEADERS):
        if follower.position is None and follower.neighbours and follower.weights:
            system[row, np.array(follower.neighbours) - 1] -= np.array(follower.weights) / sum(follower.weights)
    return np.linalg.solve(system, known)


def _check_apart(positions: Floats) -> None:
    gaps = np.linalg.norm(positions[:, None] - positions[None], axis=2)
    same = np.argwhere(np.tril(gaps <= _TINY * gaps[0, 1], -1))
    if len(same):
        raise FormationError(int(same[0, 0]) - LEADERS, f"is at the same place as drone {same[0, 1] + 1}", "Move it.")


def _weights(number: int, follower: Follower, positions: Floats) -> Floats:
    """For the given neighbours, else for the leaders. They reproduce the position exactly."""
    if follower.position is None and follower.weights:
        return np.array(follower.weights) / sum(follower.weights)
    ids = follower.neighbours or (1, 2, 3)
    own, corners = positions[LEADERS + number], positions[np.array(ids) - 1]
    weights = barycentric_weights(own, corners)
    if np.isnan(weights).any():
        raise FormationError(number, f"has collinear neighbours ({_listed(ids)})", "Choose three that surround it.")
    if weights.min() < _TINY:
        where = "outside" if weights.min() < -_TINY else "on the edge of"
        whose = f"its neighbours {_listed(ids)}" if follower.neighbours else "the leaders, so no neighbours surround it"
        cure = "Move it inside: weights must be positive. For any other arrangement, use formation.positions."
        raise FormationError(number, f"is {where} the triangle of {whose}", cure)
    if follower.weights is not None:
        x, y = implied = np.array(follower.weights) @ corners / sum(follower.weights)
        if np.linalg.norm(implied - own) > _POSITION_TOLERANCE * np.linalg.norm(corners - own, axis=1).mean():
            problem = f"has weights that put it at [{x:.3f}, {y:.3f}], not at its position"
            raise FormationError(number, problem, "Leave out either the position or the weights.")
    return weights


def _listed(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids))
