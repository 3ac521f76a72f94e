"""The shortest duration at which a simulated flight holds δ. It only ever returns one that was simulated.

This is bisection. As simulations are dear, the deviations seen so far choose where to cut.
"""

from collections.abc import Callable
from dataclasses import replace
from math import log

import numpy as np

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress
from mqs_flight.model.settings import MAX_DURATION_S
from mqs_flight.planning.motion.candidates import Drafts
from mqs_flight.planning.motion.curves import Curves

Predictor = Callable[[Plan], float]
Timing = Callable[[float], Curves]
Trial = tuple[float, float]  # a duration, and its deviation over δ

PRECISION = 1.05  # the ratio between the answer and a duration that failed
_LONGEST_S = 1800.0  # several batteries' worth; a mission that is long anyway is tried at 8 times its least
_LEAST_GROWTH = (1.04, 1.15, 1.5, 2.0, 3.0)  # of the trials that look for a duration that holds; the last repeats
_MOST_GROWTH = 5.0
_WORTH_TRYING = 0.88  # another timing must hold δ in this share of the duration to be searched
_USUAL_TRIALS = 8


class NoDurationError(NoSafePlanError):
    """There is a safe route, but no simulated flight along it held δ."""


def shortest_holding(share: Callable[[float], float], fastest: float, longest: float) -> float | None:
    """`share` gives a duration's deviation over δ. None if no trial up to `longest` holds."""
    failed, duration, growth = None, fastest, iter(_LEAST_GROWTH)
    while (result := share(duration)) > 1:
        if duration >= longest:
            return None
        failed = duration, result
        guess = min(result, _MOST_GROWTH) ** 1.5  # part of a deviation does not shrink with the speed
        duration = min(longest, duration * float(np.clip(guess, next(growth, _LEAST_GROWTH[-1]), _MOST_GROWTH)))
    return duration if failed is None else _narrowed(share, failed, (duration, result))


def _narrowed(share: Callable[[float], float], failed: Trial, held: Trial) -> float:
    while (ratio := held[0] / failed[0]) > PRECISION:
        over, under = log(min(failed[1], 100)), -log(max(held[1], 0.01))
        edge = min(0.5, max(0.15, 0.95 * log(PRECISION) / log(ratio)))  # a cut this near an end may be the last
        duration = failed[0] * ratio ** float(np.clip(over / (over + under), edge, 1 - edge))
        trial = duration, share(duration)
        failed, held = (trial, held) if trial[1] > 1 else (failed, trial)
    return held[0]


class DurationSearch:
    """Simulates drafts, and remembers the shortest that held δ. Times here leave the holds out."""

    def __init__(self, drafts: Drafts, predict: Predictor, progress: Progress) -> None:
        self.drafts, self.predict, self.progress = drafts, predict, progress
        self.fastest_s = drafts.fastest.moving_s
        self.holds_s = float(drafts.fastest.durations.sum()) - self.fastest_s
        self.timings: list[Timing] = [drafts.slowed]
        if drafts.motion.paced and drafts.mission.flight.follow == "position":
            self.timings = [drafts.cruising]  # followers lag in proportion to the speed
        elif drafts.motion.paced:
            self.timings += [drafts.gentle, drafts.cruising]
        self.held: Plan | None = None
        self.tried: list[Plan] = []

    def shortest(self) -> Plan:
        if self.fastest_s + self.holds_s > MAX_DURATION_S:
            raise NoSafePlanError(
                f"The mission takes at least {self.fastest_s + self.holds_s:.0f} s, and the limit is "
                f"{MAX_DURATION_S:g} s. Raise planner.max_speed and planner.max_acceleration, or shorten it."
            )
        longest = min(MAX_DURATION_S - self.holds_s, max(_LONGEST_S, 8 * self.fastest_s)) if self.fastest_s else 0
        found = shortest_holding(self._share(self.timings[0]), self.fastest_s, longest)
        if found is None:
            raise NoDurationError(self._failure())
        if (duration := _WORTH_TRYING * found) > self.fastest_s:
            at_limits = self.fastest_s, self._share_of(0)
            for share in map(self._share, self.timings[1:]):
                if (result := share(duration)) <= 1:
                    _narrowed(share, at_limits, (duration, result))
                    break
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
        for timing in self.timings if moving_s > 1.01 * self.fastest_s > 0 else self.timings[:1]:
            if self._share(timing)(moving_s) <= 1:
                break
        return self.held or self.tried[0]

    def _share(self, timing: Timing) -> Callable[[float], float]:
        def simulate(moving_s: float) -> float:
            self.progress("Simulating flights against δ", min(0.95, len(self.tried) / _USUAL_TRIALS))
            plan = self.drafts.plan(timing(moving_s) if self.fastest_s else self.drafts.fastest)
            deviation = float(np.nan_to_num(self.predict(plan), nan=np.inf, posinf=np.inf)) + plan.fit_error_m
            self.tried.append(replace(plan, predicted_max_deviation_m=deviation))
            if self._share_of(-1) <= 1 and (self.held is None or plan.duration < self.held.duration):
                self.held = self.tried[-1]
            return self._share_of(-1)

        return simulate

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
