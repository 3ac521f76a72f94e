"""Getting the drones ready with their motors off. All of `mqs check`, and the start of every flight."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from mqs_flight.flight.guidance.shaping import Shaping
from mqs_flight.flight.phases import PID_SLOWNESS, TAKE_OFF_SPEED
from mqs_flight.flight.ports import Request, Telemetry
from mqs_flight.flight.preflight import checks
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.preflight.onboard import check_positioning
from mqs_flight.flight.preflight.slots import Placement, assign, floor_height
from mqs_flight.flight.safety.descent import SINK_SPEED
from mqs_flight.flight.setup import Setup
from mqs_flight.flight.station import Pace, Station, Steps
from mqs_flight.model import attitude
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arrays import lengths
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import FILTER_DRAG, MASS_PARAMETERS

CONNECT_ATTEMPTS = 3
CONNECT_S = 15.0
CONNECT_S_PER_DRONE = 8.0  # on one dongle, with nothing cached
EXCHANGE_S = 10.0
UPLOAD_S = 60.0
BODIES_S = 5.0
ESTIMATE_STEADY_S, ESTIMATE_S = 1.0, 10.0
LOAD_TEST_S = 2.0
MOVED_M, STALE_S = 0.05, 0.5
MANOEUVRES_S = 30.0  # of flight besides the mission: hop, take-off, trim, forming and landing
HOVERING_S = 15.0  # the part of those that does not grow with the height
PLANNED_PARAMETERS = ("stabilizer.controller", "stabilizer.estimator")  # the plan was rehearsed with the profile's


class _InterruptedError(Exception):
    pass


def wanted_parameters(setup: Setup, index: int, protocol: int) -> tuple[dict[str, float], dict[str, float]]:
    """What a drone must accept (the profile and its mass), and the fleet's own values on top of that."""
    drone, profile = setup.fleet.drones[index], setup.profiles[index]
    fixed = (*PLANNED_PARAMETERS, *MASS_PARAMETERS.values())
    own = {name: value for name, value in drone.parameters.items() if name not in fixed}
    return profile.parameters_for(protocol, setup.mass_kg(index)), own


def flight_time(setup: Setup, plan: Plan) -> float:
    """Seconds in the air. A high flight, or one under PID, spends longer than the usual allowance going up and down."""
    first, last = plan.positions([0.0, plan.duration])[..., 2].max(axis=1)
    vertical_s = (first / TAKE_OFF_SPEED + last / SINK_SPEED) * (1.0 if setup.feeds_forward else PID_SLOWNESS)
    return plan.duration + max(MANOEUVRES_S, HOVERING_S + float(vertical_s))


class Preflight:
    """Each stage checks every drone; the first stage with a failure is the last. Virtual drones tell only failures."""

    def __init__(self, station: Station, plan: Plan | None) -> None:
        self._station, self._plan = station, plan
        self.checks: list[Check] = []
        self.placement: Placement | None = None
        self.shaping: Shaping | None = None
        self.floor = 0.0
        self.ground = np.full((station.count, 3), np.nan)  # where each drone stands
        self.interrupted = False
        self._flight_s = flight_time(station.setup, plan) if plan else MANOEUVRES_S
        self._virtual = set(station.names[len(station.setup.real_fleet.drones) :])

    @property
    def passed(self) -> bool:
        return not self.interrupted and checks.passed(self.checks)

    def run(self) -> Steps:
        stages = [self._connect, self._configure, self._inspect, self._check_decks, self._find_bodies]
        stages += [self._assign_slots, self._settle_estimates, self._upload] if self._plan else [self._settle_estimates]
        try:
            for stage in (*stages, self._load_radio):
                yield from stage()
                if not self.passed:
                    return
        except _InterruptedError:
            self.interrupted = True

    def changes(self) -> Iterator[tuple[int, str]]:
        """What has gone wrong with each real drone since the checks, as while somebody thought about arming."""
        station = self._station
        moved = lengths(station.poses.position - self.ground) > MOVED_M
        changes = {
            "was moved": moved,
            "has restarted": station.rebooted,
            "has fallen silent": station.link_age > STALE_S,
            "is no longer seen": station.pose_age() > STALE_S,
        }
        for index in np.flatnonzero(station.real).tolist():
            for change in (change for change, drones in changes.items() if drones[index]):
                yield index, f"{station.names[index]} {change} since its checks. Start again."
            if (battery := self._battery(index)).status == "fail":
                yield index, f"The battery of {station.names[index]} has run down since its check: {battery.message}"

    def _note(self, found: Iterable[Check]) -> None:
        for check in found:
            if check.drone not in self._virtual or check.status == "fail":
                self.checks.append(check)
                self._station.tell(check)

    def _battery(self, index: int) -> Check:
        station, report, entry = self._station, self._station.reports[index], self._station.order[index]
        assert report
        airframe, mass_kg = AIRFRAMES[station.setup.profiles[entry].airframe], station.setup.mass_kg(entry)
        low_volts = station.drones[index].parameters().get("pm.lowVoltage")
        return checks.battery(station.names[index], airframe, mass_kg, report.battery_v, self._flight_s, low_volts)

    def _until(self, task: str, done: Callable[[], Sequence[bool]], seconds: float) -> Steps:
        station = self._station
        station.task, deadline = task, station.now + seconds
        while not all(finished := done()) and station.now < deadline:
            station.fraction = sum(finished) / len(finished)
            if station.operator.order().cancels:
                raise _InterruptedError
            yield

    def _await(self, task: str, requests: Sequence[Request], seconds: float) -> Steps:
        yield from self._until(task, lambda: [request.done for request in requests], seconds)

    def _grade(self, name: str, requests: Sequence[Request], good: str, cure: str) -> None:
        self._note(
            Check(name, drone, "ok", good)
            if request.ok
            else Check(name, drone, "fail", f"{(request.error or 'no answer in time').rstrip('.')}. {cure}")
            for drone, request in zip(self._station.names, requests, strict=False)
        )

    def _connect(self) -> Steps:
        station = self._station
        crowd = max(Counter(station.setup.real_radio.radio_of).values())
        requests = [Request() for _ in station.drones]
        for attempt in range(CONNECT_ATTEMPTS):
            requests = [
                drone.connect() if attempt == 0 or request.error else request
                for drone, request in zip(station.drones, requests, strict=True)
            ]
            yield from self._await("connecting", requests, CONNECT_S + CONNECT_S_PER_DRONE * crowd)
            if not any(request.error for request in requests):
                break
        for index, (entry, request) in enumerate(zip(station.setup.fleet.drones, requests, strict=True)):
            if request.ok:
                airframe, versions = station.setup.profiles[index].airframe, station.drones[index].versions()
                self._note([Check("link", entry.name, "ok", entry.uri)])
                self._note(check(entry.name, airframe, versions) for check in (checks.firmware, checks.device))
                continue
            problem = f"{entry.uri} is unreachable ({(request.error or 'no answer in time').rstrip('.')})"
            cure = "Switch it on; check its channel, data rate and address; close other programs that use it."
            self._note([Check("link", entry.name, "fail", f"{problem}. {cure}")])

    def _configure(self) -> Steps:
        station, requests = self._station, []
        for index, (name, drone) in enumerate(zip(station.names, station.drones, strict=True)):
            required, own = wanted_parameters(station.setup, index, int(drone.versions()["protocol"]))
            known = drone.parameters()
            if lacking := required.keys() & set(FILTER_DRAG) - known.keys():
                required = {key: value for key, value in required.items() if key not in lacking}
            if not known.keys() >= set(FILTER_DRAG) and not station.setup.onboard:
                drifts = "its firmware has no drag terms, so it drifts 2 to 6 times as far in an outage"
                self._note([Check("parameters", name, "warn", f"{drifts}. Flash release 2026.04 or later.")])
            if unknown := sorted(own.keys() - known.keys()):
                skipped = f"its firmware lacks the fleet file's {', '.join(unknown)}; left out"
                self._note([Check("parameters", name, "warn", skipped)])
            requests.append(drone.write_parameters(required | {key: own[key] for key in own if key in known}))
        yield from self._await("writing parameters", requests, EXCHANGE_S)
        self._grade("parameters", requests, "written and read back", "Mend the profile, or update the firmware.")

    def _inspect(self) -> Steps:
        station = self._station
        requests = [drone.start_telemetry(station.setup.radio.telemetry_hz) for drone in station.drones]
        yield from self._until(
            "starting telemetry", lambda: [bool(r and r.supervisor) for r in station.reports], EXCHANGE_S
        )
        for index, (name, report) in enumerate(zip(station.names, station.reports, strict=True)):
            if report is None:
                problem = requests[index].error or "no telemetry arrives"
                self._note([Check("ready", name, "fail", f"{problem}. Switch it off and on.")])
                continue
            self._note([checks.readiness(name, report), self._battery(index)])

    def _check_decks(self) -> Steps:
        station, real = self._station, len(self._station.setup.real_fleet.drones)
        if not station.setup.onboard:
            return
        yield from self._reset_estimators([{}] * station.count)
        checking = check_positioning(station.drones[:real], station.names[:real], lambda: station.now)
        try:
            for _ in self._until("checking the positioning decks", lambda: [False], math.inf):
                next(checking)
                yield
        except StopIteration as end:
            self._note(end.value)

    def _find_bodies(self) -> Steps:
        station, poses, real = self._station, self._station.poses, self._station.real
        yield from self._until("looking for the drones", lambda: list(station.pose_age()[real] < 0.2), BODIES_S)
        seen, self.ground = real & (station.pose_age() < 0.2), poses.position.copy()
        if self._plan and seen.any():
            self.floor = floor_height(self._plan.arena, float(np.median(poses.position[seen, 2])))
        for index, entry in enumerate(station.setup.real_fleet.drones):
            if not seen[index]:
                problem = poses.source.problem() or poses.tracker.problem(index)
                no_marker = Check("body", entry.name, "fail", f"was not found among the markers. {problem}")
                no_body = checks.unseen(entry.name, entry.body, poses.source.bodies(), problem)
                self._note([no_marker if entry.markers else no_body])
            elif poses.tracker.swapped[index] or poses.tracker.flipped[index]:
                cure = "Give each drone its own, asymmetric marker pattern."
                self._note([Check("body", entry.name, "fail", f"its body has flipped or swapped names. {cure}")])
            else:
                self._note([checks.stance(entry.name, poses.position[index], poses.quaternion[index], self.floor)])

    def _reset_estimators(self, initial: Sequence[dict[str, float]]) -> Steps:
        requests = [
            drone.write_parameters({**values, "kalman.resetEstimation": 1})
            for drone, values in zip(self._station.drones, initial, strict=True)
        ]
        yield from self._await("resetting the estimators", requests, EXCHANGE_S)
        self._grade("reset", requests, "estimator reset", "It needs firmware with the Kalman estimator.")

    def _settle_estimates(self) -> Steps:
        """The filter restarts away from its true place, so agreement proves that it is fusing our poses."""
        station = self._station
        if station.setup.onboard:
            if station.poses.virtual:  # they have just been put on their slots
                yield from self._until("settling the estimates", lambda: [False], 3.0 * ESTIMATE_STEADY_S)
            speeds = [float(np.linalg.norm(report.velocity)) for report in self._reports()]
            self._note(
                Check("estimate", name, "ok", "at rest; nothing independent confirms it")
                if speed < 0.1
                else Check("estimate", name, "fail", f"drifts at {speed:.2f} m/s. Check its positioning system.")
                for name, speed in zip(station.names, speeds, strict=True)
            )
            return
        station.poses.feeding = True
        yaws = np.nan_to_num(attitude.yaw(station.poses.quaternion))
        yield from self._reset_estimators([{"kalman.initialYaw": float(yaw)} for yaw in yaws])
        agreeing_since = np.full(station.count, station.now)

        def steady() -> list[bool]:
            if station.links_polled:
                agreeing_since[[check.status != "ok" for check in self._compare_estimates()]] = station.now
            return list(station.now - agreeing_since >= ESTIMATE_STEADY_S)

        yield from self._until("comparing the estimates", steady, ESTIMATE_S)
        self._note(self._compare_estimates())

    def _reports(self) -> list[Telemetry]:
        return [report for report in self._station.reports if report]

    def _compare_estimates(self) -> list[Check]:
        station, tracker = self._station, self._station.poses
        rows = zip(station.names, self._reports(), tracker.position, tracker.quaternion, strict=True)
        return [checks.estimate(*row) for row in rows]

    def _assign_slots(self) -> Steps:
        assert self._plan
        station = self._station
        named = [drone.slot for drone in station.setup.real_fleet.drones]
        self.placement = placed = assign(station.poses.position[station.real], self._plan, named, self.floor)
        station.reorder(placed.order)
        self.ground, station.planned = placed.ground, placed.slots
        if station.poses.virtual:
            station.poses.virtual.stand_at(placed.ground[~station.real])
        self._note(checks.placement(placed, station.names, self._plan, station.real))
        self._note(checks.headroom(self._plan, self.floor))
        if self.floor != floor_height(self._plan.arena):  # from the files alone, the columns were checked to that one
            self._note(checks.columns(self._plan, self.floor))
        yield

    def _upload(self) -> Steps:
        assert self._plan
        station = self._station
        if station.setup.compensated:
            drones = zip(station.order.tolist(), station.drones, station.real.tolist(), strict=True)
            responses = [station.setup.response(i, drone.parameters(), virtual=not real) for i, drone, real in drones]
            self.shaping = Shaping(self._plan, responses, station.real.tolist())
        pairs = zip(station.drones[:LEADERS], self.shaping.uploads if self.shaping else self._plan.leaders, strict=True)
        requests = [drone.upload(trajectory) for drone, trajectory in pairs]
        yield from self._await("uploading the trajectories", requests, UPLOAD_S)
        self._grade("upload", requests, "trajectory read back and equal", "Move it nearer to the dongle and try again.")

    def _load_radio(self) -> Steps:
        station, radio = self._station, self._station.setup.radio
        streamed = station.real & (np.arange(station.count) >= LEADERS)
        if not streamed.any():  # leaders are streamed too, once the swarm pauses or lands
            streamed = station.real
        pace, before = Pace(radio.setpoint_hz), [drone.status() for drone in station.drones]
        began_s, frames = station.now, 0
        for _ in self._until("loading the radio", lambda: [False], LOAD_TEST_S):
            frames += bool(station.poses.sightings)
            if pace.due(station.now):
                station.swarm.send_load(station.order[streamed])
            yield
        span = station.now - began_s
        for index in np.flatnonzero(station.real).tolist():
            name, link = station.names[index], station.drones[index].status()
            delivered = np.array([link.setpoints - before[index].setpoints, link.poses - before[index].poses]) / span
            asked = np.array([radio.setpoint_hz * streamed[index], min(radio.pose_hz, frames / span)])
            self._note([checks.radio_load(name, delivered, asked, float(np.nan_to_num(link.delay_s)))])
