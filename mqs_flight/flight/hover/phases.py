"""The phases that only `mqs hover` has: small steps along x and y, with the heading watched all the way."""

from dataclasses import dataclass
from functools import partial
from math import degrees, radians

import numpy as np

from mqs_flight.flight.guidance.routes import Route, RouteClock
from mqs_flight.flight.hover.identification import Identification, noise
from mqs_flight.flight.phases import Phases
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.faults import Condition
from mqs_flight.flight.safety.states import STEERED, DroneState
from mqs_flight.flight.station import Station, Steps
from mqs_flight.flight.supervisor import Supervisor
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.record import Phase
from mqs_flight.model.settings import FlightSettings

HEIGHT_M, ROOM_M = 0.5, 1.0  # the second must be free on every side
DELTA_M, EPSILON_M = 0.2, 0.07  # for the supervisor
STEPS_M = ((0.1, 0), (0, 0), (0.2, 0), (0, 0), (0, 0.2), (0, 0), (-0.2, 0), (0, 0), (0, -0.2), (0, 0))
STEP_S, REST_S = 1.1, 0.4
WRONG_HEADING = radians(25.0)
DOUBTFUL_M, RUNAWAY_M = 0.09, 0.25  # to the side of its setpoint: its heading is judged; it lands whatever the cause
RECENT_S = 2.0


@dataclass
class Findings:
    """None for what was not measured."""

    mass_kg: float | None = None
    heading_error_deg: float | None = None
    latency_s: float | None = None
    noise_m: float | None = None


def room_round(place: Floats) -> Arena:
    x, y, z = place.tolist()
    return Arena((x - ROOM_M, y - ROOM_M, z - ROOM_M), (x + ROOM_M, y + ROOM_M, z + HEIGHT_M + ROOM_M), ())


class HoverPhases(Phases):
    def __init__(self, station: Station, settings: FlightSettings, ground: Floats) -> None:
        airspace = Airspace(room_round(ground[0]), float(ground[0, 2]), EPSILON_M)
        super().__init__(
            station, Supervisor(station, airspace, ground, DELTA_M, settings), ground, ground[:, 2] + HEIGHT_M
        )
        self.findings, self._identification = Findings(), Identification()
        self._positions: list[Floats] = []

    def _fly(self) -> Steps:
        station, findings = self._station, self.findings
        yield from self._prove_pairing()
        yield from self._take_off()
        masses = yield from self._trim()
        findings.mass_kg, findings.noise_m = masses.get(0), noise(np.array(self._positions[-200:]))
        yield from self._step_about()
        self.supervisor.told.add(Condition.MISSION_FLOWN)
        if (response := self._identification.response(station.mission_began_s)) and not station.setup.onboard:
            findings.latency_s = max(station.setup.fleet.positioning.latency_s + response.lag_s, 0.0)

    def _step_about(self) -> Steps:
        station, guidance, yaws = self._station, self._guidance, self._steering.first_yaws
        station.enter(Phase.MISSION)
        self.supervisor.told.add(Condition.MISSION_STARTED)
        middle = np.array([[*self._ground[0, :2], self._height[0]]])
        places = middle + np.array([[[x, y, 0.0]] for x, y in ((0.0, 0.0), *STEPS_M)])
        step_s = self._slowness * STEP_S
        guidance.route, self._steering.chart = self._charted(Route.through(places, step_s, REST_S, yaws))
        guidance.clock, guidance.on_route[:], self._steering.streamed[:] = RouteClock.running(station.now), True, True

        def reached(number: int) -> bool:
            return guidance.clock.read(station.now)[0] >= number * (step_s + REST_S)

        for number in range(1, len(places)):
            station.fraction = (number - 1) / len(STEPS_M)
            yield from self._until(partial(reached, number))
            self._judge_heading(station.mission_began_s, WRONG_HEADING)

    def _watch(self) -> None:
        station, poses = self._station, self._station.poses
        if station.phase < Phase.TAKEOFF or self.supervisor.states[0] not in STEERED:
            return
        self._identification.add(float(poses.seen_s[0]), poses.position[0], station.drones[0].telemetry())
        if poses.sightings:
            self._positions.append(poses.position[0])
        guidance = self._guidance
        target = guidance.nominal(poses.newest_s - guidance.lag_s)[0] if guidance.on_route[0] else self._ground
        aside_m = lengths((poses.position - target)[0, :2])
        if self.supervisor.states[0] != DroneState.REJOINING and aside_m > DOUBTFUL_M:
            self._judge_heading(station.now - RECENT_S, WRONG_HEADING if aside_m < RUNAWAY_M else 0.0)

    def _judge_heading(self, since_s: float, limit: float) -> None:
        if response := self._identification.response(since_s, np.zeros(1)):
            self.findings.heading_error_deg = degrees(response.heading_error)
            self._steering.heading_errors[0] = response.heading_error
        if (abs(response.heading_error) if response else 0.0) >= limit:
            self.supervisor.told.add(Condition.WRONG_HEADING)
