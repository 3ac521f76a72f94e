"""Moving an offset to its goal smoothly, within limits of speed and acceleration."""

import numpy as np

from mqs_flight.model.arrays import Floats, lengths

RESPONSE_RATE = 4.0  # rad/s, of the critically damped end of the approach
JERK_S = 0.04  # the time constant of the acceleration
# m/s². Mellinger has no tilt limit: asked to end a quick climb, it is left with little thrust to point, and flips.
LEAST_ACCELERATION, LARGEST_ACCELERATION = np.array([-2.0, -2.0, -1.5]), np.array([2.0, 2.0, 2.0])


def eased(offsets: Floats, goals: Floats, speeds: Floats, interval: float) -> Floats:
    """(3, N, 3) the offsets with their velocity and acceleration, one step nearer to their (N, 3) goals.

    `speeds` is (N, 2): the limits of the horizontal and of the vertical speed.
    """
    wanted = RESPONSE_RATE / 2.0 * (goals - offsets[0])
    wanted[:, :2] *= (speeds[:, 0] / np.maximum(lengths(wanted[:, :2]), speeds[:, 0]))[:, None]
    wanted[:, 2] = np.minimum(np.maximum(wanted[:, 2], -speeds[:, 1]), speeds[:, 1])
    push = np.minimum(np.maximum(2.0 * RESPONSE_RATE * (wanted - offsets[1]), LEAST_ACCELERATION), LARGEST_ACCELERATION)
    result = np.empty_like(offsets)
    result[2] = offsets[2] + min(interval / JERK_S, 1.0) * (push - offsets[2])
    result[1] = offsets[1] + result[2] * interval
    result[0] = offsets[0] + result[1] * interval
    return result
