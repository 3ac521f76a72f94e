"""The guard round a user's follower law. Once the law fails, the built-in one steers for the rest of the flight."""

from collections.abc import Callable

import numpy as np

from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.model.law import Follower

LEAP_DELTAS = 2.0  # times δ; two drones are planned 2 (δ + ε) apart
LEAP_M_S, LEAP_M_S2 = 1.0, 5.0  # over the planned speed and acceleration
TICK_ALLOWANCE_S = 0.005  # for all followers together
MOST_OVERRUN_S = 0.1  # beyond the allowance; quicker ticks pay it back

_SHAPES: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("position", "velocity", "neighbours", "weights", "usable", "neighbour_ages"), (3,)),
    **dict.fromkeys(("plan", "neighbour_positions", "neighbour_velocities", "neighbour_plans"), (3, 3)),
}
_KINDS = {"id": np.int64, "neighbours": np.int64, "usable": np.bool_}
FOLLOWER_ROW = np.dtype([(name, _KINDS.get(name, float), _SHAPES.get(name, ())) for name in Follower._fields])


class LawError(Exception):
    """The text completes "The follower law ..."."""


LawRunner = Callable[[np.ndarray], tuple[Floats, float]]
"""Calls the law for each of F rows of FOLLOWER_ROW. Returns (F, 3, 3) setpoints and the seconds that they took.

It raises LawError if the law raises, returns the wrong shape or does not answer: it never waits for long.
"""


class UserLaw:
    def __init__(self, run: LawRunner, formation: Formation, coupling: float, delta: float) -> None:
        self.failure = ""  # a sentence, once the law has failed
        self._run, self._leap_m = run, LEAP_DELTAS * delta
        self._neighbours = formation.neighbours[LEADERS:]
        self._rows = rows = np.zeros(formation.count - LEADERS, FOLLOWER_ROW)
        rows["id"], rows["coupling"] = np.arange(LEADERS, formation.count) + 1, coupling
        rows["neighbours"], rows["weights"] = self._neighbours + 1, formation.weights[LEADERS:]
        self._t = self._overrun_s = 0.0

    def steer(
        self,
        t: float,  # the plan's clock; the arrays are those of `follower_setpoints`
        usable: Bools,
        measured: Floats,
        velocity: Floats,
        age: Floats,
        planned_then: Floats,
        planned: Floats,
        setpoints: Floats,
    ) -> None:
        """Replaces the built-in law's setpoints of the followers, unless the user's law has failed."""
        if self.failure or not len(self._rows):
            return
        rows, neighbours, t = self._rows, self._neighbours, max(t, 0.0)
        if not usable.all():
            age = np.where(usable, age, 0.0)
            planned_then = np.where(usable[:, None], planned_then, planned[0])
            measured = np.where(usable[:, None], measured, planned[0])
            velocity = np.where(usable[:, None], velocity, planned[1])
        rows["t"], rows["dt"], self._t = t, max(t - self._t, 0.0), t
        rows["plan"], rows["age"] = planned[:, LEADERS:].swapaxes(0, 1), age[LEADERS:]
        rows["position"], rows["velocity"], rows["usable"] = measured[LEADERS:], velocity[LEADERS:], usable[neighbours]
        rows["neighbour_positions"], rows["neighbour_velocities"] = measured[neighbours], velocity[neighbours]
        rows["neighbour_ages"], rows["neighbour_plans"] = age[neighbours], planned_then[neighbours]
        try:
            asked, seconds = self._run(rows)
            self._check_time(seconds)
            self._check(asked, setpoints[0, LEADERS:])
        except LawError as error:
            self.failure = f"At {t:.2f} s the follower law {error}."
        else:
            setpoints[:, LEADERS:] = asked.swapaxes(0, 1)

    def _check_time(self, seconds: float) -> None:
        self._overrun_s = max(0.0, self._overrun_s + seconds - TICK_ALLOWANCE_S)
        if self._overrun_s > MOST_OVERRUN_S:
            raise LawError(
                f"took too long: {1e3 * seconds:.0f} ms for one round of setpoints, "
                f"where {1e3 * TICK_ALLOWANCE_S:g} ms are allowed"
            )

    def _check(self, asked: Floats, built_in: Floats) -> None:
        ids, plan = self._rows["id"], self._rows["plan"]
        if not (finite := np.isfinite(asked)).all():
            raise LawError(f"returned NaN or infinity for drone {ids[finite.all(axis=(1, 2)).argmin()]}")
        leaps = lengths(asked) - lengths(plan)
        leaps[:, 0] = np.minimum(lengths(asked[:, 0] - built_in), lengths(asked[:, 0] - plan[:, 0]))
        limits = (self._leap_m, LEAP_M_S, LEAP_M_S2)
        if (over := leaps > limits).any():
            row, order = np.argwhere(over)[0]
            what = ("m from its planned position", "m/s over its planned speed", "m/s² over its planned acceleration")
            raise LawError(
                f"asked drone {ids[row]} for a leap: a setpoint at least {leaps[row, order]:.3g} {what[order]}, "
                f"where the limit is {limits[order]:.3g}"
            )
