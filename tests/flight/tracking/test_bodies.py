import numpy as np
import pytest

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.trackers import make_tracker
from mqs_flight.model.fleet import Fleet, FleetDrone

FLEET = Fleet(tuple(FleetDrone(name, "", name) for name in "abc"))
LEVEL = np.tile([0.0, 0.0, 0.0, 1.0], (3, 1))


def places(t):
    return np.array([[0.0, 0.0, 1.0], [0.45, 0.0, 1.0], [0.0, 0.45, 1.0]]) + np.array([t, 0.0, 0.0])


def see(tracker, t, positions=None, quaternions=LEVEL):
    return tracker.update(PoseFrame(t, places(t) if positions is None else positions, quaternions), t)


@pytest.fixture
def tracker():
    tracker = make_tracker(FLEET)
    for frame in range(101):
        see(tracker, frame / 100)
    return tracker


def test_it_finds_the_velocity(tracker):
    np.testing.assert_allclose(tracker.velocity, [[1, 0, 0]] * 3, atol=1e-6)


def test_an_impossible_jump_is_rejected_and_the_body_is_taken_back(tracker):
    sighting = see(tracker, 1.01, places(1.01) + np.array([[0, -0.8, 0], [0, 0, 0], [0, 0, 0]]))
    assert np.isnan(sighting.positions[0]).all()
    assert tracker.jumped.tolist() == [True, False, False]
    assert tracker.seen_s[0] == 1.0
    np.testing.assert_array_equal(see(tracker, 1.02).positions, places(1.02))


def test_swapped_names_are_put_right_for_as_long_as_it_lasts(tracker):
    for frame in range(101, 200):
        sighting = see(tracker, frame / 100, places(frame / 100)[[1, 0, 2]])
        np.testing.assert_array_equal(sighting.positions, places(frame / 100))
    assert tracker.swapped.tolist() == [True, True, False]


def test_a_hidden_body_that_latches_onto_its_neighbour_is_never_believed(tracker):
    for frame in range(101, 300):
        assert np.isnan(see(tracker, frame / 100, places(frame / 100)[[1, 1, 2]]).positions[0]).all()


@pytest.mark.parametrize("bad", [[0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 3]])
def test_a_flipped_or_invalid_attitude_leaves_the_position(tracker, bad):
    for frame in range(101, 125):
        sighting = see(tracker, frame / 100, quaternions=np.vstack([bad, LEVEL[1:]]))
    assert np.isfinite(sighting.positions).all()
    assert np.isnan(sighting.quaternions[:, 0]).tolist() == tracker.flipped.tolist() == [True, False, False]


def test_the_other_sign_of_a_quaternion_is_no_flip(tracker):
    assert np.isfinite(see(tracker, 1.01, quaternions=-LEVEL).quaternions).all()


def test_a_burst_of_late_frames_and_a_return_after_a_gap_are_believed(tracker):
    for frame in range(101, 109):
        assert np.isfinite(see(tracker, 1.08, places(frame / 100)).positions).all()
    for frame in range(160, 164):
        sighting = see(tracker, frame / 100, places(frame / 100 - 0.1))
    assert np.isfinite(sighting.positions).all()


def test_infinite_positions_are_rejected_even_at_first_sight():
    assert np.isnan(see(make_tracker(FLEET), 0.0, np.full((3, 3), np.inf)).positions).all()


def test_a_burst_with_capture_times_leaves_the_velocity_true(tracker):
    for frame in range(101, 160):
        t = frame / 100
        np.testing.assert_array_equal(tracker.update(PoseFrame(1.6, places(t), LEVEL, t), t).positions, places(t))
        np.testing.assert_allclose(tracker.velocity, [[1, 0, 0]] * 3, atol=1e-6)


@pytest.mark.parametrize(
    ("height", "gap", "accepted"),
    [(0.0, 0.0, True), (1.0, 0.12, True), (1.0, 0.0, False)],
    ids=["turned by hand on the floor", "turned while unseen", "flipped in the air between two frames"],
)
def test_a_rejected_attitude_is_accepted_when_steady_if_the_drone_can_have_turned(height, gap, accepted):
    tracker, turned = make_tracker(FLEET), np.tile([0.0, 0.0, 1.0, 0.0], (3, 1))
    for frame in range(201):
        see(tracker, frame / 100, standing := places(0) + np.array([0.0, 0.0, height * min(frame / 100, 1.0)]))
    believed = [np.isfinite(see(tracker, 2.01 + gap + n / 100, standing, turned).quaternions).all() for n in range(60)]
    assert not any(believed[:29])
    assert believed[32:] == [accepted] * 28


def test_an_attitude_that_keeps_flipping_is_never_accepted(tracker):
    for frame in range(101, 300):
        flipped = np.tile([0.0, 0.0, 1.0, 0.0] if frame // 10 % 2 else [1.0, 0.0, 0.0, 0.0], (3, 1))
        assert np.isnan(see(tracker, frame / 100, quaternions=flipped).quaternions).all()


@pytest.mark.parametrize("gap", [0.3, 0.76, 1.0])
@pytest.mark.parametrize("estimated", [True, False])
def test_names_that_were_swapped_during_a_gap_are_not_believed(tracker, gap, estimated):
    for t in 1.0 + gap + np.arange(10) / 100:
        sighting = tracker.update(PoseFrame(t, places(t)[[1, 0, 2]], LEVEL), t, places(t) if estimated else None)
        assert not (np.abs(sighting.positions - places(t)) > 0.0).any()
    assert np.isfinite(sighting.positions).all() or not estimated


@pytest.mark.parametrize("gap", [0.6, 1.0, 2.0, 5.0])
def test_a_swarm_that_drifted_by_one_place_keeps_its_names(tracker, gap):
    for t in 1.0 + gap + np.arange(5) / 100:
        truth = places(t) - [0.45 * ((t - 1.0) / gap) ** 2, 0.0, 0.0]
        sighting = tracker.update(PoseFrame(t, truth, LEVEL), t, places(t))
    np.testing.assert_array_equal(sighting.positions, truth)


def test_a_body_that_was_carried_off_while_unseen_for_long_is_believed_by_its_name(tracker):
    for frame in range(2000, 2005):
        sighting = see(tracker, frame / 100, places(0)[[1, 2, 0]] * 3.0 - 40.0)
    np.testing.assert_array_equal(sighting.positions, places(0)[[1, 2, 0]] * 3.0 - 40.0)
