"""The tracker: from the frames of the positioning system to where each drone is. It reads no clock, file or radio."""

from dataclasses import replace

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.markers import Markers
from mqs_flight.flight.tracking.rigid_bodies import RigidBodies
from mqs_flight.flight.tracking.search import Search
from mqs_flight.flight.tracking.symmetry import layout_warnings
from mqs_flight.flight.tracking.tracks import Sighting, Tracks
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import ONE_MARKER, Fleet

__all__ = ["Sighting", "Tracker", "layout_warnings", "make_tracker"]


class Tracker(Tracks):
    """Rows are in the order of the fleet."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(len(fleet.drones))
        self._onboard = fleet.positioning.system == "onboard"
        self._search = Search(self)
        self._in_cloud = np.array([bool(drone.markers) for drone in fleet.drones])
        self._bodies = None if self._in_cloud.all() else RigidBodies(self, self._search, ~self._in_cloud)
        self._markers = Markers(self, self._search, fleet) if self._in_cloud.any() else None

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
        for finder in (self._bodies, self._markers):
            if finder:
                finder.locate(frame, sighting, velocities)
        self.absorb(sighting)
        np.copyto(self.velocity, velocities, where=~np.isnan(velocities))
        return sighting

    def problem(self, index: int) -> str:
        """Why that drone is not found, with the cure; empty if nothing is known."""
        if self._search.doubted_s[index] > self.seen_s[index]:
            return (
                "It was out of sight, and what has come into view cannot be told from another drone or a reflection. "
                "Stand it on its position_m, in view of the cameras, and start again."
            )
        if self.jumped[index]:
            return "Its rigid body has leapt to where the drone cannot be. Give each drone its own marker pattern."
        return self._markers.problem(index) if self._markers and self._in_cloud[index] else ""

    def unclaimed(self) -> Floats:
        """(K, 3) where the newest cloud has something that looks like a drone of the fleet, but belongs to none."""
        return self._markers.unclaimed() if self._markers else np.zeros((0, 3))


def make_tracker(fleet: Fleet) -> Tracker:
    """A tracker whose kernels are compiled, so that none compiles in the air."""
    drones = [
        replace(drone, position_m=(float(index), 0.0, 0.0), markers=ONE_MARKER if drone.markers else ())
        for index, drone in enumerate({bool(drone.markers): drone for drone in fleet.drones}.values())
    ]
    trial = Tracker(replace(fleet, drones=tuple(drones)))
    places = np.array([drone.position_m for drone in drones])
    for t in (0.0, 0.01, 0.02, 0.03, 1.0):  # the drones are found, and then lost
        trial.update(PoseFrame(t, places, np.full((len(drones), 4), 0.5), markers=places), t)
    return Tracker(fleet)
