"""The phases of a flight, in order, from arming to the last drone down."""

from collections.abc import Callable, Generator
from functools import partial
from math import inf

import numpy as np

from mqs_flight.flight.commands import RepeatedCommand
from mqs_flight.flight.guidance import trim
from mqs_flight.flight.guidance.routes import Route
from mqs_flight.flight.ports import Request
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.safety.faults import Condition
from mqs_flight.flight.safety.landing_sites import LandingChart
from mqs_flight.flight.safety.states import AIRBORNE, DroneState, SwarmState, among
from mqs_flight.flight.station import TICK_S, Station, Steps
from mqs_flight.flight.supervisor import Supervisor
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.record import Phase

ANSWER_S = 4.0  # a brushless drone may take 2 s to arm
HOP_HEIGHT_M, HOP_S = 0.25, 2.8  # a slow take-off, broken off as soon as a body rises
HOP_RISE_M, HOP_SMOOTHING, GROUND_AVERAGE_S = 0.01, 0.3, 0.3
HOP_LANDING_S, HOP_BELOW_M = 0.7, 0.02  # the motors stop when the leg ends, so it ends under the floor
# If no body rises, the drone may be climbing unseen. Mellinger lifts even a heavy drone soon; PID needs longer.
HOP_PATIENCE_S, SLOW_HOP_PATIENCE_S = 1.35, 3.5
TAKE_OFF_SPEED = 0.4  # m/s, mean
PID_SLOWNESS = 2.5  # under PID, manoeuvres take this many times as long
AFTERMATH_S = 0.6  # after the last motor has stopped, in which a drone may yet be seen to tip over


class StoppedError(Exception):
    """The supervisor is bringing the swarm down, so the phases that are left are not flown."""


class Phases:
    """What every flight has: pairing, take-off, trim and landing. What lies between them is a subclass's."""

    def __init__(self, station: Station, supervisor: Supervisor, ground: Floats, height: Floats) -> None:
        """Building this does all the slow work, so that none is left for the air. `height` is (N,), of the hover."""
        self._station, self.supervisor, self._ground, self._height = station, supervisor, ground, height
        self._guidance, self._steering = supervisor.steering.guidance, supervisor.steering
        self._profiles = [station.setup.profiles[index] for index in station.order]
        self._slowness = 1.0 if station.setup.feeds_forward else PID_SLOWNESS
        self.refusal: Check | None = None
        self.setpoint_rate_hz: float | None = None  # delivered in a mission, to the worst served real follower

    def run(self) -> Steps:
        station, supervisor = self._station, self.supervisor
        try:
            yield from self._fly()
        except StoppedError:
            if supervisor.swarm_state < SwarmState.SETTLING and self._guidance.on_route.any():
                station.enter(Phase.STOPPING)
        yield from self._until(lambda: supervisor.swarm_state >= SwarmState.SETTLING, stoppable=False)
        station.enter(Phase.LANDING)
        yield from self._until(
            lambda: not among(supervisor.states, *AIRBORNE, DroneState.GROUND).any(), stoppable=False
        )
        yield from self._until(lambda: False, AFTERMATH_S, stoppable=False)
        yield from self._until(
            lambda: not (station.poses.velocity[supervisor.cut, 2] < -0.3).any(), 2.0, stoppable=False
        )

    def _fly(self) -> Steps:
        raise NotImplementedError

    def _watch(self) -> None:
        """Called in each tick, before the supervisor's."""

    def _charted(self, route: Route) -> tuple[Route, LandingChart]:
        return route, LandingChart(route, self._steering.airspace)

    def _until(self, done: Callable[[], bool], seconds: float = inf, *, stoppable: bool = True) -> Steps:
        deadline = self._station.now + seconds
        while not done() and self._station.now < deadline:
            self._watch()
            self.supervisor.tick()
            yield
            if stoppable and self.supervisor.swarm_state >= SwarmState.GOING_HOME:
                raise StoppedError

    def _pause(self, seconds: float) -> Steps:
        yield from self._until(lambda: False, seconds)

    def _calm(self) -> bool:
        """No drone is in an outage, or still recovering from one."""
        supervisor = self.supervisor
        return (
            supervisor.states.max() <= DroneState.FOLLOWING
            and not supervisor.has(Condition.UNSEEN, Condition.SILENT).any()
        )

    def _give_up(self) -> Steps:
        self.supervisor.told.add(Condition.REFUSED)
        yield from self._pause(inf)

    def _measure_heights(self, seconds: float) -> Generator[None, None, Floats]:
        """(ticks, N) of a stretch that no outage has disturbed."""
        heights: list[Floats] = []
        for _ in self._until(lambda: len(heights) * TICK_S >= seconds):
            heights.append(self._station.poses.position[:, 2])
            if not self._calm():
                heights.clear()
            yield
        return np.array(heights)

    def _confirm(self, what: str, indices: list[int]) -> Steps:
        """Every drone accepts its command, or all land."""
        commands = self.supervisor.commands
        yield from self._until(lambda: all(commands[i].accepted for i in indices if i in commands), ANSWER_S)
        if refusing := [index for index in indices if index in commands and not commands[index].accepted]:
            for index in refusing:
                self._station.announce(
                    index, "command", "warn", f"did not {what}: {commands[index].failure or 'no answer'}"
                )
            yield from self._give_up()

    def _lift(self, index: int, height: float, duration: float) -> None:
        drone = self._station.drones[index]

        def send() -> Request:
            drone.arm(True)  # a brushless drone disarms soon after its hop
            return drone.take_off(height, duration)

        self.supervisor.states[index] = DroneState.FOLLOWING
        begin = partial(self._guidance.legs.begin, index, self._ground[index], height, duration=duration)
        self.supervisor.commands[index] = RepeatedCommand(send, begin)

    def _prove_pairing(self) -> Steps:
        """One radio at a time lifts its drone by a centimetre; its own body, and no other, must rise."""
        station, states, legs = self._station, self.supervisor.states, self._guidance.legs
        if station.setup.onboard:
            return
        station.enter(Phase.PAIRING)
        heights = yield from self._measure_heights(GROUND_AVERAGE_S)
        threshold = heights.mean(axis=0) + HOP_RISE_M + 1.5 * heights.std(axis=0)
        untried = station.real.copy()
        while untried.any():
            index, station.fraction = int(untried.argmax()), 1.0 - untried.sum() / station.real.sum()
            yield from self._until(self._calm)
            risen = yield from self._hop(index, threshold, untried)
            if risen == [index]:
                untried[index] = False
            elif risen is not None:
                yield from self._refuse_pairing(index, [station.names[other] for other in risen if other != index])
            self._set_down(index, HOP_LANDING_S * self._slowness)
            if risen is None or not untried.any():  # an outage spoilt the hop, which is repeated; or it was the last
                yield from self._confirm("land", [index])
                yield from self._until(lambda: self._calm() and station.now > legs.end_s.max() + 0.4)
            states[(states == DroneState.FOLLOWING) & (station.now > legs.end_s + 0.3)] = DroneState.GROUND

    def _hop(self, index: int, threshold: Floats, watched: Bools) -> Generator[None, None, list[int] | None]:
        """The drones that rose, or None if an outage came between."""
        station, smoothed = self._station, self._station.poses.position[:, 2].copy()
        patience_s = HOP_PATIENCE_S if self._profiles[index].feeds_forward else SLOW_HOP_PATIENCE_S
        self._lift(index, float(self._ground[index, 2]) + HOP_HEIGHT_M, HOP_S)
        yield from self._confirm("hop", [index])
        for _ in self._until(lambda: station.now > self._guidance.legs.start_s[index] + patience_s):
            smoothed += HOP_SMOOTHING * (station.poses.position[:, 2] - smoothed)
            yield
            if self.supervisor.states[index] != DroneState.FOLLOWING:
                return None
            if risen := np.flatnonzero((smoothed > threshold) & watched).tolist():
                return risen
        return []

    def _set_down(self, index: int, seconds: float) -> None:
        station, legs = self._station, self._guidance.legs
        place, height = legs.state(station.now)[0, index], float(self._ground[index, 2]) - HOP_BELOW_M
        begin = partial(legs.begin, index, place, height, duration=seconds)
        begin(station.now)
        self.supervisor.commands[index] = RepeatedCommand(lambda: station.drones[index].land(height, seconds), begin)

    def _refuse_pairing(self, index: int, others: list[str]) -> Steps:
        station, name = self._station, self._station.names[index]
        station.drones[index].stop_motors()
        self.supervisor.states[index] = DroneState.GROUND
        problem = (
            f"{name} was told to hop, but {others[0]} was seen to rise. "
            "Exchange their URIs in the fleet file, or their bodies or places."
            if others
            else f"{name} was told to hop, but was not seen to rise. Check its propellers, its mass and its URI."
        )
        self.refusal = Check("pairing", name, "fail", problem)
        station.announce(index, "pairing", "refuse", problem)
        yield from self._give_up()

    def _take_off(self) -> Steps:
        station = self._station
        yield from self._until(self._calm)
        station.enter(Phase.TAKEOFF)
        duration = self._slowness * max(float((self._height - self._ground[:, 2]).max()) / TAKE_OFF_SPEED, 2.0)
        for index in range(station.count):
            self._lift(index, float(self._height[index]), duration)
        yield from self._confirm("take off", list(range(station.count)))
        yield from self._until(lambda: station.now > self._guidance.legs.end_s.max() and self._calm())

    def _trim(self) -> Generator[None, None, dict[int, float]]:
        """Returns the mass that each controller has been given, for those that have one."""
        station, requests = self._station, {}
        station.enter(Phase.TRIM)
        names = {i: profile.mass_parameter for i, profile in enumerate(self._profiles) if profile.mass_parameter}
        first = {index: station.drones[index].parameters()[name] for index, name in names.items()}
        masses = dict(first)
        for _ in range(trim.TRIM_ROUNDS):
            yield from self._pause(trim.TRIM_SETTLE_S)
            sag = self._height - (yield from self._measure_heights(trim.TRIM_AVERAGE_S)).mean(axis=0)
            for index, name in names.items():
                gain = self._profiles[index].height_gain(station.drones[index].parameters())
                masses[index] = trim.trimmed_mass(masses[index], gain, float(sag[index]))
                requests[index] = station.drones[index].write_parameters({name: masses[index]})
        yield from self._until(lambda: all(request.done for request in requests.values()), ANSWER_S)
        for index, request in requests.items():
            change = f"{names[index]} {first[index]:.4f} -> {masses[index]:.4f}"
            station.announce(index, "trim", "set" if request.ok else "warn", request.error or change)
        return masses
