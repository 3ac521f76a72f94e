"""From a mission to a plan, and from a plan to its files."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.flight.preflight import checks
from mqs_flight.flight.preflight.procedure import MANOEUVRES_S, wanted_parameters
from mqs_flight.flight.setup import Setup
from mqs_flight.formats.plan.plan_file import save_plan
from mqs_flight.formats.plan.trajectory_csv import save_trajectory
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.airframe import AIRFRAMES, open_circuit_volts
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import FILTER_DRAG_PROTOCOL, LEE, LEE_PROTOCOL, Profile
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.radio import RadioBudget
from mqs_flight.model.text import counted
from mqs_flight.planning.compensation.shaper import expected_uploads
from mqs_flight.planning.motion.duration_search import NoDurationError
from mqs_flight.planning.planner import plan_mission
from mqs_flight.planning.radio.budget import describe_budget, radio_budget
from mqs_flight.sim.rehearsal.crazyflies import LawFailure, LawLender
from mqs_flight.sim.rehearsal.predictor import deviation_predictor, predicted_deviations
from mqs_flight.workflows.flights.law_process import law_lender
from mqs_flight.workflows.missions.overload import overload_warning

PICTURE_NAME, CURVES_NAME = "plan.png", "curves.png"


def mission_profile(mission: Mission) -> Profile:
    profile = load_profile(mission.flight.profile, mission.source.parent if mission.source else None)
    if profile.controller == LEE and (version := mission.simulation.protocol_version) < LEE_PROTOCOL:
        problem = f"the profile {profile.name} uses the Lee controller, which firmware of protocol {version} lacks"
        cure = f"Set simulation.protocol_version=12, or flight.profile={profile.airframe}-mellinger."
        raise InputError(problem, file=mission.source, cure=cure)
    return profile


def fleet_profiles(profile: Profile, fleet: Fleet | None) -> tuple[Profile, ...]:
    """One for each drone. One of another airframe gets its own bundled profile: Mellinger, or PID beside PID."""
    if fleet is None:
        return (profile,)
    controller = "mellinger" if profile.feeds_forward else "pid"
    profiles = {profile.airframe: profile}
    for airframe in {drone.airframe for drone in fleet.drones if drone.airframe} - profiles.keys():
        profiles[airframe] = load_profile(f"{airframe}-{controller}")
    return tuple(profiles[drone.airframe or profile.airframe] for drone in fleet.drones)


def make_plan(mission: Mission, fleet: Fleet | None = None, progress: Progress = silent) -> Plan:
    """Plan with the rates that the radios will give. An overloaded radio is a warning here; a flight refuses it."""
    has_radio = mission.flight.vehicle == "crazyflie"
    budget = radio_budget(mission.flight, mission.formation.count, fleet) if has_radio else None
    radio_problem = budget.problem if budget else ""
    profiles = fleet_profiles(mission_profile(mission), fleet)
    too_heavy = overload_warning(mission, profiles, fleet)

    compensation = compensation_for(mission, fleet, budget)

    def planned(law: LawLender | None) -> Plan:
        predict = deviation_predictor(mission, profiles, fleet, law)
        try:
            return plan_mission(
                mission, lambda trial: predict(replace(trial, radio=budget, compensation=compensation)), progress
            )
        except NoSafePlanError as error:
            reason = str(error)
            if too_heavy and isinstance(error, NoDurationError):
                reason = f"No duration holds δ = {mission.delta:.4g} m. {too_heavy}"
            raise NoSafePlanError(f"{reason}\n{radio_problem}".strip()) from None  # the radio may well be the cause

    try:
        plan = planned(law_lender(mission))
    except LawFailure as failure:
        plan = replace(planned(None), law_failure=str(failure))
    return with_warnings(mission, fleet, replace(plan, radio=budget, compensation=compensation))


def with_warnings(mission: Mission, fleet: Fleet | None, plan: Plan) -> Plan:
    """Those that depend on the drones and the radios."""
    too_heavy = overload_warning(mission, fleet_profiles(mission_profile(mission), fleet), fleet)
    too_far = [f"This plan cannot be flown: {check.message}" for check in checks.packet_range(plan) if plan.radio]
    found = plan.radio.problem if plan.radio else "", too_heavy, battery_warning(mission, plan), *too_far
    return replace(plan, warnings=tuple(dict.fromkeys((*mission.notes, *plan.warnings, *filter(None, found)))))


def compensation_for(mission: Mission, fleet: Fleet | None, radio: RadioBudget | None) -> Compensation | None:
    """It expects the fleet's first drone, with a current firmware. Nothing comes from the mission's `simulation`."""
    profiles = fleet_profiles(mission_profile(mission), fleet)
    if radio is None or not mission.flight.compensate or not profiles[0].feeds_forward:
        return None
    setup = Setup(fleet or Fleet(()), profiles, radio)
    parameters = profiles[0].parameters_for(FILTER_DRAG_PROTOCOL)
    if fleet:
        required, own = wanted_parameters(setup, 0, FILTER_DRAG_PROTOCOL)
        parameters = required | own
    return Compensation(setup.response(0, parameters), mission.planner.max_speed, mission.planner.max_acceleration)


def battery_warning(mission: Mission, plan: Plan) -> str | None:
    """For a flight that the pre-flight check would refuse even on a full battery."""
    profile, flight_s = mission_profile(mission), plan.duration + MANOEUVRES_S
    check = checks.battery("", AIRFRAMES[profile.airframe], profile.mass_kg, open_circuit_volts(1.0), flight_s)
    fails = check.status == "fail" and mission.flight.vehicle == "crazyflie"
    return f"A full battery of {check.message}" if fails else None


def write_plan(plan: Plan, folder: Path) -> None:
    """plan.json, leader1.csv to leader3.csv, upload1.csv to upload3.csv, and plan.png."""
    from mqs_flight.analysis.figures.plan_figure import plan_figure  # matplotlib is slow to import

    save_plan(plan, folder)
    write_uploads(expected_uploads(plan), folder)
    plan_figure(plan).savefig(folder / PICTURE_NAME)


def write_uploads(uploads: Sequence[Trajectory], folder: Path) -> None:
    for number, upload in enumerate(uploads, 1):
        save_trajectory(upload, folder / f"upload{number}.csv")


def write_curves(mission: Mission, plan: Plan, folder: Path, fleet: Fleet | None = None) -> None:
    """The paper's plots, with the deviations of one nominal simulated flight."""
    from mqs_flight.analysis.figures.plan_curves import curves_figure

    profiles, law = fleet_profiles(mission_profile(mission), fleet), None if plan.law_failure else law_lender(mission)
    times, deviations = predicted_deviations(mission, profiles, plan, fleet, law)
    curves_figure(plan, times, deviations).savefig(folder / CURVES_NAME)


def delta_warning(plan: Plan) -> str | None:
    """Why a plan is not expected to be flown to its end within δ. A dry run may try it, but a real flight may not."""
    if plan.law_failure:
        return (
            f"your follower law failed in a simulated flight. {plan.law_failure} "
            "In a flight the built-in law would take over, and the swarm would land."
        )
    predicted = plan.predicted_max_deviation_m
    if predicted is None or predicted <= plan.delta:
        return None
    amount = f"by {predicted:.3f} m or more" if math.isfinite(predicted) else "without bound"
    return (
        f"in {plan.duration:.1f} s a drone is predicted to deviate {amount}, over δ = {plan.delta:.4g} m. "
        "Give a longer planner.duration, or auto."
    )


def plan_lines(plan: Plan) -> list[str]:
    """A plan in a few lines for a terminal."""
    formation, certificate = plan.formation, plan.certificate
    pieces = f"{len(plan.leaders[0].durations)}{' compressed' if plan.leaders[0].compressed else ''} pieces"
    rows = {
        "route": f"{plan.path_length_m:.2f} m in {plan.duration:.2f} s, method {plan.method}, cost J = {plan.cost:.4g}",
        "formation": f"{formation.count} drones, d_min {formation.d_min:.3f} m, "
        f"amplification up to {formation.amplification().max():.2f}",
        "leaders": f"{pieces} each, fitted to {plan.fit_error_m * 1e3:.2f} mm",
    }
    if formation.weights.min() < 0:
        rows["formation"] += f", or {formation.worst_amplification().max():.2f} for errors of any direction"
    if formation.position_indices:
        ids = ", ".join(map(str, np.argsort(formation.position_indices) + 1))
        rows["ids"] = f"{ids}, in the order of formation.positions; 1 to 3 lead"
    if plan.scale_range != (1, 1):
        rows["scale"] = "{:.3g} to {:.3g} times the reference formation".format(*plan.scale_range)
    if plan.predicted_max_deviation_m is not None:
        rows["deviation"] = f"predicted {plan.predicted_max_deviation_m:.3f} m, against δ = {plan.delta:.5g} m"
    if certificate:
        rows["certified"] = (
            f"separation ≥ {certificate.min_separation_m:.3f} m, clearance ≥ {certificate.min_clearance_m:.3f} m, "
            f"speed ≤ {certificate.max_speed_m_s:.2f} m/s, acceleration ≤ {certificate.max_acceleration_m_s2:.2f} m/s²"
        )
    if plan.compensation:
        learnt = f", and by {counted(plan.compensation.rounds, 'round')} of learning" * bool(plan.compensation.rounds)
        rows["commands"] = f"shaped against drag, lag and latency{learnt}"
    if plan.radio:
        rows["radio"] = describe_budget(plan.radio)
    return [f"Plan for {plan.name}", *(f"  {label:<10} {text}" for label, text in rows.items())]
