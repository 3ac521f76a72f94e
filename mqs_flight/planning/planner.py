"""From a mission to a certified plan."""

from dataclasses import replace

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Certificate, Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.certificate import GAP, certify
from mqs_flight.planning.feasibility import check_stations, column_problems
from mqs_flight.planning.motion.candidates import Drafts
from mqs_flight.planning.motion.duration_search import DurationSearch, Predictor
from mqs_flight.planning.motion.paper_method import paper_motion
from mqs_flight.planning.motion.smooth_method import smooth_motion
from mqs_flight.planning.route.containment import mission_containment
from mqs_flight.planning.route.routes import Router

_STILL_S = 1.0  # the hover of a mission that neither moves nor holds
_FIT_ALLOWANCE = 1 / 150  # of δ: the most by which the fitting error may take the polynomials past a tight bound


def plan_mission(mission: Mission, predict: Predictor, progress: Progress = silent) -> Plan:
    """`predict` simulates a trial plan and returns its largest deviation in metres, or any value over δ.

    A fixed duration is planned as asked, even if it is predicted to exceed δ. Raises NoSafePlanError.
    """
    containment = mission_containment(mission)
    check_stations(mission, containment)
    router = Router(mission, containment, progress)
    if not any(map(router.moves, router.legs)):
        mission = _as_hover(mission)
    drafts = Drafts(mission, (paper_motion if mission.planner.method == "paper" else smooth_motion)(mission, router))
    progress("Fitting polynomials", None)
    _certified(drafts.plan(drafts.fastest))  # no duration cures a fault of geometry, so find it before simulating

    search, duration = DurationSearch(drafts, predict, progress), mission.planner.duration
    plan = _certified(search.shortest() if duration == "auto" else search.lasting(duration))
    assert plan.certificate
    return replace(
        plan, warnings=(*plan.warnings, *limit_warnings(mission, plan.certificate), *column_problems(mission))
    )


def check_feasible(mission: Mission) -> None:
    """Raises NoSafePlanError unless the shapes, the columns and a route are safe. Nothing is timed or simulated."""
    containment = mission_containment(mission)
    check_stations(mission, containment)
    if problems := column_problems(mission):
        raise NoSafePlanError(" ".join(problems))
    router = Router(mission, containment, silent)
    for leg in router.legs:
        router.route(leg)


def _as_hover(mission: Mission) -> Mission:
    held = sum(goal.hold_s for goal in mission.stations)
    duration = (held or _STILL_S) if mission.planner.duration == "auto" else mission.planner.duration
    return replace(
        mission, start=replace(mission.start, hold_s=0), goals=(replace(mission.start, hold_s=duration),), laps=1
    )


def _certified(plan: Plan) -> Plan:
    certificate = certify(plan)
    for what, value, needed in shortfalls(plan, certificate):
        raise NoSafePlanError(
            f"The polynomials that fit in a drone's memory are up to {plan.fit_error_m:.3g} m from the ideal "
            f"motion, and keep a {what} of only {value:.4g} m, {needed - value:.2g} m short of "
            f"{needed:.4g} m. Leave more room, lower safety.delta, or split the mission."
        )
    return replace(plan, certificate=certificate)


def shortfalls(plan: Plan, certificate: Certificate) -> list[tuple[str, float, float]]:
    """The name, the value and the need of each distance that is too small."""
    margin = plan.delta + plan.epsilon
    # The fitting error is paid for out of δ, so an ideal motion that is exactly on a bound may be fitted past it.
    least = margin * (1 - 2 * GAP) - min(plan.fit_error_m, _FIT_ALLOWANCE * plan.delta)
    bounds = ("separation", certificate.min_separation_m, 2), ("clearance", certificate.min_clearance_m, 1)
    return [(what, value, factor * margin) for what, value, factor in bounds if not value >= factor * least]


def limit_warnings(mission: Mission, certificate: Certificate) -> tuple[str, ...]:
    limits = (
        ("max_speed", mission.planner.max_speed, certificate.max_speed_m_s, "m/s"),
        ("max_acceleration", mission.planner.max_acceleration, certificate.max_acceleration_m_s2, "m/s²"),
    )
    return tuple(
        f"At this duration a drone reaches {peak:.3g} {unit}, above planner.{key} of {limit:g} {unit}."
        for key, limit, peak, unit in limits
        if peak > 1.001 * limit
    )
