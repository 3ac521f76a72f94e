"""The tick that every part of a flight shares: listen, forward poses, record, wait."""

import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress

import numpy as np

from mqs_flight.flight.operator import Operator, Status
from mqs_flight.flight.ports import Clock, PoseSource, Recorder, Swarm, Telemetry
from mqs_flight.flight.poses import Poses, VirtualDrones
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.setup import Setup
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.record import Event, Health, Phase
from mqs_flight.model.text import counted
from mqs_flight.planning.radio.air_time import KEEP_ALIVE_HZ, TICK_HZ

TICK_S = 1.0 / TICK_HZ
LINK_POLL_HZ = 25.0
HEALTH_HZ = 10.0
SHOW_HZ = 25.0
UPTIME_WRAP_S = 16_770.0  # a drone's 24-bit clock falls back by nearly 2²⁴ ms when it wraps

Steps = Generator[None, None, None]
"""A procedure that yields at the end of its work for each tick."""


class Pace:
    """A rate that need not divide the tick's. After a pause it does not catch up."""

    def __init__(self, rate_hz: float) -> None:
        self._period = 1.0 / rate_hz if rate_hz > 0.0 else np.inf
        self._next_s = 0.0 if rate_hz > 0.0 else np.inf

    def due(self, now: float) -> bool:
        if now < self._next_s - TICK_S / 2.0:
            return False
        self._next_s = max(self._next_s + self._period, now)
        return True


class Station:
    """Drones are indexed in the order of the fleet, and after `reorder` in the order of their ids."""

    def __init__(
        self,
        setup: Setup,
        clock: Clock,
        swarm: Swarm,
        source: PoseSource,
        recorder: Recorder | None,
        operator: Operator,
        virtual: VirtualDrones | None = None,
    ) -> None:
        self.setup, self.clock, self.swarm = setup, clock, swarm
        self.recorder, self.operator = recorder, operator
        self.count = count = len(setup.fleet.drones)
        self.order: Ints = np.arange(count)
        self.drones = list(swarm.drones)
        self.names = tuple(drone.name for drone in setup.fleet.drones)
        self.real: Bools = self.order < len(setup.real_fleet.drones)
        self.poses = Poses(setup, source, virtual)
        self.reports: list[Telemetry | None] = [None] * count
        self.link_age = np.full(count, np.inf)
        self.rebooted = np.zeros(count, dtype=np.bool_)  # since we connected: parameters and trajectory are gone
        self.links_polled = False  # in this tick
        self.health: Health | None = None
        self.watchdog = False
        self.begun = False  # the drones have ids
        self.phase = Phase.PREFLIGHT
        self.task: str = ""
        self.fraction: float | None = None
        self.states: Sequence[str] = ["ground"] * count  # these three are for the display
        self.deviation: Floats = np.full(count, np.nan)
        self.planned: Floats | None = None
        self.mission_began_s = np.nan
        self.now = self._next_tick_s = clock.now()
        self.late_s = 0.0
        self._show_pace = Pace(SHOW_HZ)
        self._pose_pace, self._alive_pace = Pace(setup.radio.pose_hz), Pace(KEEP_ALIVE_HZ)
        self._link_pace, self._health_pace = Pace(LINK_POLL_HZ), Pace(HEALTH_HZ)
        self._delivered: deque[tuple[float, Floats]] = deque(maxlen=int(HEALTH_HZ) + 1)
        self._work_began = self._longest_work_s = self._latest_s = 0.0
        self._log_failed = self._virtual_failed = False
        self._usb_errors, self._usb_told_s = 0, -np.inf

    def reorder(self, order: Ints) -> None:
        self.order = order
        self.drones = [self.drones[index] for index in order]
        self.names = tuple(self.names[index] for index in order)
        self.reports = [self.reports[index] for index in order]
        self.link_age, self.rebooted, self.real = self.link_age[order], self.rebooted[order], self.real[order]
        self.poses.reorder(order)
        self._delivered.clear()

    def listen(self) -> None:
        """The start of a tick."""
        self._work_began = time.perf_counter()
        self.now = self.clock.now()
        self.late_s = self.now - self._next_tick_s
        if self.watchdog and self._alive_pace.due(self.now):
            self.swarm.keep_alive()
        self.swarm.pump()
        self.poses.listen(self.now)
        self.links_polled = self._link_pace.due(self.now)
        if self.links_polled:
            self._take_reports()
            self.poses.note_estimates(self.now, self.reports)
            self.link_age = self.now - np.array([drone.status().heard_s for drone in self.drones])

    def account(self) -> None:
        """The end of a tick's work."""
        if self.poses.feeding and self.poses.sightings and self._pose_pace.due(self.now):
            self.poses.forward(self.now, self.swarm)
        if self._health_pace.due(self.now):
            self._report_health()
        if self.health and self._show_pace.due(self.now):
            self._show(self.health)
        self._longest_work_s = max(self._longest_work_s, time.perf_counter() - self._work_began)
        self._latest_s = max(self._latest_s, self.late_s)

    def wait(self) -> None:
        self._next_tick_s = max(self._next_tick_s, self.now - TICK_S / 2.0) + TICK_S
        self.clock.sleep_until(self._next_tick_s)

    def resume(self) -> None:
        """After slow work on the ground, which is no overrun."""
        self.clock.sleep_until(self.clock.now())  # virtual drones catch up
        self._next_tick_s = self.now = self.clock.now()

    def pose_age(self) -> Floats:
        """(N,) seconds since each body's last believed pose arrived."""
        return self.poses.age(self.now)

    def virtual_ids(self) -> tuple[int, ...]:
        return tuple((np.flatnonzero(~self.real) + 1).tolist())

    def send_setpoints(self, drones: Bools, states: Floats, yaws: Floats) -> None:
        self.swarm.send_setpoints(self.order[drones], states[:, drones], yaws[drones])

    def enter(self, phase: Phase) -> None:
        self.phase, self.task, self.fraction = phase, phase.label, None
        if phase == Phase.MISSION:
            self.mission_began_s = self.now
        self.announce(None, "phase", phase.label)

    def announce(self, index: int | None, kind: str, action: str, detail: str = "") -> None:
        event = Event(self.now, None if index is None else index + 1, kind, action, detail)
        if self.recorder:
            self.recorder.event(event)
        self.tell(event)

    def tell(self, news: Event | Check) -> None:
        with suppress(Exception):  # a broken display is no reason to disturb a flight
            self.operator.tell(news)

    def _take_reports(self) -> None:
        for index, (drone, last) in enumerate(zip(self.drones, self.reports, strict=True)):
            self.reports[index] = report = drone.telemetry() or last
            if report and last and 0.0 < last.uptime_s - report.uptime_s < UPTIME_WRAP_S:
                self.rebooted[index] = True

    def _report_health(self) -> None:
        links = [drone.status() for drone in self.drones]
        if (errors := max(link.usb_errors for link in links)) > self._usb_errors and self.now > self._usb_told_s + 1.0:
            self._usb_errors, self._usb_told_s = errors, self.now
            problem = f"a dongle has had {counted(errors, 'USB error')}. Try another port or cable."
            self.announce(None, "usb", "warn", problem)
        self._delivered.append((self.now, np.array([link.setpoints for link in links], dtype=float)))
        (then, before), (_, after) = self._delivered[0], self._delivered[-1]
        link_age, pose_age = (np.where(np.isfinite(age), age, np.nan) for age in (self.link_age, self.pose_age()))
        self.health = Health(
            t_s=self.now,
            battery_v=np.array([report.battery_v if report else np.nan for report in self.reports]),
            link_age_s=link_age,
            link_delay_s=np.array([link.delay_s for link in links]),
            setpoint_hz=(after - before) / max(self.now - then, TICK_S),
            pose_age_s=pose_age,
            loop_work_s=self._longest_work_s,
            loop_late_s=self._latest_s,
        )
        self._longest_work_s = self._latest_s = 0.0
        if self.poses.virtual and self.poses.virtual.failure and not self._virtual_failed:
            self._virtual_failed = True
            self.announce(None, "software", "warn", f"the virtual drones have stopped: {self.poses.virtual.failure}")
        if self.recorder and self.begun:
            self.recorder.health(self.health)
            if not self._log_failed and (problem := self.recorder.problem()):
                self._log_failed = True
                self.announce(None, "log", "warn", f"{problem}; flying on without a log")

    def _show(self, health: Health) -> None:
        status = Status(
            self.phase, self.task, self.fraction, self.begun, self.names, (*self.states,), self.deviation, health,
            self.poses.position, self.planned, self.virtual_ids(), self.now - self.mission_began_s,
        )  # fmt: skip
        with suppress(Exception):
            self.operator.show(status)
