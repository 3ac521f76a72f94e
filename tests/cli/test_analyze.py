import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.formats.plan.plan_file import save_plan
from mqs_flight.formats.plan.trajectory_csv import save_trajectory
from mqs_flight.model.plan import Certificate
from mqs_flight.model.record import Event
from tests.analysis.flights import START_S, bump, flown, straight_plan, write_log

PLAN = straight_plan(4, 4.0)
DRONE_KEYS = {"id", "name", "samples", "duration_s", "first_position_m", "max_deviation_m", "rms_deviation_m"}


@pytest.fixture
def analyze(tmp_path):
    def run(*arguments, output="out"):
        result = CliRunner().invoke(
            build_app(), ["analyze", *map(str, arguments), "--json", "-o", str(tmp_path / output)]
        )
        return result.exit_code, json.loads(result.stdout, parse_constant=pytest.fail)

    return run


def logged(folder, size):
    folder.mkdir()
    return write_log(flown(PLAN, bump(PLAN, 4, size, 2.0, 0.5)), folder / "flight.mcap")


def table(path, tracks):
    rows = (f"{t},{k.name},{x},{y},{z}\n" for k in tracks for t, (x, y, z) in zip(k.t, k.position, strict=True))
    path.write_text("t,drone,x,y,z\n" + "".join(rows), encoding="utf-8")
    return path


def test_our_log(analyze, tmp_path):
    status, summary = analyze(logged(tmp_path / "a flight", 0.1))
    assert (status, summary["verdict"], summary["outcome"], summary["delta_m"]) == (0, "within", "completed", 0.15)
    assert summary["max_deviation_m"] == pytest.approx(0.1, abs=1e-5)
    assert summary["mission_duration_s"] == pytest.approx(4.0)
    assert summary["min_separation_m"] < PLAN.formation.d_min
    assert summary["events"][1].items() >= {"t_s": 2.0, "drone": None, "kind": "phase", "action": "mission"}.items()
    drone = summary["drones"][0]
    assert drone.keys() >= DRONE_KEYS
    assert (drone["samples"], drone["duration_s"]) == (701, 7.0)
    assert drone["first_position_m"] == pytest.approx(PLAN.positions(0.0)[0], abs=1e-5)


def test_delta_and_window_change_the_verdict(analyze, tmp_path):
    log = logged(tmp_path / "a", 0.1)
    status, summary = analyze(log, "--delta", 0.05)
    assert (status, summary["verdict"], summary["breaches"][0]["duration_s"]) == (1, "exceeded", pytest.approx(0.5))
    status, summary = analyze(log, "--delta", 0.05, "--window", "5:")
    assert (status, summary["verdict"], summary["window_s"], summary["drones"][0]["samples"]) == (
        0,
        "within",
        [5, None],
        201,
    )


def test_a_cut_log_is_incomplete(analyze, tmp_path):
    log = logged(tmp_path / "a", 0.1)
    log.write_bytes(log.read_bytes()[: log.stat().st_size // 2])
    status, summary = analyze(log)
    assert (status, summary["verdict"], summary["cut_off"]) == (1, "incomplete", True)


def test_a_log_of_a_refusal(analyze, tmp_path):
    writer = LogWriter(tmp_path / "flight.mcap")
    writer.event(Event(1.0, None, "radio", "refuse", "No dongle is plugged in."))
    writer.finish("refused")
    status, summary = analyze(writer.path)
    assert (status, summary["drones"], summary["min_separation_m"]) == (3, [], None)
    assert "No dongle is plugged in." in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_several_logs_are_compared_and_the_worst_speaks_for_them(analyze, tmp_path):
    logged(tmp_path / "calm", 0.1), logged(tmp_path / "$\\wild$ & co", 0.2)
    status, summary = analyze(tmp_path / "calm", tmp_path / "$\\wild$ & co")
    assert (status, summary["verdict"], summary["max_deviation_m"]) == (1, "exceeded", pytest.approx(0.2, abs=1e-5))
    assert [(f["label"], f["verdict"]) for f in summary["flights"]] == [
        ("calm", "within"),
        ("$\\wild$ & co", "exceeded"),
    ]
    assert all((tmp_path / "out" / flight["report"]).is_file() for flight in summary["flights"])
    assert "$\\wild$ &amp; co" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_another_flights_folder_is_left_alone(analyze, tmp_path):
    mine, _ = logged(tmp_path / "mine", 0.1), logged(tmp_path / "other", 0.2)
    assert analyze(mine, output="other")[0] == 2
    assert not (tmp_path / "other" / "summary.json").exists()
    assert analyze(mine, output="mine")[0] == 0


def test_a_foreign_recording_without_and_with_its_plan(analyze, tmp_path):
    tracks = flown(PLAN, bump(PLAN, 4, 0.2, 2.0, 0.5), names="wxyz").tracks
    recording = table(tmp_path / "take.csv", tracks[::-1])
    status, summary = analyze(recording)
    assert (status, summary["verdict"], summary["outcome"], summary["max_deviation_m"]) == (0, "no-bound", None, None)
    save_plan(replace(PLAN, certificate=Certificate(0.5, 0.5, 0.0, 1.0, 1.0)), tmp_path / "plan")
    status, summary = analyze(recording, "--plan", tmp_path / "plan")
    assert (status, summary["verdict"], [drone["name"] for drone in summary["drones"]]) == (1, "exceeded", list("wxyz"))
    assert summary["mission_start_s"] == pytest.approx(START_S, abs=0.005)
    assert summary["worst"]["drone"] == 4


def test_a_folder_of_polynomials_is_a_reference(analyze, tmp_path):
    (tmp_path / "pieces").mkdir()
    for number, leader in zip((1, 2, 10), PLAN.leaders, strict=True):
        save_trajectory(leader, tmp_path / "pieces" / f"pp{number}.csv")
    recording = table(tmp_path / "take.csv", flown(PLAN, bump(PLAN, 3, 0.05, 2.0, 0.5, axis=2)).tracks[:3])
    status, summary = analyze(recording, "--plan", tmp_path / "pieces", "--offset", START_S, "--delta", 0.1)
    assert (status, summary["verdict"], summary["max_deviation_m"]) == (0, "within", pytest.approx(0.05, abs=1e-4))
    assert "cf3 flew pp10.csv." in summary["notes"]


@pytest.mark.parametrize("rows", [1, 2, 30])
@pytest.mark.parametrize("value", [0.0, 1e-9, 1e5])
def test_degenerate_recordings_still_get_a_report(analyze, tmp_path, rows, value):
    lines = (f"{k / 100},{value * k},{value},1,{value},0,1\n" for k in range(rows))
    (tmp_path / "a.csv").write_text("t,x,y,z,plan_x,plan_y,plan_z\n" + "".join(lines), encoding="utf-8")
    _, summary = analyze(tmp_path / "a.csv", "--delta", 0.1, "--units", "m", "--time-unit", "s")
    assert summary["verdict"] == ("exceeded" if value > 1 else "within")


@pytest.mark.parametrize(
    "arguments",
    [["--window", "9:1"], ["--window", "50:60"], ["--delta", "-1"], ["--offset", "1"], ["--plan", "absent"]],
)
def test_bad_arguments_write_nothing(analyze, tmp_path, arguments):
    assert analyze(logged(tmp_path / "a", 0.1), *arguments)[0] == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "window", "rms_mm", "largest_mm", "lag_ms", "causes"),
    [  # computed from the same files by a separate reader, on signals resampled to 100 Hz
        ("nanobench_figure8_fast.csv", "6:20", 605, 959, 555, ["lag", "height"]),
        ("nanobench_trefoil_slow_mellinger.csv", "5:17", 305, 366, 515, ["lag", "height"]),
        ("lee_line.usd", "0:4", 44, 86, 55, []),
        ("lee_figure8_x2.usd", "2:14.5", 42, 63, 60, []),
        ("downwash_upper_cf51.usd", "0:26.9", 24, 44, 50, []),
    ],
)
def test_real_flights(analyze, samples, name, window, rms_mm, largest_mm, lag_ms, causes):
    _, summary = analyze(samples / "flights" / name, "--window", window)
    (drone,) = summary["drones"]
    found = 1000 * np.array([drone["rms_deviation_m"], drone["max_deviation_m"]])
    assert found == pytest.approx([rms_mm, largest_mm], abs=1)
    assert 1000 * drone["lag_s"] == pytest.approx(lag_ms, abs=5)
    assert [finding["cause"] for finding in summary["diagnosis"]] == causes


def test_a_real_downwash_is_named(analyze, samples):
    _, summary = analyze(*sorted((samples / "flights").glob("downwash_*")), "--delta", 0.05)
    assert {f["cause"]: f["drones"] for f in summary["diagnosis"]} == {"gap": [1], "downwash": [1]}
    assert summary["onboard_positions"]
