"""What can be settled from the files alone, before any radio is opened."""

import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import count, islice

import numpy as np

from mqs_flight import __version__
from mqs_flight.flight.preflight import checks
from mqs_flight.flight.preflight.checks import LONGEST_HOVER_S, Check
from mqs_flight.flight.preflight.procedure import PLANNED_PARAMETERS
from mqs_flight.flight.preflight.slots import assign, floor_height
from mqs_flight.flight.setup import VIRTUAL_URI, FlightJob, Setup
from mqs_flight.flight.tracking.trackers import layout_warnings
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.text import counted
from mqs_flight.planning.radio.budget import best_carried, describe_budget, radio_budget
from mqs_flight.workflows.flights.law_process import start_law
from mqs_flight.workflows.missions.planning import delta_warning, fleet_profiles, mission_profile

LIBRARIES = ("cflib", "numpy", "scipy", "numba", "mcap")


@dataclass(frozen=True)
class Prepared:
    setup: Setup
    job: FlightJob
    checks: tuple[Check, ...]


def require_crazyflies(mission: Mission) -> None:
    if mission.flight.vehicle != "crazyflie":
        cure = f"mqs scale {mission.name} --room 8x6x2.5 --fit"
        raise RefusedError(f"{mission.name} is for the paper's own vehicle. Refit it for Crazyflies: {cure}")


def flying_fleet(fleet: Fleet, mission: Mission, *, virtual: bool = False, slots: Sequence[str] = ()) -> Fleet:
    """As many drones as the mission needs: some of a larger fleet, or a smaller one followed by virtual drones.

    `slots` are as `--slot` gives them.
    """
    if fleet.not_crazyflies:
        raise RefusedError("\n".join(fleet.not_crazyflies))
    fleet, have, need = _with_slots(fleet, slots, mission), len(fleet.drones), mission.formation.count
    if have < need and not virtual:
        cure = f"Give --virtual, and simulated drones will take the other {counted(need - have, 'slot')}"
        fewer = f", or fly fewer: --set formation.followers={have - LEADERS}." if have >= LEADERS else "."
        problem = f"lists {counted(have, 'drone')}, but the mission needs {need}"
        raise InputError(problem, file=fleet.source, cure=cure + fewer)
    if have <= need:
        taken = {drone.name for drone in fleet.drones}
        names = islice((name for number in count(1) if (name := f"v{number}") not in taken), need - have)
        return replace(fleet, drones=(*fleet.drones, *(FleetDrone(name, VIRTUAL_URI + name, name) for name in names)))
    flying = best_carried(mission.flight, need, fleet)
    spare = ", ".join(drone.name for drone in fleet.drones if drone not in flying)
    note = f"The mission needs only {need} drones. Take the others out of the arena: {spare}."
    return replace(fleet, drones=flying, notes=(*fleet.notes, note))


def _with_slots(fleet: Fleet, slots: Sequence[str], mission: Mission) -> Fleet:
    drones, need = {drone.name: drone for drone in fleet.drones}, mission.formation.count
    for text in slots:
        name, _, number = text.rpartition("=")
        if name not in drones or not number.strip().isdecimal():
            cure = f"Write it as {fleet.drones[0].name}={need}. The fleet has {', '.join(drones)}."
            raise InputError("is not a drone's name and a slot's number", place=f"--slot {text[:80]}", cure=cure)
        drones[name] = replace(drones[name], slot=int(number))
    owners: dict[int, str] = {}
    for name, slot in ((drone.name, drone.slot) for drone in drones.values() if drone.slot is not None):
        if not 1 <= slot <= need or owners.setdefault(slot, name) != name:
            why = f"which is {owners[slot]}'s" if slot in owners else f"but the mission has {need}"
            cure = f"Give each drone a slot of its own from 1 to {need}, or none."
            raise InputError(f"{name} asks for slot {slot}, {why}", file=fleet.source, cure=cure)
    return replace(fleet, drones=tuple(drones.values()))


def usual_placement(fleet: Fleet, plan: Plan) -> list[Check]:
    """The checks of the way to the slots, for real drones that stand at their `position_m`; none if one has no such."""
    if any(drone.position_m is None for drone in fleet.drones):
        return []
    standing = np.array([drone.position_m for drone in fleet.drones], dtype=float)
    placed = assign(standing, plan, [drone.slot for drone in fleet.drones])
    real = placed.order < len(fleet.drones)
    names = [fleet.drones[index].name if is_real else "" for index, is_real in zip(placed.order, real, strict=True)]
    return [check for check in checks.placement(placed, names, plan, real) if check.drone]


def require_radio(mission: Mission, fleet: Fleet | None) -> None:
    """Planning for an overloaded radio would only search long and in vain."""
    if problem := radio_budget(mission.flight, mission.formation.count, fleet).problem:
        raise RefusedError(problem)


def prepare(mission: Mission, plan: Plan, fleet: Fleet, *, seed: int | None) -> Prepared:
    """With a seed this is for a dry run, which also flies what a real flight would refuse to risk."""
    assert plan.radio
    real = seed is None
    setup = Setup(fleet, fleet_profiles(mission_profile(mission), fleet), plan.radio, plan.compensation is not None)
    job = FlightJob(
        mission, plan, "flight" if real else "dry-run", software_versions(), seed, start_law(mission, real=real)
    )
    return Prepared(setup, job, (*setup_checks(setup, real=real), *_plan_checks(plan, real=real)))


def software_versions() -> dict[str, str]:
    return {"mqs": __version__, "python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def setup_checks(setup: Setup, *, real: bool) -> Iterator[Check]:
    fleet, positioning = setup.real_fleet, setup.fleet.positioning
    virtual = f" and {counted(len(setup.fleet.drones) - len(fleet.drones), 'virtual one')}" if setup.has_virtual else ""
    source = positioning.system if real or positioning.system == "mock" else f"simulated {positioning.system}"
    source += "" if setup.onboard else f" ({positioning.tracking.replace('_', ' ')})"
    yield Check("fleet", None, "ok", f"{counted(len(fleet.drones), 'drone')}{virtual}, positions from {source}")
    yield from (Check("fleet", None, "fail" if real else "warn", problem) for problem in fleet.unsupported)
    yield from (Check("fleet", None, "warn", note) for note in (*fleet.notes, *layout_warnings(fleet)))
    if not positioning.send_orientation and not setup.onboard:
        text = (
            "The drones get positions only, so their heading drifts while they hover: keep hovers and pauses under "
            f"{LONGEST_HOVER_S:.0f} s."
        )
        if positioning.tracking == "single_marker":
            text += " Stand each facing +x: one marker cannot show if it does not. mqs hover tests the heading."
        yield Check("fleet", None, "warn", text)
    for name in PLANNED_PARAMETERS:
        pairs = zip(fleet.drones, setup.profiles, strict=False)
        differing = [d.name for d, p in pairs if name in d.parameters and d.parameters[name] != p.parameters.get(name)]
        if differing:
            text = f"flight.profile decides {name}, not the fleet file, which differs for {', '.join(differing)}."
            yield Check("parameters", None, "warn", text)
    yield Check(
        "radio", None, "fail" if setup.radio.problem else "ok", setup.radio.problem or describe_budget(setup.radio)
    )


def _plan_checks(plan: Plan, *, real: bool) -> Iterator[Check]:
    predicted = plan.predicted_max_deviation_m or 0.0
    found = f"{plan.duration:.1f} s, predicted to stray {predicted:.3f} m against δ = {plan.delta:.3f} m"
    if too_quick := delta_warning(plan):
        yield Check("plan", None, "fail" if real else "warn", too_quick)
    else:
        yield Check("plan", None, "ok", found)
    out_of_range = list(checks.packet_range(plan))
    refused = tuple(
        filter(None, [plan.radio.problem if plan.radio else "", *(check.message for check in out_of_range)])
    )
    yield from (Check("plan", None, "warn", warning) for warning in plan.warnings if not warning.endswith(refused))
    yield from checks.columns(plan, floor_height(plan.arena))
    yield from out_of_range
