"""Where each drone should be at any moment of a flight, and the setpoints that take it there. No I/O."""

from math import inf

import numpy as np

from mqs_flight.flight.guidance.follower_laws import LAWS, follower_setpoints
from mqs_flight.flight.guidance.routes import Legs, Route, RouteClock
from mqs_flight.flight.preflight.slots import LandingChart
from mqs_flight.flight.safety import avoidance
from mqs_flight.flight.safety.avoidance import Airspace, Hazards
from mqs_flight.flight.safety.descent import Withdrawal, braking_time
from mqs_flight.flight.tracking.bodies import Tracker
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.formation import Formation
from mqs_flight.model.settings import FlightSettings

FALL_S = 0.7
WITHDRAWAL_SPAN_S = 1.7  # of the route that a withdrawing drone covers, its braking included
SIGHTED_BOTTOM_M = 0.25  # above its standing height; it lands from there
BLIND_BOTTOM_M = 0.4  # below that height, since its own idea of it drifts


class Course:
    """A drone is either on the route that all share, or on a vertical leg of its own."""

    def __init__(
        self,
        ground: Floats,
        yaws: Floats,
        airspace: Airspace,
        formation: Formation,
        settings: FlightSettings,
        lag_s: float = 0.0,
    ) -> None:
        count = len(ground)
        self._ground, self._airspace, self._settings = ground, airspace, settings
        self._neighbours = np.ascontiguousarray(formation.neighbours, dtype=np.int64)
        self._weights = np.ascontiguousarray(formation.weights, dtype=float)
        self.legs = Legs(ground, lag_s)
        self.route = Route.straight(ground, ground, 1.0, yaws)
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
        state = self._slots(t, nominal)
        for index, withdrawal in self.withdrawals.items():
            state[:, index] = withdrawal.state(t, state[:, index])
        return state

    def _slots(self, t: float, nominal: Floats) -> Floats:
        state = nominal + self.offsets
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

    def withdraw(self, index: int, t: float, patience_s: float, *, blind: bool) -> None:
        """Begin now, unless the drone is over an obstacle and will be past it within `patience_s`."""
        wait, moving = 0.0, self.on_route[index] and not self.at_rest(t)
        if moving and self._chart:
            alone = np.arange(len(self.on_route)) == index
            wait = self._chart.wait(self.clock.read(t)[0], WITHDRAWAL_SPAN_S, alone)
            wait *= wait <= patience_s
        bottom = float(self._ground[index, 2]) + (-BLIND_BOTTOM_M if blind else SIGHTED_BOTTOM_M)
        self.withdrawals[index] = Withdrawal(t + wait, bottom, self._settings.downwash_height * moving, blind)

    def finished_withdrawals(self, t: float) -> dict[int, Withdrawal]:
        """Move all of them on; these have come to rest."""
        if self.withdrawals:
            slots = self._slots(t, self.nominal(t))
            for index in self.withdrawals.keys() & np.flatnonzero(~self.on_route).tolist():
                slots[1, index, 2] = self.legs.climb(index, t)
            self.withdrawals = {index: way.advanced(t, slots[:, index]) for index, way in self.withdrawals.items()}
        return {index: way for index, way in self.withdrawals.items() if way.over(t)}

    def settle(self, index: int, t: float) -> None:
        """Its motors have stopped: from now on it should be on the floor under where it is."""
        place = self.intended(t, self.nominal(t))[0, index]
        self.leave_route(index)
        self.legs.begin(index, place, float(self._ground[index, 2]), t, FALL_S)

    def leave_route(self, index: int) -> None:
        self.on_route[index] = False
        self.withdrawals.pop(index, None)

    def avoid(self, t: float, movable: Bools, hazards: Hazards, landing: bool) -> None:
        self.sidesteps = avoidance.choose_sidesteps(
            self._airspace, self.nominal(t), movable, hazards, self.sidesteps, landing
        )
        self.sidestepping |= bool(self.sidesteps.any())

    def ease(self, interval: float) -> None:
        if self.sidestepping:
            self.offsets = avoidance.approach(self.offsets, self.sidesteps, interval)
