"""How a failed drone that still obeys leaves a moving formation."""

from dataclasses import dataclass, replace

import numpy as np

from mqs_flight.flight.motion import RouteClock, rest_to_rest
from mqs_flight.model.arrays import Floats

SINK_S = 1.2
LOWEST_SINK_M = 0.25  # above the standing height
BRAKING_ACCELERATION = 1.5  # m/s², peak
SHORTEST_BRAKING_S = 0.3


def braking_time(speed: float) -> float:
    return max(1.5 * speed / BRAKING_ACCELERATION, SHORTEST_BRAKING_S)  # RouteClock's peak is 1.5 times its mean


@dataclass(frozen=True)
class Withdrawal:
    """It keeps its slot while it sinks under the formation, so that nobody runs into it. Only then does it stop."""

    sink_s: float  # when it begins
    depth: float  # m
    release: Floats | None = None  # (2, 3) position and velocity when it left its slot
    brake: RouteClock | None = None

    @property
    def sunk_s(self) -> float:
        return self.sink_s + SINK_S

    def state(self, t: float, slot: Floats) -> Floats:
        """(3, 3) its position, velocity and acceleration, given those of its slot."""
        if self.release is None or self.brake is None:
            sunk = slot.copy()
            sunk[:, 2] -= self.depth * rest_to_rest(t - self.sink_s, SINK_S)
            return sunk
        state = np.outer(self.brake.read(t), self.release[1])
        state[0] += self.release[0]
        return state

    def released(self, t: float, slot: Floats) -> "Withdrawal":
        state = self.state(t, slot)
        brake = RouteClock(t, t, braking_time(float(np.linalg.norm(state[1]))))
        return replace(self, release=state[:2], brake=brake)
