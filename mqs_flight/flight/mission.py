"""The phases that only a mission has: forming up, starting the leaders, and flying the plan."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mqs_flight.flight.commands import RepeatedCommand
from mqs_flight.flight.guidance.following import Following
from mqs_flight.flight.guidance.routes import Route, RouteClock
from mqs_flight.flight.guidance.shaping import Shaping
from mqs_flight.flight.operator import Order
from mqs_flight.flight.phases import Phases
from mqs_flight.flight.ports import Request
from mqs_flight.flight.preflight.slots import Placement
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.faults import Condition
from mqs_flight.flight.safety.signals import Signal
from mqs_flight.flight.safety.states import DroneState, SwarmState, among, label
from mqs_flight.flight.setup import FlightJob
from mqs_flight.flight.station import Station, Steps
from mqs_flight.flight.supervisor import Supervisor
from mqs_flight.model.arrays import lengths
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.record import Phase

SETTLE_S, LONGEST_SETTLE_S = 1.0, 6.0
LATE_ANSWER_S = 0.25  # a drone that has not confirmed its move by then is streamed along it instead


class MissionPhases(Phases):
    def __init__(
        self, station: Station, job: FlightJob, placement: Placement, floor: float, shaping: Shaping | None
    ) -> None:
        assert job.plan
        self._plan, self._slots, self._following = job.plan, placement.slots, Following(job)
        airspace = Airspace(job.plan.arena, floor, job.plan.epsilon)
        supervisor = Supervisor(station, airspace, placement.ground, job.plan.delta, job.mission.flight)
        super().__init__(station, supervisor, placement.ground, placement.hover[:, 2])
        self._steering.shaping, route = shaping, shaping.route if shaping else Route.of_plan(job.plan)
        routes = placement.forming(self._steering.first_yaws, self._slowness), route
        self._forming, self._mission = map(self._charted, routes)
        self._started = np.zeros(LEADERS, dtype=np.bool_)

    def _fly(self) -> Steps:
        yield from self._prove_pairing()
        yield from self._take_off()
        self._guidance.route, self._steering.chart = self._forming
        self._guidance.on_route[:] = True
        yield from self._trim()
        yield from self._form_up()
        yield from self._fly_mission()

    def _ready(self) -> bool:
        return self._calm() and self._station.operator.order() != Order.PAUSE

    def _form_up(self) -> Steps:
        station, guidance, steering, commands = self._station, self._guidance, self._steering, self.supervisor.commands
        yield from self._until(self._ready)
        station.enter(Phase.FORMING)
        guidance.clock = RouteClock.running(station.now + station.setup.radio.delay_s)
        for index in np.flatnonzero(~steering.streamed).tolist():
            move = partial(
                station.drones[index].go_to, tuple(self._slots[index].tolist()), 0.0, guidance.route.duration
            )
            commands[index] = RepeatedCommand(move, lambda _: None)
        yield from self._until(lambda: all(command.accepted for command in commands.values()), 2.0 * LATE_ANSWER_S)
        steering.streamed[[index for index, command in commands.items() if not command.accepted]] = True
        commands.clear()
        yield from self._until(lambda: guidance.at_rest(station.now))
        (guidance.route, steering.chart), guidance.clock = self._mission, RouteClock()
        self.supervisor.way_home, steering.following, steering.streamed[LEADERS:] = self._forming, self._following, True
        yield from self._pause(SETTLE_S)
        close = self._plan.delta / 3.0
        yield from self._until(lambda: lengths(station.poses.position - self._slots).max() < close, LONGEST_SETTLE_S)
        yield from self._until(self._ready)

    def _fly_mission(self) -> Steps:
        station, supervisor, guidance, duration = self._station, self.supervisor, self._guidance, self._plan.duration
        leaders = np.flatnonzero(~self._steering.streamed[:LEADERS]).tolist()
        sent_s, starts = station.now, station.swarm.start_trajectories(station.order[leaders].tolist())
        guidance.clock = RouteClock.running(sent_s + station.setup.radio.delay_s + station.setup.trail_s)
        supervisor.told.add(Condition.MISSION_STARTED)
        delivered = np.array([drone.status().setpoints for drone in station.drones])
        timed = False
        try:
            for _ in self._until(lambda: False):
                if not timed and (station.now > sent_s + LATE_ANSWER_S or all(start.done for start in starts)):
                    timed = True
                    self._time_the_start(leaders, starts)
                self._judge_start()
                yield
                # Phases change by the time of capture, so that the mission's frames are just those of the plan's span.
                tau = guidance.clock.read(station.poses.newest_s)[0]
                if station.phase != Phase.MISSION and tau >= 0.0:
                    station.enter(Phase.MISSION)
                if tau > duration and supervisor.swarm_state < SwarmState.GOING_HOME:
                    supervisor.told.add(Condition.MISSION_FLOWN)
                    return
                running = supervisor.swarm_state <= SwarmState.RUNNING
                station.task = "mission" if running else f"mission, {label(supervisor.swarm_state)} at"
                station.fraction = min(max(tau, 0.0) / duration, 1.0)
        finally:
            delivered = np.array([drone.status().setpoints for drone in station.drones]) - delivered
            if len(followers := delivered[LEADERS:][station.real[LEADERS:]]) and station.now > sent_s:
                self.setpoint_rate_hz = float(followers.min() / (station.now - sent_s))

    def _time_the_start(self, leaders: list[int], starts: Sequence[Request]) -> None:
        """The mission's clock starts at the leaders' mean instant; each one's difference from that is its skew.

        A leader that has not answered may start at any time, or never: it is streamed instead.
        """
        station, pairs = self._station, list(zip(leaders, starts, strict=True))
        self._steering.streamed[[index for index, start in pairs if not start.ok]] = True
        acted = {index: start.acted_s for index, start in pairs if start.ok and np.isfinite(start.acted_s)}
        if acted and self.supervisor.swarm_state <= SwarmState.RUNNING:
            mean_s = float(np.mean(list(acted.values())))
            self._guidance.clock = RouteClock.running(mean_s + station.setup.trail_s)
            self._following.skew_s[list(acted)] = np.array(list(acted.values())) - mean_s
            skews = ", ".join(f"{1e3 * skew:+.0f}" for skew in self._following.skew_s[:LEADERS])
            station.announce(None, "start", "timed", f"the leaders started at {skews} ms")

    def _judge_start(self) -> None:
        """A leader has not started if it is still at home when, even with its lag, it should be δ away."""
        guidance, poses, home = self._guidance, self._station.poses, self._slots[:LEADERS]
        if self._started.all():
            return
        due = lengths(guidance.nominal(poses.newest_s - guidance.lag_s)[0, :LEADERS] - home)
        stayed = (due > self._plan.delta) & (lengths(poses.position[:LEADERS] - home) < 0.3 * due)
        judged = among(self.supervisor.states, DroneState.FOLLOWING, DroneState.STRAYING) & (
            poses.seen_s > poses.newest_s - 0.05
        )
        self.supervisor.signals.values[Signal.NOT_STARTED, :LEADERS] = stayed & judged[:LEADERS] & ~self._started
        self._started |= (due > 1.5 * self._plan.delta) & (~stayed | ~judged[:LEADERS])
