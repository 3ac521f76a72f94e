"""The tracker: from the frames of the positioning system to where each drone is. It reads no clock, file or radio."""

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.rigid_bodies import RigidBodies
from mqs_flight.flight.tracking.search import Search
from mqs_flight.flight.tracking.tracks import Sighting, Tracks
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet

__all__ = ["Sighting", "Tracker", "make_tracker"]


class Tracker(Tracks):
    """Rows are in the order of the fleet."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(len(fleet.drones))
        self._onboard = fleet.positioning.system == "onboard"
        self._search = Search(self)
        self._bodies = RigidBodies(self, self._search, np.array([not drone.markers for drone in fleet.drones]))

    def update(self, frame: PoseFrame, captured_s: float, estimates: Floats | None = None) -> Sighting:
        """`estimates` is (N, 3): where each drone's own filter puts it at `captured_s`; NaN where that is not known."""
        count = len(self.seen_s)
        sighting = Sighting(float(captured_s), np.full((count, 3), np.nan), np.full((count, 4), np.nan))
        self.jumped.fill(False)
        if self._onboard:  # each drone reports for itself, so no name can be wrong
            told = np.isfinite(frame.positions).all(axis=1)
            sighting.positions[told], sighting.quaternions[told] = frame.positions[told], frame.quaternions[told]
            self.absorb(sighting)
            return sighting
        velocities = np.full((count, 3), np.nan)
        self._search.note(sighting.t_s, estimates)
        self._bodies.locate(frame, sighting, velocities)
        self.absorb(sighting)
        np.copyto(self.velocity, velocities, where=~np.isnan(velocities))
        return sighting

    def problem(self, index: int) -> str:
        """Why that drone is not found, with the cure; empty if nothing is known."""
        return ""


def make_tracker(fleet: Fleet) -> Tracker:
    """A tracker whose kernels are compiled, so that none compiles in the air."""
    count, trial = len(fleet.drones), Tracker(fleet)
    places = np.arange(3.0 * count).reshape(count, 3)
    for t in (0.0, 1.0):
        trial.update(PoseFrame(t, places, np.full((count, 4), 0.5)), t)
    return Tracker(fleet)
