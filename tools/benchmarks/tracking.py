"""The marker tracker's time for a frame of 50 drones, beside a plain tracker made of SciPy's parts."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from mqs_flight.flight.tracking.trackers import Sighting
from tools.benchmarks.table import row
from tools.tracking_flights import FOUR, SINGLE, Flight, fly

DRONES, OUTAGES_S = 50, (0.3, 0.6, 1.0, 1.5, 2.0)
SEEN_S = 15.0  # in each flight, besides its outage
FASTEST_M_S = 2.0  # Crazyswarm's default limit


class NearestMarkers:
    """The peer: one least-distance matching of all markers to the cloud, then a rigid fit for each drone."""

    def __init__(self, fleet):
        self._layout = np.array(fleet.drones[0].markers)
        self._markers = np.array([drone.position_m for drone in fleet.drones])[:, None] + self._layout
        self.seen_s = np.full(len(fleet.drones), -np.inf)

    def update(self, frame, t, estimates):
        count, size = self._markers.shape[:2]
        distances = cdist(self._markers.reshape(-1, 3), frame.markers)
        reach = np.repeat(np.minimum(0.1 + FASTEST_M_S * (t - self.seen_s), 1.0), size)[:, None]
        markers, points = linear_sum_assignment(np.minimum(distances, reach))
        near = distances[markers, points] < reach[markers, 0]
        seen = np.full((count * size, 3), np.nan)
        seen[markers[near]] = frame.markers[points[near]]
        seen, middle = seen.reshape(count, size, 3), self._layout.mean(axis=0)
        positions = seen.mean(axis=1) - middle
        for drone in np.flatnonzero(np.isfinite(positions[:, 0])):
            self._markers[drone], self.seen_s[drone] = seen[drone], t
            if size > 2:
                centre = seen[drone].mean(axis=0)
                turn = Rotation.align_vectors(seen[drone] - centre, self._layout - middle)[0]
                positions[drone] = centre - turn.apply(middle)
        return Sighting(t, positions, np.full((count, 4), np.nan))


def summary(outcomes):
    median, p99, worst = 1e3 * np.percentile(np.concatenate([outcome.work_s for outcome in outcomes]), [50, 99, 100])
    swaps = sum(outcome.swapped for outcome in outcomes)
    return (
        f"median {median:.2f} ms, p99 {p99:.2f} ms, worst {worst:.0f} ms; a swap in {swaps} of {len(outcomes)} flights"
    )


def main():
    for what, layout in ("single markers", SINGLE), ("four-marker layouts", FOUR):
        flights = [
            Flight(seed, [layout], DRONES, outage_s, after_s=SEEN_S - 1.0) for seed, outage_s in enumerate(OUTAGES_S)
        ]
        ours = summary([fly(flight) for flight in flights])
        peer = summary([fly(replace(flight, after_s=2.0), NearestMarkers) for flight in flights])
        what = f"Tracking {DRONES} {what}: CPU time for a frame, with ghosts and an outage every {SEEN_S:.0f} s"
        row(what, ours, f"SciPy nearest-marker tracker, first 3 s: {peer}")


if __name__ == "__main__":
    main()
