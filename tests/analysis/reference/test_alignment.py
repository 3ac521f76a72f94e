import numpy as np
import pytest
from numpy.testing import assert_allclose

from mqs_flight.analysis.reference.alignment import parse_pairs, with_plan, with_trajectories
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord, Track
from tests.formats.log.flights import straight_plan, write_flight

PLAN = straight_plan(count=6, duration=8.0)
T = np.arange(0, 25, 0.02)


def record_of(paths, t=T, noise=0.002, seed=0):
    rng = np.random.default_rng(seed)
    tracks = (Track(n + 1, f"body{n}", t, path + rng.normal(0, noise, path.shape)) for n, path in enumerate(paths))
    return FlightRecord("take", "csv", tuple(tracks))


def flown(start, t=T, follower_lag=0.0):
    """(N, S, 3) the plan, with a take-off that ends 2 s before it and a landing that begins 2 s after."""
    paths = np.stack([PLAN.positions(t - start - follower_lag * (index >= 3))[:, index] for index in range(6)])
    paths[:, :, 2] *= np.interp(t - start, [-4, -2, 10, 12], [0, 1, 1, 0])
    return paths


def hook():
    """4 s from the origin: out along x and back, while moving 1 m along y."""
    coefficients = np.zeros((1, 4, 8))
    coefficients[0, 0, 2:5], coefficients[0, 1, 2:4] = [1, -0.5, 1 / 16], [3 / 16, -1 / 32]
    return Trajectory(np.array([4.0]), coefficients)


def shifted(trajectory, by):
    coefficients = trajectory.coefficients.copy()
    coefficients[:, :3, 0] += by
    return Trajectory(trajectory.durations, coefficients)


def deviation(track):
    return np.nanmax(np.linalg.norm(track.position - track.planned, axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_the_start_and_the_pairing_are_found_among_stray_bodies_and_gaps(seed):
    rng = np.random.default_rng(seed)
    start, order = rng.uniform(0, 16), rng.permutation(6)
    paths = np.concatenate([flown(start)[order], np.full((1, len(T), 3), 0.5)])
    paths[2, 300:400] = np.nan
    record = with_plan(record_of(paths, seed=seed), PLAN)
    assert record.mission_start_s == pytest.approx(start, abs=0.005)
    assert record.reference_span_s == pytest.approx((start, start + 8), abs=0.005)
    assert [(track.id, track.name) for track in record.tracks] == [
        (n + 1, f"body{k}") for n, k in enumerate(np.argsort(order))
    ]
    assert max(map(deviation, record.tracks)) < 0.012
    assert np.isnan(record.tracks[0].planned[np.abs(T - start - 4) > 4.01]).all()
    assert f"start at {record.mission_start_s:.3f} s" in record.notes[0] and "Left out" in record.notes[2]


@pytest.mark.parametrize(("start", "length"), [(20.0, 23.0), (-5.0, 15.0), (-2.0, 3.0)])
def test_a_recording_of_only_part_of_the_plan(start, length):
    t = T[length > T]
    assert with_plan(record_of(flown(start, t), t), PLAN).mission_start_s == pytest.approx(start, abs=0.02)


def test_the_followers_lag_and_a_crash_stay_in_the_deviation():
    paths = flown(7.0, follower_lag=0.6)
    paths[0, T > 10] = [-0.4, 1, 0]
    record = with_plan(record_of(paths), PLAN)
    assert record.mission_start_s == pytest.approx(7.0, abs=0.02)
    assert deviation(record.tracks[0]) > 1
    assert deviation(record.tracks[4]) == pytest.approx(0.6 * 0.375, abs=0.015)  # the lag at the peak speed


def test_what_is_given_is_not_searched_for():
    record = with_plan(record_of(flown(7.0)[:3]), PLAN, offset_s=6.0, pairs=parse_pairs(["body0=6"]))
    assert (record.mission_start_s, [track.id for track in record.tracks]) == (6.0, [2, 3, 6])
    assert "as given" in record.notes[0]


def test_a_recording_of_something_else_is_called_a_poor_fit():
    record = with_plan(record_of(flown(7.0) + np.array([10, 0, 0])), PLAN)
    assert "fits the reference poorly" in record.notes[-1] and min(map(deviation, record.tracks)) > 5


def test_our_own_log_keeps_its_clock_and_ids(tmp_path):
    log = read_log(write_flight(tmp_path / "flight.mcap"))
    record = with_plan(log, log.plan)
    assert record.mission_start_s == log.mission_start_s
    assert_allclose([track.planned for track in record.tracks], [track.planned for track in log.tracks], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offset_s": 90.0}, "no positions from 90.00"),
        ({"offset_s": np.nan}, "--offset nan"),
        ({"pairs": {"cf1": 1}}, "Its bodies are body0"),
        ({"pairs": {"body0": 7}}, "1 to 6"),
        ({"pairs": {"body0": 1, "body1": 1}}, "at most once"),
    ],
)
def test_impossible_hints_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        with_plan(record_of(flown(7.0)), PLAN, **options)


@pytest.mark.parametrize("text", ["cf1", "=1", "cf1=x", "cf1=-1"])
def test_malformed_pairs_are_refused(text):
    with pytest.raises(InputError, match="BODY=ID"):
        parse_pairs([text])


@pytest.mark.parametrize(("scale", "told"), [(1.0, None), (0.6, None), (2.5, None), (2.5, 2.5)])
def test_a_swarm_flying_one_figure_relative_and_scaled(scale, told):
    origins = np.array([[0, 0, 1], [2, -1, 0.5]])
    paths = [*(origins[:, None] + hook().evaluate((T - 6.3) / scale)), np.zeros((len(T), 3))]
    record = with_trajectories(record_of(paths, noise=0.001), {"hook.csv": hook()}, time_scale=told)
    assert record.reference_span_s == pytest.approx((6.3, 6.3 + 4 * scale), abs=0.02)
    assert max(map(deviation, record.tracks[:2])) < 0.012 and record.tracks[2].planned is None
    assert any("body1 flew hook.csv with its origin at (2.00" in note.replace("1.99", "2.00") for note in record.notes)


def test_absolute_trajectories_are_paired_and_keep_a_real_offset():
    trajectories = {"a": shifted(hook(), [0, 0, 1]), "b": shifted(hook(), [1.5, 0, 1])}
    paths = [trajectories[name].evaluate(T - 3) - [0, 0, 0.1] for name in "ba"]
    record = with_trajectories(record_of(paths, noise=0), trajectories)
    assert {"body0 flew b.", "body1 flew a."} < set(record.notes)
    assert [deviation(track) for track in record.tracks] == pytest.approx([0.1, 0.1], abs=1e-3)
    assert deviation(with_trajectories(record_of(paths, noise=0), trajectories, relative=True).tracks[0]) < 1e-3


def test_a_trajectory_that_stands_still_is_laid_over_the_recording():
    still = Trajectory(np.array([10.0]), np.zeros((1, 4, 8)))
    record = with_trajectories(record_of([np.tile([1.0, 2, 1], (len(T), 1))]), {"yaw": still})
    start, end = record.reference_span_s
    assert -0.15 < start < end < 25.15 and deviation(record.tracks[0]) < 0.02


@pytest.mark.parametrize(
    ("name", "start", "rms", "worst"), [("mellinger", 0.1, 0.064, 0.117), ("pid", 0.595, 0.093, 0.156)]
)
def test_real_flights_of_the_figure_8(samples, name, start, rms, worst):
    """The expected values put the origin at the first sample, and we at the start: 12 mm apart in the PID flight."""
    figure = {"figure8": load_trajectory(samples / "trajectories/figure8.csv")}
    record = with_trajectories(load_recording([samples / f"flights/{name}_figure8_x08.usd"]), figure, time_scale=0.8)
    errors = np.linalg.norm(record.tracks[0].position - record.tracks[0].planned, axis=1)
    assert record.reference_span_s[0] == pytest.approx(start, abs=0.005)
    assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(rms, abs=0.0015)
    assert np.nanmax(errors) == pytest.approx(worst, abs=0.012)


def test_a_real_flights_time_scale_is_found(samples):
    figure = {"figure8": load_trajectory(samples / "trajectories/figure8.csv")}
    start, end = with_trajectories(load_recording([samples / "flights/lee_figure8_x2.usd"]), figure).reference_span_s
    assert end - start == pytest.approx(2 * 7.2832, rel=0.005)
