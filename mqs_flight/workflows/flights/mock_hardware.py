"""A mock lab with a ground station in it. This alone sees both the flight's events and the lab's truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mqs_flight.flight.operator import Operator, Unattended
from mqs_flight.flight.ports import Recorder
from mqs_flight.flight.setup import Setup
from mqs_flight.flight.station import Station
from mqs_flight.flight.tracking.onboard import OnboardPoses
from mqs_flight.hardware.clock import WallClock
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.model.record import Event, FlightHeader, Frame, Health, Phase
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.faults import Fault
from mqs_flight.sim.history import History
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.testbed import Testbed, VirtualClock
from mqs_flight.sim.virtual import VirtualLab, mixed
from mqs_flight.workflows.flights.orders import ScriptedOperator, ScriptedOrder

TRUTH_BATCH = 500  # frames
FALLING_S = 3.0


class MockHardware:
    """It is also the flight's `Recorder`, and hands all that is recorded on to the log."""

    def __init__(
        self,
        setup: Setup,
        profile: Profile,
        arena: Arena | None,
        simulation: SimulationSettings,
        seed: int,
        faults: Sequence[Fault] = (),
        orders: Sequence[ScriptedOrder] = (),
        *,
        yaws: Sequence[float],
        level_x: float,
        plan: Plan | None = None,
        realtime: bool = False,
    ) -> None:
        """The real drones of the set-up stand at their `position_m`, facing `yaws`."""
        fleet = setup.real_fleet  # a drone of another airframe than the mission's weighs what its own profile says
        weighed = tuple(replace(drone, mass_kg=setup.mass_kg(index)) for index, drone in enumerate(fleet.drones))
        yaws = yaws[: len(weighed)]
        self.lab = Lab(
            replace(fleet, drones=weighed), profile, arena, simulation, seed, faults, yaws=yaws, level_x=level_x
        )
        self.virtual = VirtualLab(setup, simulation, seed, faults) if setup.has_virtual else None
        self.order = np.arange(len(setup.fleet.drones))  # the fleet index of each id
        self.events: list[Event] = []
        self._labs = [(self.lab, 0)] + ([(self.virtual.lab, len(weighed))] if self.virtual else [])
        self.setup, self._plan, self._seed, self._orders, self._realtime = setup, plan, seed, orders, realtime
        self._log: Recorder | None = None
        self._history = History()
        self._true_deviation: float | None = None
        self._true_frames: list[tuple[float, Floats]] = []

    def station(self, recorder: Recorder | None = None, operator: Operator | None = None) -> Station:
        """With `realtime` its clock does not run ahead of the wall's, and the numbers stay those of the seed."""
        setup, self._log, wall = self.setup, recorder, WallClock()
        testbed = Testbed(self.lab, setup.real_fleet, setup.real_radio, self._seed)
        clock, swarm = mixed(testbed.clock, testbed.swarm, self.virtual)

        def run(until: float) -> None:
            clock.sleep_until(until)
            self._history.add(self.lab.vehicles.time, self.true_positions())
            if self._realtime:
                wall.sleep_until(until)

        poses = OnboardPoses(testbed.swarm) if setup.onboard else testbed.poses
        operator = operator or Unattended()
        operator = ScriptedOperator(operator, self._orders, clock.now) if self._orders else operator
        return Station(setup, VirtualClock(clock.now(), run), swarm, poses, self, operator, self.virtual)

    def true_positions(self, t: float | None = None) -> Floats:
        """(N, 3) in the order of the fleet, now or at a recent time."""
        if t is not None:
            return self._history.at(t)
        return np.vstack([lab.vehicles.positions for lab, _ in self._labs])

    def truth(self) -> dict[str, Any]:
        """What really happened, once the fallen have fallen. Drones are given by id."""
        for lab, _ in self._labs:
            lab.advance(lab.time + (0.0 if lab.vehicles.grounded.all() else FALLING_S))
        ids, truths = np.argsort(self.order) + 1, [(lab.truth(), first) for lab, first in self._labs]
        self._measure()
        return {
            "collisions": sum(truth.collisions for truth, _ in truths),
            "landed": sorted(int(ids[first + index]) for truth, first in truths for index in truth.landed),
            "crashed": sorted(int(ids[first + index]) for truth, first in truths for index in truth.crashed),
            "max_deviation_m": self._true_deviation,
            "last_position_m": self.true_positions()[self.order].round(4).tolist(),
        }

    def begin(self, header: FlightHeader) -> None:
        names = [drone.name for drone in self.setup.fleet.drones]
        self.order = np.array([names.index(name) for name in header.names])
        if self._log:
            self._log.begin(header)

    def frame(self, frame: Frame) -> None:
        if self._plan and frame.mission_t_s <= self._plan.duration:  # NaN outside the mission
            self._true_frames.append((frame.mission_t_s, self.true_positions(frame.t_s)))
        if len(self._true_frames) >= TRUTH_BATCH:
            self._measure()
        if self._log:
            self._log.frame(frame)

    def health(self, health: Health) -> None:
        if self._log:
            self._log.health(health)

    def event(self, event: Event) -> None:
        self.events.append(event)
        for lab, first in self._labs if event.kind == "phase" else ():
            slots = [index if 0 <= index < len(lab.boards) else None for index in (self.order - first).tolist()]
            lab.begin_phase(Phase[event.action.upper()], slots)
        if self._log:
            self._log.event(event)

    def problem(self) -> str:
        return self._log.problem() if self._log else ""

    def _measure(self) -> None:
        if self._plan and self._true_frames:
            times, positions = (np.array(column) for column in zip(*self._true_frames, strict=True))
            worst = float(lengths(positions[:, self.order] - self._plan.positions(times)).max())
            self._true_deviation, self._true_frames = max(worst, self._true_deviation or 0.0), []
