"""The mock lab: drones, their firmware, motion capture and staged faults, on a clock advanced from outside."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.profile import Profile
from mqs_flight.model.radio import parse_radio_uri
from mqs_flight.model.record import Phase
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.fault_schedule import FaultSchedule
from mqs_flight.sim.faults import Fault
from mqs_flight.sim.firmware.board import Board
from mqs_flight.sim.firmware.decks import LOCO_DEVIATION_M, LOCO_NOISE_M
from mqs_flight.sim.firmware.planner import TICK_S
from mqs_flight.sim.firmware.release import RELEASES
from mqs_flight.sim.mocap import MockMocap
from mqs_flight.sim.physics.layout import STEP_S
from mqs_flight.sim.physics.vehicles import Vehicles

UPTIME_S = (3, 25)  # drones are switched on one by one, so neither their clocks nor their time-outs agree
_TICK_STEPS = round(TICK_S / STEP_S)


@dataclass(frozen=True)
class Truth:
    """What really happened. Drones are fleet indices."""

    contacts: tuple[tuple[float, int, int | None], ...]  # time, drone, and the other drone or else the arena
    landed: tuple[int, ...]  # have flown, and came down at under 1 m/s
    crashed: tuple[int, ...]

    @property
    def collisions(self) -> int:
        return len(self.contacts)


class Lab:
    def __init__(
        self,
        fleet: Fleet,
        profile: Profile,
        arena: Arena | None,
        simulation: SimulationSettings,
        seed: int,
        faults: Iterable[Fault] = (),
        *,
        yaws: Sequence[float] | None = None,
        has_decks: bool = False,
        level_x: float = 0.0,
    ) -> None:
        """Drones stand at their `position_m`, facing `yaws` (rad; else +x). With `onboard` positioning they carry
        `simulation.deck`, and with `has_decks` a Lighthouse and a Flow deck whatever the fleet says; each then finds
        its own position until a client sends it one. A tilted floor passes through z = 0 at x = `level_x`."""
        drones, count = fleet.drones, len(fleet.drones)
        self.time = 0.0
        self.simulation = simulation
        self.vehicles = Vehicles(
            [AIRFRAMES[simulation.airframe or drone.airframe or profile.airframe] for drone in drones],
            [(drone.mass_kg or profile.mass_kg) + simulation.extra_mass_kg for drone in drones],
            np.array([drone.position_m for drone in drones], float),
            np.radians(simulation.heading_error_deg) + (np.zeros(count) if yaws is None else np.array(yaws)),
            simulation,
            seed,
            arena,
            level_x,
        )
        onboard = fleet.positioning.system == "onboard" and simulation.deck != "none"
        self._decks = ("lighthouse", "flow") if has_decks else (simulation.deck,) * onboard
        self._loco_noise = np.random.default_rng([seed, int.from_bytes(b"loco")])
        uptimes = np.random.default_rng([seed, int.from_bytes(b"uptime")]).uniform(*UPTIME_S, count).round(2)
        self.boards = [
            Board(
                self.vehicles,
                index,
                RELEASES[simulation.protocol_version],
                _address_byte(drone.uri, index),
                self._clock,
                uptime_s=float(uptimes[index]),
                decks=self._decks,
            )
            for index, drone in enumerate(drones)
        ]
        self.mocap = MockMocap(fleet, simulation, seed, self._clock)
        self._schedule = FaultSchedule(faults, count)
        self._affected: dict[str, set[int]] = {}  # by kind of fault
        self._usb_failures: set[int] = set()  # drones whose dongle is to fail its next transfer
        self._step = self._frames = self._frame_step = 0
        self._tick_step = _TICK_STEPS

    def advance(self, until: float) -> None:
        """Run up to a time. The physics moves in whole steps, so a short advance may only move the clock."""
        last = int(until / STEP_S + 1e-6)
        while self._step < last:
            step = min(last, self._tick_step, self._frame_step)
            self.vehicles.step(step - self._step)
            self._step, self.time = step, max(self.time, step * STEP_S)
            if step == self._tick_step:
                self._tick()
            if step == self._frame_step:
                self._capture()
        if until > self.time:
            self.time = until

    def begin_phase(self, phase: Phase, slots: Sequence[int | None] | None = None) -> None:
        """Start the clocks of the faults of this phase. slots[id - 1] is the fleet index of the drone with that id,
        or None if that drone is not in this lab."""
        self._schedule.begin_phase(phase, range(len(self.boards)) if slots is None else slots, self.time)

    def usb_fails(self, drones: Collection[int]) -> bool:
        """Whether a fault strikes the USB transfer that the dongle of these drones is about to make."""
        if not (self._usb_failures or self._affected.get("usb")):
            return False
        fails = not (self._usb_failures | self._affected["usb"]).isdisjoint(drones)
        self._usb_failures.difference_update(drones)
        return fails

    def true_positions(self) -> Floats:
        """(N, 3)"""
        return self.vehicles.positions.copy()

    def truth(self) -> Truth:
        landed, crashed = (np.flatnonzero(flags).tolist() for flags in (self.vehicles.landed, self.vehicles.crashed))
        return Truth(tuple(self.vehicles.contacts), tuple(landed), tuple(crashed))

    def _clock(self) -> float:
        return self.time

    def _tick(self) -> None:
        self._tick_step += _TICK_STEPS
        now = self.time
        while self._schedule.next_change_s <= now + 1e-9:
            self._stage(self._schedule.change().kind)
        for board in self.boards:
            board.tick(now)

    def _capture(self) -> None:
        self._frames += 1
        self._frame_step = max(round(self._frames / self.simulation.mocap_rate_hz / STEP_S), self._step + 1)
        frame = self.mocap.capture(self.time, self.vehicles.positions, self.vehicles.quaternions)
        if self._decks:
            self._feed_from_decks(frame)

    def _feed_from_decks(self, frame: PoseFrame) -> None:
        """A deck measures what the cameras would, and is hidden with the same fault."""
        wanted = np.array([board.wants_own_position() for board in self.boards])
        fed = np.flatnonzero(wanted & np.isfinite(frame.positions[:, 0]))
        positions = frame.positions[fed]
        if "loco" in self._decks:
            self.vehicles.set_parameter(fed, "locSrv.extPosStdDev", LOCO_DEVIATION_M)  # the filter's only such setting
            self.vehicles.feed_position(fed, self._loco_noise.normal(positions, LOCO_NOISE_M))
            return
        for row, index in enumerate(fed.tolist()):
            if misplacement := self.boards[index].decks.misplacement:
                positions[row] = misplacement[0] @ positions[row] + misplacement[1]
        self.vehicles.feed_pose(fed, positions, frame.quaternions[fed])

    def _stage(self, kind: str) -> None:
        """Make the lab agree with the faults of one kind that are now in force."""
        affected, before = self._schedule.affected(kind), self._affected.get(kind, set())
        self._affected[kind] = affected
        if kind == "swap":
            self.mocap.shown = self._schedule.bodies_shown() if affected else None
        elif kind == "mocap":
            self.mocap.hidden = sorted(affected)
            for index in affected ^ before:
                self.boards[index].decks.block(index in affected, self.time)
        elif kind == "usb":
            self._usb_failures |= affected - before
        elif kind == "ghost":
            self.mocap.ghosts = sorted(affected)
        else:
            switch = {
                "link": lambda index, on: self.boards[index].jam(on),
                "reboot": lambda index, on: self.boards[index].set_power(not on),
                "motor": self.vehicles.fail_motor,
                "battery": self.vehicles.fail_battery,
                "gust": self.vehicles.blow_gust,
            }[kind]
            for index in sorted(affected ^ before):
                switch(index, index in affected)


def _address_byte(uri: str, index: int) -> int:
    """The last byte of the radio address, by which a drone finds itself in packed poses."""
    radio = parse_radio_uri(uri)
    return radio.address[-1] if radio else index + 1
