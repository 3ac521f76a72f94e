"""Where each drone should be at any moment of a flight, and the setpoints that take it there. No I/O."""

from math import inf

import numpy as np

from mqs_flight.flight import avoidance
from mqs_flight.flight.avoidance import Airspace
from mqs_flight.flight.guidance import LAWS, follower_setpoints
from mqs_flight.flight.motion import Legs, Route, RouteClock
from mqs_flight.flight.slots import LandingChart
from mqs_flight.flight.tracking import Tracker
from mqs_flight.flight.withdrawal import LOWEST_SINK_M, SINK_S, Withdrawal, braking_time
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.formation import Formation
from mqs_flight.model.settings import FlightSettings


class Course:
    """A drone is either on the route that all share, or on a vertical leg of its own."""

    def __init__(
        self, ground: Floats, airspace: Airspace, formation: Formation, settings: FlightSettings, lag_s: float = 0.0
    ) -> None:
        count = len(ground)
        self._ground, self._airspace, self._settings = ground, airspace, settings
        self._neighbours = np.ascontiguousarray(formation.neighbours, dtype=np.int64)
        self._weights = np.ascontiguousarray(formation.weights, dtype=float)
        self.legs = Legs(ground, lag_s)
        self.route = Route.straight(ground, ground, 1.0, np.zeros(count))
        self.clock = RouteClock(inf)
        self._chart: LandingChart | None = None
        self.on_route = np.zeros(count, dtype=np.bool_)
        self.withdrawals: dict[int, Withdrawal] = {}
        self.skew_s = np.zeros(count)  # by how much each leader started later than the route's clock
        self.offsets: Floats = np.zeros((3, count, 3))  # sidesteps, with their velocity and acceleration
        self.sidesteps: Floats = np.zeros((count, 3))  # where the offsets are heading
        self.sidestepping = False

    def join(self, route: Route, chart: LandingChart, start_s: float) -> None:
        self.route, self._chart, self.clock = route, chart, RouteClock(start_s)
        self.on_route[:] = True

    def nominal(self, t: float) -> Floats:
        """(3, N, 3) the route alone."""
        return self.route.state(*self.clock.read(t))

    def intended(self, t: float, nominal: Floats) -> Floats:
        """(3, N, 3) the route with sidesteps and withdrawals, and the legs (their positions only)."""
        state = nominal + self.offsets
        for index, withdrawal in self.withdrawals.items():
            state[:, index] = withdrawal.state(t, state[:, index])
        if not self.on_route.all():
            off = ~self.on_route
            state[0, off], state[1:, off] = self.legs.positions(t)[off], 0.0
        return state

    def yaws(self, t: float) -> Floats:
        return self.route.yaws(self.clock.read(t)[0])

    def coupling_terms(self, t: float, nominal: Floats, tracker: Tracker, planned: Floats, usable: Bools) -> Floats:
        """(3, N, 3) what the follower law adds to the plan. `planned` is for the instants of `tracker.seen_s`.

        A leader that started late is not in error by that much, so its skew is taken out before the graph amplifies it.
        """
        setpoints = np.empty_like(nominal)
        follower_setpoints(
            LAWS[self._settings.follow], self._settings.coupling, self._neighbours, self._weights, usable,
            tracker.position, tracker.velocity, t - tracker.seen_s,
            planned - nominal[1] * self.skew_s[:, None], nominal, setpoints,
        )  # fmt: skip
        return setpoints - nominal

    def brake(self, earliest_s: float, drones: Bools) -> None:
        """Stop on the route, at the first place where all these drones can land."""
        tau = self.clock.read(earliest_s)[0]
        if not 0.0 < tau < self.route.duration:
            self.clock = self.clock if tau > 0.0 else RouteClock(inf)
            return
        speeds = [np.linalg.norm(self.route.state(tau + ahead)[1], axis=1).max() for ahead in (0.0, 0.5)]
        braking_s = braking_time(float(max(speeds)))
        wait = self._chart.wait(tau + braking_s / 2.0, 0.0, drones) if self._chart else 0.0
        self.clock = RouteClock(self.clock.start_s, earliest_s + wait, braking_s)

    def at_rest(self, t: float) -> bool:
        return t >= self.clock.rest_s or self.clock.start_s == inf or self.clock.read(t)[0] >= self.route.duration

    def withdraw(self, index: int, t: float, patience_s: float) -> None:
        """Begin now, or within `patience_s` if obstacles lie under the drone's path until then."""
        alone = np.arange(len(self.on_route)) == index
        wait = self._chart.wait(self.clock.read(t)[0], SINK_S + 0.5, alone) if self._chart else 0.0
        sink_s = t + min(wait, patience_s)
        height = min(self.nominal(sink_s + ahead)[0, index, 2] for ahead in (0.0, SINK_S)) - self._ground[index, 2]
        depth = np.clip(height - LOWEST_SINK_M, 0.0, self._settings.downwash_height)
        self.withdrawals[index] = Withdrawal(sink_s, float(depth))

    def ready_to_land(self, t: float) -> list[int]:
        """Move the withdrawals on; these drones have come to rest."""
        for index, withdrawal in self.withdrawals.items():
            if withdrawal.brake is None and t >= withdrawal.sunk_s:
                self.withdrawals[index] = withdrawal.released(t, (self.nominal(t) + self.offsets)[:, index])
        return [index for index, way in self.withdrawals.items() if way.brake and t >= way.brake.rest_s]

    def leave_route(self, index: int) -> None:
        self.on_route[index] = False
        self.withdrawals.pop(index, None)

    def avoid(self, t: float, movable: Bools, hazards: Floats, landing: bool) -> None:
        self.sidesteps = avoidance.choose_sidesteps(
            self._airspace, self.nominal(t), movable, hazards, self.sidesteps, landing
        )
        self.sidestepping |= bool(self.sidesteps.any())

    def ease(self, interval: float) -> None:
        if self.sidestepping:
            self.offsets = avoidance.approach(self.offsets, self.sidesteps, interval)
