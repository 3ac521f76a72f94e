"""The shortest duration at which a simulated flight holds δ. It only ever returns one that was simulated.

Simulated deviations are noisy, so where a search ends depends on where it looks. This one bisects a fixed grid of
durations, with accelerations from a fixed ladder. The mission's limits only rule some of those out, and so looser
limits do not lead it to a slower plan.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from math import ceil, floor, inf, log, log2

import numpy as np

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress
from mqs_flight.model.settings import MAX_DURATION_S
from mqs_flight.planning.motion.candidates import RUNG, Drafts
from mqs_flight.planning.motion.curves import Curves

Predictor = Callable[[Plan], float]

_HALVINGS = 6  # of a doubling of the duration
PRECISION = 2 ** (2**-_HALVINGS)  # the ratio between the answer and a duration that failed
_ROUGH_HALVINGS = 4  # after these the durations are so alike that the best acceleration stays the best
_LONGEST_S = 1800.0  # several batteries' worth; a mission that is long anyway is tried at 8 times its least
_CRAWLING = 8.0  # times the least duration: past this, the acceleration hardly matters
_MOST_SHARE = 16.0  # of δ: a deviation beyond this tells nothing more
_FIRST_RUNG, _MOST_RUNGS = 2, 12  # rung k of the ladder is RUNG^k m/s²
_NEARLY = 1.05  # of δ: a fixed duration that comes this near is tried on every rung
_USUAL_TRIALS = 14


class NoDurationError(NoSafePlanError):
    """There is a safe route, but no simulated flight along it held δ."""


def shortest_holding(share: Callable[[float, bool], float], fastest: float, longest: float) -> float | None:
    """None if no trial up to `longest` holds.

    `share` gives a duration's deviation over δ. Its second argument says that a very similar one has been tried.
    """
    duration = hopeless = fastest
    while (result := share(duration, False)) > 1:
        if duration >= longest:
            return None
        # Far from the limits, no deviation falls quicker with the duration than an acceleration does.
        hopeless = duration * (min(result, _MOST_SHARE) ** 0.5 if duration > 2 * fastest else 1.0)
        duration = min(longest, 2.0 ** (floor(log2(hopeless)) + 1))
    if duration == fastest:
        return fastest
    exponent = float(ceil(log2(duration)))
    for halving in range(1, _HALVINGS + 1):
        trial = 2.0 ** (exponent - 2.0**-halving)
        if trial >= duration or (trial > hopeless and share(trial, halving > _ROUGH_HALVINGS) <= 1):
            exponent, duration = exponent - 2.0**-halving, min(trial, duration)
    return duration


class DurationSearch:
    """Simulates drafts, and remembers the shortest that held δ. Times here leave the holds out."""

    def __init__(self, drafts: Drafts, predict: Predictor, progress: Progress) -> None:
        self.drafts, self.predict, self.progress = drafts, predict, progress
        self.fastest_s = drafts.fastest.moving_s
        self.holds_s = float(drafts.fastest.durations.sum()) - self.fastest_s
        self.held: Plan | None = None
        self.tried: list[Plan] = []
        self._top_rung = ceil(log(drafts.limits.acceleration, RUNG) - 1e-9)  # it stands for the limit itself
        self._rung = min(_FIRST_RUNG, self._top_rung)  # the best so far
        self._on_rung = cache(self._share_on_rung)

    def shortest(self) -> Plan:
        if self.fastest_s + self.holds_s > MAX_DURATION_S:
            raise NoSafePlanError(
                f"The mission takes at least {self.fastest_s + self.holds_s:.0f} s, and the limit is "
                f"{MAX_DURATION_S:g} s. Raise planner.max_speed and planner.max_acceleration, or shorten it."
            )
        longest = min(MAX_DURATION_S - self.holds_s, max(_LONGEST_S, 8 * self.fastest_s)) if self.fastest_s else 0
        if shortest_holding(self._least_share, self.fastest_s, longest) is None:
            raise NoDurationError(self._failure())
        assert self.held
        return self.held

    def lasting(self, duration: float) -> Plan:
        """In the first timing that holds δ, if any does."""
        moving_s = duration - self.holds_s
        if self.fastest_s and moving_s < 1e-3 * len(self.drafts.fastest.durations):
            raise NoSafePlanError(
                f"A duration of {duration:g} s leaves no time to move, with holds of {self.holds_s:g} s. "
                f"Set planner.duration to {self.holds_s + self.fastest_s:.1f} s or more, or to auto."
            )
        holds = self._share(self.drafts.slowed(moving_s)) <= 1
        if not holds and self._has_choice(moving_s) and 1 < self._least_share(moving_s, False) < _NEARLY:
            for rung in range(self._top_rung, self._top_rung - _MOST_RUNGS, -1):
                if not 1 < self._on_rung(moving_s, rung) < inf:
                    break
        return self.held or self.tried[0]

    def _has_choice(self, moving_s: float) -> bool:
        return self.drafts.motion.paced and moving_s > 1.001 * self.fastest_s > 0

    def _least_share(self, moving_s: float, settled: bool) -> float:
        """Goes from rung to rung while the deviation falls, until one holds δ."""
        if not self._has_choice(moving_s):
            return self._share(self.drafts.slowed(moving_s))
        share, best = partial(self._on_rung, moving_s), self._rung
        while share(best) == inf:
            best += 1
        first = best
        for step in () if settled or moving_s > _CRAWLING * self.fastest_s else (-1, 1):
            while share(best) > 1 and share(best + step) < share(best) and abs(best - first) < _MOST_RUNGS:
                best += step
            if best != first:
                break
        if share(best) <= 1 or self.held is None:
            self._rung = best
        return share(best)

    def _share_on_rung(self, moving_s: float, rung: int) -> float:
        """Infinite if there is no such motion. The top rung always has one."""
        if rung > self._top_rung:
            return inf
        curves = self.drafts.paced(moving_s, min(RUNG**rung, self.drafts.limits.acceleration))
        if curves is None and rung < self._top_rung:
            return inf
        return min(self._share(curves or self.drafts.slowed(moving_s)), _MOST_SHARE)

    def _share(self, curves: Curves) -> float:
        """The simulated deviation over δ."""
        self.progress("Simulating flights against δ", min(0.95, len(self.tried) / _USUAL_TRIALS))
        plan = self.drafts.plan(curves)
        deviation = float(np.nan_to_num(self.predict(plan), nan=np.inf, posinf=np.inf)) + plan.fit_error_m
        self.tried.append(replace(plan, predicted_max_deviation_m=deviation))
        if self._share_of(-1) <= 1 and (self.held is None or plan.duration < self.held.duration):
            self.held = self.tried[-1]
        return self._share_of(-1)

    def _share_of(self, index: int) -> float:
        return (self.tried[index].predicted_max_deviation_m or 0.0) / self.tried[index].delta

    def _failure(self) -> str:
        mission = self.drafts.mission
        best = self.tried[min(range(len(self.tried)), key=self._share_of)]
        cures = ["raise safety.delta"]
        if mission.flight.follow != "plan":
            cures.append("use flight.follow: plan")
        if mission.flight.coupling > 0 and mission.formation.count > LEADERS:
            amplification = mission.formation.amplification(mission.flight.coupling).max()
            cures.append(f"lower flight.coupling (the graph amplifies shared errors {amplification:.1f} times)")
        return (
            f"No duration up to {self.tried[-1].duration:.0f} s holds δ = {mission.delta:.4g} m. The best tried, "
            f"{best.duration:.0f} s, is predicted to deviate by {best.predicted_max_deviation_m:.3g} m or more. "
            f"To cure it, {', or '.join(cures)}."
        )
