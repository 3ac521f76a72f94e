"""A follower law of one's own: the built-in `plan` law, with integral action on the follower's remaining error.

Try it:  mqs rehearse indoor --set flight.follow=integral_law.py:steer
"""

from typing import Any

import numpy as np

import mqs_flight as mqs

GAIN = 0.3  # 1/s
MOST_CORRECTION_M = 0.05


def steer(follower: mqs.Follower, state: dict[str, Any]) -> np.ndarray:
    position, velocity, acceleration = follower.plan

    # Keep the formation: stand off the plan as far as the neighbours do, in their weighted mean.
    errors = follower.neighbour_positions - follower.neighbour_plans
    target = position + follower.coupling * follower.weights @ errors

    # Its own position was measured a moment ago, so move that on to the time at which the setpoint will act.
    expected = follower.position + follower.velocity * follower.age
    correction = state.get("correction", 0.0) + GAIN * follower.dt * (target - expected)
    state["correction"] = correction.clip(-MOST_CORRECTION_M, MOST_CORRECTION_M)

    return np.array([target + state["correction"], velocity, acceleration])
