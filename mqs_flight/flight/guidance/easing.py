"""Moving an offset to its goal smoothly, within limits of speed and acceleration."""

import math

from numba import njit

from mqs_flight.model.arrays import Floats

RESPONSE_RATE = 4.0  # rad/s, of the critically damped end of the approach
JERK_S = 0.04  # the time constant of the acceleration
# m/s². Mellinger has no tilt limit: asked to end a quick climb, it is left with little thrust to point, and flips.
LARGEST_ACCELERATION, LARGEST_DROP = 2.0, 1.5


@njit(cache=True)
def ease(offsets: Floats, goals: Floats, speeds: Floats, interval: float) -> None:
    """Takes the (3, N, 3) offsets, with their velocity and acceleration, one step nearer to their (N, 3) goals.

    `speeds` is (N, 2): the limits of the horizontal and of the vertical speed.
    """
    for i in range(len(goals)):
        level = math.hypot(goals[i, 0] - offsets[0, i, 0], goals[i, 1] - offsets[0, i, 1])
        for axis in range(3):
            way, limit = goals[i, axis] - offsets[0, i, axis], speeds[i, axis // 2]
            wanted = way * limit / max(abs(way) if axis == 2 else level, 2.0 * limit / RESPONSE_RATE)
            push = 2.0 * RESPONSE_RATE * (wanted - offsets[1, i, axis])
            push = min(max(push, -LARGEST_DROP if axis == 2 else -LARGEST_ACCELERATION), LARGEST_ACCELERATION)
            offsets[2, i, axis] += min(interval / JERK_S, 1.0) * (push - offsets[2, i, axis])
            offsets[1, i, axis] += offsets[2, i, axis] * interval
            offsets[0, i, axis] += offsets[1, i, axis] * interval
