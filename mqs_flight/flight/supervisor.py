"""Each tick in the air, in one direction: measurements, signals, conditions, states, commands, setpoints.

What leads to what is in the tables of `safety/states.py`. This file evaluates them, and carries out their commands.
"""

from functools import reduce
from operator import or_

import numpy as np

from mqs_flight.flight.commands import RepeatedCommand
from mqs_flight.flight.frame_log import FrameLog
from mqs_flight.flight.guidance.routes import Route, RouteClock
from mqs_flight.flight.operator import Order
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.faults import Condition, FaultMonitor, fault_table
from mqs_flight.flight.safety.landing_sites import LandingChart
from mqs_flight.flight.safety.signals import Signal, Signals
from mqs_flight.flight.safety.states import (
    AIRBORNE,
    IN_FORMATION,
    SEEN_COMING_DOWN,
    Command,
    DroneState,
    SwarmState,
    Transition,
    among,
    bits,
    label,
    transition,
)
from mqs_flight.flight.station import TICK_S, Pace, Station
from mqs_flight.flight.steering import Steering
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.record import Phase
from mqs_flight.model.settings import FlightSettings

BRAKING_ACCELERATION, SHORTEST_RAMP_S = 1.2, 0.5  # m/s² at the peak of a change of the swarm's speed; s
NEAR_M = 0.27  # beyond 2ε: what a pushed drone covers before another can get away
SETTLE_S, LONGEST_SETTLE_S = 0.6, 6.0  # before the swarm lands
C = Condition
_ORDERS = {
    Order.PAUSE: C.PAUSE_ORDERED,
    Order.HOME: C.HOME_ORDERED,
    Order.LAND: C.LAND_ORDERED,
    Order.STOP: C.STOP_ORDERED,
}
_REASONS = {  # the kind and the detail, in the log, of the causes that are no measured faults
    **{
        condition: ("operator", f"the operator gave the order to {order.name.lower()}")
        for order, condition in _ORDERS.items()
    },
    C.HOME_ORDERED: ("operator", "the operator gave the order to go home"),
    C.REFUSED: ("swarm", "the flight cannot go on"),
    C.WRONG_HEADING: ("heading", "does not move the way that it is steered"),
    C.FAILURE: ("swarm", "a drone has failed"),
    C.NOBODY_LEFT: ("swarm", "no real drone is left in the formation"),
    C.REJOINING: ("swarm", "an outage has ended, and flight.after_outage is land"),
    C.SCATTERED: ("swarm", "an outage has left a drone far from its slot"),
}
_COUNTED = {DroneState.GROUND, *IN_FORMATION}  # a fault of such a drone counts for the swarm
_STATES, _LABELS = list(DroneState), list(map(label, DroneState))


class Supervisor:
    """Drones are indexed by id. The sequence of phases drives this, and tells it what it knows through `told`."""

    def __init__(
        self, station: Station, airspace: Airspace, ground: Floats, delta: float, settings: FlightSettings
    ) -> None:
        setup = station.setup
        self._station, self._settings, self._delta, self._epsilon = station, settings, delta, airspace.epsilon
        self._stale_s = max(0.1, 3.0 / setup.radio.telemetry_hz if setup.onboard else 0.0)
        self._monitor = FaultMonitor(fault_table(delta, airspace.epsilon, settings, self._stale_s), station.count)
        self.signals = Signals(station, airspace, ground[:, 2])
        self.steering = Steering(station, airspace, ground, settings.downwash_height)
        self.log = FrameLog(station, self.steering.guidance)
        self.states = np.full(station.count, DroneState.GROUND)
        self.swarm_state, self._entered_s = SwarmState.PREPARING, station.now
        self.told: set[Condition] = set()
        self.commands: dict[int, RepeatedCommand] = {}
        self.way_home: tuple[Route, LandingChart] | None = None  # the forming route, while the swarm is beyond it
        self.cut_short = False  # the swarm stopped early, or a drone failed as it landed
        self.cut = np.zeros(station.count, dtype=np.bool_)
        self._unseen_s, self._cut_pace = np.zeros(station.count), Pace(2.0)

    def has(self, *faults: Condition) -> Bools:
        """(N,) which drones have one of these faults."""
        return self._monitor.bits & bits(*faults) > 0

    def tick(self) -> None:
        station, steering, now = self._station, self.steering, self._station.now
        for command in self.commands.values():
            command.advance(now)
        fresh = station.pose_age() <= self._stale_s
        signals = self._measure(fresh)
        news = self._monitor.update(now, signals)
        before, faults, shared = self.states.tolist(), self._monitor.bits.tolist(), self._conditions()
        for index, (state, own) in enumerate(zip(before, faults, strict=True)):
            if move := transition(_STATES[state], own | shared):
                self._move_drone(index, *move, news)
        states = self.states.tolist()
        theirs = reduce(or_, (own for state, own in zip(states, faults, strict=True) if state in _COUNTED), 0)
        if step := transition(self.swarm_state, theirs | (shared if states == before else self._conditions())):
            self._move_swarm(*step, news)
        if news.any():
            self._warn(news & among(self.states, *IN_FORMATION, *SEEN_COMING_DOWN))
        if self.cut.any() and self._cut_pace.due(now):  # the first may have been lost, or the drone may have rebooted
            for index in np.flatnonzero(self.cut).tolist():
                station.drones[index].emergency_stop()
        intruders = self.has(C.FAR_OFF_SLOT) & (signals[Signal.CLOSENESS] > -2.0 * self._epsilon - NEAR_M)
        steering.steer(self.states, fresh, intruders, self.swarm_state >= SwarmState.SETTLING)
        self.log.record(steering.coupling)
        station.states, station.planned = [_LABELS[state] for state in states], steering.planned
        station.deviation = signals[Signal.DEVIATION if station.phase == Phase.MISSION else Signal.ERROR].copy()

    def _measure(self, fresh: Bools) -> Floats:
        station, steering, expected = self._station, self.steering, self.steering.expect(fresh)
        silent = self.has(C.SILENT) | (station.late_s > 10 * TICK_S)
        if (returning := fresh & (silent | (self._unseen_s > 0.0)) & among(self.states, *AIRBORNE)).any():
            errors, found = station.poses.position - expected[2] - steering.coupling, returning & (self._unseen_s > 0.0)
            drift_speeds = 2.0 * lengths(errors[:, :2]) / np.maximum(self._unseen_s, 0.3)  # drift grows as time squared
            self.signals.note_speeds(np.hypot(drift_speeds, steering.guidance.offsets[1, :, 2]), found)
            steering.absorb(errors, returning & silent, found)
            expected = steering.expect(fresh)
        self._unseen_s = ~fresh * station.pose_age()
        if station.phase != Phase.MISSION:
            expected[0] = np.nan
        return self.signals.measure(expected, fresh, among(self.states, *IN_FORMATION))

    def _conditions(self) -> int:
        """Those that are not faults of one drone, as from `bits`."""
        station, settings, guidance = self._station, self._settings, self.steering.guidance
        present, now, landing = set(self.states.tolist()), station.now, self.swarm_state == SwarmState.LANDING
        at_rest, failure = guidance.at_rest(now), max(present) > DroneState.LANDING
        holds = {
            C.OUTAGE: bool(present & {DroneState.COASTING, DroneState.SILENT}),
            C.REJOINING: DroneState.REJOINING in present,
            C.SCATTERED: DroneState.REJOINING in present
            and (self.has(C.FAR_OFF_SLOT) & (self.states == DroneState.REJOINING)).any(),
            C.FAILURE: failure,
            C.NOBODY_LEFT: failure and self.states[station.real].min() > DroneState.LANDING,
            C.LAND_ON_FAILURE: settings.on_fault == "land" or self.swarm_state == SwarmState.PREPARING,
            C.LAND_AFTER_OUTAGE: settings.after_outage == "land",
            C.AT_REST: at_rest,
            C.AT_SPEED: now >= guidance.clock.steady_s,
            C.ON_THE_MISSION_PATH: self.way_home is not None,
            C.CLEAR_TO_LAND: self.swarm_state == SwarmState.SETTLING and self._clear_to_land(),
            C.SWARM_LANDING: landing,
            C.LAW_FAILED: bool(self.steering.law_failure),
        }
        order = _ORDERS.get(station.operator.order())
        return bits(*self.told, *(condition for condition, true in holds.items() if true), *[order] if order else [])

    def _clear_to_land(self) -> bool:
        """Sidesteps are done, and no failed drone is still on its way down. A take-off is broken off at once."""
        steering, waited_s = self.steering, self._station.now - self._entered_s
        standing = among(self.states, *IN_FORMATION) & steering.guidance.on_route
        if not standing.any() or waited_s > LONGEST_SETTLE_S:
            return True
        falling = among(self.states, DroneState.LOST) & (self._station.poses.velocity[:, 2] < -0.3)
        coming_down = (among(self.states, DroneState.DESCENDING, DroneState.DESCENDING_BLIND) | falling).any()
        settled = np.abs(steering.guidance.offsets[0] - steering.sidesteps)[standing].max() < 0.03
        return bool(waited_s > SETTLE_S and settled and not coming_down and DroneState.REJOINING not in self.states)

    def _reason(self, cause: Condition, index: int | None, news: Bools) -> tuple[str, str]:
        """The kind and the detail for the log. A fault that is logged as a cause is not also logged as a warning."""
        if cause == C.LAW_FAILED:
            return "law", self.steering.law_failure.rstrip(".")
        if cause in _REASONS:
            return _REASONS[cause]
        fault, value = self._monitor.faults[cause], self.signals.values[self._monitor.faults[cause].signal, index or 0]
        news[cause, slice(None) if index is None else index] = False
        return fault.kind or "landing", fault.text.format(value=value, margin=-value)

    def _warn(self, news: Bools) -> None:
        for row, index in np.argwhere(news).tolist():
            if (fault := self._monitor.faults[row]).kind and news[row, index]:
                who = None if fault.signal == Signal.LOOP_LATE else index
                kind, detail = self._reason(fault.condition, who, news)
                self._station.announce(who, kind, "warn", detail)

    def _move_drone(self, index: int, row: Transition[DroneState], cause: Condition | None, news: Bools) -> None:
        station, steering, state = self._station, self.steering, self.states[index]
        self.states[index] = row.next
        if row.action:
            kind, detail = self._reason(cause, index, news) if cause is not None else row.note
            station.announce(index, kind, row.action, detail)
            if row.fate:
                station.announce(index, kind, "lost", row.fate)
        if row.command == Command.NONE:
            return
        self.commands.pop(index, None)
        steering.streamed[index] = row.command in (Command.LAND, Command.DESCEND, Command.DRIFT_DOWN)
        steering.drifting[index] |= row.command == Command.DRIFT_DOWN
        self.cut_short |= self.swarm_state >= SwarmState.SETTLING and bool(row.fate or row.command == Command.DESCEND)
        match row.command:
            case Command.LAND | Command.DRIFT_DOWN:
                steering.descents.land(index, station.now)
            case Command.DESCEND:
                steering.descents.descend(index, station.now)
            case Command.STOP_MOTORS:
                station.drones[index].stop_motors()
                station.drones[index].arm(False)  # a Brushless would idle on, and ignore an emergency stop
                steering.descents.end(index, station.now, with_the_swarm=state == DroneState.LANDING)
            case Command.CUT:
                station.drones[index].emergency_stop()
                self.cut[index] = True
                steering.descents.end(index, station.now, with_the_swarm=False)

    def _move_swarm(self, row: Transition[SwarmState], cause: Condition | None, news: Bools) -> None:
        station = self._station
        self.swarm_state, self._entered_s = row.next, station.now
        self.cut_short |= row.next in (SwarmState.STOPPING, SwarmState.GOING_HOME)
        if row.next >= SwarmState.GOING_HOME:
            self.steering.uncouple()
        outlook = self._retime(row.command) if row.command != Command.NONE else ""
        if row.action:
            measured = cause is not None and cause not in (*_REASONS, C.LAW_FAILED, C.LOOP_STALLED)
            index = int(self._monitor.active[cause].argmax()) if measured else None
            kind, detail = self._reason(cause, index, news) if cause is not None else row.note
            station.announce(index, kind, row.action, detail + outlook)

    def _retime(self, command: Command) -> str:
        """Change the route's clock, which the on-board planners cannot follow. Says where and when the swarm lands."""
        steering, guidance, t = self.steering, self.steering.guidance, self.steering.acting_s
        flying = among(self.states, *IN_FORMATION) & guidance.on_route
        if not flying.any() or steering.chart is None:
            return ""
        steering.streamed |= flying
        self.commands.clear()
        if steering.following:
            steering.following.skew_s[:] = 0.0
        if command == Command.LEAVE_SLOTS and self.way_home:
            (guidance.route, steering.chart), self.way_home = self.way_home, None
            guidance.clock = RouteClock.resting(guidance.route.duration)
        route, (tau, rate, _) = guidance.route, guidance.clock.read(t)
        if not 0.0 < tau < route.duration and rate > 0.0 and command != Command.BRAKE:
            guidance.clock, tau, rate = RouteClock.resting(tau := min(max(tau, 0.0), route.duration)), tau, 0.0
        ramp_s = max(1.5 * route.top_speed / BRAKING_ACCELERATION, SHORTEST_RAMP_S)  # the peak is 1.5 times the mean
        if command in (Command.BRAKE, Command.RESUME):
            guidance.clock = guidance.clock.changing(t, float(command == Command.RESUME), ramp_s)
            return ""
        goal = 0.0
        if command == Command.STOP_OVER_FREE_FLOOR:
            goal = steering.chart.nearest(tau + rate * ramp_s / 2.0, flying, rate * ramp_s)
        guidance.clock = guidance.clock.heading_for(t, goal, ramp_s)
        seconds = guidance.clock.steady_s - self._station.now + SETTLE_S
        if command == Command.FLY_BACK and self.way_home:
            route, seconds = self.way_home[0], seconds + self.way_home[0].duration
        x, y, _ = route.state(goal)[0][flying].mean(axis=0)
        return f"; the swarm will begin to land in {seconds:.1f} s, round ({x:.2f}, {y:.2f})"
