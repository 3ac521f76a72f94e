"""Recordings of hand-carried drones from IMRCLab/librigidbodytracker. The expected values come with the files."""

import struct

import numpy as np
import pytest

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.trackers import make_tracker
from mqs_flight.model.arrays import lengths
from mqs_flight.model.fleet import ONE_MARKER
from tools.tracking_flights import fleet_at


def track(path, spots):
    """(frames, N, 3), with no help from the drones' own estimates."""
    data, offset, given = path.read_bytes(), 0, []
    tracker = make_tracker(fleet_at(np.array(spots, float), [ONE_MARKER]))
    nothing = np.full((len(spots), 7), np.nan)
    while offset < len(data):
        milliseconds, count = struct.unpack_from("<II", data, offset)
        cloud = np.frombuffer(data, "<f4", 3 * count, offset + 8).reshape(-1, 3)
        offset, t = offset + 8 + 12 * count, milliseconds / 1e3
        given.append(tracker.update(PoseFrame(t, nothing[:, :3], nothing[:, 3:], markers=cloud), t).positions)
    return np.array(given)


def unseen(positions):
    return set(np.flatnonzero(np.isnan(positions[:, 0])).tolist())


@pytest.mark.parametrize(
    ("name", "spot", "last"),
    [("one_still", (0, 0, 0), (-0.0138, -0.0080, 0.0360)), ("one_moving", (0, -0.5, 0), (-0.0008, -0.5066, 0.0369))],
)
def test_one_marker_is_never_lost(samples, name, spot, last):
    given = track(samples / "clouds" / f"{name}.bin", [spot])[:, 0]
    assert unseen(given) == set(range(4))
    np.testing.assert_allclose(given[-1], last, atol=2e-4)


def test_two_markers_that_come_within_15_cm_keep_their_drones(samples):
    given = track(samples / "clouds" / "two_moving.bin", [(0, -0.5, 0), (0, 0, 0)])
    assert unseen(given[:, 0]) == set(range(4))
    assert unseen(given[:, 1]) - set(range(485)) == {796, 797, *range(2150, 2961)}
    np.testing.assert_allclose(given[1000], [(-0.0090, -0.4712, 0.3888), (0.0522, -0.0557, 0.3918)], atol=1e-4)
    np.testing.assert_allclose(given[2000], [(-0.1270, -0.4324, 0.3641), (-0.0746, -0.0219, 0.3367)], atol=1e-4)


def test_a_marker_is_found_again_after_gaps_and_is_never_given_its_parked_neighbour(samples):
    parked = np.array([-0.0122, -0.5834, 0.0359])
    given = track(samples / "clouds" / "two_ghosts_gaps.bin", [(0, -0.5, 0), (0, -0.2, 0)])
    assert lengths(given[4:, 0] - parked).max() < 0.002
    assert np.nanmin(lengths(given[:, 1] - parked)) > 0.1
    absent = {*range(469, 562), *range(1029, 1051), *range(1052, 1072), 1073, *range(1475, 2144)}
    assert absent <= unseen(given[:, 1])
    assert len(unseen(given[:, 1]) - absent) < 30  # of 1,338 frames that hold it
    np.testing.assert_allclose(given[[1000, 1474], 1], [(0.3591, 0.9835, 1.2989), (0.0069, 0.0063, 0.0452)], atol=1e-4)
