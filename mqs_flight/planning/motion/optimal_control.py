"""The paper's motion between two waypoints: from rest to rest, least J = ½ ∫ |leader xy accelerations|² dt.

The centroid decouples and follows a cubic. The shape is found by minimising J directly over polynomials in
(θr, ln σ cos 2θd, ln σ sin 2θd), which keep the area by construction and remember how far a turn goes.
The solution does not depend on the duration T, and J falls as 1 / T³.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import least_squares

from mqs_flight.model.arrays import Floats
from mqs_flight.planning.formation import shape

_MODES = 10
_NODES = 32


def optimal_segment(
    leaders: shape.Planar, start: Floats, goal: Floats, free_stretch: bool
) -> Callable[[Floats], Floats]:
    """Configurations (n, 7) as a function of s = t / T. Height follows the paper's quintic.

    Without `free_stretch` only the rotation is optimised, and the stretch never exceeds that of the ends.
    """
    free = 3 if free_stretch else 1

    def configurations(s: Floats, modes: Floats) -> Floats:
        blend = np.repeat((s**2 * (3 - 2 * s))[:, None], shape.NUMBERS, axis=1)
        blend[:, 2] = s**3 * (10 - 15 * s + 6 * s**2)
        return start + blend * (goal - start) + np.pad(_bumps(s) @ modes.reshape(_MODES, free), ((0, 0), (3, 4 - free)))

    nodes, accelerate = _quadrature()
    unit = leaders / shape.metric(leaders)[-1]

    def residuals(modes: Floats) -> Floats:
        accelerations = (accelerate @ shape.offsets(unit, configurations(nodes, modes))).ravel()
        return np.concatenate([accelerations.real, accelerations.imag])

    def jacobian(modes: Floats) -> Floats:
        gradients = shape.offset_gradients(unit, configurations(nodes, modes))[:free]
        columns = np.tensordot(accelerate, np.einsum("cnl,nm->nlmc", gradients, _bumps(nodes)), 1)
        return np.concatenate([columns.real, columns.imag]).reshape(-1, len(modes))

    modes = np.zeros(free * _MODES)
    if (goal - start)[shape.SHAPE].any():
        modes = least_squares(residuals, modes, jacobian, method="lm", ftol=1e-11, max_nfev=200).x
    return lambda s: configurations(s, modes)


def _bumps(s: Floats) -> Floats:
    """(n, modes) polynomials that vanish with their slopes at both ends."""
    return (16 * s**2 * (1 - s) ** 2)[:, None] * legendre.legvander(2 * s - 1, _MODES - 1)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Gauss nodes on [0, 1], and the matrix that takes values there to terms whose squares sum to ∫ f″²."""
    nodes, weights = legendre.leggauss(_NODES)
    second = legendre.legval(nodes, legendre.legder(np.eye(_NODES), 2, scl=2)).T
    return (nodes + 1) / 2, np.sqrt(weights / 2)[:, None] * second @ np.linalg.inv(
        legendre.legvander(nodes, _NODES - 1)
    )
