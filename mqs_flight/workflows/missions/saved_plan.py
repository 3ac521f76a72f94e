"""`--plan`: flying the plan that was approved, and no other."""

import math
from dataclasses import replace
from pathlib import Path

from mqs_flight.formats.plan.plan_file import load_plan
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.planning.recheck import differences, recertified
from mqs_flight.sim.rehearsal.crazyflies import LawFailure, LawLender
from mqs_flight.sim.rehearsal.predictor import deviation_predictor
from mqs_flight.workflows.flights.law_process import law_lender
from mqs_flight.workflows.missions.planning import fleet_profiles, make_plan, mission_profile, with_warnings


def plan_for(mission: Mission, fleet: Fleet | None, saved: Path | None, progress: Progress = silent) -> Plan:
    """The saved plan if one is named, and otherwise a new one."""
    return make_plan(mission, fleet, progress) if saved is None else _adopted(mission, fleet, saved, progress)


def _adopted(mission: Mission, fleet: Fleet | None, path: Path, progress: Progress) -> Plan:
    """The paths and their correction are the file's. The certificate, the radios and the prediction are today's."""
    plan = load_plan(path)
    if found := list(differences(plan, mission)):
        cure = "Give the mission and the --set options that it was planned with, or plan again."
        raise InputError(f"this plan differs from {mission.name} in {', '.join(found)}", file=path, cure=cure)
    has_radio = mission.flight.vehicle == "crazyflie"
    if plan.compensation and not (has_radio and mission_profile(mission).feeds_forward):
        problem = "this plan is compensated, which needs Crazyflies under the Mellinger or the Lee controller"
        raise InputError(problem, file=path, cure="Plan again with this profile and vehicle.")
    progress("Certifying the plan", None)
    try:
        plan = recertified(replace(plan, arena=mission.arena, formation=mission.formation), mission)
    except NoSafePlanError as error:
        raise NoSafePlanError(f"{path}: this plan is not safe to fly: {error}. Write it again with mqs plan.") from None
    old_problem = plan.radio.problem if plan.radio else None
    notes = [warning for warning in plan.warnings if warning != old_problem]
    if plan.compensation and not mission.flight.compensate:
        notes.append("flight.compensate is false, but the saved plan is compensated, and is flown as it is.")
    radio = radio_budget(mission.flight, mission.formation.count, fleet) if has_radio else None
    plan = replace(plan, radio=radio, law_failure="", warnings=tuple(notes))
    progress("Simulating flights against δ", None)
    try:
        plan = _predicted(mission, fleet, plan, law_lender(mission))
    except LawFailure as failure:
        plan = replace(_predicted(mission, fleet, plan, None), law_failure=str(failure))
    return with_warnings(mission, fleet, plan)


def _predicted(mission: Mission, fleet: Fleet | None, plan: Plan, law: LawLender | None) -> Plan:
    """What was learnt cancels errors that the simulator may not have, so the plan may also hold δ there without it."""
    predict = deviation_predictor(mission, fleet_profiles(mission_profile(mission), fleet), fleet, law)
    deviation, error = predict(plan), max(plan.fit_error_m, 0.0)
    if deviation + error > plan.delta and plan.compensation and plan.compensation.learnt is not None:
        without = predict(replace(plan, compensation=replace(plan.compensation, learnt=None)))
        if without + error <= plan.delta:
            note = (
                "The simulator holds δ only without what this plan has learnt. Fly it with the drones and in the room "
                "that it learnt from; mqs calibrate makes the simulator more like them."
            )
            deviation, plan = without, replace(plan, warnings=(*plan.warnings, note))
    return replace(plan, predicted_max_deviation_m=math.inf if math.isnan(deviation) else deviation + error)
