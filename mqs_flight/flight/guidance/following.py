"""The follower law in a flight: what it adds to the followers' setpoints."""

import numpy as np

from mqs_flight.flight.guidance.follower_laws import LAWS, follower_setpoints, without_skew
from mqs_flight.flight.guidance.user_law import UserLaw
from mqs_flight.flight.poses import Poses
from mqs_flight.flight.setup import FlightJob
from mqs_flight.model.arrays import Bools, Floats


class Following:
    def __init__(self, job: FlightJob) -> None:
        assert job.plan
        formation, settings = job.plan.formation, job.mission.flight
        self._law, self._coupling = LAWS[settings.built_in_law], settings.coupling
        self._neighbours = np.ascontiguousarray(formation.neighbours, dtype=np.int64)
        self._weights = np.ascontiguousarray(formation.weights, dtype=float)
        self.skew_s = np.zeros(formation.count)  # by how much each leader started later than the route's clock
        self.failure = ""  # a sentence, once the user's law has failed
        self._own = UserLaw(job.law, formation, settings.coupling, job.plan.delta) if job.law else None

    def terms(self, t: float, tau: float, nominal: Floats, poses: Poses, planned: Floats, usable: Bools) -> Floats:
        """(3, N, 3) for the time t, when the route's clock reads τ. `planned` is for the instants of `poses.seen_s`.

        A leader that started late is not in error by that much, so its skew is taken out before the graph amplifies it.
        """
        setpoints = np.empty_like(nominal)
        then = without_skew(planned, nominal[1], self.skew_s[:, None])
        arrays = (usable, poses.position, poses.velocity, t - poses.seen_s, then, nominal, setpoints)
        follower_setpoints(self._law, self._coupling, self._neighbours, self._weights, *arrays)
        if self._own:
            self._own.steer(tau, *arrays)
            self.failure = self._own.failure
        return setpoints - nominal
