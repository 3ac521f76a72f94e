"""Bounds for all times on the polynomials that the drones hold.

Each is taken from Bézier control points, whose hull holds the curve. Samples only decide where to cut finer.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves import bezier
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.model.geometry import queries
from mqs_flight.model.plan import Certificate, Plan

GAP = 1e-5  # of δ + ε: the bounds on distances are refined until they are this near the truth
_PARTS = 32  # of each piece, for the bounds that are not refined
_MAX_DEPTH = 12
_MAX_ARCS = 200_000  # past this many open arcs, refinement stops with the bound that it has


def certify(plan: Plan) -> Certificate:
    points = control_points(plan.leaders)
    speeds, accelerations = peaks(points, plan.leaders[0].durations, plan.formation)
    gap = GAP * (plan.delta + plan.epsilon)
    least_singular_value = _least_singular_value(points, plan.formation)
    return Certificate(
        min_separation_m=_separation(points, plan.formation, least_singular_value, gap),
        min_clearance_m=_clearance(points, plan.formation, plan.arena, gap),
        area_error=_area_error(points, plan.formation, plan.scale_range),
        max_speed_m_s=float(speeds.max()),
        max_acceleration_m_s2=float(accelerations.max()),
        min_singular_value=least_singular_value,
    )


def control_points(leaders: Sequence[Trajectory]) -> Floats:
    """(P, 3 leaders, 8, 3)."""
    return np.stack([bezier.from_powers(leader.coefficients[:, :3], leader.durations) for leader in leaders], axis=1)


def outermost(formation: Formation, leaders: Floats) -> Floats:
    """(P, K, ...) for the corners of the formation's hull, from anything (P, 3, ...) that is linear in the leaders."""
    return np.einsum("kl,pl...->pk...", formation.barycentric[formation.hull], leaders)


def peaks(points: Floats, durations: Floats, formation: Formation) -> tuple[Floats, Floats]:
    """(P,) speed and (P,) acceleration. No drone exceeds the hull's corners, being a weighted mean of them."""
    velocities = bezier.derivative(outermost(formation, points))
    speeds, accelerations = (
        np.linalg.norm(bezier.cut(rate, _PARTS), axis=-1).max(axis=(1, 2, 3))
        for rate in (velocities, bezier.derivative(velocities))
    )
    return speeds / durations, accelerations / durations.astype(float) ** 2


def _area_error(points: Floats, formation: Formation, scale_range: tuple[float, float]) -> float:
    edges = bezier.cut(points[:, 1:] - points[:, :1], _PARTS)
    first, second = edges[:, 0], edges[:, 1]
    doubled = bezier.product(first[..., 0], second[..., 1]) - bezier.product(first[..., 1], second[..., 0])
    areas = doubled / np.linalg.det(formation.reference[1:LEADERS] - formation.reference[0])
    return float(max(1 - areas.min() / scale_range[0] ** 2, areas.max() / scale_range[1] ** 2 - 1, 0))


def _least_singular_value(points: Floats, formation: Formation) -> float:
    """In complex numbers Q z = a z + b z̄, whose least singular value is |a| − |b|.

    With the part of a along a fixed direction in place of |a|, that is concave, and so least at a control point.
    """
    reference = (formation.reference[1:LEADERS] - formation.reference[0]) @ np.array([1, 1j])
    edges = bezier.cut(points[:, 1:] - points[:, :1], _PARTS) @ np.array([1, 1j, 0])
    a, b = np.einsum("ce,pe...->cp...", np.linalg.inv(np.column_stack([reference, reference.conj()])), edges)
    along = np.exp(-1j * np.angle(a.mean(axis=-1, keepdims=True)))
    return max(0.0, float(((a * along).real - np.abs(b)).min()))


def _separation(points: Floats, formation: Formation, least_singular_value: float, gap: float) -> float:
    """Q shrinks no distance by more than its least singular value, so pairs that are far apart need no look."""
    one, other = np.triu_indices(formation.count, 1)
    floors = least_singular_value * np.linalg.norm(formation.reference[one] - formation.reference[other], axis=1)
    mixes = formation.barycentric[one] - formation.barycentric[other]
    least = np.inf
    for batch in np.array_split(np.argsort(floors), 1 + len(floors) // 64):
        if floors[batch[0]] < least:
            least = _least(_mixed(mixes[batch], points), _distance_from_origin, gap, least)
    return least


def _distance_from_origin(arcs: Floats, limit: float) -> Floats:
    """A bound: how far the hull of each arc lies along the direction of its middle."""
    middles = arcs.mean(axis=1)
    directions = middles / np.maximum(np.linalg.norm(middles, axis=1, keepdims=True), 1e-300)
    return np.maximum(np.einsum("akx,ax->ak", arcs, directions).min(axis=1), 0)


def _clearance(points: Floats, formation: Formation, arena: Arena, gap: float) -> float:
    def distance(arcs: Floats, limit: float) -> Floats:
        bounds = queries.bound_distances(arena, arcs).min(axis=(1, 2))
        return np.minimum(queries.nearest_obstacle(arena, arcs, limit=max(limit, gap))[0], bounds)

    return _least(_mixed(formation.barycentric, points), distance, gap, np.inf)


def _mixed(mixes: Floats, points: Floats) -> Floats:
    """(len(mixes) P, 8, 3) the pieces of weighted sums of the leaders."""
    return np.einsum("ml,plkx->mpkx", mixes, points).reshape(-1, *points.shape[2:])


def _least(arcs: Floats, distance: Callable[[Floats, float], Floats], gap: float, known: float) -> float:
    """A lower bound on `known` and on the distance along all arcs (A, 8, 3), by branch and bound."""
    upper = lower = known
    for depth in range(_MAX_DEPTH + 1):
        upper = min(upper, distance(arcs[:, :1], upper).min())
        bounds = distance(arcs, upper)
        undecided = bounds < upper - gap
        if depth == _MAX_DEPTH or upper <= 0 or not 0 < undecided.sum() <= _MAX_ARCS:
            break
        lower = min(lower, bounds[~undecided].min(initial=np.inf))
        arcs = bezier.cut(arcs[undecided], 3).reshape(-1, *arcs.shape[1:])
    return float(min(lower, bounds.min()))
