"""Where the drones should be: routes that all fly together, a clock that can brake and reverse, and vertical legs."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.curves.trajectory import COEFFICIENTS
from mqs_flight.model.plan import Plan

REST_TO_REST = np.array([0.0, 0.0, 0.0, 0.0, 35.0, -84.0, 70.0, -20.0])  # the firmware's take-off, go-to and landing
PEAK_TO_MEAN_SPEED = 35.0 / 16.0


@njit(cache=True)
def _evaluate(coefficients: Floats, t: float, state: Floats) -> None:
    """Writes the (3, K) values and first two derivatives of (8, K) polynomials, by Horner's rule."""
    for k in range(coefficients.shape[1]):
        value = slope = curvature = 0.0
        for power in range(COEFFICIENTS - 1, -1, -1):
            curvature, slope, value = curvature * t + 2.0 * slope, slope * t + value, value * t + coefficients[power, k]
        state[0, k], state[1, k], state[2, k] = value, slope, curvature


@njit(cache=True)
def _legs(start: Floats, rise: Floats, start_s: Floats, end_s: Floats, t: float) -> Floats:
    state, shape = np.zeros((3, len(rise), 3)), np.empty((3, 1))
    state[0] = start
    for i in range(len(rise)):
        duration = end_s[i] - start_s[i]
        _evaluate(REST_TO_REST.reshape(-1, 1), min(max((t - start_s[i]) / duration, 0.0), 1.0), shape)
        for order in range(3):
            state[order, i, 2] += rise[i] * shape[order, 0] / duration**order
    return state


class Route:
    """Every drone's path on one clock, laid out to be quick to evaluate at a single instant."""

    def __init__(self, knots: Floats, coefficients: Floats, first_yaws: Floats) -> None:
        """`coefficients` is (P, 8, N, 3). Drones turn from `first_yaws` to face +x on the way."""
        self._knots = [float(knot) for knot in knots]
        self._table = np.ascontiguousarray(coefficients).reshape(len(coefficients), COEFFICIENTS, -1)
        self._first_yaws = first_yaws
        self._turns = bool(first_yaws.any())
        self.duration = self._knots[-1]
        self.top_speed = max(float(lengths(self.state(tau)[1]).max()) for tau in np.linspace(0, self.duration, 200))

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

    @classmethod
    def through(cls, places: Floats, move_s: float, rest_s: float, first_yaws: Floats) -> "Route":
        """From each of the (P, N, 3) places straight to the next, with a rest at each."""
        stops = np.repeat(places, 2, axis=0)[1:]
        durations = np.resize([move_s, rest_s], len(stops) - 1)
        coefficients = (REST_TO_REST / durations[:, None] ** np.arange(COEFFICIENTS))[..., None, None]
        coefficients = coefficients * np.diff(stops, axis=0)[:, None]
        coefficients[:, 0] = stops[:-1]
        return cls(np.concatenate([[0.0], np.cumsum(durations)]), coefficients, first_yaws)

    def state(self, tau: float, rate: float = 1.0, rate_change: float = 0.0) -> Floats:
        """(3, N, 3) position, velocity and acceleration, when the route's clock reads τ and runs at `rate`."""
        clipped = min(max(tau, 0.0), self.duration)
        piece = min(bisect_right(self._knots, clipped), len(self._table)) - 1
        state = np.empty((3, len(self._first_yaws), 3))
        _evaluate(self._table[piece], float(clipped - self._knots[piece]), state.reshape(3, -1))
        if clipped != tau:
            state[1:] = 0.0
        elif rate != 1.0:
            state[2] = state[2] * rate**2 + state[1] * rate_change
            state[1] *= rate
        return state

    def yaws(self, tau: float) -> Floats:
        if not self._turns:
            return self._first_yaws
        return self._first_yaws * (1.0 - np.polyval(REST_TO_REST[::-1], min(max(tau / self.duration, 0.0), 1.0)))


class _Ramp(NamedTuple):
    """From `start_s` the rate changes smoothly, and then stays."""

    start_s: float
    tau: float
    rate: float
    new_rate: float
    duration: float

    def read(self, t: float) -> tuple[float, float, float]:
        elapsed, change = t - self.start_s, self.new_rate - self.rate
        u = min(max(elapsed / self.duration, 0.0), 1.0)
        gained = self.duration * (u**3 - u**4 / 2.0) + max(elapsed - self.duration, 0.0)
        rate = self.rate + change * (3.0 * u**2 - 2.0 * u**3) if u < 1.0 else self.new_rate
        return self.tau + self.rate * elapsed + change * gained, rate, change * 6.0 * (u - u**2) / self.duration


@dataclass(frozen=True)
class RouteClock:
    """A route's time τ. Braking and reversing act on τ itself, so the swarm stays on its checked path, in formation."""

    ramps: tuple[_Ramp, ...] = (_Ramp(0.0, 0.0, 0.0, 0.0, 1e-9),)  # in order; by default τ stays at 0

    @classmethod
    def running(cls, start_s: float) -> "RouteClock":
        return cls((_Ramp(start_s, 0.0, 1.0, 1.0, 1e-9),))

    @classmethod
    def resting(cls, tau: float) -> "RouteClock":
        return cls((_Ramp(0.0, tau, 0.0, 0.0, 1e-9),))

    @property
    def steady_s(self) -> float:
        """When the rate has finished changing."""
        return self.ramps[-1].start_s + self.ramps[-1].duration

    def read(self, t: float) -> tuple[float, float, float]:
        """τ and its first two derivatives."""
        return next((ramp for ramp in reversed(self.ramps) if ramp.start_s <= t), self.ramps[0]).read(t)

    def changing(self, t: float, rate: float, duration: float) -> "RouteClock":
        """From t on it ramps to this rate, in place of whatever it would have done."""
        tau, now, _ = self.read(t)
        past = [ramp for ramp in self.ramps if ramp.start_s < t][-2:]
        return RouteClock((*past, _Ramp(t, tau, now, rate, duration)))

    def heading_for(self, t: float, goal: float, ramp_s: float) -> "RouteClock":
        """From t on it runs to τ = `goal`, forwards or backwards and never quicker than planned, and rests there."""
        tau, rate, _ = self.read(t)
        beyond = goal - tau - rate * ramp_s / 2.0  # from where plain braking would end
        if abs(beyond) < 1e-6:
            return self.changing(t, 0.0, ramp_s if rate else 1e-9)
        first_s = ramp_s * (2.0 if beyond * rate < 0.0 else 1.0)  # turning round is two changes of speed
        beyond, ramps_s = goal - tau - rate * first_s / 2.0, (first_s + ramp_s) / 2.0
        cruising = self.changing(t, min(max(beyond / ramps_s, -1.0), 1.0), first_s)
        return cruising.changing(t + first_s + max(abs(beyond) - ramps_s, 0.0), 0.0, ramp_s)


class Legs:
    """Each drone's vertical move, which the firmware flies from its own starting instant."""

    def __init__(self, places: Floats, lag_s: float = 0.0) -> None:
        """`lag_s` is by how much the drones are expected to trail."""
        self._lag_s = lag_s
        self._start = places.copy()
        self._rise = np.zeros(len(places))
        self.start_s = np.zeros(len(places))
        self.end_s = np.full(len(places), 1e-3)

    def begin(self, index: int, place: Floats, height: float, t: float, duration: float) -> None:
        self._start[index], self._rise[index] = place, height - place[2]
        self.start_s[index], self.end_s[index] = t + self._lag_s, t + self._lag_s + duration

    def state(self, t: float) -> Floats:
        """(3, N, 3) position, velocity and acceleration."""
        return _legs(self._start, self._rise, self.start_s, self.end_s, float(t))
