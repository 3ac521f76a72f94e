"""How a drone that still obeys leaves a moving formation, or breaks off its take-off."""

from dataclasses import dataclass, replace

import numpy as np

from mqs_flight.flight.guidance.routes import RouteClock
from mqs_flight.model.arrays import Floats

SINK_SPEED = 0.65  # m/s: quick, since dead reckoning decays, yet soft enough to meet the floor at any moment
SINK_RAMP_S, CLIMB_FADE_S = 0.5, 0.9
BRAKING_ACCELERATION = 1.5  # m/s², peak
SHORTEST_BRAKING_S = 0.3


def braking_time(speed: float) -> float:
    return max(1.5 * speed / BRAKING_ACCELERATION, SHORTEST_BRAKING_S)  # RouteClock's peak is 1.5 times its mean


@dataclass(frozen=True)
class Withdrawal:
    """It keeps its slot while it sinks under the formation, so that nobody runs into it. Only then does it stop."""

    sink_s: float  # when it begins
    bottom: float  # the height at which it ends
    clear_depth: float  # under the formation, from where it may leave its slot
    blind: bool  # it has no poses: `bottom` is under the floor, and there its motors are stopped
    top: float | None = None  # its height when it began, plus what its climb still adds
    climb: float = 0.0  # m/s then; it fades, since a climb that is ended at once leaves no thrust to steer with
    release: Floats | None = None  # (2, 2) horizontal position and velocity when it left its slot
    brake: RouteClock | None = None

    def state(self, t: float, slot: Floats) -> Floats:
        """(3, 3) its position, velocity and acceleration, given those of its slot."""
        state = slot.copy()
        if self.top is not None:
            speeding, slowing = (
                RouteClock(0.0, start, SINK_RAMP_S) for start in (self._sunk_s(0.0), self._sunk_s(np.inf))
            )
            state[:, 2] = SINK_SPEED * np.subtract(speeding.read(t), slowing.read(t))
            fading = RouteClock(self.sink_s, self.sink_s, CLIMB_FADE_S)
            state[:, 2] += self.climb * np.array(fading.read(t))
            state[0, 2] += self.top - self.climb * CLIMB_FADE_S / 2.0
        if self.release is not None and self.brake is not None:
            state[:, :2] = np.outer(self.brake.read(t), self.release[1])
            state[0, :2] += self.release[0]
        return state

    def advanced(self, t: float, slot: Floats) -> "Withdrawal":
        """Its next stage, once that is due."""
        if self.top is None and t >= self.sink_s:
            height, climb = slot[:2, 2].tolist()
            return replace(self, sink_s=t, top=height + climb * CLIMB_FADE_S / 2.0, climb=climb).advanced(t, slot)
        if self.top is not None and self.brake is None and t >= self._sunk_s(self.clear_depth):
            brake = RouteClock(t, t, braking_time(float(np.linalg.norm(slot[1, :2]))))
            return replace(self, release=slot[:2, :2].copy(), brake=brake)
        return self

    def over(self, t: float) -> bool:
        if self.brake is None:
            return False
        return t >= max(self.brake.rest_s, self._sunk_s(np.inf) + SINK_RAMP_S, self.sink_s + CLIMB_FADE_S)

    def _sunk_s(self, depth: float) -> float:
        """When it is this far down, or at the bottom; ramps aside."""
        assert self.top is not None
        climbing_s = max(self.climb, 0.0) / BRAKING_ACCELERATION
        return self.sink_s + climbing_s + min(depth, max(self.top - self.bottom, 0.0)) / SINK_SPEED
