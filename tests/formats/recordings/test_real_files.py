"""Real labs' files. The expected values come with them, and were computed by readers that share no code with ours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.formats.recordings.usd_file import read_usd
from mqs_flight.formats.text.table import read_table
from mqs_flight.model.errors import InputError
from tests.formats.recordings.fixtures import load

# file: frames, seconds, and for each body its name, valid frames, first position and greatest height
BODIES = {
    "mocap/motive_crazyflie_single_marker.csv": (
        4242,
        42.41,
        ("Drone_Marker:Label", 4242, -0.2358, 1.0168, 0.0233, 1.321),
    ),
    "mocap/motive_v121.csv": (250, 2.075, ("Rigid Body 1", 250, 0.06, -0.0766, 0.0192, 0.019)),
    "mocap/motive_mm_resaved.csv": (
        538,
        4.475,
        ("Right Hand", 538, -0.5638, -0.9922, 0.4425, 0.499),
        ("Right Forearm", 538, -0.264, -2.481, 0.6283, 0.707),
        ("Right Upper Arm", 538, -0.4019, -2.395, 0.7015, 0.702),
        ("Cue Stick", 538, 0.4998, -0.6504, 0.3623, 0.63),
        ("Cue Ball 1", 538, -0.6411, -0.9779, 0.5583, 0.642),
    ),
    "mocap/motive_gaps.csv": (1373, 3.811, ("Ball_6", 802, 1.6423, -1.4973, 1.1065, 1.23)),
    "mocap/vicon_tracker_objects.csv": (3594, 35.93, ("QBii:QBii", 3594, -0.9952, -0.0991, 0.1671, 0.177)),
    "mocap/vicon_nexus_segments.csv": (92, 0.91, ("New Subject:gripper", 92, 0.7496, 0.329, 0.7873, 0.787)),
    "mocap/qtm_drone_6D.tsv": (1553, 15.52, ("Drone", 1553, 3.3533, 0.4311, 1.3068, 1.694)),
    "mocap/qtm_2010_three_bodies_6D.tsv": (
        513,
        2.0,
        ("Upper Leg IMU", 513, -0.8052, 0.1433, -0.6142, -0.614),
        ("Foot IMU", 513, -0.7898, 0.2188, -0.062, -0.062),
        ("Lower Leg IMU", 513, -0.8315, 0.1597, -0.1865, -0.186),
    ),
    "radio_csv/drone3_stateEstimate.csv": (217, 21.6, ("drone3_stateEstimate", 217, 0.041, 0.029, 0.0005, 0.633)),
    "more/mocap/motive_three_bodies.csv": (
        934,
        328.9,
        ("device02", 933, 0.1423, -2.0001, 0.1604, 0.310),
        ("device03", 932, 0.2216, -0.0597, 0.2454, 0.246),
        ("device05", 748, 0.1731, -2.6606, 0.2425, 0.297),
    ),
    "more/mocap/motive_crazyflie_single_marker_2.csv": (
        3203,
        32.02,
        ("Drone_Marker:Label", 3203, -0.205, 1.0441, 0.0238, 1.898),
    ),
    "more/mocap/vicon_tracker_turtlebot.csv": (
        2065,
        20.64,
        ("turtlebot3mark:turtlebot3mark", 2065, -0.5085, -2.1387, 0.1058, 0.113),
    ),
    "more/radio_csv/drone1_stateEstimate.csv": (217, 21.6, ("drone1_stateEstimate", 217, 0.0222, 0.031, 0.0015, 0.605)),
    "more/rosbag2/figure8": (4250, 28.326, ("cf29", 4250, 3.4145, 0.0086, 0.0276, 1.006)),
    "rosbag2/two_drones": (
        4410,
        36.742,
        ("cf12", 4410, -0.2173, -0.0069, 0.007, 0.537),
        ("cf23", 4410, 0.2311, 0.0021, 0.0095, 0.558),
    ),
}
TRUNCATED = ("mocap/motive_mm_resaved.csv", "mocap/motive_gaps.csv", "more/mocap/motive_three_bodies.csv")

# file: records, variables, seconds, first position
USD = {
    "usd/crazypad_normal": (2596, 19, 25.724, -0.0003, 0.0126, -0.0002),
    "usd/lighthouse_static": (1500, 4, 14.81, 0.3131, 0.7255, 0.767),
    "more/usd/coltrans_cf3": (807, 68, 8.027, -1.003, 0.112, 0.935),
    "more/flights/lee_figure8_x08_payload.usd": (1933, 44, 7.707, 0.011, -0.006, 0.999),
    "more/flights/lee_figure8_x1.usd": (4634, 25, 9.17, -0.0137, -0.0148, 0.4399),
    "flights/lee_line.usd": (1435, 28, 5.752, 0, 0, 1),
    "flights/lee_figure8_x2.usd": (3747, 44, 16.366, 0, 0.014, 0.979),
    "flights/lee_figure8_x1_payload.usd": (2299, 44, 9.165, 0.008, -0.01, 1),
    "flights/lee_hover_yaw_payload.usd": (1483, 44, 5.927, 0.009, 0.004, 1),
    "flights/downwash_lower_cf50.usd": (2663, 34, 26.916, 0.162, -0.2, 0.522),  # and the tick
    "flights/downwash_upper_cf51.usd": (2723, 34, 26.934, 0.077, 0.239, 0.78),
    "flights/mellinger_figure8_x08.usd": (3900, 25, 7.717, 0, 0.0059, 0.2527),
    "flights/pid_figure8_x08.usd": (3908, 25, 7.721, -0.0019, -0.001, 0.3322),
}


@pytest.mark.parametrize("name", BODIES)
def test_bodies(samples, name):
    frames, seconds, *bodies = BODIES[name]
    record = load_recording([samples / name])
    assert record.cut_off == (name in TRUNCATED)
    for track, (body, valid, *first, top) in zip(record.tracks, bodies, strict=True):
        seen = track.position[np.isfinite(track.position[:, 0])]
        assert (track.name, len(track.t), len(seen), track.t[0]) == (body, frames, valid, 0)
        assert_allclose([track.t[-1], seen[:, 2].max()], [seconds, top], atol=5.1e-4)
        assert_allclose(seen[0], first, atol=5.1e-5)


@pytest.mark.parametrize("name", USD)
def test_usd_logs(samples, name):
    records, variables, seconds, *first = USD[name]
    record = load_recording([samples / name])
    (track,) = record.tracks
    assert len(read_usd(samples / name).events["fixedFrequency"].columns) == variables
    assert (len(track.t), record.cut_off, record.onboard, track.frozen) == (records, False, True, None)
    assert track.t[-1] == pytest.approx(seconds, abs=5.1e-4)
    assert_allclose(track.position[0], first, atol=5.1e-5)


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("usd/crazypad_normal", {"activeMarkerModeChanged": 0}),
        ("usd/lighthouse_static", {"activeMarkerModeChanged": 2, "lhAngle": 9484, "lhCrossingBeam": 385}),
        ("flights/mellinger_figure8_x08.usd", {"estPose": 426}),
        ("flights/pid_figure8_x08.usd", {"estPose": 437}),
    ],
)
def test_other_usd_events(samples, name, others):
    events = read_usd(samples / name).events
    assert {key: len(event.t) for key, event in events.items() if key != "fixedFrequency"} == others


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "first", "volts"),
    [
        ("figure8_fast", 2677, 26.77, (0.016, 0.0086, 0.0539), (4.19, 3.41)),
        ("trefoil_slow_pid", 2012, 20.11, (0.0176, 0.0096, 0.081), (3.68, 3.5)),
        ("trefoil_slow_mellinger", 1994, 19.93, (0.0194, 0.008, 0.0577), (3.58, 3.36)),
    ],
)
def test_nanobench(samples, name, rows, seconds, first, volts):
    record = load_recording([samples / f"flights/nanobench_{name}.csv"])
    (track,) = record.tracks
    battery = track.channels["battery_v"].values
    assert (len(track.t), record.onboard) == (rows, False)
    assert_allclose([track.t[-1], battery[0], battery.min()], [seconds, *volts], atol=5.1e-3)
    assert_allclose(track.position[0], first, atol=5.1e-5)


@pytest.mark.parametrize(
    ("name", "window", "rms_max_xyz_mm"),
    [
        ("nanobench_figure8_fast.csv", (6, 20), (605, 959, 399, 449, 74)),
        ("nanobench_trefoil_slow_pid.csv", (5, 17), (266, 365, 177, 185, 73)),
        ("nanobench_trefoil_slow_mellinger.csv", (5, 17), (305, 366, 189, 208, 119)),
        ("../more/flights/nanobench_figure8_slow.csv", (6, 20), (273, 398, 176, 198, 64)),
        ("../more/flights/nanobench_trefoil_medium_mellinger.csv", (5, 28), (312, 390, 199, 207, 122)),
        ("../more/flights/lee_figure8_x08_payload.usd", (0, 5.8), (80, 130, 51, 61, 13)),
        ("../more/flights/idsia_square.csv", (2, 7.45), (130, 270, 72, 79, 74)),
        ("lee_line.usd", (0, 4), (44, 86, 4, 43, 7)),
        ("lee_figure8_x2.usd", (2, 14.5), (42, 63, 22, 33, 14)),
        ("lee_figure8_x1_payload.usd", (0, 7.3), (61, 95, 34, 49, 8)),
        ("lee_hover_yaw_payload.usd", (0, 5.9), (15, 22, 12, 9, 2)),
        ("downwash_lower_cf50.usd", (0, 26.9), (28, 66, 8, 11, 24)),
        ("downwash_upper_cf51.usd", (0, 26.9), (24, 44, 3, 11, 22)),
    ],
)
def test_the_error_from_the_recordings_own_setpoint(samples, name, window, rms_max_xyz_mm):
    (track,) = load_recording([samples / "flights" / name]).tracks
    grid = np.arange(*window, 0.01)
    error = 1000 * np.column_stack([np.interp(grid, track.t, axis) for axis in (track.position - track.planned).T])
    size = np.linalg.norm(error, axis=1)
    assert_allclose(
        [np.sqrt(np.mean(size**2)), size.max(), *np.sqrt(np.mean(error**2, axis=0))], rms_max_xyz_mm, atol=1
    )


def test_the_bags_hover_noise_and_closest_approach(samples):
    first, second = load_recording([samples / "rosbag2/two_drones"]).tracks
    noise = [1000 * track.position[(track.t >= 8) & (track.t <= 12)].std(axis=0) for track in (first, second)]
    assert_allclose(noise, [[8.8, 13.4, 2.5], [5.9, 10.2, 3.2]], atol=0.11)
    assert np.linalg.norm(first.position - second.position, axis=1).min() == pytest.approx(0.401, abs=5e-4)


@pytest.mark.parametrize("fraction", [0.3, 0.6, 0.95])
def test_a_real_bag_cut_off(samples, tmp_path, fraction):
    file = next((samples / "rosbag2/two_drones").glob("*.db3"))
    whole, data = load_recording([file]).tracks[1], file.read_bytes()
    record = load(tmp_path, data[: int(fraction * len(data))])
    count = len(record.tracks[1].t)
    assert record.cut_off and count == pytest.approx(4410 * fraction, rel=0.05)
    assert_allclose(record.tracks[1].position, whole.position[:count])


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("mocap/motive_no_bodies.csv", "1353 frames with no rigid body"),
        ("usd/no_variables.bin", "7153 records and no variables"),
        ("radio_csv/ctrlmode-20260302T15-29-54.csv", "158 rows"),
        ("radio_csv/indi_identification.csv", "922 rows"),
        ("radio_csv/drone3_ctrltarget.csv", "a setpoint, but no measured position .*217 rows"),
    ],
)
def test_files_without_positions_say_so(samples, name, why):
    with pytest.raises(InputError, match=f"holds no positions: .*{why}"):
        load_recording([samples / name])


@pytest.mark.parametrize(
    ("name", "columns", "first_ms", "span_ms", "longest_ms"),
    [
        ("ctrlmode-20260302T15-29-54.csv", 7, 281079, 15700, 100),
        ("indi_identification.csv", 8, 263202, 18420, 20),
        ("drone3_stateEstimate.csv", 6, 210769, 21600, 103),
        ("drone3_ctrltarget.csv", 6, 99968, 21600, 103),
    ],
)
def test_the_stamps_of_radio_logs(samples, name, columns, first_ms, span_ms, longest_ms):
    table = read_table(samples / "radio_csv" / name, limit_bytes=10**6)
    stamps = table.numbers(range(1, len(table)), [0])[:, 0]
    assert (len(table.cells(0)) - 1, stamps[0], np.ptp(stamps)) == (columns, first_ms, span_ms)
    assert np.diff(stamps).max() == longest_ms


def test_blocks_whose_stamps_do_not_overlap_are_not_joined(samples):
    record = load_recording(sorted((samples / "radio_csv").glob("drone3_*")))
    assert [track.planned for track in record.tracks] == [None]
    assert any("drone3_ctrltarget.csv: Its time stamps do not overlap" in note for note in record.notes)
