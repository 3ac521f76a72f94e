"""The pre-flight checks and the flight on a real fleet."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.flight import loop
from mqs_flight.flight.loop import FlightResult
from mqs_flight.flight.operator import Operator
from mqs_flight.flight.ports import PoseSource, Recorder
from mqs_flight.flight.preflight.checks import Check, passed
from mqs_flight.flight.setup import Setup
from mqs_flight.flight.station import Station
from mqs_flight.flight.tracking.onboard import OnboardPoses
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.hardware.station import open_swarm
from mqs_flight.model.errors import NoSafePlanError, RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.settings import FlightSettings
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.model.text import counted
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.virtual import VirtualLab, mixed
from mqs_flight.workflows.flights.flight_files import fly_to_files, refuse
from mqs_flight.workflows.flights.preparing import (
    Prepared,
    flying_fleet,
    prepare,
    require_crazyflies,
    require_radio,
    setup_checks,
    usual_placement,
)
from mqs_flight.workflows.missions.planning import fleet_profiles
from mqs_flight.workflows.missions.saved_plan import plan_for
from mqs_flight.workflows.output import Result, check_output, output_folder
from mqs_flight.workflows.viewing import View, viewed


def fly(
    mission: Mission,
    fleet: Fleet,
    output: Path | None,
    console: AbstractContextManager[Operator],
    progress: Progress = silent,
    *,
    virtual: bool = False,
    slots: Sequence[str] = (),
    view: View | None = None,
    saved: Path | None = None,
) -> Result:
    require_crazyflies(mission)
    fleet = flying_fleet(fleet, mission, virtual=virtual, slots=slots)
    require_radio(mission, fleet)
    check_output(output)
    prepared = prepare(mission, plan_for(mission, fleet, saved, progress), fleet, seed=None)

    def describe(result: FlightResult) -> dict[str, Any]:
        return {"radios": prepared.setup.radio.radios, "setpoint_rate_hz": result.setpoint_rate_hz}

    console = viewed(console, view, prepared.job.plan, simulated=fleet.positioning.system == "mock")
    folder = output_folder(output, mission.name, "flight")
    return fly_to_files(prepared, folder, console, partial(fly_for_real, prepared), describe, progress)


def fly_for_real(prepared: Prepared, recorder: Recorder, operator: Operator) -> FlightResult:
    with ExitStack() as stack:
        try:
            opened = open_station(prepared.setup, prepared.job.mission.simulation, recorder, operator)
            station = stack.enter_context(opened)
        except RefusedError as error:
            operator.tell(check := Check("radio", None, "fail", str(error)))
            return refuse(prepared, recorder, [*prepared.checks, check])
        return loop.fly(station, prepared.job, prepared.checks)


def check(
    mission: Mission | None,
    fleet: Fleet,
    console: AbstractContextManager[Operator],
    *,
    offline: bool,
    virtual: bool = False,
    slots: Sequence[str] = (),
    view: View | None = None,
    linger: bool = False,
    saved: Path | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """The checks of a flight, with the motors off; `offline` reads the files only."""
    setup, plan, found = _check_files(mission, fleet, virtual, slots, saved, progress)
    places = {drone.name: drone.position_m and list(drone.position_m) for drone in fleet.drones}
    if offline and plan:
        found += _usual_places(setup, plan)
    with viewed(console, view, plan, simulated=fleet.positioning.system == "mock") as operator:
        for each in found:
            operator.tell(each)
        if not offline and passed(found):
            try:
                with open_station(
                    setup, mission.simulation if mission else SimulationSettings(), None, operator
                ) as station:
                    found += _check_drones(station, plan, linger)
                seen = zip(station.names, station.poses.position, strict=True)
                places |= {name: place.tolist() if np.isfinite(place).all() else None for name, place in seen}
            except RefusedError as error:
                found.append(Check("radio", None, "fail", str(error)))
                operator.tell(found[-1])
    drones = [{"name": drone.name, "uri": drone.uri, "position_m": places[drone.name]} for drone in fleet.drones]
    positioning = {"system": fleet.positioning.system, "tracking": fleet.positioning.tracking}
    return {"ok": passed(found), "checks": list(map(asdict, found)), "drones": drones, "positioning": positioning}


def _check_files(
    mission: Mission | None, fleet: Fleet, virtual: bool, slots: Sequence[str], saved: Path | None, progress: Progress
) -> tuple[Setup, Plan | None, list[Check]]:
    found: list[Check] = []
    if mission and not fleet.not_crazyflies and len(fleet.drones) < mission.formation.count and not virtual:
        short = f"it has {counted(len(fleet.drones), 'drone')}, but the mission needs {mission.formation.count}"
        cure = "Give --virtual, and simulated drones will take the other slots."
        found.append(Check("fleet", None, "fail", f"{short}. {cure}"))
    elif mission and not fleet.not_crazyflies:
        fleet = flying_fleet(fleet, mission, virtual=virtual, slots=slots)
        stage = "radio"
        try:
            require_radio(mission, fleet)
            stage = "plan"
            require_crazyflies(mission)
            prepared = prepare(mission, plan_for(mission, fleet, saved, progress), fleet, seed=None)
            return prepared.setup, prepared.job.plan, list(prepared.checks)
        except (NoSafePlanError, RefusedError) as error:
            found.append(Check(stage, None, "fail", str(error)))
    flight = mission.flight if mission else FlightSettings()
    profiles = fleet_profiles(load_profile(FlightSettings().profile), fleet)
    setup = Setup(fleet, profiles, radio_budget(flight, len(fleet.drones), fleet))
    # Without a mission nobody has said which link, or how many of the drones, will fly.
    found += [
        replace(each, status="warn") if each.name == "radio" and each.status == "fail" else each
        for each in setup_checks(setup, real=True)
        if not (mission and each.name == "radio")
    ]
    return setup, None, found


def _usual_places(setup: Setup, plan: Plan) -> list[Check]:
    """Only warnings: what counts is where the drones stand on the day."""
    found = usual_placement(setup.real_fleet, plan)
    return [replace(each, status="warn") if each.status == "fail" else each for each in found]


def _check_drones(station: Station, plan: Plan | None, linger: bool) -> list[Check]:
    notes = [Check("radio", None, "warn", note) for note in station.swarm.notes]
    for note in notes:
        station.tell(note)
    preflight = loop.check_on_ground(station, plan, linger=linger)
    interruption = [Check("operator", None, "fail", "interrupted")] if preflight.interrupted else []
    return [*notes, *preflight.checks, *interruption]


@contextmanager
def open_station(
    setup: Setup, simulation: SimulationSettings, recorder: Recorder | None, operator: Operator
) -> Iterator[Station]:
    """On real hardware. `simulation` is for the virtual drones. The flight loop closes the links."""
    virtual = VirtualLab(setup, simulation, seed=0) if setup.has_virtual else None
    clock, fleet = WallClock(), setup.real_fleet
    with ExitStack() as stack:
        poses: PoseSource | None = None
        if not setup.onboard:
            poses = open_poses(fleet, clock)
            stack.callback(poses.close)
        swarm = open_swarm(fleet, setup.radio.link, clock)
        gc.freeze()  # whatever exists now is hidden from the garbage collector, to keep its pauses short
        stack.callback(gc.unfreeze)
        poses = poses or OnboardPoses(swarm)
        yield Station(setup, *mixed(clock, swarm, virtual), poses, recorder, operator, virtual)
