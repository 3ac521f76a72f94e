"""Tables in which a careless reader would lose a drone, a stretch of time or a breach."""

import numpy as np
import pytest
from pytest import approx

from mqs_flight.analysis.accounts import account_lines
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.logs.reading import Reference
from tests.formats.recordings import fixtures
from tests.formats.recordings.analysed import analysed, bump, line, starts, trajectory, unused, written

T = np.arange(81) / 20
PLANNED = line(T, (0.4, -0.3, 0.9))
PUSHED = PLANNED + bump(T, 3.0)
NOISE = np.random.default_rng(0).normal(0, 0.002, PLANNED.shape)
LEVEL = np.tile([0.0, 0, 0, 1], (len(T), 1))
HEADER = "t,x,y,z,x_ref,y_ref,z_ref"


def assert_the_push_is_found(summary):
    assert (summary["verdict"], summary["reasons"]) == ("exceeded", [])
    found = summary["max_deviation_m"], summary["worst"]["t_s"], summary["drones"][0]["duration_s"]
    assert found == approx((0.3, 3, 4), abs=1e-4)


def test_a_constant_column_is_not_the_time(tmp_path):
    summary = analysed(written(tmp_path / "a", "time,elapsed" + HEADER[1:], 0 * T + 3, T, PUSHED, PLANNED))
    assert_the_push_is_found(summary)
    assert "does not advance" in unused(summary)["time"]
    with pytest.raises(InputError, match=r"column t is the same in every row.*--columns t="):
        analysed(written(tmp_path / "b", HEADER, 0 * T + 3, PUSHED, PLANNED))


@pytest.mark.parametrize(("bits", "per_second"), [(16, 1e3), (24, 1e3), (32, 1e3), (32, 1e6)])
def test_a_counter_that_wraps(tmp_path, bits, per_second):
    stamps = (2**bits + np.round((T - 2) * per_second)) % 2**bits
    assert_the_push_is_found(analysed(written(tmp_path / "a", "Timestamp" + HEADER[1:], stamps, PUSHED, PLANNED)))


@pytest.mark.parametrize(("late", "after"), [([10], 40), ([60], 80), ([0], 50), ([10, 11, 12, 13], 40), ([5, 30], 70)])
def test_late_rows_are_no_reboot(tmp_path, late, after):
    order = [*(row for row in range(after + 1) if row not in late), *late, *range(after + 1, 81)]
    assert_the_push_is_found(analysed(written(tmp_path / "a", HEADER, T[order], PUSHED[order], PLANNED[order])))


def test_what_follows_a_reboot_is_missing_evidence(tmp_path):
    summary = analysed(written(tmp_path / "a", HEADER, np.where(T < 2.5, T + 60, T - 2), PUSHED, PLANNED))
    assert (summary["verdict"], summary["drones"][0]["samples"]) == ("incomplete", 50)
    assert any("(50 of 81 samples): the clock starts again" in text for text in account_lines(summary["accounts"]))


@pytest.mark.parametrize("day", [739_252.5, 45_292.25])
def test_the_serial_days_of_matlab_and_of_spreadsheets(tmp_path, day):
    cells = fixtures.rows(PUSHED, PLANNED).splitlines()
    text = "".join(f"{day + t / 86_400:.10f},{rest}\n" for t, rest in zip(T, cells, strict=True))
    (tmp_path / "a").write_text(f"{HEADER}\n{text}")
    assert_the_push_is_found(analysed(tmp_path / "a"))


@pytest.mark.parametrize("decimals", [3, 5])
def test_a_frozen_pose_is_a_gap(tmp_path, decimals):
    hover = 0 * PLANNED + [0.5, 0.5, 1]
    measured = np.round(hover + NOISE, decimals)
    assert analysed(written(tmp_path / "a", HEADER, T, measured, hover))["verdict"] == "within"
    measured[21:50] = measured[20]
    summary = analysed(written(tmp_path / "b", HEADER, T, measured, hover))
    assert summary["verdict"] == "incomplete" and "frozen from 1.00" in " ".join(summary["notes"])
    assert [(gap["t_s"], gap["duration_s"]) for gap in summary["gaps"]] == [(1.0, 1.5)]


def test_a_pose_without_noise_that_freezes_and_then_catches_up(tmp_path):
    measured = PLANNED.copy()
    measured[21:27] = measured[20]
    assert analysed(written(tmp_path / "a", HEADER, T, measured, PLANNED))["verdict"] == "incomplete"


@pytest.mark.parametrize("kind", ["no noise", "whole millimetres", "a slow source"])
def test_other_repeats_are_not_frozen(tmp_path, kind):
    planned = line(np.clip(T, 1, 3), (0.4, -0.3, 0.9))
    measured = {
        "no noise": planned,
        "whole millimetres": np.round(planned + NOISE / 8, 3),
        "a slow source": (planned + NOISE)[np.arange(81) // 4 * 4],
    }[kind]
    assert analysed(written(tmp_path / "a", HEADER, T, measured, planned))["verdict"] == "within"


@pytest.mark.parametrize("w", [0, 1])
def test_a_pose_of_all_zeros_is_a_gap(tmp_path, w):
    pose = np.column_stack([PLANNED, LEVEL])
    pose[20:26] = [0, 0, 0, 0, 0, 0, w]
    summary = analysed(written(tmp_path / "a", HEADER + ",qx,qy,qz,qw", T, pose[:, :3], PLANNED, pose[:, 3:]))
    assert (summary["verdict"], summary["max_deviation_m"]) == ("incomplete", 0)
    assert [(gap["t_s"], gap["duration_s"]) for gap in summary["gaps"]] == [(0.95, 0.35)]


def test_a_drone_may_take_off_from_the_origin(tmp_path):
    climb = line(np.maximum(T - 1, 0), (0, 0, 0), (0, 0, 0.3))
    assert analysed(written(tmp_path / "a", HEADER, T, climb, climb))["verdict"] == "within"


def test_a_measurement_and_an_estimate_are_one_drone(tmp_path):
    estimate = PLANNED + [0.012, 0, -0.005]  # noqa: RUF005
    both = written(tmp_path / "a", "time,cf_x,cf_y,cf_z,vicon_x,vicon_y,vicon_z", T, estimate, PLANNED)
    mocap = written(tmp_path / "cf1_mocap.csv", "time,mocap_x,mocap_y,mocap_z", T, PLANNED)
    header = "Timestamp,stateEstimate.x,stateEstimate.y,stateEstimate.z"
    early, late = (
        written(tmp_path / f"cf1_{name}.csv", header, 81_000 + 1000 * T[n:], estimate[n:])
        for name, n in (("estimate", 0), ("log", 20))
    )
    for paths in [both], [mocap, early], [late, mocap]:
        summary = analysed(*paths)
        assert (list(starts(summary).values()), summary["min_separation_m"]) == ([[0.4, -0.3, 0.9]], None)
        assert not summary["onboard_positions"] and "second source" in " ".join(unused(summary).values())


def test_the_measurement_is_judged_however_far_the_estimate_drifts(tmp_path):
    header = "t," + ",".join(name.format(axis) for name in ("cf1_{}", "vicon_{}", "cf1_ref_{}") for axis in "xyz")
    assert_the_push_is_found(
        analysed(written(tmp_path / "a", header, T, PLANNED, PLANNED + bump(T, 3, width=3), PLANNED))
    )


def test_a_breach_in_a_row_without_a_time(tmp_path):
    t = np.where(T == 3, np.nan, T)
    assert analysed(written(tmp_path / "a", HEADER, t, PLANNED, PLANNED))["verdict"] == "within"
    assert (
        analysed(written(tmp_path / "b", HEADER, t, PLANNED + bump(T, 3, width=0.04), PLANNED))["verdict"]
        == "incomplete"
    )


def test_a_drone_with_setpoints_and_no_columns_of_positions(tmp_path):
    header = "t," + ",".join(name.format(axis) for name in ("cf1_{}", "cf1_ref_{}", "cf2_ref_{}") for axis in "xyz")
    summary = analysed(written(tmp_path / "a", header, T, PLANNED, PLANNED, PLANNED + 1))
    assert summary["verdict"] == "incomplete" and "cf2" in summary["reasons"][0]


@pytest.mark.parametrize(
    ("header", "t", "quaternion", "delimiter"),
    [
        ("time,trans_x,trans_y,trans_z,rot_x,rot_y,rot_z,rot_w", T, [0, 0, 0.6, 0.8], ","),
        (
            "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []",
            1.4e18 + 1e9 * T,
            [0.8, 0, 0, 0.6],
            ",",
        ),
        ("", 1.4e18 + 1e9 * T, [0.8, 0, 0, 0.6], ","),
        ("", 1.7e9 + T, [0, 0, 0.6, 0.8], " "),
        (
            "# ground truth trajectory\n# file: 'flight.bag'\n# timestamp tx ty tz qx qy qz qw",
            1.3e9 + T,
            [0, 0, 0.6, 0.8],
            " ",
        ),
    ],
    ids=["trans", "euroc", "bare euroc", "bare tum", "tum"],
)
def test_the_layouts_of_evaluation_tools(tmp_path, header, t, quaternion, delimiter):
    path = written(tmp_path / "a", header, t, PLANNED, np.tile(quaternion, (len(T), 1)), delimiter=delimiter)
    record = fixtures.load(tmp_path, path.read_text())
    (track,) = record.tracks
    assert np.column_stack([track.t, track.position]) == approx(np.column_stack([T, PLANNED]), abs=1e-5)
    assert track.quaternion[0] == approx([0, 0, 0.6, 0.8])
    assert any("layout" in note for note in record.notes) == (not header)


@pytest.mark.parametrize("name", ["", "bet", "beta?", "b\u00e9ta", "#REF!"])
def test_a_row_with_a_damaged_name_goes_back_to_its_drone(tmp_path, name):
    lines = fixtures.long_csv().splitlines()
    lines[20] = lines[20].replace("beta", name)
    record = fixtures.load(tmp_path, "\n".join(lines) + "\n")
    assert [(track.name, len(track.t)) for track in record.tracks] == [("alpha", 30), ("beta", 30)]
    assert any("damaged name" in note for note in record.notes)


def test_a_blank_line_is_no_frame_of_an_export_without_times(tmp_path):
    lines = fixtures.qualisys(times=False).splitlines()
    for blank, text in ("", [*lines[:20], "", *lines[20:]]), ("tabs", [*lines[:20], "\t" * 32, *lines[21:]]):
        track = fixtures.load(tmp_path, "\n".join(text) + "\n").tracks[0]
        assert (track.t[-1], len(track.t)) == (approx(2.9), 29 if blank else 30)


OUT = (2.0, [0, 0, 0.75, -0.25], [0], [1])  # 1 m along x, from rest to rest
ACROSS = (2.0, [1], [0, 0, 0.75, -0.25], [1, 0, 0.375, -0.125])


def flown(t):
    ease = [3 * s**2 - 2 * s**3 for s in (np.clip(t / 2, 0, 1), np.clip(t / 2 - 1, 0, 1))]
    return np.column_stack([ease[0], ease[1], 1 + ease[1] / 2])


def test_a_piece_above_the_trajectorys_header_is_flown_too(tmp_path):
    header, first, second = trajectory(tmp_path / "p.csv", OUT, ACROSS).read_text().splitlines()
    (tmp_path / "p.csv").write_text(f"{first}\n{header}\n{second}\n")
    summary = analysed(
        written(tmp_path / "a", "t,x,y,z", T, flown(T) + bump(T, 1)), reference=Reference((tmp_path / "p.csv",))
    )
    assert summary["verdict"] == "exceeded"
    assert (summary["max_deviation_m"], summary["worst"]["t_s"], summary["mission_duration_s"]) == approx(
        (0.3, 1, 4), abs=0.002
    )


def test_a_trajectory_without_a_drone(tmp_path):
    plans = trajectory(tmp_path / "cf1.csv", OUT, ACROSS), trajectory(tmp_path / "cf2.csv", (4.0, [3], [0, 0.2], [1]))
    summary = analysed(written(tmp_path / "a", "t,x,y,z", T, flown(T)), reference=Reference(plans))
    assert (summary["verdict"], summary["reasons"]) == ("incomplete", ["no drone was recorded for cf2.csv"])
    assert list(unused(summary)) == ["cf2.csv"]


def test_a_drone_with_setpoints_is_not_dropped_for_want_of_a_trajectory(tmp_path):
    header = "t," + ",".join(name.format(axis) for name in ("cf1_{}", "cf2_{}", "cf2_ref_{}") for axis in "xyz")
    path = written(tmp_path / "a", header, T, flown(T), PUSHED + 3, PLANNED + 3)
    reference = Reference((trajectory(tmp_path / "p.csv", OUT, ACROSS),), time_scale=1.0)
    assert "no path for cf2" in analysed(path, reference=reference)["reasons"][0]
    assert analysed(path, reference=reference, bodies=("cf1",))["verdict"] == "within"


@pytest.mark.parametrize(("reverse", "verdict"), [(None, "within"), (True, "within"), (False, "incomplete")])
def test_a_trajectory_flown_backwards(tmp_path, reverse, verdict):
    reference = Reference((trajectory(tmp_path / "p.csv", OUT, ACROSS),), time_scale=1.0, reverse=reverse)
    summary = analysed(written(tmp_path / "a", "t,x,y,z", T, flown(4 - T)), reference=reference)
    assert summary["verdict"] == verdict
    if verdict == "within":
        assert (summary["max_deviation_m"], summary["mission_duration_s"]) == approx((0, 4), abs=0.001)


def test_a_drone_that_leaves_the_swarms_figure_is_still_judged(tmp_path):
    strayed = flown(T) + np.array([2, 0, 0]) + np.outer(np.maximum(T - 2, 0), [1, -1, 0])
    path = written(tmp_path / "a", "t,cf1_x,cf1_y,cf1_z,cf2_x,cf2_y,cf2_z", T, flown(T), strayed)
    plan = trajectory(tmp_path / "p.csv", OUT, ACROSS)
    summary = analysed(path, reference=Reference((plan,), 0.0, time_scale=1.0, relative=True))
    assert (summary["verdict"], summary["max_deviation_m"]) == ("exceeded", approx(np.sqrt(8)))
