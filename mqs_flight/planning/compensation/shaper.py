"""A plan's commands for given drones: what the leaders get uploaded, and what is added to the streamed setpoints."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.compensation import Response
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.planning.compensation.response import filtered, transfers
from mqs_flight.planning.compensation.uploads import corrected

FINEST_STEP_S, MOST_STEPS, MOST_ROWS = 0.02, 20_000, 500_000  # a row is one drone at one step
MOST_SPEED = 0.5  # m/s that a correction adds to a setpoint; to its position it adds at most δ
MOST_ACCELERATION = 2.5  # m/s²
MOST_VERTICAL_ACCELERATION = 1.5  # Mellinger flips when it is left with little thrust to point
MOST_LEARNT = 1.5  # m/s²
_BLUR_S = 0.04  # a plan's jerk may jump, and a setpoint must not
_FADE_S = 0.1


class Shaper:
    """For one plan that has a compensation. What was learnt is from real drones, and so virtual ones go without."""

    def __init__(self, plan: Plan) -> None:
        assert plan.compensation
        self._plan, self._compensation = plan, plan.compensation
        steps = min(math.ceil(plan.duration / FINEST_STEP_S), MOST_STEPS, MOST_ROWS // plan.formation.count)
        self.times = np.linspace(0.0, plan.duration, max(steps, 2) + 1)
        self._velocities = np.stack([leader.evaluate(self.times, 1) for leader in plan.leaders], axis=1)
        self._learnt = resampled(plan.compensation.learnt, len(self.times), plan.formation.count)
        self.upload, self._streamed = cache(self._upload), cache(self._leaders_streamed)

    def _upload(self, slot: int, response: Response, real: bool = True) -> Trajectory:
        through, step_s, limits = transfers(response), self.times[1], self._compensation
        correction = filtered(self._velocities[:, slot], step_s, through.uploaded)
        if real and limits.learnt is not None:
            correction += filtered(self._learnt[:, slot], step_s, through.uploaded_push)
        bounds = self._plan.delta, limits.max_speed, limits.max_acceleration
        return corrected(self._plan.leaders[slot], self.times, correction, bounds)

    def corrections(self, responses: Sequence[Response], real: Sequence[bool]) -> Floats:
        """(S, 3, N, 3) what each slot's position, velocity and acceleration exceed the plan's by, at `times`."""
        table, mixes = np.empty((len(self.times), 3, len(responses), 3)), self._plan.formation.barycentric
        for response in set(responses[LEADERS:]):
            slots = [slot for slot, own in enumerate(responses) if own == response]
            table[:, :, slots] = mixes[slots] @ self._streamed(response)
        table[:, :, :LEADERS] = 0.0
        table[:, 2] += self._learnt * np.array(real)[:, None]
        table[:, 2, :, 2] = np.clip(table[:, 2, :, 2], -MOST_VERTICAL_ACCELERATION, MOST_VERTICAL_ACCELERATION)
        most = np.array([self._plan.delta, MOST_SPEED, MOST_ACCELERATION])[:, None]
        fade = smooth_step(np.minimum(self.times, self.times[::-1]) / _FADE_S)[:, None, None]
        table *= (fade * most / np.maximum(lengths(table), most))[..., None]
        for slot, leader in enumerate(self._plan.leaders):
            upload = self.upload(slot, responses[slot], real[slot])
            for order in range(3):
                table[:, order, slot] = upload.evaluate(self.times, order) - leader.evaluate(self.times, order)
        table[[0, -1]] = 0.0
        return table

    def _leaders_streamed(self, response: Response) -> Floats:
        """(S, 3, 3 leaders, 3) as if they were streamed. A follower's correction is a mix of these, like its path."""
        parts = transfers(response)[:3]
        return np.stack([filtered(self._velocities, self.times[1], part, _BLUR_S) for part in parts], axis=1)


def expected_uploads(plan: Plan) -> tuple[Trajectory, ...]:
    """What the leaders get if they are the drones that the plan expects."""
    if plan.compensation is None:
        return plan.leaders
    shaper = Shaper(plan)
    return tuple(shaper.upload(slot, plan.compensation.response) for slot in range(LEADERS))


def resampled(learnt: Floats | None, samples: int, count: int) -> Floats:
    """(samples, N, 3) evenly over the same span."""
    if learnt is None:
        return np.zeros((samples, count, 3))
    place = np.linspace(0.0, len(learnt) - 1.0, samples)
    row = np.minimum(place.astype(int), len(learnt) - 2)
    return learnt[row] + (place - row)[:, None, None] * (learnt[row + 1] - learnt[row])


def smooth_step(share: Floats) -> Floats:
    """From 0 to 1, with no slope at either end."""
    share = np.minimum(np.maximum(share, 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)
