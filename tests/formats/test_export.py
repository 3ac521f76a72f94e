import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats import export
from mqs_flight.formats.export import guarded, unguarded, write_csv
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.model.record import Phase
from tests.formats.log.flights import OFF_PLAN, straight_plan, write_flight
from tests.formats.recordings import fixtures

NAMES = ('=HYPERLINK("x")', "nan", "a;@b, c", "\t-δ")
VERSION_1_HEADER = (
    "t,drone,phase,x,y,z,plan_x,plan_y,plan_z,deviation,setpoint_x,setpoint_y,setpoint_z,setpoint_error,"
    "qx,qy,qz,qw,mission_t,battery_v,link_age_s,link_delay_s,setpoint_hz,pose_age_s,name"
)


@pytest.fixture
def log(tmp_path):
    return write_flight(tmp_path / "flight.mcap", names=NAMES)


def run(*arguments):
    result = CliRunner().invoke(build_app(), ["export", *map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_one_row_per_drone_and_frame(log, monkeypatch):
    monkeypatch.setattr(export, "_BLOCK_ROWS", 28)
    status, result = run(log)
    rows = rows_of(log.with_suffix(".csv"))
    assert (status, result["rows"], result["output"]) == (0, 240, str(log.with_suffix(".csv")))
    assert ",".join(rows[0]).startswith(VERSION_1_HEADER)
    assert [(float(row["t"]), int(row["drone"])) for row in rows] == [(n // 4 / 100, n % 4 + 1) for n in range(240)]
    assert [row["phase"] for row in rows] == ["forming"] * 80 + ["mission"] * 160
    row, planned = rows[4 * 55 + 3], straight_plan().positions(0.35)[3]
    keys = ("x", "y", "z", "plan_x", "plan_y", "plan_z", "deviation", "setpoint_error", "qw", "mission_t", "battery_v")
    expected = [*planned + OFF_PLAN, *planned, 0.05, 0.02, 0.8, 0.35, 3.625]
    assert [float(row[key]) for key in keys] == pytest.approx(expected, abs=1e-6)
    lost = rows[4 * 30 + 1]
    assert (lost["x"], lost["deviation"], lost["name"], rows[0]["mission_t"]) == ("", "", "nan", "")


def test_no_name_is_a_formula_whatever_the_delimiter(log):
    run(log)
    text = log.with_suffix(".csv").read_text(encoding="utf-8")
    assert [row["name"] for row in rows_of(log.with_suffix(".csv"))[:4]] == ["'" + NAMES[0], "nan", "a;'@b, c", "\\t-δ"]
    for delimiter in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "\t"))]


@given(st.text("=+-@;,'\" a"))
def test_guarding_a_name_can_be_undone(name):
    assert unguarded(guarded(name)) == name


def test_an_export_reads_back_as_the_flight(log):
    run(log)
    original, again = read_log(log), load_recording([log.with_suffix(".csv")])
    assert (again.format, again.mission_start_s, again.reference_span_s) == (
        "mqs-export",
        pytest.approx(0.2),
        (0.2, 0.59),
    )
    assert [track.name for track in again.tracks[:3]] == list(NAMES[:3])
    for before, after in zip(original.tracks, again.tracks, strict=True):
        for field in ("id", "t", "phase", "position", "planned", "setpoint", "quaternion"):
            np.testing.assert_allclose(getattr(after, field), getattr(before, field), atol=1e-6)
        assert after.channels["battery_v"].values[-1] == before.channels["battery_v"].values[-1]


@pytest.mark.parametrize(
    ("last", "whole", "outcome"),
    [(Phase.MISSION, False, None), (Phase.STOPPING, False, "aborted"), (Phase.LANDING, True, None)],
)
def test_an_exported_mission_is_whole_only_if_a_landing_follows(log, last, whole, outcome):
    record, text = read_log(log), io.StringIO()
    write_csv(replace(record, tracks=[replace(k, phase=np.append(k.phase[:-1], last)) for k in record.tracks]), text)
    again = fixtures.load(log.parent, text.getvalue())
    assert (not again.cut_off, again.outcome) == (whole, outcome)


def test_another_labs_recording_is_exported_with_its_assumptions(tmp_path):
    (take := tmp_path / "my take.csv").write_text(fixtures.motive(), encoding="utf-8")
    status, result = run(take, "--body", "beta")
    row = rows_of(tmp_path / "my take-export.csv")[2]
    assert (status, result["format"], result["drones"]) == (0, "motive", [{"id": 1, "name": "beta", "rows": 30}])
    assert any("Y axis" in note for note in result["notes"])
    assert [row[key] for key in ("phase", "x", "y", "z", "deviation")] == ["", "1.100000", "-1.000000", "0.300000", ""]
    np.testing.assert_allclose(load_recording([tmp_path / "my take-export.csv"]).tracks[0].position, fixtures.BETA)


def test_only_an_earlier_export_is_replaced(log, tmp_path):
    other, earlier = write_flight(tmp_path / "other.csv"), tmp_path / "new folder" / "earlier.csv"
    (take := tmp_path / "take.csv").write_text(fixtures.vicon(), encoding="utf-8")
    assert run(log, "-o", earlier)[0] == run(take, "-o", earlier)[0] == 0
    assert len(rows_of(earlier)) == 60
    for source, target in ((log, log), (log, other), (log, take), (earlier, earlier)):
        before = target.read_bytes()
        status, result = run(source, "-o", target)
        assert (status, target.read_bytes()) == (2, before) and "overwritten" in result["error"]


def test_a_failed_export_leaves_the_earlier_one(log, monkeypatch):
    run(log)
    before = sorted(log.parent.iterdir()), log.with_suffix(".csv").read_bytes()

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export, "_rows", full_disk)
    assert "No space left" in run(log)[1]["error"]
    assert (sorted(log.parent.iterdir()), log.with_suffix(".csv").read_bytes()) == before
