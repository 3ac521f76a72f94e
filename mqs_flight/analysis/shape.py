"""The deformation that the leaders flew, Q = s R(θr) R(θd) diag(σ, 1/σ) R(θd)ᵀ, read back from their positions."""

from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.model.plan import Plan


class Shape(NamedTuple):
    """Each (S,); NaN where a leader is unseen."""

    stretch: Floats  # σ ≥ 1
    shear: Floats  # θd, rad in (-π/2, π/2]: the direction of the stretch; it means nothing near σ = 1
    rotation: Floats  # θr, rad, unwrapped
    area: Floats  # of the leading triangle, as a share of the reference's

    @property
    def scale(self) -> Floats:
        """s"""
        return np.sqrt(np.abs(self.area))


def rescales(plan: Plan) -> bool:
    """Whether the formation ever has another size than its reference."""
    return not np.allclose(plan.scale_range, 1.0, atol=1e-3)


def leader_shape(formation: Formation, leaders: Floats) -> Shape:
    """From (3, S, 2 or 3) positions, by the closed-form polar decomposition of a 2 × 2 matrix."""
    reference = formation.reference[1:LEADERS] - formation.reference[0]
    edges = leaders[1:, :, :2].astype(float) - leaders[0, :, :2]
    (a, b), (c, d) = np.einsum("esi,je->ijs", edges, np.linalg.inv(reference))
    turning, reflecting = (a + d) + 1j * (c - b), (a - d) + 1j * (c + b)  # Q z = (turning z + reflecting z̄) / 2
    major, minor = abs(turning) + abs(reflecting), abs(abs(turning) - abs(reflecting))
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = np.where(minor > 0, np.sqrt(major / minor), np.nan)
    rotation = np.angle(turning)
    seen = np.isfinite(rotation)
    rotation[seen] = np.unwrap(rotation[seen])
    return Shape(stretch, np.angle(reflecting * np.conj(turning)) / 2, rotation, a * d - b * c)
