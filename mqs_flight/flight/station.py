"""The tick that every part of a flight shares: listen, forward poses, record, wait."""

import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress

import numpy as np

from mqs_flight.flight.operator import Operator, Status
from mqs_flight.flight.ports import Clock, PoseSource, Recorder, Swarm, Telemetry
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.setup import Setup
from mqs_flight.flight.tracking.bodies import Sighting, Tracker
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.record import Event, Health, Phase
from mqs_flight.planning.radio.air_time import KEEP_ALIVE_HZ, TICK_HZ

TICK_S = 1.0 / TICK_HZ
LINK_POLL_HZ = 25.0
HEALTH_HZ = 10.0
OLDEST_POSE_SENT_S = 0.06  # since its arrival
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
        self, setup: Setup, clock: Clock, swarm: Swarm, poses: PoseSource, recorder: Recorder | None, operator: Operator
    ) -> None:
        self.setup, self.clock, self.swarm, self.poses = setup, clock, swarm, poses
        self.recorder, self.operator = recorder, operator
        self.count = count = len(setup.fleet.drones)
        self.order: Ints = np.arange(count)
        self.drones = list(swarm.drones)
        self.names = tuple(drone.name for drone in setup.fleet.drones)
        self.tracker = Tracker(count)
        self.sightings: list[Sighting] = []  # of this tick
        self.reports: list[Telemetry | None] = [None] * count
        self.link_age = np.full(count, np.inf)
        self.rebooted = np.zeros(count, dtype=np.bool_)  # since we connected: parameters and trajectory are gone
        self.links_polled = False  # in this tick
        self.health: Health | None = None
        self.feeding = False  # poses to the drones
        self.watchdog = False
        self.begun = False  # the drones have ids
        self.phase = Phase.PREFLIGHT
        self.task: str = ""
        self.fraction: float | None = None
        self.describe: Callable[[], tuple[Sequence[str], Floats]] = lambda: (["ground"] * count, np.full(count, np.nan))
        self.now = self._next_tick_s = clock.now()
        self.late_s = 0.0
        self._unsent = np.full((count, 7), np.nan)  # position and quaternion
        self._pose_pace, self._alive_pace = Pace(setup.radio.pose_hz), Pace(KEEP_ALIVE_HZ)
        self._link_pace, self._health_pace = Pace(LINK_POLL_HZ), Pace(HEALTH_HZ)
        self._delivered: deque[tuple[float, Floats]] = deque(maxlen=int(HEALTH_HZ) + 1)
        self._work_began = self._longest_work_s = self._latest_s = 0.0
        self._log_failed = False

    def reorder(self, order: Ints) -> None:
        self.order = order
        self.drones = [self.drones[index] for index in order]
        self.names = tuple(self.names[index] for index in order)
        self.reports = [self.reports[index] for index in order]
        self.link_age, self.rebooted, self._unsent = self.link_age[order], self.rebooted[order], self._unsent[order]
        self.tracker.reorder(order)
        self.sightings = []
        self._delivered.clear()

    def listen(self) -> None:
        """The start of a tick."""
        self._work_began = time.perf_counter()
        self.now = self.clock.now()
        self.late_s = self.now - self._next_tick_s
        self.sightings = []
        if self.watchdog and self._alive_pace.due(self.now):
            self.swarm.keep_alive()
        self.swarm.pump()
        self._take_poses()
        self.links_polled = self._link_pace.due(self.now)
        if self.links_polled:
            self._take_reports()
            self.link_age = self.now - np.array([drone.status().heard_s for drone in self.drones])

    def account(self) -> None:
        """The end of a tick's work."""
        if self._health_pace.due(self.now):
            self._report_health()
        self._longest_work_s = max(self._longest_work_s, time.perf_counter() - self._work_began)
        self._latest_s = max(self._latest_s, self.late_s)

    def wait(self) -> None:
        self._next_tick_s = max(self._next_tick_s, self.now - TICK_S / 2.0) + TICK_S
        self.clock.sleep_until(self._next_tick_s)

    def resume(self) -> None:
        """After slow work on the ground, which is no overrun."""
        self._next_tick_s = self.now = self.clock.now()

    def pose_age(self) -> Floats:
        """(N,) seconds since each body's last believed pose arrived."""
        return self.now - self.setup.fleet.positioning.latency_s - self.tracker.seen_s

    def send_setpoints(self, drones: Bools, states: Floats, yaws: Floats) -> None:
        self.swarm.send_setpoints(self.order[drones], states[:, drones], yaws[drones])

    def enter(self, phase: Phase) -> None:
        self.phase, self.task, self.fraction = phase, phase.label, None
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

    def _take_poses(self) -> None:
        positioning, frames = self.setup.fleet.positioning, self.poses.poll()
        for frame in frames:
            ordered = frame._replace(positions=frame.positions[self.order], quaternions=frame.quaternions[self.order])
            sighting = self.tracker.update(ordered, frame.arrived_s - positioning.latency_s)
            self.sightings.append(sighting)
            np.copyto(self._unsent, np.hstack(sighting[1:]), where=~np.isnan(sighting.positions[:, :1]))
        if frames and self.feeding and self._pose_pace.due(self.now):
            fresh = ~np.isnan(self._unsent[:, 0]) & (self.pose_age() < OLDEST_POSE_SENT_S)
            rows = self._unsent[fresh]
            if not positioning.send_orientation:
                rows[:, 3:] = np.nan
            if len(rows):
                self.swarm.send_poses(self.order[fresh], rows[:, :3], rows[:, 3:])
            self._unsent.fill(np.nan)

    def _report_health(self) -> None:
        links = [drone.status() for drone in self.drones]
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
        if self.recorder and self.begun:
            self.recorder.health(self.health)
            if not self._log_failed and (problem := self.recorder.problem()):
                self._log_failed = True
                self.announce(None, "log", "warn", f"{problem}; flying on without a log")
        states, deviation = self.describe()
        status = Status(
            self.phase, self.task, self.fraction, self.begun, self.names, (*states,), deviation, self.health
        )
        with suppress(Exception):
            self.operator.show(status)
