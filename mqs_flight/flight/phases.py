"""The phases of a flight, in order, from arming to the last drone down."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from mqs_flight.flight.commands import Command
from mqs_flight.flight.guidance import trim
from mqs_flight.flight.guidance.routes import Route, RouteClock
from mqs_flight.flight.pilot import Pilot
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M, LandingChart, Placement
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.setup import FlightJob
from mqs_flight.flight.station import Station, Steps
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.profile import MELLINGER
from mqs_flight.model.record import Phase

ANSWER_S = 4.0  # a brushless drone may take 2 s to arm
HOP_HEIGHT_M, HOP_S = 0.25, 2.8  # a slow take-off, broken off as soon as a body rises
HOP_RISE_M, HOP_SMOOTHING, GROUND_AVERAGE_S = 0.01, 0.3, 0.3
HOP_LANDING_S = 0.7
# If no body rises, the drone may be climbing unseen. Mellinger lifts even a heavy drone soon; PID needs longer.
HOP_PATIENCE_S, SLOW_HOP_PATIENCE_S = 1.35, 3.5
TAKE_OFF_SPEED = 0.4  # m/s, mean
SETTLE_S, LONGEST_SETTLE_S = 1.0, 6.0
START_ANSWER_S = 0.5
HOLD_S, LONGEST_HOLD_S = 0.6, 4.0
LANDING_ATTEMPTS = 3
TOUCH_DOWN_S = 0.3


class _StopError(Exception):
    """The flight must end early."""


class Phases:
    """Building this does all the slow work, so that none is left for the air."""

    def __init__(self, station: Station, job: FlightJob, placement: Placement, floor: float) -> None:
        self._station, self._plan, self._placement = station, job.plan, placement
        self._watchdog = job.mission.flight.watchdog
        airspace = Airspace(self._plan.arena, floor, self._plan.epsilon)
        self.pilot = Pilot(station, job, airspace, placement.ground)
        self._forming = placement.forming(self.pilot.first_yaws, self.pilot.slowness)
        self._mission = Route.of_plan(self._plan)
        self._forming_chart, self._mission_chart = (
            LandingChart(route, airspace.arena, floor, airspace.epsilon + 2.0 * SLOW_FLIGHT_ERROR_M)
            for route in (self._forming, self._mission)
        )
        self._controllers = [station.setup.profiles[index].controller for index in placement.order]
        self.completed = False
        self.refusal: Check | None = None
        self.setpoint_rate_hz: float | None = None  # delivered in the mission, to the worst served follower

    def run(self) -> Steps:
        self._station.watchdog = self._watchdog
        try:
            for phase in (self._prove_pairing, self._take_off, self._trim, self._form_up, self._fly_mission):
                yield from phase()
            self.completed = True
        except _StopError:
            yield from self._stop()
        healthy = self.pilot.healthy.copy()
        yield from self._land()
        self.completed &= bool(self.pilot.healthy[healthy].all())

    def _until(self, done: Callable[[], bool], seconds: float = inf, *, stoppable: bool = True) -> Steps:
        deadline = self._station.now + seconds
        while not done() and self._station.now < deadline:
            self.pilot.tick()
            yield
            if stoppable and self.pilot.stop_at_s is not None:
                raise _StopError

    def _pause(self, seconds: float, *, stoppable: bool = True) -> Steps:
        yield from self._until(lambda: False, seconds, stoppable=stoppable)

    def _measure_heights(self, seconds: float) -> Generator[None, None, Floats]:
        """(ticks, N)"""
        heights = []
        for _ in self._pause(seconds):
            heights.append(self._station.tracker.position[:, 2].copy())
            yield
        return np.array(heights)

    def _confirm(self, what: str, indices: list[int]) -> Steps:
        """Every drone accepts its command, or all land."""
        commands = {index: self.pilot.commands[index] for index in indices}
        yield from self._until(lambda: all(command.accepted for command in commands.values()), ANSWER_S)
        for index, command in commands.items():
            if not command.accepted:
                self._station.announce(index, "command", "land-all", f"{what}: {command.failure or 'not accepted'}")
                self.pilot.request_stop()
        if self.pilot.stop_at_s is not None:
            raise _StopError

    def _prove_pairing(self) -> Steps:
        """One radio at a time lifts its drone by a centimetre; its own body, and no other, must rise."""
        station, pilot = self._station, self.pilot
        if station.setup.onboard:
            return
        station.enter(Phase.PAIRING)
        heights = yield from self._measure_heights(GROUND_AVERAGE_S)
        ground_z, smoothed = heights.mean(axis=0), heights.mean(axis=0)
        threshold = ground_z + HOP_RISE_M + 1.5 * heights.std(axis=0)
        for index in range(station.count):
            station.fraction = index / station.count
            pilot.take_off(index, float(ground_z[index]) + HOP_HEIGHT_M, HOP_S)
            yield from self._confirm("hop", [index])
            risen: list[int] = []
            for _ in self._until(partial(self._hop_overdue, index)):
                smoothed += HOP_SMOOTHING * (station.tracker.position[:, 2] - smoothed)
                yield
                if risen := (index + np.flatnonzero((smoothed > threshold)[index:])).tolist():
                    break
            if risen != [index]:
                self._refuse_pairing(index, [station.names[other] for other in risen if other != index])
            pilot.land(index, HOP_LANDING_S * pilot.slowness)
        yield from self._pause(HOP_LANDING_S * pilot.slowness + 0.4)

    def _hop_overdue(self, index: int) -> bool:
        patience_s = HOP_PATIENCE_S if self._controllers[index] == MELLINGER else SLOW_HOP_PATIENCE_S
        return self._station.now > self.pilot.course.legs.start_s(index) + patience_s

    def _refuse_pairing(self, index: int, others: list[str]) -> None:
        station = self._station
        self.pilot.stop_motors(index)
        problem = (
            f"its radio lifted the body of {others[0]}. Exchange their bodies or their URIs in the fleet file."
            if others
            else "its body did not rise. Check its propellers, its mass, and that this body is this drone."
        )
        self.refusal = Check("pairing", station.names[index], "fail", problem)
        station.announce(index, "pairing", "refuse", problem)
        self.pilot.request_stop()
        raise _StopError

    def _take_off(self) -> Steps:
        station, pilot, hover = self._station, self.pilot, self._placement.hover
        station.enter(Phase.TAKEOFF)
        duration = pilot.slowness * max(float((hover - self._placement.ground)[:, 2].max()) / TAKE_OFF_SPEED, 2.0)
        for index in range(station.count):
            pilot.take_off(index, float(hover[index, 2]), duration)
        yield from self._confirm("take-off", list(range(station.count)))
        yield from self._until(self._legs_flown)
        pilot.course.join(self._forming, self._forming_chart, inf)

    def _trim(self) -> Steps:
        station, hover_z = self._station, self._placement.hover[:, 2]
        station.enter(Phase.TRIM)
        trimmed = [index for index, controller in enumerate(self._controllers) if controller == MELLINGER]
        first = {index: station.drones[index].parameters()["ctrlMel.mass"] for index in trimmed}
        masses = dict(first)
        for _ in range(trim.TRIM_ROUNDS):
            yield from self._pause(trim.TRIM_SETTLE_S)
            heights = yield from self._measure_heights(trim.TRIM_AVERAGE_S)
            sag, requests = hover_z - heights.mean(axis=0), {}
            for index in trimmed:
                drone = station.drones[index]
                masses[index] = trim.trimmed_mass(masses[index], drone.parameters()["ctrlMel.kp_z"], float(sag[index]))
                requests[index] = drone.write_parameters({"ctrlMel.mass": masses[index]})
        yield from self._until(lambda: all(request.done for request in requests.values()), ANSWER_S)
        for index, request in requests.items():
            change = f"ctrlMel.mass {first[index]:.4f} -> {masses[index]:.4f}"
            station.announce(index, "trim", "set" if request.ok else "warn", request.error or change)

    def _form_up(self) -> Steps:
        station, pilot, duration = self._station, self.pilot, self._forming.duration
        station.enter(Phase.FORMING)
        pilot.course.join(self._forming, self._forming_chart, station.now + station.setup.radio.delay_s)
        for index, (drone, (x, y, z)) in enumerate(zip(station.drones, self._placement.slots.tolist(), strict=True)):
            pilot.commands[index] = Command(partial(drone.go_to, (x, y, z), 0.0, duration), lambda _: None)
        yield from self._confirm("go to the slot", list(range(station.count)))
        yield from self._until(lambda: pilot.course.at_rest(station.now))
        pilot.course.join(self._mission, self._mission_chart, inf)
        pilot.streamed[LEADERS:], pilot.coupled = True, True
        yield from self._pause(SETTLE_S)
        yield from self._until(
            lambda: bool((lengths(station.tracker.position - pilot.planned) < self._plan.delta / 3.0).all()),
            LONGEST_SETTLE_S,
        )

    def _fly_mission(self) -> Steps:
        station, pilot, course = self._station, self.pilot, self.pilot.course
        sent_s, starts = station.now, station.swarm.start_trajectories(station.order[:LEADERS].tolist())
        course.clock = RouteClock(sent_s + station.setup.radio.delay_s + station.setup.trail_s)
        delivered = np.array([drone.status().setpoints for drone in station.drones])
        timed, under_way = False, False
        try:
            for _ in self._until(lambda: self._newest_capture_s() > course.clock.start_s + self._plan.duration):
                overdue = station.now > sent_s + START_ANSWER_S
                if not timed and (overdue or all(start.done for start in starts)):
                    timed = True
                    self._time_the_start([start.acted_s if start.ok else np.nan for start in starts])
                if not under_way:
                    under_way = self._judge_start([bool(start.error) for start in starts])
                station.fraction = min(max(station.now - course.clock.start_s, 0.0) / self._plan.duration, 1.0)
                yield
                if station.phase != Phase.MISSION and self._newest_capture_s() >= course.clock.start_s:
                    station.enter(Phase.MISSION)
        finally:
            pilot.watch.forget_start()
            delivered = np.array([drone.status().setpoints for drone in station.drones]) - delivered
            if len(followers := delivered[LEADERS:]) and station.now > sent_s:
                self.setpoint_rate_hz = float(followers.min() / (station.now - sent_s))

    def _judge_start(self, refused: list[bool]) -> bool:
        """Whether all leaders are under way. Each is judged for when it was last seen, less its controller's lag."""
        pilot, slots, delta = self.pilot, self._placement.slots, self._plan.delta
        seen_s = (self._station.tracker.seen_s[:LEADERS] - pilot.course.legs.lag_s).tolist()
        routes = {t: pilot.course.nominal(t)[0] for t in set(seen_s)}
        due = np.array([routes[t][index] for index, t in enumerate(seen_s)])
        pilot.watch.judge_start(slots, due, delta, refused)
        if under_way := bool(lengths(due - slots[:LEADERS]).min() > 1.5 * delta):
            pilot.watch.forget_start()
        return under_way

    def _newest_capture_s(self) -> float:
        """Phases change by the time of capture, so that the mission's frames are exactly those of the plan's span."""
        station = self._station
        return station.sightings[-1].t_s if station.sightings else max(self.pilot.measured_s, station.now - 0.1)

    def _time_the_start(self, acted_s: list[float]) -> None:
        """The mission's clock starts at the leaders' mean instant; each one's difference from that is its skew."""
        course, instants = self.pilot.course, np.array(acted_s)
        if np.isfinite(instants).any():
            mean_s = float(np.nanmean(instants))
            course.clock = replace(course.clock, start_s=mean_s + self._station.setup.trail_s)
            course.skew_s[:LEADERS] = np.nan_to_num(instants - mean_s)
            skews = ", ".join(f"{1e3 * skew:+.0f}" for skew in course.skew_s[:LEADERS])
            self._station.announce(None, "start", "timed", f"the leaders started at {skews} ms")

    def _stop(self) -> Steps:
        station, pilot, course = self._station, self.pilot, self.pilot.course
        if not (course.on_route & pilot.active).any():
            return
        station.enter(Phase.STOPPING)
        pilot.uncouple()
        course.brake(max(pilot.stop_at_s or 0.0, station.now + pilot.lead_s + station.setup.trail_s), pilot.healthy)
        pilot.streamed |= pilot.active & course.on_route
        yield from self._until(
            lambda: course.at_rest(station.now) or not (pilot.active & course.on_route).any(), stoppable=False
        )

    def _land(self) -> Steps:
        station, pilot, course = self._station, self.pilot, self.pilot.course
        station.enter(Phase.LANDING)
        if (course.on_route & pilot.active).any():
            pilot.uncouple()
            pilot.about_to_land = True
            yield from self._pause(HOLD_S, stoppable=False)
            yield from self._until(self._clear_to_land, LONGEST_HOLD_S, stoppable=False)
        for attempt in range(LANDING_ATTEMPTS):
            for index in np.flatnonzero(pilot.active & (~pilot.landing | (attempt > 0))).tolist():
                if index not in course.withdrawals:
                    pilot.come_down(index)
            yield from self._until(lambda: self._legs_flown(TOUCH_DOWN_S), stoppable=False)
            aloft = ~pilot.watch.on_floor() & (station.pose_age() < 0.5) & (station.link_age < 1.0)
            for index in np.flatnonzero(pilot.active).tolist():
                if aloft[index] and attempt + 1 < LANDING_ATTEMPTS:
                    station.announce(index, "landing", "repeat", "not on the floor yet")
                else:
                    pilot.stop_motors(index)
        yield from self._pause(0.6, stoppable=False)

    def _clear_to_land(self) -> bool:
        """Sidesteps are done, and no failed drone is still on its way down."""
        pilot, course = self.pilot, self.pilot.course
        falling = ~pilot.healthy & ~pilot.watch.on_floor() & (self._station.pose_age() < 0.5)
        settled = np.abs(course.offsets[0] - course.sidesteps).max() < 0.02
        return bool(settled and not course.withdrawals and not falling.any())

    def _legs_flown(self, margin_s: float = 0.0) -> bool:
        ends = (self.pilot.course.legs.end_s(int(index)) for index in np.flatnonzero(self.pilot.active))
        return not self.pilot.course.withdrawals and self._station.now > max(ends, default=-inf) + margin_s
