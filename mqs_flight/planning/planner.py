"""From a mission to a certified plan."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Certificate, Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.certificate import GAP, certify
from mqs_flight.planning.containment import mission_containment
from mqs_flight.planning.curves import Curves
from mqs_flight.planning.drafts import Drafts
from mqs_flight.planning.duration_search import bisected, shortest_holding
from mqs_flight.planning.feasibility import check_stations, column_problems
from mqs_flight.planning.paper_method import paper_motion
from mqs_flight.planning.routes import Router
from mqs_flight.planning.smooth_method import smooth_motion

Predictor = Callable[[Plan], float]
Timing = Callable[[float], Curves]

LONGEST_SEARCH_S = 1800.0  # several batteries' worth; a mission that is long anyway is tried at 8 times its least
_WORTH_TRYING = 0.93  # another timing must hold δ in this share of the duration to be searched
_STILL_S = 1.0  # the hover of a mission that neither moves nor holds
_FIT_ALLOWANCE = 1 / 150  # of δ: the most by which the fitting error may take the polynomials past a tight bound


def plan_mission(mission: Mission, predict: Predictor, progress: Progress = silent) -> Plan:
    """`predict` simulates a trial plan and returns its largest deviation in metres, or any value over δ.

    A fixed duration is planned as asked, even if it is predicted to exceed δ. Raises NoSafePlanError.
    """
    containment = mission_containment(mission)
    check_stations(mission, containment)
    router = Router(mission, containment, progress)
    moves = any(map(router.moves, range(len(mission.goals))))
    if not moves:
        mission = _as_hover(mission)
    drafts = Drafts(mission, (paper_motion if mission.planner.method == "paper" else smooth_motion)(mission, router))
    progress("Fitting polynomials", None)
    _certified(drafts.plan(drafts.fastest))  # no duration cures a fault of geometry, so find it before simulating

    trials = _Trials(drafts, predict, progress)
    if not moves:
        plan = trials.simulated(drafts.fastest)
        if mission.planner.duration == "auto" and not trials.held:
            raise NoSafePlanError(trials.failure())
    elif mission.planner.duration == "auto":
        plan = trials.shortest()
    else:
        plan = trials.lasting(mission.planner.duration)
    plan = _certified(plan)
    assert plan.certificate
    return replace(plan, warnings=(*_limit_warnings(mission, plan.certificate), *column_problems(mission)))


def check_feasible(mission: Mission) -> None:
    """Raises NoSafePlanError unless the shapes, the columns and a route are safe. Nothing is timed or simulated."""
    containment = mission_containment(mission)
    check_stations(mission, containment)
    if problems := column_problems(mission):
        raise NoSafePlanError(" ".join(problems))
    router = Router(mission, containment, silent)
    for leg in range(len(mission.goals)):
        router.route(leg)


def _as_hover(mission: Mission) -> Mission:
    held = sum(goal.hold_s for goal in (mission.start, *mission.goals))
    duration = (held or _STILL_S) if mission.planner.duration == "auto" else mission.planner.duration
    return replace(mission, start=replace(mission.start, hold_s=0), goals=(replace(mission.start, hold_s=duration),))


class _Trials:
    """Simulates plans, and remembers the shortest that held δ."""

    def __init__(self, drafts: Drafts, predict: Predictor, progress: Progress) -> None:
        self.drafts, self.predict, self.progress = drafts, predict, progress
        self.holds_s = float(drafts.fastest.durations.sum()) - drafts.fastest.moving_s
        self.other_timings: list[Timing] = [drafts.cruising, drafts.gentle] if drafts.motion.paced else []
        self.held: Plan | None = None
        self.tried: list[Plan] = []

    def simulated(self, curves: Curves) -> Plan:
        plan = self.drafts.plan(curves)
        self.progress(f"Simulating a flight of {plan.duration:.1f} s", None)
        deviation = float(np.nan_to_num(self.predict(plan), nan=np.inf, posinf=np.inf)) + plan.fit_error_m
        plan = replace(plan, predicted_max_deviation_m=deviation)
        self.tried.append(plan)
        if deviation <= plan.delta and (self.held is None or plan.duration < self.held.duration):
            self.held = plan
        return plan

    def holds(self, timing: Timing) -> Callable[[float], bool]:
        """Whether a duration, shorter than any that has held, holds δ."""
        return lambda moving_s: self.simulated(timing(moving_s)) is self.held

    def shortest(self) -> Plan:
        fastest = self.drafts.fastest.moving_s
        found = shortest_holding(self.holds(self.drafts.slowed), fastest, max(LONGEST_SEARCH_S, 8 * fastest))
        if found is None:
            raise NoSafePlanError(self.failure())
        for timing in self.other_timings:
            if (trial := _WORTH_TRYING * found) > fastest and self.holds(timing)(trial):
                bisected(self.holds(timing), max(fastest, 0.6 * found), trial)
                break
        assert self.held
        return self.held

    def lasting(self, duration: float) -> Plan:
        moving_s = duration - self.holds_s
        if moving_s < 1e-3 * len(self.drafts.fastest.durations):
            raise NoSafePlanError(
                f"A duration of {duration:g} s leaves no time to move, with holds of {self.holds_s:g} s. "
                f"Set planner.duration to {self.holds_s + self.drafts.fastest.moving_s:.1f} s or more, or to auto."
            )
        plan = self.simulated(self.drafts.slowed(moving_s))
        for timing in self.other_timings:
            if not self.held and moving_s > self.drafts.fastest.moving_s:
                self.simulated(timing(moving_s))
        return self.held or plan

    def failure(self) -> str:
        mission, last = self.drafts.mission, self.tried[-1]
        cures = ["raise safety.delta"]
        if mission.flight.follow != "plan":
            cures.append("use flight.follow: plan")
        if mission.flight.coupling > 0 and mission.formation.count > 3:
            amplification = mission.formation.amplification(mission.flight.coupling).max()
            cures.append(f"lower flight.coupling (the graph amplifies shared errors {amplification:.1f} times)")
        return (
            f"No duration up to {last.duration:.0f} s holds δ = {mission.delta:.4g} m: even that flight is predicted to "
            f"deviate by at least {last.predicted_max_deviation_m:.3g} m. To cure it, {', or '.join(cures)}."
        )


def _certified(plan: Plan) -> Plan:
    certificate = certify(plan)
    margin = plan.delta + plan.epsilon
    # The fitting error is paid for out of δ, so an ideal motion that is exactly on a bound may be fitted past it.
    least = margin * (1 - 2 * GAP) - min(plan.fit_error_m, _FIT_ALLOWANCE * plan.delta)
    for what, value, factor in (
        ("separation", certificate.min_separation_m, 2),
        ("clearance", certificate.min_clearance_m, 1),
    ):
        if not value >= factor * least:
            raise NoSafePlanError(
                f"The polynomials that fit in a drone's memory are up to {plan.fit_error_m:.3g} m from the ideal motion, "
                f"and keep a {what} of only {value:.4g} m, {factor * margin - value:.2g} m short of {factor * margin:.4g} m. "
                "Leave more room, lower safety.delta, or split the mission."
            )
    return replace(plan, certificate=certificate)


def _limit_warnings(mission: Mission, certificate: Certificate) -> tuple[str, ...]:
    limits = (
        ("max_speed", mission.planner.max_speed, certificate.max_speed_m_s, "m/s"),
        ("max_acceleration", mission.planner.max_acceleration, certificate.max_acceleration_m_s2, "m/s²"),
    )
    return tuple(
        f"At this duration a drone reaches {peak:.3g} {unit}, above planner.{key} of {limit:g} {unit}."
        for key, limit, peak, unit in limits
        if peak > 1.001 * limit
    )
