"""The compensation in a flight: what it adds to the streamed setpoints, however the route's clock runs."""

from collections.abc import Sequence

import numpy as np

from mqs_flight.flight.guidance.routes import Route
from mqs_flight.flight.guidance.setpoints import Guidance
from mqs_flight.model.arrays import Floats
from mqs_flight.model.compensation import Response
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.planning.compensation.response import transfers
from mqs_flight.planning.compensation.shaper import Shaper, smooth_step

LEAVING_S = 0.5  # in which a drone that leaves the route loses its correction


class Shaping:
    """At the planned rate a drone gets the planned correction, so a leader that is taken over feels no change.

    That correction is for the planned timing, and fades as the clock slows. What stays is the part that is in
    proportion to the velocity, which holds at any rate and in either direction: drag, and the age of the poses.
    """

    def __init__(self, plan: Plan, responses: Sequence[Response], real: Sequence[bool]) -> None:
        shaper, self.route = Shaper(plan), Route.of_plan(plan)
        self.responses = tuple(responses)
        self.uploads = tuple(shaper.upload(slot, responses[slot], real[slot]) for slot in range(LEADERS))
        self._steady = np.array([[part[0].real for part in transfers(own)[:3]] for own in responses]).swapaxes(0, 1)
        self._steady[1] = 0.0
        self._timed = shaper.corrections(responses, real)
        self._timed -= self._steady * plan.positions(shaper.times, 1)[:, None]
        self._timed[[0, -1]] = 0.0
        self._left_s = np.full(len(responses), np.inf)

    def terms(self, t: float, guidance: Guidance, nominal: Floats) -> Floats:
        """(3, N, 3) for the time t. `nominal` is the route's state then. Only the mission's own route is shaped."""
        if guidance.route is not self.route:
            return np.zeros_like(nominal)
        tau, rate, _ = guidance.clock.read(t)
        place = min(max(tau / self.route.duration, 0.0), 1.0) * (len(self._timed) - 1)
        row = min(int(place), len(self._timed) - 2)
        timed = self._timed[row] + (place - row) * (self._timed[row + 1] - self._timed[row])
        terms = self._steady * nominal[1] + max(rate, 0.0) ** 3 * timed
        if not guidance.on_route.all():
            self._left_s = np.where(guidance.on_route, np.inf, np.minimum(self._left_s, t))
            terms *= 1.0 - smooth_step((t - self._left_s) / LEAVING_S)[:, None]
        return terms
