import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking.layouts import fit
from mqs_flight.flight.tracking.trackers import layout_warnings, make_tracker
from mqs_flight.model.arrays import lengths
from mqs_flight.model.fleet import ONE_MARKER
from tools.tracking_flights import FOUR, fleet_at

SPOTS = np.array([[0.0, 0.0, 0.0], [0.5, 0.0, 0.0], [0.0, 0.5, 0.0]])
SEEDS = st.integers(0, 2**32)


class Scene:
    """Shows a tracker one cloud every 10 ms."""

    def __init__(self, spots=SPOTS, layout=ONE_MARKER):
        self.tracker, self.t, self.count = make_tracker(fleet_at(np.array(spots, float), [layout])), 0.0, len(spots)

    def show(self, cloud, seconds=0.01, estimates=None):
        """(frames, N, 3) the positions that are given. `cloud` and `estimates` may be functions of the time."""
        given = []
        for _ in range(round(seconds * 100)):
            t = self.t = self.t + 0.01
            points, own = (value(t) if callable(value) else value for value in (cloud, estimates))
            frame = PoseFrame(t, np.full((self.count, 3), np.nan), np.full((self.count, 4), np.nan), t, points)
            self.last = self.tracker.update(frame, t, own)
            given.append(self.last.positions)
        return np.array(given)


def flying(t):
    return SPOTS + np.array([0.8, 0.0, 0.3]) * max(t - 0.1, 0.0) ** 2 / (t + 0.3)


def in_flight(layout=ONE_MARKER):
    scene = Scene(layout=layout)
    scene.show(lambda t: markers(flying(t), layout), 1.0, flying)
    return scene


def markers(centres, layout=FOUR, turn=None):
    return (centres[:, None] + (turn or Rotation.identity()).apply(layout)).reshape(-1, 3)


def test_markers_go_to_the_nearest_position_m_and_the_rest_are_unclaimed():
    scene, standing = Scene(), SPOTS + np.array([0.08, -0.05, 0.03])
    np.testing.assert_array_equal(scene.show(np.vstack([[2, 2, 0], standing[::-1]]), 0.1)[-1], standing)
    assert [scene.tracker.problem(index) for index in range(3)] == [""] * 3
    assert np.isnan(scene.last.quaternions).all()
    assert scene.tracker.unclaimed().tolist() == [[2, 2, 0]]


@pytest.mark.parametrize(
    ("cloud", "words"),
    [
        ([[0.24, 0, 0], [0, 0.5, 0]], ["ambiguous", "could as well be cf2's", "mqs mocap"]),
        ([[-0.1, 0, 0], [0, -0.11, 0], *SPOTS[1:]], ["ambiguous", "[0.00, -0.11, 0.00]", "cover"]),
        ([[-0.4, 0, 0], *SPOTS[1:]], ["No marker stands still within 0.3 m", "0.40 m away", "mqs mocap"]),
        (np.zeros((0, 3)), ["No marker stands still", "in view of the cameras"]),
        (None, ["sends no unlabelled markers", "rigid_body"]),
    ],
)
def test_a_doubtful_start_is_refused_with_the_cure_and_accepted_once_cured(cloud, words):
    scene = Scene()
    assert np.isnan(scene.show(cloud, 0.3)[:, 0]).all()
    assert [word for word in words if word not in scene.tracker.problem(0)] == []
    scene.show(np.zeros((0, 3)), 0.05)
    np.testing.assert_array_equal(scene.show(SPOTS, 0.5)[-1], SPOTS)


def test_two_drones_with_one_position_m_get_no_marker():
    scene = Scene(SPOTS[[0, 0]])
    assert np.isnan(scene.show(SPOTS[:2], 0.2)).all()
    assert "ambiguous" in scene.tracker.problem(1)


def test_drones_that_stood_still_through_a_long_gap_keep_their_markers():
    scene = Scene()
    scene.show(SPOTS, 0.5)
    scene.t += 60.0
    np.testing.assert_array_equal(scene.show(SPOTS, 0.3)[-1], SPOTS)


def test_a_layout_in_the_wrong_size_is_refused():
    scene = Scene(layout=FOUR)
    assert np.isnan(scene.show(markers(SPOTS, 2.0 * np.array(FOUR)), 0.2)).all()
    assert "cannot be its layout of 4" in scene.tracker.problem(0)


@pytest.mark.parametrize("offset", [0.015, 0.03, 0.1])
def test_a_ghost_is_not_taken_for_a_marker_even_while_that_is_briefly_hidden(offset):
    scene = in_flight()
    for first, seconds in (0, 0.2), (1, 0.1), (0, 0.2):
        given = scene.show(
            lambda t, n=first: np.vstack([flying(t)[0] + [0, offset, 0], flying(t)[n:]]), seconds, flying
        )
        assert np.isnan(given[:, 0]).all() if first else np.array_equal(given[-1], flying(scene.t))


def test_a_hidden_drone_takes_neither_a_neighbour_nor_what_lay_on_the_floor():
    scene = Scene()
    scene.show(lambda t: np.vstack([flying(t), [1.5, 0, 0]]), 1.0, flying)
    given = scene.show(lambda t: np.vstack([flying(t)[1:], [1.5, 0, 0]]), 6.0, flying)
    assert np.isnan(given[:, 0]).all()
    assert np.isfinite(given[:, 1:]).all()


@pytest.mark.parametrize("hidden_s", [0.3, 1.0, 2.0, 4.0])
def test_a_glint_that_appears_away_from_a_hidden_drone_is_not_taken_for_it(hidden_s):
    scene = in_flight()
    scene.show(lambda t: flying(t)[1:], hidden_s, flying)
    glint = flying(scene.t)[0] + [0.0, -0.5, 0.0]
    assert np.isnan(scene.show(lambda t: np.vstack([flying(t)[1:], glint]), 0.8, flying)[:, 0]).all()


def test_two_markers_that_merge_as_they_cross_keep_their_drones():
    def crossing(t):
        x = 0.3 - 0.5 * max(t - 0.1, 0.0) ** 2 / (t + 0.3)
        return np.array([[-x, 0.0, 0.0], [x, 0.0, 0.005]])

    def cloud(t):
        return crossing(t) if abs(crossing(t)[0, 0]) > 0.015 else crossing(t).mean(axis=0, keepdims=True)

    given = (scene := Scene(crossing(0))).show(cloud, 2.0, crossing)
    assert np.nanmax(lengths(given - [crossing(n / 100) for n in range(1, 201)])) < 0.016
    np.testing.assert_array_equal(given[-1], crossing(scene.t))


@pytest.mark.parametrize("layout", [ONE_MARKER, FOUR])
@pytest.mark.parametrize("gap", [0.7, 1.0, 2.0])
def test_a_swarm_that_drifted_by_one_place_is_found_as_a_whole(layout, gap):
    def truth(t):
        return flying(t) - [0.5 * ((t - 1.0) / gap) ** 2, 0.0, 0.0]

    scene = in_flight(layout)
    scene.t += gap
    given = scene.show(lambda t: markers(truth(t), layout), 0.2, flying)
    assert np.nanmax(lengths(given - [truth(1.0 + gap + n / 100) for n in range(1, 21)])) < 1e-6
    assert np.isfinite(given[-1]).all()


def test_one_marker_between_two_lost_drones_goes_to_neither():
    scene = in_flight()
    scene.t += 1.5
    assert np.isnan(scene.show(lambda t: flying(t)[:2].mean(axis=0, keepdims=True), 0.5, flying)).all()
    assert "cannot be told from another drone" in scene.tracker.problem(0)


@pytest.mark.parametrize(("shown", "attitude"), [([0, 1, 3], True), ([1, 2], False)])
def test_a_layout_is_followed_with_markers_hidden(shown, attitude):
    scene = in_flight(FOUR)
    given = scene.show(lambda t: markers(flying(t), np.array(FOUR)[shown]), 0.3)
    np.testing.assert_allclose(given[-1], flying(scene.t), atol=1e-6)
    assert np.isfinite(scene.last.quaternions).all() == attitude


@given(SEEDS)
def test_a_layout_is_fitted_in_any_attitude_as_scipy_fits_it(seed):
    random, layout = np.random.default_rng(seed), np.array(FOUR)
    centre = random.normal(size=(1, 3))
    points = markers(centre, turn=Rotation.from_quat(random.normal(size=4))) + random.normal(0.0, 2e-4, (4, 3))
    turn = Rotation.align_vectors(points - points.mean(axis=0), layout - layout.mean(axis=0))[0]
    pose, order, members = np.array([*centre[0], 0, 0, 0, 1]), random.permutation(4), np.zeros(4, np.int64)
    assert fit(layout, points[order], pose, 1.0, np.inf, members) == 3
    assert order[members].tolist() == [0, 1, 2, 3]
    assert (Rotation.from_quat(pose[3:]) * turn.inv()).magnitude() < 1e-4
    np.testing.assert_allclose(pose[:3], points.mean(axis=0) - turn.apply(layout.mean(axis=0)), atol=1e-5)


@given(SEEDS, st.sampled_from([ONE_MARKER, FOUR]))
def test_no_cloud_however_strange_raises_or_gives_one_marker_to_two_drones(seed, layout):
    random, scene = np.random.default_rng(seed), Scene(layout=layout)
    scene.show(markers(SPOTS, layout), 0.05)
    for _ in range(4):
        junk = random.normal(0.0, random.choice([0.0, 0.2, 1.0, 1e30]), (random.choice([0, 1, 20]), 3))
        junk[random.random(len(junk)) < 0.2] = random.choice([np.nan, np.inf])
        real = markers(SPOTS, layout)
        scene.t += random.choice([-0.02, -0.01, 0.0, 0.3, 10.0])
        estimates = random.choice([np.nan, np.inf, 0.0, 1.0]) + SPOTS
        for seen in scene.show(np.vstack([junk, real[random.random(len(real)) < 0.7]]), 0.05, estimates):
            assert not np.isinf(seen).any()
            assert not (lengths(seen - np.roll(seen, 1, axis=0)) < 1e-9).any()
        assert isinstance(scene.tracker.problem(0), str)


def test_a_flood_of_points_does_not_hide_the_drones():
    flood = np.random.default_rng(0).uniform(3.0, 9.0, (2000, 3))
    scene = in_flight()
    np.testing.assert_array_equal(scene.show(lambda t: np.vstack([flood, flying(t)]), 0.05)[-1], flying(scene.t))


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ([*FOUR, (0.02, 0.004, 0.016)], "2 mm apart"),
        ([(0, 0, 0), (0.04, 0, 0), (-0.05, 0, 0)], "one line"),
        ([(0.04, 0.03, 0), (-0.04, 0.03, 0), (-0.04, -0.03, 0), (0.04, -0.03, 0)], "turn of 180°"),
    ],
)
def test_a_layout_that_cannot_be_tracked_well_is_warned_of(layout, words):
    (warning,) = layout_warnings(fleet_at(SPOTS, [tuple(map(tuple, layout)), FOUR, ONE_MARKER]))
    assert warning.startswith("The markers of cf1 ")
    assert words in warning
