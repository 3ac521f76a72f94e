"""A configuration is the formation's place and shape as seven numbers: x, y, z, θr, ln σ (cos 2θd, sin 2θd), and ln s.

A curve through them keeps the area wherever ln s is constant. Unlike σ and θd, the fifth and sixth are smooth at
σ = 1. Points of the plane are complex numbers here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mqs_flight.model.arrays import Floats
from mqs_flight.model.mission import Goal

Planar = NDArray[np.complexfloating[Any, Any]]

NUMBERS = 7
CENTRE, ROTATION, STRETCH, SCALE, SHAPE = slice(0, 3), 3, slice(4, 6), 6, slice(3, NUMBERS)
_STEP = 1e-6  # of the central differences


def configuration(goal: Goal) -> Floats:
    strain = np.log(goal.stretch) * np.exp(2j * goal.shear)
    return np.array([*goal.center, goal.rotation, strain.real, strain.imag, np.log(goal.scale)])


def stretch(configurations: Floats) -> Floats:
    """(...) the larger of σ and 1/σ."""
    return np.exp(np.linalg.norm(configurations[..., STRETCH], axis=-1))


def scale(configurations: Floats) -> Floats:
    """(...) s."""
    return np.exp(configurations[..., SCALE])


def compression(configurations: Floats) -> Floats:
    """(...) one over the least singular value of Q.

    Its logarithm is convex in the configuration, so the safety inequality holds between two that meet it.
    """
    return stretch(configurations) / scale(configurations)


def _factors(configurations: Floats) -> tuple[Planar, Floats, Planar]:
    """Each (..., 1), such that Q p = turn (even p + odd p̄)."""
    strain = configurations[..., 4, None] + 1j * configurations[..., 5, None]
    size = np.maximum(np.abs(strain), 1e-12)
    turn = np.exp(configurations[..., SCALE, None] + 1j * configurations[..., ROTATION, None])
    return turn, np.cosh(size), strain * np.sinh(size) / size


def offsets(reference: Planar, configurations: Floats) -> Planar:
    """(..., K) Q p for reference points (K,) or (..., K)."""
    turn, even, odd = _factors(configurations)
    return turn * (even * reference + odd * reference.conj())


def references(offset: Planar, configurations: Floats) -> Planar:
    """The inverse of `offsets`."""
    turn, even, odd = _factors(configurations)
    return even * offset / turn - odd * (offset / turn).conj()


def offset_gradients(reference: Planar, configurations: Floats) -> Planar:
    """(4, n, K) the derivatives of `offsets` by the four numbers of the shape, for configurations (n, 7)."""
    steps = _STEP * np.eye(NUMBERS)[SHAPE, None]
    return (offsets(reference, configurations + steps) - offsets(reference, configurations - steps)) / (2 * _STEP)


def positions(reference: Planar, configurations: Floats) -> Floats:
    """(..., K, 3) in the arena."""
    offset = offsets(reference, configurations)
    return configurations[..., None, CENTRE] + np.stack([offset.real, offset.imag, np.zeros(offset.shape)], axis=-1)


def metric(reference: Planar) -> Floats:
    """(7,) the metres that a typical one of these points moves per unit of each number."""
    return np.repeat([1.0, np.sqrt(np.mean(np.abs(reference) ** 2))], [3, 4])


def distances_along(points: Floats) -> Floats:
    """(n,) from the first point of a polyline (n, axes) to each."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def fractions_along(centres: Floats) -> Floats:
    """(n,) β: the share of a polyline's length up to each point; even steps for a polyline that goes nowhere."""
    along = distances_along(centres)
    return along / along[-1] if along[-1] > 0 else np.linspace(0, 1, len(centres))


def spread_evenly(centres: Floats, start: Floats, goal: Floats) -> Floats:
    """(n, 7) configurations at the centres, with the shape changing in proportion to the distance flown."""
    return np.hstack([centres, start[SHAPE] + np.outer(fractions_along(centres), (goal - start)[SHAPE])])


def spread_as_in_paper(centres: Floats, start: Floats, goal: Floats) -> Floats:
    """As `spread_evenly`, but linear in σ, θd and θr. θd takes the short way, and means nothing where σ = 1."""
    first, last = complex(*start[STRETCH]), complex(*goal[STRETCH])
    direction = np.angle(first or last)  # 2 θd
    swing = np.angle(last / first) if first and last else 0.0
    beta = fractions_along(centres)
    size = np.log((1 - beta) * np.exp(abs(first)) + beta * np.exp(abs(last)))
    strain = size * np.exp(1j * (direction + beta * swing))
    spread = spread_evenly(centres, start, goal)
    spread[:, STRETCH] = np.column_stack([strain.real, strain.imag])
    return spread
