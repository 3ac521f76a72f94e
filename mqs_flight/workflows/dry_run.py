"""The whole flight on mock hardware."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.flight import loop
from mqs_flight.flight.loop import FlightResult
from mqs_flight.flight.operator import Operator, Unattended
from mqs_flight.flight.ports import Clock, Recorder
from mqs_flight.flight.station import Station
from mqs_flight.flight.tracking.onboard import OnboardPoses
from mqs_flight.hardware.clock import WallClock
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import Event, FlightHeader, Frame, Health, Phase
from mqs_flight.planning.radio.budget import suggested_uris
from mqs_flight.sim.faults import Fault, parse_fault
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.testbed import Testbed
from mqs_flight.workflows.flight_files import fly_to_files
from mqs_flight.workflows.output import Result, check_output, output_folder
from mqs_flight.workflows.planning import make_plan, mission_profile
from mqs_flight.workflows.preparing import Prepared, flying_fleet, prepare, require_crazyflies, require_radio

PLACING_ERROR_M, PLACING_ERROR_RAD = 0.025, 0.15  # of a drone that is set down by hand
TRUTH_BATCH = 500  # frames


def dry_run(
    mission: Mission,
    output: Path | None = None,
    *,
    seed: int = 0,
    fleet: Fleet | None = None,
    faults: Sequence[str] = (),
    realtime: bool = False,
    plan: Plan | None = None,
    console: AbstractContextManager[Operator] | None = None,
    progress: Progress = silent,
) -> Result:
    """Plan, unless a plan of this mission and fleet is given; fly; and write the files."""
    require_crazyflies(mission)
    staged = [parse_fault(text, mission.formation.count) for text in faults]
    fleet = fleet and flying_fleet(fleet, mission)
    require_radio(mission, fleet)
    check_output(output)
    flight = MockFlight(mission, plan or make_plan(mission, fleet, progress), seed, fleet, staged, realtime=realtime)
    folder = output_folder(output, mission.name, "dry-run")
    console = console or nullcontext(Unattended())
    return fly_to_files(flight.prepared, folder, console, flight.run, flight.describe, progress)


class MockFlight:
    """A mock lab with a ground station in it. It alone sees both the flight's events and the lab's truth."""

    def __init__(
        self,
        mission: Mission,
        plan: Plan,
        seed: int = 0,
        fleet: Fleet | None = None,
        faults: Sequence[Fault] = (),
        *,
        realtime: bool = False,
    ) -> None:
        random = np.random.default_rng([seed, int.from_bytes(b"placing")])
        fleet = _placed(fleet or _mock_fleet(plan), plan, random)
        yaws = random.uniform(-PLACING_ERROR_RAD, PLACING_ERROR_RAD, len(fleet.drones))
        self.prepared: Prepared = prepare(mission, plan, fleet, seed=seed)
        # A drone of another airframe than the mission's weighs what its own profile says.
        weighed = (replace(drone, mass_kg=self.prepared.setup.mass_kg(n)) for n, drone in enumerate(fleet.drones))
        fleet = replace(fleet, drones=tuple(weighed))
        self.lab = Lab(
            fleet,
            mission_profile(mission),
            plan.arena,
            mission.simulation,
            seed,
            faults,
            yaws=list(yaws),
            level_x=mission.start.center[0],
        )
        self._plan, self._seed, self._realtime = plan, seed, realtime
        self.order = np.arange(len(fleet.drones))  # the fleet index of each id
        self.events: list[Event] = []
        self._true_deviation: float | None = None
        self._true_frames: list[tuple[float, Floats]] = []

    def station(self, recorder: Recorder | None = None, operator: Operator | None = None) -> Station:
        setup = self.prepared.setup
        testbed = Testbed(self.lab, setup.fleet, setup.radio, self._seed)
        clock = _Paced(testbed.clock) if self._realtime else testbed.clock
        poses = OnboardPoses(testbed.swarm, setup.fleet.positioning.latency_s) if setup.onboard else testbed.poses
        return Station(setup, clock, testbed.swarm, poses, _Witness(self, recorder), operator or Unattended())

    def run(self, recorder: Recorder | None = None, operator: Operator | None = None) -> FlightResult:
        return loop.fly(self.station(recorder, operator), self.prepared.job, self.prepared.checks)

    def describe(self, result: FlightResult) -> dict[str, Any]:
        """The keys that a dry run adds to the summary."""
        self.lab.advance(self.lab.time + (0.0 if self.lab.vehicles.grounded.all() else 3.0))  # let the fallen fall
        truth, ids = self.lab.truth(), np.argsort(self.order) + 1
        self._measure()
        return {
            "simulated_s": round(self.lab.time, 3),
            "radios": self.prepared.setup.radio.radios,
            "setpoint_rate_hz": result.setpoint_rate_hz,
            "truth": {
                "collisions": truth.collisions,
                "landed": sorted(ids[list(truth.landed)].tolist()),
                "crashed": sorted(ids[list(truth.crashed)].tolist()),
                "max_deviation_m": self._true_deviation,
            },
        }

    def witness_header(self, header: FlightHeader) -> None:
        names = [drone.name for drone in self.prepared.setup.fleet.drones]
        self.order = np.array([names.index(name) for name in header.names])

    def witness_event(self, event: Event) -> None:
        self.events.append(event)
        if event.kind == "phase":
            self.lab.begin_phase(Phase[event.action.upper()], self.order.tolist())

    def witness_frame(self, frame: Frame) -> None:
        mission_t = frame.mission_t_s + self.lab.time - frame.t_s
        if mission_t <= self._plan.duration:  # NaN outside the mission
            self._true_frames.append((mission_t, self.lab.true_positions()))
        if len(self._true_frames) >= TRUTH_BATCH:
            self._measure()

    def _measure(self) -> None:
        if self._true_frames:
            times, positions = (np.array(column) for column in zip(*self._true_frames, strict=True))
            worst = float(np.linalg.norm(positions[:, self.order] - self._plan.positions(times), axis=2).max())
            self._true_deviation, self._true_frames = max(worst, self._true_deviation or 0.0), []


class _Witness:
    """A `Recorder` that lets the mock flight see what is recorded."""

    def __init__(self, flight: MockFlight, log: Recorder | None) -> None:
        self._flight, self._log = flight, log

    def begin(self, header: FlightHeader) -> None:
        self._flight.witness_header(header)
        if self._log:
            self._log.begin(header)

    def frame(self, frame: Frame) -> None:
        self._flight.witness_frame(frame)
        if self._log:
            self._log.frame(frame)

    def health(self, health: Health) -> None:
        if self._log:
            self._log.health(health)

    def event(self, event: Event) -> None:
        self._flight.witness_event(event)
        if self._log:
            self._log.event(event)

    def problem(self) -> str:
        return self._log.problem() if self._log else ""


class _Paced:
    """A virtual clock that does not run ahead of the wall's. The numbers stay those of the seed."""

    def __init__(self, virtual: Clock) -> None:
        self._virtual, self._wall = virtual, WallClock()

    def now(self) -> float:
        return self._virtual.now()

    def sleep_until(self, t: float) -> None:
        self._virtual.sleep_until(t)
        self._wall.sleep_until(t)


def _mock_fleet(plan: Plan) -> Fleet:
    assert plan.radio
    return Fleet(tuple(FleetDrone(f"cf{n}", uri, f"cf{n}") for n, uri in enumerate(suggested_uris(plan.radio), 1)))


def _placed(fleet: Fleet, plan: Plan, random: np.random.Generator) -> Fleet:
    """Drones that the fleet gives no place stand near the slots that are left."""
    slots = plan.positions(0.0)[:, :2] + random.uniform(-PLACING_ERROR_M, PLACING_ERROR_M, (len(fleet.drones), 2))
    free = list(range(len(slots)))
    for drone in fleet.drones:
        if drone.position_m is not None:
            free.pop(int(np.linalg.norm(slots[free] - drone.position_m[:2], axis=1).argmin()))
    places = ((x, y, 0.0) for x, y in slots[free].tolist())
    drones = (drone if drone.position_m else replace(drone, position_m=next(places)) for drone in fleet.drones)
    return replace(fleet, drones=tuple(drones))
