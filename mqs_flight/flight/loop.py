"""The flight loop. `fly` and `dry-run` both run this; only the ports differ."""

import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mqs_flight.flight.hover.phases import Findings, HoverPhases, room_round
from mqs_flight.flight.mission import MissionPhases
from mqs_flight.flight.phases import Phases
from mqs_flight.flight.ports import Drone, Recorder
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.preflight.procedure import Preflight
from mqs_flight.flight.safety import last_resort
from mqs_flight.flight.safety.states import AIRBORNE, among
from mqs_flight.flight.setup import FlightJob, Setup
from mqs_flight.flight.station import Station, Steps
from mqs_flight.flight.warm_up import warm_up
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Event, FlightHeader, Phase

RESTART_S = 3.0


@dataclass
class FlightResult:
    outcome: str = "refused"  # completed | aborted | refused
    checks: list[Check] = field(default_factory=list)
    setpoint_rate_hz: float | None = None
    uploads: tuple[Trajectory, ...] = ()  # what the leaders got, if that was not the plan itself
    findings: Findings | None = None  # of a hover


def check_on_ground(station: Station, plan: Plan | None, *, linger: bool = False) -> Preflight:
    """The pre-flight checks alone. No motor turns.

    With `linger`, drones that have been given slots are then followed until the operator cancels, so that somebody
    can place them by the view.
    """
    preflight = Preflight(station, plan)

    def placing() -> Steps:
        station.task, station.fraction = "the checks are over; place the drones, then press Ctrl-C", None
        while not station.operator.order().cancels:
            yield

    try:
        _drive(station, preflight.run())
        if linger and preflight.placement:
            _drive(station, placing())
    finally:
        station.swarm.close()
    return preflight


def fly(station: Station, job: FlightJob, earlier_checks: Sequence[Check] = ()) -> FlightResult:
    """From connecting to closing. Once a motor may be turning, no error gets out before the swarm is down."""
    result = FlightResult(checks=list(earlier_checks))
    try:
        warm_up(job.plan.arena if job.plan else room_round(np.zeros(3)))
        station.enter(Phase.PREFLIGHT)
        for note in station.swarm.notes:
            station.announce(None, "radio", "note", note)
        preflight = Preflight(station, job.plan)
        _drive(station, preflight.run())
        result.checks += preflight.checks
        result.uploads = preflight.shaping.uploads if preflight.shaping else ()
        if station.recorder:
            header = flight_header(station.setup, job, station.order, station.drones)
            header = replace(header, responses=preflight.shaping.responses if preflight.shaping else ())
            record_start(station.recorder, header, result.checks, station.now)
        station.begun = True
        if preflight.passed and _consented(station, preflight):
            _fly_checked(station, job, preflight, result)
        elif preflight.interrupted:
            station.announce(None, "operator", "refuse", "the checks were interrupted")
        station.enter(Phase.DONE)
    finally:
        aloft = station.poses.position[:, 2] > np.nanmin([*station.poses.position[:, 2], 0.0]) + 0.3
        station.swarm.close(station.order[aloft].tolist())
    return result


def flight_header(setup: Setup, job: FlightJob, order: Iterable[int], drones: Sequence[Drone] = ()) -> FlightHeader:
    """`order` holds the fleet index of each id; `drones`, in the order of the ids, are those that were reached."""
    flight, entries = job.mission.flight, [setup.fleet.drones[index] for index in order]
    versions, real = dict(job.versions), setup.real_fleet.drones
    reached = {entry.name: drone for entry, drone in zip(entries, drones, strict=False) if entry in real}
    for name, drone in reached.items():
        versions |= {f"{name} {part}": version for part, version in drone.versions().items()}
    return FlightHeader(
        kind=job.kind,
        plan=job.plan,
        mission=job.mission.document,
        names=tuple(entry.name for entry in entries),
        uris=tuple(entry.uri for entry in entries),
        positioning=setup.fleet.positioning.system,
        follow=flight.follow,
        coupling=flight.coupling,
        parameters=tuple(dict(reached[entry.name].parameters()) if entry.name in reached else {} for entry in entries),
        versions=versions,
        seed=job.seed,
        assumed_latency_s=setup.fleet.positioning.latency_s,
        tracking=setup.fleet.positioning.tracking,
        virtual=tuple(number for number, entry in enumerate(entries, 1) if entry not in real),
    )


def record_start(recorder: Recorder, header: FlightHeader, checks: Sequence[Check], t: float) -> None:
    """The header, and each check that was not simply good."""
    recorder.begin(header)
    for check in checks:
        if check.status != "ok":
            drone = header.names.index(check.drone) + 1 if check.drone in header.names else None
            recorder.event(Event(t, drone, check.name, "refuse" if check.status == "fail" else "warn", check.message))


def _drive(station: Station, steps: Steps) -> None:
    station.resume()
    station.listen()
    for _ in steps:
        station.account()
        station.wait()
        station.listen()


def _consented(station: Station, preflight: Preflight) -> bool:
    """Poses and links stay alive while the person thinks. If a drone changes meanwhile, nothing is flown."""

    def asking() -> Steps:
        station.task, station.fraction = "waiting for consent", None
        while station.operator.consent() is None and not station.operator.order().cancels:
            yield

    _drive(station, asking())
    if station.operator.order().cancels or not station.operator.consent():
        station.announce(None, "operator", "refuse", "no consent to arm. Answer y, or give --yes")
        return False
    changes = list(preflight.changes())
    for index, problem in changes:
        station.announce(index, "ready", "refuse", problem)
    return not changes


def _fly_checked(station: Station, job: FlightJob, preflight: Preflight, result: FlightResult) -> None:
    phases: Phases
    if preflight.placement:
        phases = MissionPhases(station, job, preflight.placement, preflight.floor, preflight.shaping)
    else:
        phases = HoverPhases(station, job.mission.flight, preflight.ground)
        result.findings = phases.findings
    if station.operator.order().cancels:  # given while the routes were being worked out
        station.announce(None, "operator", "refuse", "cancelled before arming")
        return
    station.operator.take_stop(station.swarm.emergency_stop)
    station.watchdog = job.mission.flight.watchdog
    try:
        _drive(station, phases.run())
    except BaseException as error:  # a caller's Ctrl-C and `sys.exit` too
        result.outcome = "aborted"
        aloft = np.flatnonzero(among(phases.supervisor.states, *AIRBORNE)).tolist()
        try:
            place = traceback.extract_tb(error.__traceback__)[-1]
            station.announce(None, "software", "land-all", f"{error!r} in {place.name}, line {place.lineno}")
            station.enter(Phase.LANDING)
        finally:
            last_resort.land_everyone(station, preflight.ground[:, 2], aloft, isinstance(error, KeyboardInterrupt))
        if not isinstance(error, Exception):
            raise
        return
    phases.supervisor.log.flush()
    result.outcome = "aborted" if phases.supervisor.cut_short else "completed"
    result.setpoint_rate_hz = phases.setpoint_rate_hz
    if phases.refusal:
        result.outcome = "refused"
        result.checks.append(phases.refusal)
    if station.watchdog:
        _drive(station, _disarm_watchdogs(station, np.flatnonzero(~phases.supervisor.cut).tolist()))


def _disarm_watchdogs(station: Station, indices: list[int]) -> Steps:
    """Only a restart does that; without one every drone would lock a second after we leave. Cut ones stay locked."""
    station.task, station.watchdog, station.poses.feeding = "restarting the drones", False, False
    requests = [station.drones[index].restart() for index in indices]
    deadline = station.now + RESTART_S
    while not all(request.done for request in requests) and station.now < deadline:
        yield
