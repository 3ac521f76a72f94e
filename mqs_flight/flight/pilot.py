"""Each tick in the air: supervise, respond, stream setpoints and record."""

from collections.abc import Sequence
from math import inf

import numpy as np

from mqs_flight.flight.commands import Command
from mqs_flight.flight.guidance.follower_laws import setpoint_lead
from mqs_flight.flight.guidance.setpoints import Course
from mqs_flight.flight.operator import Order
from mqs_flight.flight.ports import Request
from mqs_flight.flight.safety.avoidance import Airspace, Hazards
from mqs_flight.flight.safety.rules import Action, Response, Signal, Supervisor, response_table
from mqs_flight.flight.safety.signals import Watch
from mqs_flight.flight.setup import FlightJob
from mqs_flight.flight.station import TICK_S, Pace, Station
from mqs_flight.flight.tracking.bodies import Sighting
from mqs_flight.model import attitude
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.record import Frame, Phase

LANDING_SPEED = 0.35  # m/s, mean
SHORTEST_LANDING_S = 1.8  # a quicker one sets the height swinging, and ends hard
NEAR_M = 0.27  # beyond 2ε: what a pushed drone covers before another can get away
GENTLE_CLIMB = 0.2  # m/s
LAND_BELOW_M = 0.02  # the motors stop when the leg ends, so it ends under the floor
PID_LAG_S, PID_SLOWNESS = 0.5, 2.5  # under PID, manoeuvres take this many times as long
WATCHDOG_FALL_S = 1.3  # from a drone's last packet until its watchdog has dropped it out of the formation
SILENT_MOCAP_S = 0.05  # after this, empty frames are logged, so that the gap shows


class Pilot:
    """Drones are indexed by id. The sequence of phases steers this through its public attributes."""

    def __init__(self, station: Station, job: FlightJob, airspace: Airspace, ground: Floats) -> None:
        plan, radio, count = job.plan, station.setup.radio, station.count
        self._station, self._settings, self._ground = station, job.mission.flight, ground
        self.first_yaws = np.nan_to_num(attitude.yaw(station.tracker.quaternion))
        lag_s, self.slowness = (0.0, 1.0) if station.setup.feeds_forward else (PID_LAG_S, PID_SLOWNESS)
        self.course = Course(ground, self.first_yaws, airspace, plan.formation, self._settings, lag_s)
        self.watch = Watch(station, airspace, ground)
        pose_period_s = 1.0 / radio.telemetry_hz if station.setup.onboard else TICK_S
        self._supervisor = Supervisor(response_table(plan.delta, plan.epsilon, pose_period_s))
        self._memory = self._supervisor.fresh_memory(count)
        self._delta, self._near_m = plan.delta, 2.0 * plan.epsilon + NEAR_M
        self._gave_way = np.zeros(count, dtype=np.bool_)
        self._fresh_s = max(0.1, 3.0 * pose_period_s)
        self.active = np.zeros(count, dtype=np.bool_)  # armed, and neither down for good nor cut
        self.healthy = np.ones(count, dtype=np.bool_)
        self.cut = np.zeros(count, dtype=np.bool_)
        self.landing = np.zeros(count, dtype=np.bool_)
        self.streamed = np.zeros(count, dtype=np.bool_)
        self._ignored = np.zeros(count, dtype=np.bool_)
        self.coupled = False  # the followers follow their neighbours
        self.about_to_land = False
        self.stop_at_s: float | None = None  # set once the flight must end early
        self.commands: dict[int, Command] = {}
        self.measured_s = station.now  # the capture time of the newest frame
        self.planned = ground.copy()  # the route, when each body was last seen
        self._coupling = np.zeros((count, 3))  # of the last setpoints
        self._logged_s = -inf
        self._setpoint_pace, self._avoid_pace, self._cut_pace = Pace(radio.setpoint_hz), Pace(33.0), Pace(2.0)
        self.lead_s = setpoint_lead(radio.delay_s, radio.setpoint_hz)
        self._lead_pace = Pace(2.0)
        station.describe = self._describe

    def tick(self) -> None:
        station, course, now = self._station, self.course, self._station.now
        if station.sightings:
            self.measured_s = station.sightings[-1].t_s
        for command in self.commands.values():
            command.advance(now)
        nominal = course.nominal(self.measured_s)
        intended = course.intended(self.measured_s, nominal)
        fresh = station.pose_age() < self._fresh_s
        unseen_s = np.minimum(self.measured_s - station.tracker.seen_s, self._fresh_s)[:, None]
        self.planned = nominal[0] - nominal[1] * unseen_s
        in_mission = station.phase == Phase.MISSION
        signals = self.watch.gather(
            self.planned if in_mission else None, intended[0] - intended[1] * unseen_s, fresh, self.healthy
        )
        self._memory, responses, self._ignored = self._supervisor.decide(self._memory, now, signals, self.active)
        for response in responses:
            self._respond(response)
        self._obey(station.operator.order())
        for index, withdrawal in course.finished_withdrawals(now).items():
            (self.stop_motors if withdrawal.blind else self.land)(index)
        if not self.healthy.all():
            self._mind_the_failed()
        self._give_way(fresh, self._intruders(intended[0]))
        course.ease(TICK_S)
        if self.streamed.any() and self._setpoint_pace.due(now):
            self._stream(fresh)
        self._record(nominal, intended)

    def request_stop(self, not_before_s: float = -inf) -> None:
        self.stop_at_s = max(self._station.now, not_before_s) if self.stop_at_s is None else self.stop_at_s

    def uncouple(self) -> None:
        """The followers go over to the route itself, without a step in their setpoints."""
        if self.coupled:
            self.coupled, self.course.sidestepping = False, True
            self.course.offsets[0] += self._coupling
            self._coupling = np.zeros_like(self._coupling)

    def take_off(self, index: int, height: float, duration: float) -> None:
        drone = self._station.drones[index]

        def send() -> Request:
            drone.arm(True)  # a brushless drone disarms soon after its hop
            return drone.take_off(height, duration)

        self.active[index], self.landing[index] = True, False
        self.commands[index] = Command(
            send, lambda t: self.course.legs.begin(index, self._ground[index], height, t, duration)
        )

    def land(self, index: int, duration: float | None = None) -> None:
        station, course = self._station, self.course
        place = course.intended(station.now, course.nominal(station.now))[0, index]
        height = float(self._ground[index, 2]) - LAND_BELOW_M
        drop = max(place[2], station.tracker.position[index, 2]) - height
        seconds = duration or max(self.slowness * drop / LANDING_SPEED, SHORTEST_LANDING_S)
        self.streamed[index], self.landing[index] = False, True
        course.leave_route(index)
        course.legs.begin(index, place, height, station.now, seconds)
        self.commands[index] = Command(
            lambda: station.drones[index].land(height, seconds),
            lambda t: course.legs.begin(index, place, height, t, seconds),
        )

    def come_down(self, index: int) -> None:
        """The firmware's landing ignores velocity, which can flip a climbing drone: that one first comes to rest."""
        if not self.course.on_route[index] and self.course.legs.climb(index, self._station.now) > GENTLE_CLIMB:
            self._withdraw(index, 0.0, blind=False)
        else:
            self.land(index)

    def stop_motors(self, index: int) -> None:
        self.commands.pop(index, None)
        self.course.settle(index, self._station.now)
        self._station.drones[index].stop_motors()
        self.active[index] = self.streamed[index] = False

    def _respond(self, response: Response) -> None:
        index, rule = response.drone, response.rule
        failed = index is not None and not self.healthy[index]
        if failed and rule.action < Action.CUT:
            return
        self._station.announce(index, rule.kind, rule.action.label, response.detail)
        if rule.action == Action.LAND_ALL:
            self.request_stop()
        if index is None or rule.action < Action.WITHDRAW:
            return
        self.healthy[index] = False
        if self._settings.on_fault == "land" or self._station.phase < Phase.MISSION:
            # A silent drone on its own trajectory flies on: stopping in front of it would be the greater danger.
            flies_on = rule.kind == "link" and self._station.watchdog and not self.streamed[index]
            self.request_stop(self._station.now - self._station.link_age[index] + WATCHDOG_FALL_S if flies_on else -inf)
        if rule.action == Action.CUT:
            self._cut(index)
        elif self.course.on_route[index] or (rule.kind == "mocap" and not self.watch.on_floor()[index]):
            self._withdraw(index, rule.patience_s, blind=rule.kind == "mocap")
        elif not self.landing[index]:
            self.come_down(index)

    def _withdraw(self, index: int, patience_s: float, *, blind: bool) -> None:
        self.course.withdraw(index, self._station.now, patience_s, blind=blind)
        self.commands.pop(index, None)
        self.streamed[index] = True

    def _cut(self, index: int) -> None:
        self._station.drones[index].emergency_stop()
        self.commands.pop(index, None)
        self.course.settle(index, self._station.now)
        self.cut[index], self.active[index], self.streamed[index] = True, False, False

    def _obey(self, order: Order) -> None:
        station = self._station
        if order == Order.STOP and self.active.any():
            station.swarm.emergency_stop()
            station.announce(None, "operator", "cut", "all motors stopped")
            self.cut[:], self.healthy[:], self.active[:], self.streamed[:] = True, False, False, False
            self.commands.clear()
            self.course.withdrawals.clear()
            self.request_stop()
        elif order != Order.NONE and self.stop_at_s is None and station.phase < Phase.LANDING:
            station.announce(None, "operator", "land-all", "asked to land")
            self.request_stop()

    def _mind_the_failed(self) -> None:
        station, now = self._station, self._station.now
        if not self.healthy.any():
            self.request_stop()
        if self._cut_pace.due(now):  # the first may have been lost, or the drone may have rebooted since
            for index in np.flatnonzero(self.cut).tolist():
                station.drones[index].emergency_stop()

    def _intruders(self, intended: Floats) -> Bools:
        """Pushed δ off their own setpoint, and near another drone: by the time that one fails it may have arrived."""
        signals = self.watch.signals
        suspects = (signals[Signal.STRAY] > self._delta) & (signals[Signal.CLOSENESS] > -self._near_m)
        if suspects.any():
            suspects &= lengths(self._station.tracker.position - intended - self._coupling) > self._delta
        return suspects

    def _give_way(self, fresh: Bools, intruders: Bools) -> None:
        course, now = self.course, self._station.now
        if self.healthy.all() and not (intruders.any() or course.sidesteps.any()):
            return
        if self._avoid_pace.due(now):
            before = course.sidesteps.any(axis=1)
            hazards = ~self.healthy | (intruders & course.on_route & ~before)
            movable = course.on_route & ~hazards
            course.avoid(now, movable, self._locate(hazards, fresh), self.about_to_land)
            stepping = course.sidesteps.any(axis=1)
            for index in np.flatnonzero(stepping & ~self._gave_way).tolist():
                self._station.announce(index, "separation", "give-way", "a failed or straying drone is in its way")
            self.streamed |= stepping
            self._gave_way |= stepping

    def _locate(self, drones: Bools, fresh: Bools) -> Hazards:
        """Where these drones are and how they move: as seen, or else as they should."""
        tracker, now = self._station.tracker, self._station.now
        seen = np.stack([tracker.position + tracker.velocity * (now - self.measured_s), tracker.velocity])
        supposed = self.course.intended(now, self.course.nominal(now))[:2]
        position, velocity = np.where(fresh[:, None], seen, supposed)[:, drones]
        unseen_s = np.where(self.watch.on_floor(), 0.0, self._station.pose_age())
        return Hazards(position, velocity, unseen_s[drones])

    def _stream(self, fresh: Bools) -> None:
        station, course = self._station, self.course
        if self._lead_pace.due(station.now) and station.health:
            delays = station.health.link_delay_s[self.streamed & self.healthy]
            if len(delays := delays[np.isfinite(delays)]):
                self.lead_s = setpoint_lead(min(float(np.median(delays)), 0.1), station.setup.radio.setpoint_hz)
        t = station.now + self.lead_s + station.setup.trail_s
        nominal = course.nominal(t)
        setpoints = course.intended(t, nominal)
        if self.coupled:
            usable = self.healthy & fresh & ~self._ignored & (lengths(course.offsets[0]) < 0.02)
            terms = course.coupling_terms(t, nominal, station.tracker, self.planned, usable) * self.healthy[:, None]
            setpoints += terms
            self._coupling = terms[0]
        station.send_setpoints(self.streamed, setpoints, course.yaws(t))

    def _record(self, nominal: Floats, intended: Floats) -> None:
        station, course = self._station, self.course
        if station.recorder is None:
            return
        sightings: Sequence[Sighting] = station.sightings
        silent_s = station.now - station.setup.fleet.positioning.latency_s - SILENT_MOCAP_S
        if not sightings and silent_s > self.measured_s:
            sightings = [Sighting(silent_s, np.full((station.count, 3), np.nan), np.full((station.count, 4), np.nan))]
        in_mission = station.phase == Phase.MISSION
        for t, positions, quaternions in sightings:
            if t <= self._logged_s:
                continue
            self._logged_s = t
            route = nominal if t == self.measured_s else course.nominal(t)
            should = (intended if t == self.measured_s else course.intended(t, route))[0]
            mission_t = t - course.clock.start_s if in_mission else np.nan
            planned = route[0] if in_mission else should
            station.recorder.frame(
                Frame(t, station.phase, mission_t, positions, quaternions, planned, should + self._coupling)
            )

    def _describe(self) -> tuple[list[str], Floats]:
        states = np.select(
            [self.cut, ~self.active, self.landing, ~self.healthy, self._ignored],
            ["cut", "ground", "landing", "withdrawn", "ignored"],
            "flying",
        )
        signal = Signal.DEVIATION if self._station.phase == Phase.MISSION else Signal.STRAY
        return states.tolist(), np.where(self.active, self.watch.signals[signal], np.nan)
