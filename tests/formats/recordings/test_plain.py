import numpy as np
import pytest
from numpy.testing import assert_allclose

from mqs_flight.formats.recordings.options import ImportOptions, parse_columns
from mqs_flight.model.errors import InputError
from tests.formats.recordings.fixtures import ALPHA, BETA, SETPOINT, T, load, long_csv, rows

OTHER = ALPHA * 0 + 7


@pytest.mark.parametrize(
    ("header", "t", "scale"),
    [
        ("t,x,y,z", T, 1),
        ("# time[ms],x[m],y[m],z[m]", 1000 * T, 1),
        ("Time (s),X (cm),Y (cm),Z (cm)", T, 100),
        ("time,X,Y,Z\nms,mm,mm,mm", 1000 * T, 1000),
        ("t_us,pos_x_mm,pos_y_mm,pos_z_mm", 1e6 * T, 1000),
        ("timestamp,posX,posY,posZ", 1.7e12 + 1000 * T, 1),
        ("%time,field.pose.position.x,field.pose.position.y,field.pose.position.z", 1.7e18 + 1e9 * T, 1),
        ("tick,kalman.stateX,kalman.stateY,kalman.stateZ", 1e6 * T, 1),
        ("Timestamp,stateEstimateZ.x,stateEstimateZ.y,stateEstimateZ.z", 1000 * T, 1000),
        ("elapsed_time,x_mocap,y_mocap,z_mocap", T, 1000),
    ],
)
def test_names_and_units_are_recognised(tmp_path, header, t, scale):
    (track,) = load(tmp_path, f"{header}\n" + rows(t, ALPHA * scale)).tracks
    assert_allclose(track.t, T, atol=1e-6)
    assert_allclose(track.position, ALPHA)


@pytest.mark.parametrize(
    "other", ["v{}", "acc.{}", "gyro_{}", "est_{}", "pos_error_{}", "w{}_vicon", "cmd_vel_{}", "d{}"]
)
@pytest.mark.parametrize("setpoint", ["{}_ref", "sp_{}", "{}d", "ctrltarget.{}", "target{}"])
def test_the_measurement_and_the_setpoint_are_told_from_other_vectors(tmp_path, other, setpoint):
    header = ",".join(name.format(axis) for name in (other, setpoint, "p{}") for axis in "xyz")
    (track,) = load(tmp_path, f"t,{header}\n" + rows(T, OTHER, SETPOINT, ALPHA)).tracks
    assert_allclose([track.position, track.planned], [ALPHA, SETPOINT])


@pytest.mark.parametrize("name", ["kalman.stateP{}", "stateEstimate.p{}", "stateEstimate.v{}", "posCtl.body{}"])
def test_firmware_variables_that_only_look_like_a_position(tmp_path, name):
    with pytest.raises(InputError, match="holds no positions"):
        load(tmp_path, f"Timestamp,{','.join(map(name.format, 'XYZ'))}\n" + rows(1000 * T, ALPHA))


def test_each_drone_of_a_wide_table_has_its_own_setpoint(tmp_path):
    header = ",".join(name.format(axis) for name in ("cf1_{}", "cf2_{}", "cf2_{}_des") for axis in "xyz")
    first, second = load(tmp_path, f"t,{header}\n" + rows(T, ALPHA, BETA, SETPOINT)).tracks
    assert (first.name, first.planned, second.name) == ("cf1", None, "cf2")
    assert_allclose(second.planned, SETPOINT)


@pytest.mark.parametrize("spare", ["7", "", "junk"])
def test_a_wide_table_of_many_drones(tmp_path, spare):
    """Its columns are read in one pass, which a bad cell in a column that is not used must not spoil."""
    header = ",".join(f"{name}_{axis}" for name in ("cf1", "cf2", "cf3", "cf4", "cf1_est") for axis in "xyz")
    lines = rows(T, *(ALPHA + n for n in range(4))).replace("\n", f",7,{spare},7\n")
    assert_allclose(
        [track.position for track in load(tmp_path, f"t,{header}\n{lines}").tracks], [ALPHA + n for n in range(4)]
    )


def test_the_firmwares_zero_setpoint_is_no_reference_but_a_planned_zero_is(tmp_path):
    text = "t,x,y,z,{0}x,{0}y,{0}z\n" + rows(T, ALPHA, SETPOINT * (T > 0)[:, None])
    assert np.isnan(load(tmp_path, text.format("ctrltarget.")).tracks[0].planned[0]).all()
    assert load(tmp_path, text.format("plan_")).tracks[0].planned[0].tolist() == [0, 0, 0]


@pytest.mark.parametrize("stamp", ["2025-03-01T14:05:{:09.6f}Z", "2025-03-01 14:05:{:06.3f}", "9:05:{:06.3f}"])
def test_dates_are_times(tmp_path, stamp):
    lines = (f"{stamp.format(t)},{line}" for t, line in zip(T, rows(ALPHA).splitlines(keepends=True), strict=True))
    assert_allclose(load(tmp_path, "time,x,y,z\n" + "".join(lines)).tracks[0].t, T, atol=1e-6)


def test_a_ros_stamp_in_two_columns(tmp_path):
    text = "header.stamp.sec,header.stamp.nanosec,x,y,z\n" + rows(1.7e9 + T // 1, np.round(T % 1 * 1e9), ALPHA)
    assert_allclose(load(tmp_path, text).tracks[0].t, T, atol=1e-6)


def test_columns_can_be_named_or_numbered(tmp_path):
    body = rows(ALPHA[:, [0, 2, 1]] * [100, 100, -100], 1000 * T)
    for header, columns in (("Ost,Höhe,Süd,Zeit\n", "t=zeit,x=Ost,y=Höhe,z=Süd"), ("", "t=4,x=1,y=2,z=3")):
        with pytest.raises(InputError, match="--columns"):
            load(tmp_path, header + body)
        options = {"columns": parse_columns([columns]), "units": "cm", "up": "y", "time_unit": "ms"}
        (track,) = load(tmp_path, header + body, **options).tracks
        assert_allclose(np.column_stack([track.t, track.position]), np.column_stack([T, ALPHA]))


def test_a_rate_stands_in_for_times(tmp_path):
    with pytest.raises(InputError, match="--rate"):
        load(tmp_path, "x,y,z\n" + rows(ALPHA))
    assert_allclose(load(tmp_path, "x,y,z\n" + rows(ALPHA), rate_hz=10).tracks[0].t, T)
    assert_allclose(load(tmp_path, "frame,x,y,z\n" + rows(20 * T, ALPHA), rate_hz=20).tracks[0].t, T)


def test_ids_are_kept_and_a_row_counter_is_not_taken_for_them(tmp_path):
    numbered = long_csv().replace("alpha", "7").replace("beta", "3")
    assert [track.id for track in load(tmp_path, numbered).tracks] == [7, 3]
    assert len(load(tmp_path, "id,t,x,y,z\n" + rows(np.arange(30), T, ALPHA)).tracks) == 1


def test_several_drones_are_never_silently_read_as_one(tmp_path):
    text = long_csv().replace("drone,", "wer,")
    with pytest.raises(InputError, match="drone=NAME"):
        load(tmp_path, text)
    assert_allclose(load(tmp_path, text, columns={"drone": "wer"}).tracks[1].position, BETA)


def test_rows_are_sorted_and_repeats_comments_and_totals_skipped(tmp_path):
    text = "t,x,y,z\n" + rows(T, ALPHA)
    shuffled = (
        "t,x,y,z\n" + rows(T[::-1], ALPHA[::-1]) + "# again\n" + rows(T[:1], ALPHA[:1]) + "t,x,y,z\nTotal,1,2,3\n"
    )
    record = load(tmp_path, shuffled)
    assert_allclose(record.tracks[0].position, ALPHA)
    assert len(record.notes) == len(load(tmp_path, text).notes) + 4


def test_one_name_in_several_spellings_is_one_drone(tmp_path):
    text = long_csv().replace("alpha", "ALPHE\u0301", 1).replace("alpha", "alphé")
    assert [len(track.t) for track in load(tmp_path, text).tracks] == [30, 30]


def test_a_reboot_ends_the_recording(tmp_path):
    record = load(tmp_path, "t,x,y,z\n" + rows(T, ALPHA) + rows(T + 0.05, OTHER))
    assert record.cut_off and any("starts again after 30 of 60" in note for note in record.notes)
    assert_allclose(record.tracks[0].position, ALPHA)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,x,y,z\n0,1,2,3\n0,1,1,5,2,5,3,5\n", {}, "line 3: 8 cells under a header of 4"),
        ("t,x,y,z\n0,1,2,3\n1,1,lost,3\n", {}, "line 3: 'lost' in column 3"),
        ("t,x,y,z\n#DIV/0!,1,2,3\n1,1,2,3\n", {}, "line 2: '#DIV/0!'"),
        ("t,drone,phase,x,y,z,plan_x,plan_y,plan_z,deviation\n0,1,misson,1,2,3\n", {}, "'misson' is not a phase"),
        ("t,x,y,z\n", {}, "no positions: it has no whole row"),
        ("t,x,y,z\n0,,,\n1,,,\n", {}, "none of its bodies was ever tracked"),
        ("t_s,x,y,z\n0,1,2,3\n1e9,1,2,3\n", {}, "limit is 24 hours"),
        ("t,east,y,z\n0,1,2,3\n", {"columns": {"x": "eest", "y": "y", "z": "z"}}, "Did you mean east"),
        ("t,x,y,z\n0,1,2,3\n", {"columns": {"x": "x"}}, "x, y, z together"),
        ("drone,t,x,y,z\n" + "".join(f"cf{n},0,1,2,3\n" for n in range(1001)), {}, "1,001 bodies"),
    ],
    ids=lambda value: "" if len(str(value)) > 45 else None,
)
def test_what_is_wrong_is_named(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, **options)


@pytest.mark.parametrize("options", [{"units": "yd"}, {"up": "w"}, {"rate_hz": np.nan}, {"columns": {"u": "1"}}])
def test_unknown_options_are_refused(options):
    with pytest.raises(InputError, match="--"):
        ImportOptions(**options)


@pytest.mark.parametrize("text", ["t", "t=", "t=a,T=b"])
def test_malformed_column_names_are_refused(text):
    with pytest.raises(InputError, match="t=time"):
        parse_columns([text])
