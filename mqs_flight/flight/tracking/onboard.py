"""Positions for labs without motion capture: the drones' own estimates (Lighthouse, Loco), while those can be believed.

A drone that has lost its positioning goes on reporting that it is where it should be, while it really drifts away.
"""

import math
from collections.abc import Iterator

import numpy as np

from mqs_flight.flight.ports import Deck, DeckReport, PoseFrame, Swarm, Telemetry

# Of the drone's own filter, in m². Without a deck, positions that something else sends the drone must keep it low.
LARGEST_VARIANCE: dict[Deck, float] = {"lighthouse": 0.001, "loco": 0.02, "flow": 0.001, "none": 0.001}
BLIND_GROWTH = 10.0  # of a variance that has risen from each sample to the next
LONGEST_SHIFT_S = 0.08  # of a sample along its velocity; at 1 m/s² that errs by 3 mm


class DeckMonitor:
    """Judges one drone's reports in turn.

    A deck's own status admits a loss 0.5 to 1.2 s late. The variance tells sooner: every measurement lowers it, so one
    that only rises, and by much, shows that none is coming. But it also rises when one base station of several is
    hidden, so a rise in which the base stations change is held to the fixed limit alone.
    """

    def __init__(self) -> None:
        self._last: DeckReport | None = None
        self._risen_from = math.inf

    def is_positioned(self, report: DeckReport) -> bool:
        last, self._last = self._last, report
        if last is None or report.base_stations != last.base_stations:
            self._risen_from = math.inf
        elif report.variance_m2 <= last.variance_m2:
            self._risen_from = report.variance_m2 or math.inf  # zero is a rounded number, and no base for a ratio
        limit = min(LARGEST_VARIANCE[report.deck], BLIND_GROWTH * self._risen_from)
        return report.receiving and report.variance_m2 <= limit


class OnboardPoses:
    """A `PoseSource` made of telemetry. A frame holds only the drones that have reported since the last.

    Each drone takes its samples in its own time, and they overtake each other on the way. So the samples of one poll
    are moved along their velocities to one instant, later than that of the last frame. A sample that is too old for
    that is left out. A drone's positioning is judged once the pre-flight check has called `Drone.watch_positioning`.
    """

    def __init__(self, swarm: Swarm) -> None:
        self._drones = swarm.drones
        self._taken_s = [-math.inf] * len(self._drones)
        self._monitors = [DeckMonitor() for _ in self._drones]
        self._captured_s = -math.inf

    def poll(self) -> list[PoseFrame]:
        reports = dict(self._new_reports())
        if not reports:
            return []
        t = self._captured_s = max(self._captured_s + 1e-3, *(report.sampled_s for report in reports.values()))
        poses = np.full((len(self._drones), 7), np.nan)
        for index, report in reports.items():
            if (shift_s := t - report.sampled_s) <= LONGEST_SHIFT_S:
                moved = (place + speed * shift_s for place, speed in zip(report.position, report.velocity, strict=True))
                poses[index] = *moved, *report.quaternion
        return [PoseFrame(max(report.arrived_s for report in reports.values()), poses[:, :3], poses[:, 3:], t)]

    def _new_reports(self) -> Iterator[tuple[int, Telemetry]]:
        for index, drone in enumerate(self._drones):
            if (report := drone.telemetry()) and report.arrived_s > self._taken_s[index]:
                self._taken_s[index] = report.arrived_s
                if report.deck is None or self._monitors[index].is_positioned(report.deck):
                    yield index, report

    def bodies(self) -> set[str]:
        return set()

    def problem(self) -> str:
        return "Positions come from the drone's own telemetry: check its link and its positioning deck."

    def close(self) -> None:
        """The swarm owns the links."""
