from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mcap.writer import Writer

from mqs_flight.analysis.spans import plan_times
from mqs_flight.formats.log import encoder, layout, reader
from mqs_flight.formats.log.reader import is_log, read_log
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, Phase
from tests.formats.damage import damaged
from tests.formats.log.flights import (
    OFF_PLAN,
    OFF_SETPOINT,
    frame_at,
    header_of,
    straight_plan,
    write_flight,
    write_paused_flight,
)

VERSION_1 = Path(__file__).with_name("version-1.mcap")
VERSION_2 = Path(__file__).with_name("version-2.mcap")


@pytest.fixture(scope="module")
def long_log(tmp_path_factory):
    return write_flight(tmp_path_factory.mktemp("log") / "flight.mcap", ticks=900).read_bytes()


@pytest.mark.parametrize("kept", [False, True], ids=["fresh", "version 1"])
def test_everything_comes_back(tmp_path, kept):
    path = VERSION_1 if kept else write_flight(tmp_path / "flight.mcap")
    record, plan = read_log(path), straight_plan()
    assert is_log(path.read_bytes()[:64])
    assert (record.format, record.outcome, record.cut_off, record.notes) == ("mqs", "completed", False, ())
    assert record.extra == {"truth": {"collisions": 0, "landed": [1, 2, 3, 4]}}
    assert record.mission_start_s == pytest.approx(0.2)
    assert {**vars(record.header), "plan": None} == {**vars(header_of(plan)), "plan": None}
    assert record.events[0] == Event(0.0, None, "phase", "preflight")
    assert record.events[2] == Event(0.2, 2, "battery", "warn", "3.2 V <δ>")
    assert [(track.id, track.name) for track in record.tracks] == [(1, "cf1"), (2, "cf2"), (3, "cf3"), (4, "cf4")]
    track = record.tracks[3]
    planned = plan.positions(track.t - 0.2)[:, 3]
    np.testing.assert_array_equal(track.t, np.arange(60) / 100)
    np.testing.assert_array_equal(track.phase, [Phase.FORMING] * 20 + [Phase.MISSION] * 40)
    np.testing.assert_allclose(record.plan.positions(track.t - 0.2)[:, 3], planned, atol=1e-6)
    np.testing.assert_allclose(track.planned, planned, atol=1e-6)
    np.testing.assert_allclose(track.position, planned + OFF_PLAN, atol=1e-6)
    np.testing.assert_allclose(track.setpoint, planned + OFF_PLAN + OFF_SETPOINT, atol=1e-6)
    np.testing.assert_allclose(track.quaternion[5], [0, 0, 0.6, 0.8], atol=1e-6)
    assert np.flatnonzero(np.isnan(record.tracks[1].position[:, 0])).tolist() == [30]
    latest = {name: series.values[-1] for name, series in track.channels.items()}
    ages = {"link_age_s": 1 / 64, "link_delay_s": 1 / 128, "pose_age_s": 1 / 32}
    assert latest == {"battery_v": 3.625, "setpoint_hz": 50, **ages}
    np.testing.assert_allclose(record.channels["loop_work_s"], [np.arange(6) / 10, [0.001] * 6], rtol=1e-6)


@pytest.mark.parametrize("kept", [False, True], ids=["fresh", "version 2"])
def test_virtual_drones_and_a_pause_come_back(tmp_path, kept):
    record = read_log(VERSION_2 if kept else write_paused_flight(tmp_path / "flight.mcap"))
    assert [track.virtual for track in record.tracks] == [False, False, False, True]
    assert (record.header.virtual, record.header.tracking) == ((4,), "single_marker")
    assert record.mission_start_s == pytest.approx(0.2, abs=0.011)
    np.testing.assert_allclose(plan_times(record, np.array([0.3, 0.5, 0.7, 0.85])), [0.1, 0.2, 0.2, 0.25], atol=1e-9)


def test_a_hover_has_no_plan(tmp_path):
    plan, log = straight_plan(), LogWriter(tmp_path / "flight.mcap")
    log.begin(replace(header_of(plan, "hover"), plan=None))
    log.frame(frame_at(plan, 0))
    log.finish("completed")
    record = read_log(log.path)
    assert (record.plan, record.header.kind, len(record.tracks), record.cut_off) == (None, "hover", 4, False)


def test_a_refused_flight_has_only_its_events(tmp_path):
    log = LogWriter(tmp_path / "flight.mcap")
    log.event(Event(1.5, 3, "battery", "refuse", "flat"))
    log.finish("refused")
    record = read_log(log.path)
    assert (record.outcome, record.header, record.tracks, record.cut_off) == ("refused", None, (), False)
    assert record.events == (Event(1.5, 3, "battery", "refuse", "flat"),)


def test_frames_are_put_in_order_across_blocks_and_keep_times_before_zero(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 5000)
    plan, log = straight_plan(), LogWriter(tmp_path / "flight.mcap")
    log.begin(header_of(plan))
    for tick in reversed(range(-3, 300)):
        log.frame(frame_at(plan, tick))
    log.finish("completed")
    track = read_log(log.path).tracks[0]
    np.testing.assert_array_equal(track.t, np.arange(-3, 300) / 100)
    np.testing.assert_allclose(track.planned, plan.positions(track.t - 0.2)[:, 0], atol=1e-6)


@pytest.mark.parametrize("padding", [b"", bytes(5000)], ids=["cut", "zeros after a power cut"])
def test_a_cut_log_gives_all_before_the_cut(tmp_path, long_log, padding):
    path, counts = tmp_path / "cut.mcap", []
    for fraction in (0.5, 0.7, 0.9):
        path.write_bytes(long_log[: int(fraction * len(long_log))] + padding)
        record = read_log(path)
        counts.append(len(record.tracks[0].t))
        assert record.cut_off
        np.testing.assert_array_equal(record.tracks[0].t, np.arange(counts[-1]) / 100)
    assert counts == sorted(counts) and 0 < counts[0] < counts[2]


def test_a_damaged_chunk_is_skipped_and_the_rest_is_read(tmp_path, long_log):
    data = bytearray(long_log)
    second_chunk = data.index(b"zstd", data.index(b"zstd") + 1)
    data[second_chunk + 40] ^= 0xFF
    (path := tmp_path / "damaged.mcap").write_bytes(data)
    record = read_log(path)
    assert record.cut_off and "1 damaged part" in record.notes[0]
    assert record.tracks[0].t[-1] == 8.99 and len(record.tracks[0].t) < 900


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(layout, "VERSION", 3)
        write_flight(tmp_path / "flight.mcap")
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        read_log(tmp_path / "flight.mcap")


def test_a_field_added_by_a_later_release_does_no_harm(tmp_path, monkeypatch):
    schema = layout.HEALTH.schema.replace("float32 battery_v", "float32 rssi\nfloat32 battery_v")
    monkeypatch.setattr(encoder, "HEALTH", layout.HEALTH._replace(schema=schema))
    channels = read_log(write_flight(tmp_path / "flight.mcap")).tracks[1].channels
    assert channels["battery_v"].values[0] == 3.875 and "rssi" in channels


def test_other_files_are_named_for_what_they_are(tmp_path):
    path = tmp_path / "other.mcap"
    other = Writer(str(path))
    other.start()
    other.finish()
    assert not is_log(path.read_bytes())
    with pytest.raises(InputError, match="an MCAP file, but not a flight log"):
        read_log(path)
    path.write_text("t,x\n", encoding="utf-8")
    with pytest.raises(InputError, match="is not a flight log"):
        read_log(path)


def test_a_log_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(reader, "MAX_DATA_BYTES", 10_000)
    with pytest.raises(InputError, match="holds more than"):
        read_log(VERSION_1)


@pytest.mark.filterwarnings("error")
def test_damage_gives_true_values_or_a_clear_error(tmp_path):
    whole, path, read = read_log(VERSION_1).tracks[0], tmp_path / "damaged.mcap", 0
    for data in damaged(VERSION_1.read_bytes(), 150):
        path.write_bytes(data)
        try:
            record = read_log(path)
        except InputError:
            continue
        for track in record.tracks[:1]:
            read += 1
            assert record.cut_off or len(track.t) == len(whole.t)
            np.testing.assert_array_equal(track.position, whole.position[np.isin(whole.t, track.t)])
    assert read > 20
