"""The firmware of the main processor, from one boot to the next: its services, and the ticks that drive them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.profile import LEE, MELLINGER, PID
from mqs_flight.sim.firmware.attitude import yaw_of
from mqs_flight.sim.firmware.commander import Commander
from mqs_flight.sim.firmware.crtp import Downlink, Handler, header
from mqs_flight.sim.firmware.decks import Decks
from mqs_flight.sim.firmware.high_level import HighLevelCommander
from mqs_flight.sim.firmware.localization import Localization
from mqs_flight.sim.firmware.log import LogService
from mqs_flight.sim.firmware.log_table import Row, deck_rows, localization_rows, log_table
from mqs_flight.sim.firmware.memory import MemoryService, trajectory_memory
from mqs_flight.sim.firmware.parameter_table import NOT_EMULATED, parameter_table
from mqs_flight.sim.firmware.parameters import ParameterService
from mqs_flight.sim.firmware.path import GOAL_SIZE, POSITION, VELOCITY, YAW
from mqs_flight.sim.firmware.planner import TICK_S, Mode, Planner
from mqs_flight.sim.firmware.release import Release
from mqs_flight.sim.firmware.services import SystemServices
from mqs_flight.sim.firmware.supervisor import Supervisor
from mqs_flight.sim.physics.layout import COMPLEMENTARY, KALMAN
from mqs_flight.sim.physics.vehicles import Vehicles

TICK_MS = round(1000 * TICK_S)
SUPERVISOR_PERIOD_MS = 40
SILENCE_MS = 1000  # without a packet for this long, the drone counts as disconnected
LOW_BATTERY_MS = 5000
ON_BATTERY, LOW_BATTERY = 0, 3  # values of pm.state
STALLED_RPM = 500
RSSI = 45  # minus dBm: a good link; the mock has no model of range
LAST_CONTROLLER = 5  # Lee


@dataclass
class Hardware:
    """What outlives a reboot."""

    vehicles: Vehicles
    index: int
    release: Release
    address_byte: int
    remark: Callable[[str], None]  # tells a person that the mock departs from a real drone
    decks: Decks
    storage: dict[str, float] = field(default_factory=dict)  # persistent parameters


class FlightController:
    def __init__(self, hardware: Hardware, uptime: Callable[[], float]) -> None:
        """`uptime` gives the seconds since boot."""
        self.vehicles, self.index, self.release = hardware.vehicles, hardware.index, hardware.release
        self.now_ms = round(1000 * uptime())  # as of the last tick
        self.received = [0, 0]  # unicasts and broadcasts
        self.downlink = Downlink(self.release.downlink_packets)
        self._remark = hardware.remark
        self._airframe = self.vehicles.airframes[self.index]
        self._heard_ms, self._supervised_ms, self._charged_ms = -SILENCE_MS, self.now_ms, self.now_ms
        self._table = parameter_table(self._airframe, self.release.protocol)
        self.parameters = self._boot_parameters(hardware)
        self._chosen = {name: self.parameters[name] for name in ("stabilizer.controller", "stabilizer.estimator")}
        self.supervisor = Supervisor(self.release, self._airframe.needs_arming, self.parameters, self.downlink.print)
        self.planner = Planner(self._estimate)
        self._freeze_planner_origin(np.zeros(GOAL_SIZE))
        self.commander = Commander(
            self.release.protocol, self.vehicles, self.index, self.planner, self.supervisor, self._remark
        )
        self.high_level = HighLevelCommander(self.release, self.planner, self.parameters, uptime)
        self.localization = Localization(self.vehicles, self.index, hardware.address_byte, self.supervisor, self._clock)
        table = log_table(self.vehicles, self.index, self.release.protocol, self._status_rows(hardware.decks))
        self._log = LogService(self.release.protocol, *table, self.downlink, self._clock)
        self._handlers = self._route(hardware)

    def _boot_parameters(self, hardware: Hardware) -> dict[str, float]:
        changed = dict(hardware.storage)
        if hardware.decks.parameters:  # a positioning deck asks for the Kalman filter
            changed |= hardware.decks.parameters | {"stabilizer.estimator": KALMAN}
        for name, value in changed.items():
            self.vehicles.set_parameter(self.index, name, value)
        # Older firmware has the group mask too, though not as a parameter.
        return {"hlCommander.groupmask": 0} | {entry.name: entry.default for entry in self._table.entries} | changed

    def _status_rows(self, decks: Decks) -> Iterator[Row]:
        supervisor = self.supervisor
        yield "pm.state", "b", self.power_state
        yield "supervisor.info", "H", self.info
        yield "sys.canfly", "B", lambda: supervisor.can_fly
        yield "sys.isFlying", "B", lambda: supervisor.flying
        yield "sys.isTumbled", "B", lambda: supervisor.tumbled
        yield "radio.rssi", "B", lambda: RSSI
        yield "radio.isConnected", "B", lambda: self.connected
        if self.release.protocol >= 12:
            yield "radio.numRxUc", "H", lambda: self.received[0]
            yield "radio.numRxBc", "H", lambda: self.received[1]
            yield "supervisor.accNorm", "f", lambda: math.hypot(*self.vehicles.accelerometer[self.index])
        yield from localization_rows(self.localization)
        yield from deck_rows(decks, lambda: self.vehicles.time)

    def _route(self, hardware: Hardware) -> dict[int, Handler]:
        """By header byte, with the radio's two bits set."""
        trajectories = trajectory_memory(self.high_level.memory, self.high_level.memory_changed)
        services = (
            SystemServices(self.release, self._airframe.device_names[0], self.supervisor, self.info, self._clock),
            ParameterService(self.release.protocol, self._table, self.parameters, hardware.storage, self._take_effect),
            MemoryService([trajectories, *hardware.decks.memories()]),
            self._log,
            self.localization,
            self.commander,
            self.high_level,
        )
        return {header(*route): handler for service in services for route, handler in service.routes().items()}

    @property
    def connected(self) -> bool:
        return self.now_ms - self._heard_ms < SILENCE_MS

    def receive(self, packet: bytes, broadcast: bool) -> None:
        """Raises FirmwareAssertError where the real firmware would reboot."""
        self._heard_ms = self.now_ms
        self.received[broadcast] += 1
        route = packet[0] | 0x0C
        handler = self._handlers.get(route)
        if handler and (reply := handler(packet[1:])) is not None:
            self.downlink.answer(route, reply)

    def tick(self, uptime_s: float) -> None:
        """Call every TICK_S."""
        now = self.now_ms = self.now_ms + TICK_MS
        self._renew_planner_origin()
        self.commander.tick(uptime_s, TICK_MS)
        if now - self._supervised_ms >= SUPERVISOR_PERIOD_MS:
            self.supervise()
        if now >= self._log.due_ms:
            self._log.run(now, self.connected)

    def settle(self) -> None:
        """Come to the state of a drone that has stood for a while."""
        for _ in range(3):
            self.supervise()
        self._renew_planner_origin()

    def supervise(self) -> None:
        vehicles, index, supervisor, now = self.vehicles, self.index, self.supervisor, self.now_ms
        self._supervised_ms = now
        if not vehicles.battery_volts[index] < self.parameters["pm.lowVoltage"]:
            self._charged_ms = now
        thrusting = max(vehicles.motor_commands[index].tolist()) > self.parameters["powerDist.idleThrust"]
        spinning = self._airframe.needs_arming and supervisor.motors_allowed
        stalled = spinning and min(vehicles.motor_rpm(index).tolist()) < STALLED_RPM
        if supervisor.update(now, self.commander.age_ms, vehicles.accelerometer[index].tolist(), thrusting, stalled):
            vehicles.allow_motors(index, supervisor.motors_allowed)
            self.high_level.blocked = not supervisor.can_fly
            if self.high_level.blocked:
                self._freeze_planner_origin(self.planner.origin().copy())
                if self.planner.active:
                    self.planner.stop()
            self.commander.apply()

    def _freeze_planner_origin(self, origin: Floats) -> None:
        """Release 2026.08 asks the planner nothing while flight is not allowed, and takes commands again a tick before
        it next asks. One that comes in between starts from this origin."""
        if self.release.protocol >= 12:
            self.planner.stale_origin = origin

    def _renew_planner_origin(self) -> None:
        if self.supervisor.can_fly:
            self.planner.stale_origin = None

    def info(self) -> int:
        """The bits of supervisor.info."""
        if self.release.protocol < 10:
            return self.supervisor.bits()
        planner = self.planner
        finished, disabled = planner.finished(self.now_ms / 1000), planner.mode is Mode.DISABLED
        return self.supervisor.bits() | planner.active << 8 | finished << 9 | disabled << 10

    def power_state(self) -> int:
        return LOW_BATTERY if self.now_ms - self._charged_ms > LOW_BATTERY_MS else ON_BATTERY

    def _clock(self) -> int:
        return self.now_ms

    def _estimate(self) -> Floats:
        goal, vehicles = np.zeros(GOAL_SIZE), self.vehicles
        goal[POSITION], goal[VELOCITY] = (
            vehicles.estimated_positions[self.index],
            vehicles.estimated_velocities[self.index],
        )
        goal[YAW] = yaw_of(vehicles.estimated_quaternions[self.index].tolist())
        return goal

    def _take_effect(self, name: str) -> None:
        value = self.parameters[name]
        if name == "kalman.resetEstimation" and value:
            self.vehicles.reset_estimator(self.index)
            self.parameters[name] = 0
        elif name in self._chosen:
            self._choose(name, int(value))
        elif name in NOT_EMULATED and value != self._table.by_name[name].default:
            self._remark(f"{name} is stored, but has no effect in the mock")
        self.vehicles.set_parameter(self.index, name, self.parameters[name])

    def _choose(self, name: str, choice: int) -> None:
        """0 is the build's default, and a number that names nothing is undone."""
        is_controller = name == "stabilizer.controller"
        default, last = (PID, LAST_CONTROLLER) if is_controller else (COMPLEMENTARY, KALMAN)
        if is_controller and self.release.protocol < 8:
            last -= 1
        self.parameters[name] = self._chosen[name] = self._chosen[name] if choice > last else choice or default
        if is_controller and choice != LEE and MELLINGER < choice <= last:
            self._remark(f"controller {choice} is not emulated: the mock flies Mellinger instead")
