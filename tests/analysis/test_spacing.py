import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from mqs_flight.analysis import spacing
from mqs_flight.analysis.spans import ALWAYS
from mqs_flight.model.arena import Arena, Cylinder
from mqs_flight.model.record import Track


def swarm_of(t, positions):
    return spacing.on_one_clock([Track(10 + i, "", t, each) for i, each in enumerate(positions)], 0.1)


def test_separation_agrees_with_scipy_across_chunks_and_gaps(monkeypatch):
    monkeypatch.setattr(spacing, "CHUNK_POINTS", 70)
    random = np.random.default_rng(1)
    positions = random.uniform(-2, 2, (7, 95, 3))
    positions[random.random((7, 95)) < 0.2] = np.nan
    positions[1:, 40] = np.nan
    nearest = spacing.separation(swarm_of(np.arange(95.0), positions))
    assert np.isnan(nearest.distance[40])
    for k in np.delete(np.arange(95), 40):
        distances = pdist(positions[:, k])
        assert nearest.distance[k] == pytest.approx(np.nanmin(distances))
        assert squareform(distances)[*nearest.drones[k] - 10] == pytest.approx(nearest.distance[k])


def test_tracks_with_their_own_clocks_meet_where_they_cross():
    first, second = np.arange(0, 4, 0.01), np.arange(0.503, 3, 0.02)
    tracks = [
        Track(1, "", first, np.outer(first - 2, [1, 0, 0])),
        Track(2, "", second, np.outer(second - 2, [0, 1, 0]) + np.array([0, 0, 0.3])),
    ]
    least = spacing.separation(spacing.on_one_clock(tracks, 0.1)).least(ALWAYS)
    assert least == (pytest.approx(0.3, abs=1e-4), pytest.approx(2.0, abs=0.01), (1, 2))


def test_resampling_does_not_bridge_a_long_gap():
    t = np.array([0.0, 0.1, 1.0, 1.1])
    values = spacing.resampled(t, np.outer(t, [1, 1, 1]), np.array([-1, 0.05, 0.5, 1.0, 2]), 0.2)[:, 0]
    np.testing.assert_allclose(values, [np.nan, 0.05, np.nan, 1.0, np.nan])


def test_clearance_counts_obstacles_and_the_ceiling_but_not_the_floor():
    arena = Arena((-5, -5, 0), (5, 5, 2), (Cylinder((0, 0, 1), 0.5, 2),))
    positions = np.array([[[2, 0, 0.01], [0.7, 0, 1], [np.nan] * 3], [[3, 3, 0.01], [3, 3, 1], [3, 3, 1.9]]])
    nearest = spacing.room_clearance(swarm_of(np.arange(3.0), positions), arena)
    np.testing.assert_allclose(nearest.distance, [1.5, 0.2, 0.1], atol=1e-5)
    assert nearest.drones[:, 0].tolist() == [10, 10, 11]


def test_one_drone_has_no_separation():
    assert spacing.separation(swarm_of(np.arange(3.0), np.zeros((1, 3, 3)))).least(ALWAYS) is None


def test_drones_that_report_in_turn_still_have_a_separation():
    t = np.arange(100) / 100
    positions = np.stack([np.outer(t, [1, 0, 0]), np.outer(t, [1, 0, 0]) + np.array([0, 0.4, 0])])
    positions[0, ::2] = positions[1, 1::2] = np.nan
    assert spacing.separation(swarm_of(t, positions)).distance[1:-1] == pytest.approx(0.4)
