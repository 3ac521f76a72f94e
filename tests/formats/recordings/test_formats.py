"""Each importer on a flight whose numbers are known."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from mqs_flight.formats.recordings.options import UP_AXES
from mqs_flight.model.errors import InputError
from tests.formats.damage import damaged
from tests.formats.recordings import fixtures
from tests.formats.recordings.fixtures import ALPHA, BETA, LEFT_TURN, SETPOINT, T, load, rows

TEXTS = {
    "motive": fixtures.motive(),
    "vicon": fixtures.vicon(),
    "qualisys": fixtures.qualisys(),
    "qualisys without times": fixtures.qualisys(times=False),
    "qualisys without names": fixtures.qualisys(header=False),
    "qualisys without either": fixtures.qualisys(header=False, times=False),
    "csv wide": fixtures.wide_csv(),
    "csv long": fixtures.long_csv(),
}
BINARIES = {
    "version 1": fixtures.usd(1),
    "version 2": fixtures.usd(2),
    "legacy": fixtures.legacy_usd(),
    "legacy with microseconds that overflow": fixtures.legacy_usd(10**6, 2**32 - 10**6),
}
SAVED_AGAIN = {
    "as written": lambda text: text,
    "BOM and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "upper case": str.upper,
    "semicolons": lambda text: re.sub("[,\t]", ";", text).replace(".", ","),
    "code fence and total": lambda text: f"```\n{text}Total\n```\n",
    "title and empty rows": lambda text: "Flight 3 in the hall\n\n" + text.replace("\n", "\n\n").rstrip(),
}


@pytest.mark.parametrize("change", SAVED_AGAIN)
@pytest.mark.parametrize("kind", TEXTS)
def test_text_recordings_however_they_were_saved(tmp_path, kind, change):
    record = load(tmp_path, SAVED_AGAIN[change](TEXTS[kind]))
    assert (record.format, record.cut_off, record.onboard) == (kind.split()[0], False, False)
    assert [(track.id, track.name.lower()) for track in record.tracks] == [(1, "alpha"), (2, "beta")]
    for track, expected in zip(record.tracks, (ALPHA, BETA), strict=True):
        assert_allclose(track.t, T, atol=1e-6)
        assert_allclose(track.position, expected, atol=1e-6)
        assert track.planned is None
    if record.format != "csv":
        assert_allclose(record.tracks[1].quaternion[2:4], [LEFT_TURN, [np.nan] * 4], atol=1e-6)
    assert any("--up" in note for note in record.notes)


@pytest.mark.parametrize("kind", BINARIES)
def test_usd_logs(tmp_path, kind):
    record = load(tmp_path, BINARIES[kind], "log07")
    (track,) = record.tracks
    assert (record.format, record.cut_off, record.onboard, track.name) == ("usd", False, True, "log07")
    assert_allclose(track.t, T, atol=1e-9)
    assert_allclose([track.position, track.planned], [ALPHA, SETPOINT], atol=1e-6)
    if "legacy" not in kind:
        assert_allclose(track.channels["battery_v"], [T, [3.9] * 30], atol=1e-9)


@pytest.mark.parametrize("kind", [*TEXTS, *BINARIES])
def test_a_cut_off_file_gives_all_before_the_cut(tmp_path, kind):
    content = {**TEXTS, **BINARIES}[kind]
    record = load(tmp_path, content[: -15 if kind in BINARIES else content.rindex(".") + 2])
    track = record.tracks[1 if kind == "csv long" else 0]
    assert record.cut_off and any("cut off" in note for note in record.notes)
    assert_allclose(track.position, (BETA if kind == "csv long" else ALPHA)[:29], atol=1e-6)


@pytest.mark.parametrize("kind", BINARIES)
def test_zeros_after_a_power_cut_are_no_records(tmp_path, kind):
    data = BINARIES[kind][:-4] if "legacy" not in kind else BINARIES[kind]
    assert_allclose(load(tmp_path, data + bytes(700)).tracks[0].position, ALPHA, atol=1e-6)


def test_a_wrong_checksum_is_told_and_a_legacy_block_with_one_is_skipped(tmp_path):
    for data, samples in ((fixtures.usd(), 30), (fixtures.legacy_usd(), 25)):
        record = load(tmp_path, data[:-6] + b"\x55" + data[-5:])
        assert record.cut_off and "checksum" in record.notes[0] and len(record.tracks[0].t) == samples


def test_a_newer_usd_version_is_refused(tmp_path):
    with pytest.raises(InputError, match="version 3"):
        load(tmp_path, fixtures.usd(3))


@pytest.mark.parametrize("kind", ["motive", "qualisys"])
def test_fewer_frames_than_the_header_counts_is_a_cut(tmp_path, kind):
    record = load(tmp_path, "".join(TEXTS[kind].splitlines(keepends=True)[:-10]))
    assert record.cut_off and "20 of the 30 frames" in record.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (fixtures.qualisys(times=False).replace("1000.000000", "about 1000", 1), "line 8: 'about 1000' in column 1"),
        (fixtures.qualisys().replace("alpha X\tY\tZ", "alpha X\tZ\tY"), "line 7: X is not followed by Y and Z"),
        (fixtures.motive().replace("Time (Seconds),", ""), "Frame and Time"),
        (fixtures.motive().replace("Millimeters", "Cubits"), "'Cubits', an unknown unit"),
        (fixtures.vicon().replace("Objects\n10\n", "\n,\n" * 9).replace("1000\n", "", 1), "--rate"),
    ],
    ids=range(5),
)
def test_an_export_that_was_edited_is_refused_rather_than_misread(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_motive_without_its_preamble_and_with_a_timecode(tmp_path):
    lines = fixtures.motive().splitlines(keepends=True)[2:]
    codes = [""] * 5 + ["Timecode"] + ["10:00:00:00"] * 30
    text = "".join(re.sub("^([^,]*,[^,]*),", rf"\g<1>,{code},", line) for line, code in zip(lines, codes, strict=True))
    assert_allclose(load(tmp_path, text, units="mm").tracks[1].position, BETA)


def test_motive_falls_back_on_labelled_markers_and_gives_others_by_name(tmp_path):
    markers = fixtures.motive().replace("Rigid Body", "Marker")
    assert [track.name for track in load(tmp_path, markers).tracks] == ["alpha", "beta"]
    (track,) = load(tmp_path, markers, bodies=("unlabeled 1001",)).tracks
    assert_allclose(track.position[0], [0.001, -0.001, 0.001])


def test_vicon_quaternions_and_markers(tmp_path):
    head = "Objects\n10\n,,Global Angle (Quaternion) a:a\nFrame,Sub Frame,RX,RY,RZ,RW,TX,TY,TZ\n,,,,,,mm,mm,mm\n"
    (track,) = load(tmp_path, head + rows(np.arange(30), 0 * T, np.tile(LEFT_TURN, (30, 1)), 1000 * ALPHA)).tracks
    assert track.name == "a:a"
    assert_allclose(np.hstack([track.position[4], track.quaternion[4]]), [*ALPHA[4], *LEFT_TURN], atol=1e-6)
    head = "Trajectories\n10\n,,a:top,,,*12\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,m,m,m,m,m,m\n"
    (track,) = load(tmp_path, head + rows(np.arange(30), 0 * T, ALPHA, BETA)).tracks
    assert_allclose(track.position, ALPHA)


def test_qualisys_markers_and_frames_with_nothing_in_them(tmp_path):
    head = "NO_OF_FRAMES\t30\nFREQUENCY\t10\nDATA_INCLUDED\t3D\nMARKER_NAMES\tDrone - 1\n"
    (track,) = load(tmp_path, head + rows(1000 * BETA, delimiter="\t")).tracks
    assert track.name == "Drone - 1"
    assert_allclose(np.column_stack([track.t, track.position]), np.delete(np.column_stack([T, BETA]), 3, axis=0))


@pytest.mark.parametrize("up", UP_AXES)
def test_any_up_axis_is_a_rotation_of_places_and_attitudes_alike(tmp_path, up):
    axis = np.eye(3)["xyz".index(up[-1])] * (-1 if "-" in up else 1)
    attitude = Rotation.from_rotvec([0.3, -0.5, 0.8])
    places = np.vstack([np.eye(3), axis])
    text = "t,x,y,z,qx,qy,qz,qw\n" + rows(T[:4], places, np.tile(attitude.as_quat(), (4, 1)))
    (track,) = load(tmp_path, text, up=up).tracks
    turn = track.position[:3].T
    assert_allclose(track.position[3], [0, 0, 1])
    assert np.linalg.det(turn) == pytest.approx(1)
    assert_allclose(
        Rotation.from_quat(track.quaternion[0]).as_matrix(), turn @ attitude.as_matrix() @ turn.T, atol=1e-5
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [*TEXTS, *BINARIES])
def test_damage_gives_a_sound_record_or_a_clear_error(tmp_path, kind):
    content, read = BINARIES.get(kind) or TEXTS[kind].encode(), 0
    for data in damaged(content, 60):
        try:
            record = load(tmp_path, data)
        except InputError as error:
            assert error.file
            continue
        read += 1
        for track in record.tracks:
            assert track.position.shape == (len(track.t), 3) and not np.isinf(track.position).any()
            assert track.t[0] >= 0 and (np.diff(track.t) >= 0).all()
    assert read > 5
