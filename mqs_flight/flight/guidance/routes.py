"""Where the drones should be: routes that all fly together, a clock that can brake, and vertical legs."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf, perm

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves.trajectory import COEFFICIENTS
from mqs_flight.model.plan import Plan

REST_TO_REST = np.array([0.0, 0.0, 0.0, 0.0, 35.0, -84.0, 70.0, -20.0])  # the firmware's take-off, go-to and landing
PEAK_TO_MEAN_SPEED = 35.0 / 16.0
_FACTORS = np.array([[perm(power, order) for power in range(COEFFICIENTS)] for order in range(3)], dtype=float)
_EXPONENTS = np.maximum(np.arange(COEFFICIENTS) - np.arange(3)[:, None], 0)


def _basis(t: float) -> Floats:
    """(3, 8) the powers of t and their first two derivatives."""
    return _FACTORS * t**_EXPONENTS


def rest_to_rest(elapsed: float, duration: float) -> Floats:
    """(3,) the share of a move that is done, and its first two derivatives in time."""
    share = min(max(elapsed / duration, 0.0), 1.0)
    return _basis(share) @ REST_TO_REST / duration ** np.arange(3)


class Route:
    """Every drone's path on one clock, laid out to be quick to evaluate at a single instant."""

    def __init__(self, knots: Floats, coefficients: Floats, first_yaws: Floats) -> None:
        """`coefficients` is (P, 8, N, 3). Drones turn from `first_yaws` to face +x on the way."""
        self._knots = [float(knot) for knot in knots]
        self._table = np.ascontiguousarray(coefficients).reshape(len(coefficients), COEFFICIENTS, -1)
        self._first_yaws = first_yaws
        self._turns = bool(first_yaws.any())
        self.duration = self._knots[-1]

    @classmethod
    def of_plan(cls, plan: Plan) -> "Route":
        leaders = np.stack([leader.coefficients[:, :3] for leader in plan.leaders]).astype(float)  # (3, P, 3, 8)
        coefficients = np.einsum("nl,lpak->pkna", plan.formation.barycentric, leaders)
        return cls(plan.leaders[0].knots, coefficients, np.zeros(plan.formation.count))

    @classmethod
    def straight(cls, start: Floats, end: Floats, duration: float, first_yaws: Floats) -> "Route":
        coefficients = (REST_TO_REST / duration ** np.arange(COEFFICIENTS))[:, None, None] * (end - start)
        coefficients[0] = start
        return cls(np.array([0.0, duration]), coefficients[None], first_yaws)

    def state(self, tau: float, rate: float = 1.0, rate_change: float = 0.0) -> Floats:
        """(3, N, 3) position, velocity and acceleration, when the route's clock reads τ and runs at `rate`."""
        clipped = min(max(tau, 0.0), self.duration)
        piece = min(bisect_right(self._knots, clipped), len(self._table)) - 1
        state = (_basis(clipped - self._knots[piece]) @ self._table[piece]).reshape(3, -1, 3)
        if clipped != tau:
            state[1:] = 0.0
        elif rate != 1.0:
            state[2] = state[2] * rate**2 + state[1] * rate_change
            state[1] *= rate
        return state

    def yaws(self, tau: float) -> Floats:
        return self._first_yaws * (1.0 - rest_to_rest(tau, self.duration)[0]) if self._turns else self._first_yaws


@dataclass(frozen=True)
class RouteClock:
    """A route's time τ. Braking slows τ itself, so the swarm stops on its checked path and in formation."""

    start_s: float  # when τ = 0; inf while the swarm waits at the start
    brake_s: float = inf
    braking_s: float = 1.0  # how long that takes

    @property
    def rest_s(self) -> float:
        return self.brake_s + self.braking_s

    def read(self, t: float) -> tuple[float, float, float]:
        """τ and its first two derivatives."""
        if t <= self.brake_s:
            return t - self.start_s, 1.0, 0.0
        u = min((t - self.brake_s) / self.braking_s, 1.0)
        tau = self.brake_s - self.start_s + self.braking_s * (u - u**3 + u**4 / 2.0)
        return tau, 1.0 - 3.0 * u**2 + 2.0 * u**3, 6.0 * (u**2 - u) / self.braking_s


class Legs:
    """Each drone's take-off or landing, which the firmware flies from its own starting instant."""

    def __init__(self, places: Floats, lag_s: float = 0.0) -> None:
        """`lag_s` is by how much the drones are expected to trail."""
        self.lag_s = lag_s
        self._start = places.copy()
        self._rise = np.zeros(len(places))
        self._start_s = np.zeros(len(places))
        self._duration = np.ones(len(places))
        self._last_end_s = -inf
        self._ends = places.copy()

    def begin(self, index: int, place: Floats, height: float, t: float, duration: float) -> None:
        t += self.lag_s
        self._start[index], self._rise[index] = place, height - place[2]
        self._start_s[index], self._duration[index] = t, duration
        self._ends[index] = place[0], place[1], height
        self._last_end_s = max(self._last_end_s, t + duration)

    def start_s(self, index: int) -> float:
        return float(self._start_s[index])

    def end_s(self, index: int) -> float:
        return float(self._start_s[index] + self._duration[index])

    def climb(self, index: int, t: float) -> float:
        """m/s"""
        return float(self._rise[index] * rest_to_rest(t - self._start_s[index], self._duration[index])[1])

    def positions(self, t: float) -> Floats:
        if t >= self._last_end_s:
            return self._ends.copy()
        share = ((t - self._start_s) / self._duration).clip(0.0, 1.0)
        positions = self._start.copy()
        positions[:, 2] += self._rise * (share[:, None] ** _EXPONENTS[0] @ REST_TO_REST)
        return positions
