"""Where every drone is, real or virtual, in the order of the ids; and the poses that are sent on to the real ones."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mqs_flight.flight.ports import PoseSource, Swarm, Telemetry
from mqs_flight.flight.setup import Setup
from mqs_flight.flight.tracking.trackers import Sighting, make_tracker
from mqs_flight.model.arrays import Floats, Ints

OLDEST_POSE_SENT_S = 0.06  # beyond the usual latency
OLDEST_ESTIMATE_S = 0.5
SILENT_MOCAP_S = 0.05  # after this, a tick without a frame gets an empty one


class VirtualDrones(Protocol):
    """The simulated drones, which come after the real ones in the fleet."""

    failure: str  # an error that has ended their simulation; empty while it runs

    def stand_at(self, places: Floats) -> None:
        """Put them on the floor at (V, 3) places."""

    def state(self, t: float) -> Floats:
        """(V, 10) position, velocity and quaternion at a recent time; NaN for one that cannot be seen."""


class Poses:
    """Arrays are in the order of the fleet, and after `reorder` in the order of the ids."""

    def __init__(self, setup: Setup, source: PoseSource, virtual: VirtualDrones | None) -> None:
        count, self._real = len(setup.fleet.drones), len(setup.real_fleet.drones)
        self.source, self.virtual, self.tracker = source, virtual, make_tracker(setup.real_fleet)
        self._positioning = setup.fleet.positioning
        self._order: Ints = np.arange(count)  # the fleet's index of each id, and the reverse
        self._ids: Ints = np.arange(count)
        self._state = np.full((count, 14), np.nan)  # in the order of the fleet
        self._state[:, 10], self._state[:, 11:] = -np.inf, 0.0
        self._unsent = np.full((self._real, 7), np.nan)  # position and quaternion
        self.feeding = False  # poses are sent to the drones
        self.offsets: Floats = np.zeros((count, 3))  # each drone is sent its position less this
        self.sightings: list[Sighting] = []  # of this tick
        self.filler: Sighting | None = None  # in a tick without any, once the system has been silent for a while
        self.newest_s = -np.inf  # the time of the newest of either
        self._frame_s = -np.inf
        self._estimates = np.full((self._real, 7), np.nan)  # time, position and velocity by each drone's own filter
        self._publish()

    def reorder(self, order: Ints) -> None:
        self._order, self._ids, self.sightings = order, np.argsort(order), []
        self._publish()

    def age(self, now: float) -> Floats:
        """(N,) by how much each drone's last believed pose is older than a fresh one would be."""
        return now - self._positioning.latency_s - self.seen_s

    def listen(self, now: float) -> None:
        tracker, latency_s, real = self.tracker, self._positioning.latency_s, self._real
        self.sightings, self.filler = [], None
        if frames := self.source.poll():
            own = self._estimates
            for frame in frames:
                t = frame.arrived_s - latency_s if np.isnan(frame.captured_s) else frame.captured_s
                seen = tracker.update(frame, t, own[:, 1:4] + own[:, 4:] * (t - own[:, :1]))
                np.copyto(self._unsent, np.concatenate(seen[1:], axis=1), where=~np.isnan(seen.positions[:, :1]))
                self.sightings.append(self._completed(seen))
            self._frame_s = t
        elif (t := now - latency_s - SILENT_MOCAP_S) > self._frame_s:
            self.filler = self._completed(Sighting(t, np.full((real, 3), np.nan), np.full((real, 4), np.nan)))
        else:
            return
        self.newest_s, state = max(self.newest_s, t), self._state[:real].T
        state[:3], state[3:6], state[6:10] = tracker.position.T, tracker.velocity.T, tracker.quaternion.T
        state[10], state[11], state[12], state[13] = tracker.seen_s, tracker.jumped, tracker.flipped, tracker.swapped
        self._publish()

    def forward(self, now: float, swarm: Swarm) -> None:
        """Send each real drone its newest pose, unless it has had that one or it is stale."""
        age = now - self._positioning.latency_s - self.tracker.seen_s
        fresh = np.flatnonzero(~np.isnan(self._unsent[:, 0]) & (age < OLDEST_POSE_SENT_S))
        rows = self._unsent[fresh]
        if not self._positioning.send_orientation:
            rows[:, 3:] = np.nan
        if len(rows):
            swarm.send_poses(fresh, rows[:, :3] - self.offsets[self._ids[fresh]], rows[:, 3:])
        self._unsent.fill(np.nan)

    def note_estimates(self, now: float, reports: Sequence[Telemetry | None]) -> None:
        """They help to find a drone again. Our offset is put back into them."""
        rows, ids = self._estimates, self._ids[: self._real]
        rows.fill(np.nan)
        for row, index in enumerate(ids.tolist() if self.feeding else ()):
            if (report := reports[index]) and now - report.sampled_s < OLDEST_ESTIMATE_S:
                rows[row] = report.sampled_s, *report.position, *report.velocity
        rows[:, 1:4] += self.offsets[ids]

    def _completed(self, seen: Sighting) -> Sighting:
        """With the virtual drones as they were at that instant."""
        t, positions, quaternions = seen
        if self.virtual:
            state = self.virtual.state(t)
            positions, quaternions = np.vstack([positions, state[:, :3]]), np.vstack([quaternions, state[:, 6:]])
            timed = np.column_stack([state, np.full(len(state), t)])
            np.copyto(self._state[self._real :, :11], timed, where=~np.isnan(state[:, :1]))
        return Sighting(t, positions[self._order], quaternions[self._order])

    def _publish(self) -> None:
        state = self._state[self._order]
        self.position, self.velocity = state[:, :3].copy(), state[:, 3:6].copy()
        self.quaternion, self.seen_s = state[:, 6:10].copy(), state[:, 10]
        self.oddities = state[:, 11:].T  # (3, N) whether it has jumped, flipped, or swapped names
