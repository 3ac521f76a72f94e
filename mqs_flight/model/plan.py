"""A plan: three leader trajectories, which fix every drone's planned position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.formation import Formation
from mqs_flight.model.radio import RadioBudget


@dataclass(frozen=True)
class Certificate:
    """Bounds that hold at all times for the planned positions of all drones, from the uploaded polynomials."""

    min_separation_m: float  # between centres; at least 2 (δ + ε)
    min_clearance_m: float  # from a centre to an obstacle or a bound of the arena; at least δ + ε
    area_error: float  # the most by which the leading triangle's area leaves that of `Plan.scale_range`, relative
    max_speed_m_s: float
    max_acceleration_m_s2: float
    min_singular_value: float | None = None  # of Q; times d_min, at least 2 (δ + ε). A stored plan may lack it


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    method: str
    arena: Arena
    formation: Formation
    leaders: tuple[Trajectory, ...]  # three, in arena coordinates, with the same piece durations
    delta: float  # δ, m
    epsilon: float  # ε, m
    waypoints: Floats  # (K, 3) of the centre
    path_length_m: float  # of the centre
    cost: float  # J = ½ ∫ |leader xy accelerations|² dt
    fit_error_m: float  # between the polynomials and the ideal motion
    certificate: Certificate | None = None  # None only on the trial plans of the duration search
    predicted_max_deviation_m: float | None = None  # simulated, plus the fitting error
    radio: RadioBudget | None = None
    warnings: tuple[str, ...] = ()
    scale_range: tuple[float, float] = (1.0, 1.0)  # the least and the greatest s of the ideal motion
    law_failure: str = ""  # how the user's follower law failed in simulation; the prediction is then the built-in law's
    compensation: Compensation | None = None  # None: the drones are sent the plan as it is

    @property
    def duration(self) -> float:
        return self.leaders[0].duration

    def positions(self, t: ArrayLike, derivative: int = 0) -> Floats:
        """(..., N, 3) p_i(t) or one of its derivatives, t seconds into the mission."""
        leaders = np.stack([leader.evaluate(t, derivative) for leader in self.leaders], axis=-2)
        return self.formation.barycentric @ leaders
