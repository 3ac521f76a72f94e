"""Recognising files, and joining several into one flight."""

import gzip

import pytest
from numpy.testing import assert_allclose

from mqs_flight.formats.recordings import load as loading
from mqs_flight.formats.recordings.load import is_flight_log, load_recording
from mqs_flight.model.errors import InputError
from tests.formats.log.flights import write_flight
from tests.formats.recordings import fixtures
from tests.formats.recordings.fixtures import ALPHA, SETPOINT, T, cfclient, load, rows


def load_all(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_recording([folder / name for name in files])


def test_a_setpoint_from_another_log_block_is_interpolated(tmp_path):
    later = cfclient("ctrltarget", SETPOINT + [0.025, 0, 0.0125], boot_ms=52_050)  # noqa: RUF005
    battery = "Timestamp,pm.vbat\n52500,4.1\n53500,3.9\n"
    record = load_all(tmp_path, {"target.csv": later, "state.csv": cfclient(), "pm.csv": battery})
    (track,) = record.tracks
    assert (record.format, record.onboard, track.name) == ("cfclient", True, "state")
    assert_allclose(track.planned[1:], SETPOINT[1:])
    assert_allclose(track.channels["battery_v"], [[0.5, 1.5], [4.1, 3.9]])


def test_each_drones_blocks_stay_together(tmp_path):
    files = {"a/state.csv": cfclient(), "b/state.csv": cfclient(), "b/target.csv": cfclient("ctrltarget", SETPOINT)}
    first, second = load_all(tmp_path, files).tracks
    assert (first.name, first.planned, second.name) == ("a/state", None, "b/state")
    assert_allclose(second.planned, SETPOINT)


def test_files_start_together_unless_they_share_a_clock(tmp_path):
    record = load_all(tmp_path, {"cf1": fixtures.usd(), "cf2": fixtures.legacy_usd()})
    assert [track.t[0] for track in record.tracks] == [0, 0]
    assert any("share no clock" in note for note in record.notes)
    dated = {f"cf{n}.csv": "t,x,y,z\n" + rows(T + 1.7e9 + n, ALPHA) for n in (2, 1)}
    assert [track.t[0] for track in load_all(tmp_path, dated).tracks] == [1, 0]


def test_bodies_are_picked_by_name(tmp_path):
    assert [(track.id, track.name) for track in load(tmp_path, fixtures.vicon(), bodies=("Beta",)).tracks] == [
        (1, "beta")
    ]
    with pytest.raises(InputError, match="Its bodies are alpha, beta"):
        load(tmp_path, fixtures.vicon(), bodies=("gamma",))


def test_an_option_that_does_nothing_is_told(tmp_path):
    assert any("--topic does not apply" in note for note in load(tmp_path, fixtures.vicon(), topic="/tf").notes)


def test_a_guessed_code_page_is_told(tmp_path):
    record = load(tmp_path, fixtures.vicon().replace("beta", "bête").encode("cp1252"))
    assert record.tracks[1].name == "bête" and any("Windows-1252" in note for note in record.notes)


def test_our_log_is_found_by_content_and_in_its_folder(tmp_path):
    log = write_flight(tmp_path / "renamed.bin")
    assert is_flight_log(log) and is_flight_log(tmp_path)
    assert load_recording([tmp_path]).header.seed == 7
    (other := tmp_path / "other.mcap").write_text(cfclient(), encoding="utf-8")
    assert not is_flight_log(other)
    with pytest.raises(InputError, match="cannot be joined"):
        load_recording([other, log])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Dear all\nthe hall is booked.\n", "not a recording of a known kind"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a recording of a known kind"),
        (gzip.compress(b"t,x,y,z\n"), "gunzip"),
        (b"#ROSBAG V2.0\n", "no pose in its topics: it has none, and it is cut off"),
        ("duration,x^0,x^1\n1,2,3\n", "polynomial trajectory"),
        (cfclient("ctrltarget"), "a setpoint, but no measured position"),
        (cfclient("gyro"), "no positions: it is a table of 30 rows with the columns Timestamp, gyro.x"),
        (fixtures.usd()[:40], "cut off within its list of variables"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def test_missing_files_empty_folders_and_large_files(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        load_recording([tmp_path / "absent"])
    with pytest.raises(InputError, match="no flight log and no ROS bag"):
        load_recording([tmp_path])
    monkeypatch.setattr(loading, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        load(tmp_path, cfclient())
