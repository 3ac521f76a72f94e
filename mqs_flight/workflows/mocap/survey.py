"""The sums that are kept while frames come in, and the result that is made of them."""

import math
from collections import deque
from typing import Any

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.trackers import make_tracker
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.workflows.mocap.floor import better_settings, on_floor
from mqs_flight.workflows.mocap.stands import find_stands, steady_places

GAP_S = 0.1  # a flight notices a drone that is unseen for this long
_RECENT_S = 0.5
_SAMPLE_S, _SAMPLES = 0.1, 9  # of the cloud, for what stands in it at the end


class Survey:
    """Rigid bodies are counted as the system names them. Drones that have markers go through the flight's tracker."""

    def __init__(self, fleet: Fleet) -> None:
        count, self._fleet = len(fleet.drones), fleet
        self._in_cloud = np.array([bool(drone.markers) for drone in fleet.drones])
        self._tracker = make_tracker(fleet) if self._in_cloud.any() else None
        self._times_s: list[tuple[float, float]] = []  # of each frame's arrival and capture
        self._marker_counts: list[int] = []
        self._seen, self._seen_s, self._longest_gap_s = np.zeros(count, int), np.full(count, np.nan), np.zeros(count)
        self._first, self._last = np.full((count, 3), np.nan), np.full((count, 3), np.nan)
        self._attitudes = np.full((count, 4), np.nan)
        self._clouds: deque[Floats] = deque(maxlen=_SAMPLES)
        self._unclaimed: deque[Floats] = deque(maxlen=_SAMPLES)
        self._sampled_s = -math.inf

    @property
    def began_s(self) -> float | None:
        """When the first frame arrived."""
        return self._times_s[0][0] if self._times_s else None

    def in_view(self, now_s: float) -> int:
        return int(np.sum(now_s - self._seen_s < _RECENT_S))

    def add(self, frame: PoseFrame) -> None:
        self._times_s.append((frame.arrived_s, frame.captured_s))
        if frame.markers is not None:
            self._marker_counts.append(len(frame.markers))
        positions = frame.positions
        if self._tracker:
            found = self._tracker.update(frame, frame.captured_s).positions
            positions = np.where(self._in_cloud[:, None], found, positions)
            if frame.markers is not None and frame.captured_s - self._sampled_s >= _SAMPLE_S:
                self._sampled_s = frame.captured_s
                self._clouds.append(frame.markers)
                self._unclaimed.append(self._tracker.unclaimed())
        seen = np.isfinite(positions[:, 0])
        self._first[seen & (self._seen == 0)] = positions[seen & (self._seen == 0)]
        self._last[seen], self._attitudes[seen] = positions[seen], frame.quaternions[seen]
        self._longest_gap_s = np.fmax(self._longest_gap_s, frame.arrived_s - self._seen_s)
        self._seen_s[seen] = frame.arrived_s
        self._seen += seen

    def stream(self, end_s: float) -> dict[str, Any]:
        """The rate is that between the gaps. A silence at the end is a gap too."""
        arrived, captured = np.reshape(self._times_s, (-1, 2)).T
        periods, waits, ages = np.diff(captured), np.diff(arrived, append=end_s), arrived - captured
        if len(periods):
            periods = periods[periods <= max(GAP_S, 3 * periods.mean())]
        return {
            "frames": len(arrived),
            "duration_s": round(end_s - arrived[0], 3) if len(arrived) else 0.0,
            "rate_hz": round(1 / periods.mean(), 1) if len(periods) else 0.0,
            "latency_s": round(np.median(ages), 5) if len(ages) else None,
            "largest_latency_s": round(ages.max(), 5) if len(ages) else None,
            "gaps": int(np.sum(waits > GAP_S)),
            "longest_gap_s": round(waits.max(), 4) if len(waits) else None,
            "markers": round(np.median(self._marker_counts)) if self._marker_counts else None,
        }

    def drones(self, end_s: float) -> list[dict[str, Any]]:
        longest_gap_s, standing = np.fmax(self._longest_gap_s, end_s - self._seen_s), on_floor(self._last)
        return [
            {
                "name": drone.name,
                "seen": round(self._seen[index] / max(len(self._times_s), 1), 4),
                "first_position_m": _point(self._first[index]),
                "last_position_m": _point(self._last[index]),
                "longest_gap_s": round(longest_gap_s[index], 4) if self._seen[index] else None,
                "on_floor": bool(standing[index]) if self._seen[index] else None,
                "problem": self._tracker.problem(index) if self._tracker and not self._seen[index] else "",
            }
            for index, drone in enumerate(self._fleet.drones)
        ]

    def suggestion(self) -> dict[str, Any]:
        """For each rigid body, where it was first seen: the user may have picked it up since."""
        bodies = (self._seen > 0) & ~self._in_cloud
        points, attitudes = self._first[bodies], self._attitudes[bodies]
        if self._clouds:
            points = np.concatenate([points, max(self._clouds, key=len)])
        if self._tracker and (self._seen > 0).all() and on_floor(self._first).all():
            return {}
        expected = sum(len(drone.markers) for drone in self._fleet.drones) + int(bodies.sum())
        return better_settings(self._fleet.positioning, points, attitudes[np.isfinite(attitudes[:, 0])], expected)

    def stands(self) -> dict[str, Any]:
        """For the drones that have markers."""
        if not self._clouds:
            return {"stands": [], "spare_m": []}
        drones = [drone for drone in self._fleet.drones if drone.markers]
        spots = np.array([drone.position_m or (np.nan,) * 3 for drone in drones])
        now = np.where((self._times_s[-1][0] - self._seen_s < _RECENT_S)[:, None], self._last, np.nan)
        found = find_stands(spots, self._first[self._in_cloud], now[self._in_cloud], steady_places(self._unclaimed))
        stands = [
            {"name": drone.name, "position_m": _point(place, 3), "guessed": bool(guessed)}
            for drone, place, guessed in zip(drones, found.places, found.guessed, strict=True)
            if np.isfinite(place[0])
        ]
        return {"stands": stands, "spare_m": [_point(place, 3) for place in found.spare]}


def _point(point: Floats, digits: int = 5) -> list[float] | None:
    return [round(value, digits) + 0.0 for value in point.tolist()] if np.isfinite(point[0]) else None
