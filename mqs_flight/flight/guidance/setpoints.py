"""Where each drone should be at any moment of a flight, and the setpoints that take it there. No I/O."""

import numpy as np

from mqs_flight.flight.guidance.easing import ease
from mqs_flight.flight.guidance.routes import Legs, Route, RouteClock
from mqs_flight.model.arrays import Bools, Floats, lengths

OFFSET_SPEEDS = (0.7, 0.5)  # m/s, horizontal and vertical
POSE_OFFSET_SPEEDS = (0.4, 0.25)  # slower, since the drone's filter takes this for motion that its sensors missed
# Errors up to these are left to the drone. Its filter learns its speed from a step in its position, and 0.2 m tilts it
# by only 14°; but a drone that finds itself too high lets go of its thrust.
TOLERATED_M, TOLERATED_POSE_M = 0.05, np.array([0.2, 0.2, 0.05])


class Guidance:
    """A drone's setpoint is its base plus an offset, which eases towards a goal and so never steps.

    The base is the drone's slot on the route that all share, or else a vertical leg of its own. A pose offset moves a
    drone without touching its setpoint, even a leader's: the drone is told that it is that much less far along.
    """

    def __init__(self, ground: Floats, yaws: Floats, lag_s: float = 0.0) -> None:
        """`lag_s` is by how much the controller is expected to trail."""
        count = len(ground)
        self.lag_s, self.legs = lag_s, Legs(ground, lag_s)
        self.route, self.clock = Route.straight(ground, ground, 1.0, yaws), RouteClock()
        self.ground_z: Floats = ground[:, 2]
        self.on_route = np.zeros(count, dtype=np.bool_)
        self.offsets: Floats = np.zeros((3, count, 3))  # with their velocity and acceleration
        self.pose_offsets: Floats = np.zeros((3, count, 3))
        self.goals: Floats = np.zeros((count, 3))  # of the offsets
        self.speeds: Floats = np.tile(OFFSET_SPEEDS, (count, 1))
        self._pose_speeds: Floats = np.tile(POSE_OFFSET_SPEEDS, (count, 1))
        self._own_yaws = yaws.copy()  # of those that are off the route

    def nominal(self, t: float) -> Floats:
        """(3, N, 3) position, velocity and acceleration on the route alone."""
        return self.route.state(*self.clock.read(t))

    def bases(self, t: float, nominal: Floats) -> Floats:
        return nominal if self.on_route.all() else np.where(self.on_route[:, None], nominal, self.legs.state(t))

    def setpoints(self, t: float, nominal: Floats) -> Floats:
        """(3, N, 3), without the follower law."""
        return self.bases(t, nominal) + self.offsets

    def yaws(self, t: float) -> Floats:
        return np.where(self.on_route, self.route.yaws(self.clock.read(t)[0]), self._own_yaws)

    def at_rest(self, t: float) -> bool:
        tau, rate, _ = self.clock.read(t)
        return (t >= self.clock.steady_s and rate == 0.0) or (rate == 1.0 and tau >= self.route.duration)

    def leave_route(self, index: int, t: float) -> Floats:
        """The drone's setpoint goes on as it was, but from a base that stands still. Returns that base."""
        state = self.setpoints(t, self.nominal(t))[:, index]
        self._own_yaws[index], self.on_route[index] = self.yaws(t)[index], False
        self.legs.begin(index, state[0], state[0, 2], t, 1e-3)
        self.offsets[0, index], self.offsets[1:, index], self.goals[index] = 0.0, state[1:], 0.0
        return state[0]

    def absorb(self, errors: Floats, by_setpoint: Bools, by_pose: Bools) -> None:
        """Take up the (N, 3) errors that an outage has left, so that no controller meets them as a step."""
        for offsets, drones, tolerated in (
            (self.offsets, by_setpoint, TOLERATED_M),
            (self.pose_offsets, by_pose, TOLERATED_POSE_M),
        ):
            excess = errors * (1.0 - 1.0 / np.maximum(lengths(errors / tolerated), 1.0))[:, None]
            offsets[0, drones] += excess[drones]
            offsets[1:, drones] = 0.0

    def ease(self, interval: float) -> None:
        ease(self.offsets, self.goals, self.speeds, interval)
        ease(self.pose_offsets, np.zeros_like(self.goals), self._pose_speeds, interval)
