"""`mqs hover`: the first flight of one drone, real or mock."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from math import degrees
from pathlib import Path
from typing import Any

from mqs_flight.flight import loop
from mqs_flight.flight.hover.phases import HEIGHT_M, ROOM_M, WRONG_HEADING, Findings
from mqs_flight.flight.loop import FlightResult
from mqs_flight.flight.operator import Operator
from mqs_flight.flight.ports import Recorder
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.setup import FlightJob, Setup
from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.faults import parse_fault
from mqs_flight.workflows.flights.flight_files import fly_to_files
from mqs_flight.workflows.flights.flying import fly_for_real
from mqs_flight.workflows.flights.mock_hardware import MockHardware
from mqs_flight.workflows.flights.preparing import Prepared, setup_checks, software_versions
from mqs_flight.workflows.missions.planning import fleet_profiles, mission_profile
from mqs_flight.workflows.output import Result, output_folder

SECTIONS = ("flight", "simulation")
RATE_HZ = 50.0  # of setpoints, and of the telemetry that shows the drone's attitude


def hover(
    fleet: Fleet,
    name: str | None,
    output: Path | None,
    console: AbstractContextManager[Operator],
    *,
    dry: bool,
    overrides: Sequence[str] = (),
    faults: Sequence[str] = (),
    seed: int = 0,
    progress: Progress = silent,
) -> Result:
    if faults and not dry:
        raise InputError("stages a fault on mock hardware", place="--fault", cure="Give --dry too.")
    mission, fleet, staged = _settings(overrides), _alone(fleet, name, dry), [parse_fault(text, 1) for text in faults]
    profile, radio = mission_profile(mission), radio_budget(mission.flight, 1, fleet)
    radio = replace(radio, setpoint_hz=min(radio.setpoint_hz, RATE_HZ), telemetry_hz=RATE_HZ)
    setup = Setup(fleet, fleet_profiles(profile, fleet), radio)
    job = FlightJob(mission, None, "dry-hover" if dry else "hover", software_versions(), seed if dry else None)
    room = f"{fleet.drones[0].name} will climb to {HEIGHT_M} m. Keep {ROOM_M:g} m free on every side of it."
    prepared = Prepared(setup, job, (*setup_checks(setup, real=not dry), Check("room", None, "ok", room)))
    level_x = (fleet.drones[0].position_m or (0.0,))[0]
    mock = (
        MockHardware(setup, profile, None, mission.simulation, seed, staged, yaws=[0.0], level_x=level_x)
        if dry
        else None
    )

    def run(recorder: Recorder, operator: Operator) -> FlightResult:
        if mock:
            return loop.fly(mock.station(recorder, operator), job, prepared.checks)
        return fly_for_real(prepared, recorder, operator)

    def describe(result: FlightResult) -> dict[str, Any]:
        findings = result.findings or Findings()
        found = asdict(findings) | {"fleet_lines": _fleet_lines(fleet, findings)}
        return {"hover": found} | ({"truth": mock.truth()} if mock else {})

    return fly_to_files(
        prepared, output_folder(output, fleet.drones[0].name, "hover"), console, run, describe, progress
    )


def _settings(overrides: Sequence[str]) -> Mission:
    """A hover has no mission, but takes the sections of one that are about flying."""
    for text in overrides:
        if text.partition(".")[0].strip() not in SECTIONS:
            cure = "Only flight and simulation keys apply, as flight.profile=cf21bl-mellinger."
            raise InputError("a hover has no such setting", place=f"--set {text[:80]}", cure=cure)
    mission = load_mission(bundled_files("missions")["small-lab"], overrides)
    return replace(
        mission, source=None, document={key: mission.document[key] for key in SECTIONS if key in mission.document}
    )


def _alone(fleet: Fleet, name: str | None, dry: bool) -> Fleet:
    if fleet.not_crazyflies:
        raise RefusedError("\n".join(fleet.not_crazyflies))
    names = [drone.name for drone in fleet.drones]
    if name is not None and name not in names:
        raise InputError(f"has no drone {name}", file=fleet.source, cure=f"Give --drone one of {', '.join(names)}.")
    drone = fleet.drones[names.index(name) if name else 0]
    first = f"{drone.name} flies, as the first of the fleet. Choose another with --drone."
    drone = replace(drone, slot=None, position_m=drone.position_m or ((0.0, 0.0, 0.0) if dry else None))
    return replace(fleet, drones=(drone,), notes=(*fleet.notes, *[first] * (name is None and len(names) > 1)))


def _fleet_lines(fleet: Fleet, findings: Findings) -> list[str]:
    lines = (
        [f"based_on: {json.dumps(str(fleet.based_on))}"] if fleet.based_on and fleet.based_on == fleet.source else []
    )
    if findings.latency_s is not None:
        lines += ["positioning:", f"  system: {fleet.positioning.system}", f"  latency_s: {findings.latency_s:.3f}"]
    if findings.mass_kg is not None:
        lines += ["drones:", f"  - name: {json.dumps(fleet.drones[0].name)}", f"    mass_kg: {findings.mass_kg:.4f}"]
    return lines if findings.mass_kg is not None or findings.latency_s is not None else []


def hover_lines(summary: dict[str, Any]) -> list[str]:
    """What was found, for a terminal."""
    if summary["outcome"] == "refused":
        return []
    found, lines = summary["hover"], []
    for key, label, scale, form in (
        ("mass_kg", "mass", 1e3, "{:.1f} g, as the thrust shows it"),
        ("heading_error_deg", "heading", 1.0, "{:+z.0f}° off; + means that it faces to the left of where it believes"),
        ("latency_s", "latency", 1e3, "{:.0f} ms"),
        ("noise_m", "noise", 1e3, "{:.2f} mm"),
    ):
        lines.append(f"  {label:<8} {'not measured' if found[key] is None else form.format(scale * found[key])}")
    if abs(found["heading_error_deg"] or 0.0) >= degrees(WRONG_HEADING):
        cure = "Stand it facing +x" + ", and define its rigid body anew" * (
            summary["positioning"]["tracking"] == "rigid_body"
        )
        lines.append(f"Do not fly this drone in a swarm yet. {cure}. Its front is the side with the antenna.")
    elif found["fleet_lines"]:
        lines += ["Put these values into your fleet file:", *(f"  {line}" for line in found["fleet_lines"])]
    return lines
