"""Positions for labs without motion capture: the drones' own estimates (Lighthouse, Loco)."""

import numpy as np

from mqs_flight.flight.ports import PoseFrame, Swarm


class OnboardPoses:
    """A `PoseSource` made of telemetry. A frame holds only the drones that have reported since the last."""

    def __init__(self, swarm: Swarm, latency_s: float) -> None:
        self._drones, self._latency_s = swarm.drones, latency_s
        self._taken_s = [-np.inf] * len(self._drones)

    def poll(self) -> list[PoseFrame]:
        frames: dict[float, PoseFrame] = {}
        count = len(self._drones)
        for index, drone in enumerate(self._drones):
            report = drone.telemetry()
            if report is None or report.arrived_s <= self._taken_s[index]:
                continue
            self._taken_s[index] = report.arrived_s
            t = float(np.fmin(report.sampled_s + self._latency_s, report.arrived_s))  # the station takes it off again
            frame = frames.setdefault(t, PoseFrame(t, np.full((count, 3), np.nan), np.full((count, 4), np.nan)))
            frame.positions[index], frame.quaternions[index] = report.position, report.quaternion
        return [frames[t] for t in sorted(frames)]

    def bodies(self) -> set[str]:
        return set()

    def problem(self) -> str:
        return "Positions come from the drone's own telemetry: check its link and its positioning deck."

    def close(self) -> None:
        """The swarm owns the links."""
