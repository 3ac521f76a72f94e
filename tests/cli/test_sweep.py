import csv
import json

import pytest
from typer.testing import CliRunner

import mqs_flight as mqs
from mqs_flight.cli.main import build_app
from mqs_flight.workflows.missions.sweeping import combinations

QUICK = {"planner.duration": 3, "goals.0.center": [-1.1, -0.5, 1], "goals.0.rotation_deg": 0}


def sweep(folder, *varied):
    arguments = ["sweep", "small-lab", "--runs", "3", "--seed", "2", "--json", "-o", str(folder)]
    arguments += [f"--set={key}={value}" for key, value in QUICK.items()] + [f"--vary={text}" for text in varied]
    result = CliRunner().invoke(build_app(), arguments)
    return result.exit_code, json.loads(result.stdout)


def test_each_row_is_that_combinations_rehearsal_or_its_reason(tmp_path):
    status, result = sweep(tmp_path, "flight.coupling=0,1", "start.center=[-1.1, -1.1, 0.8],[0, 0, 1]")
    rows = result["rows"]
    assert status == 0 and [row["values"]["flight.coupling"] for row in rows] == [0, 0, 1, 1]
    assert all("obstacle 1" in row["error"] and row["deviation_m"] is None for row in rows[1::2])
    alone = mqs.rehearse(mqs.load_mission("small-lab", QUICK | rows[0]["values"]), runs=3, seed=2)
    assert (rows[0]["runs"], rows[0]["within"], rows[0]["error"]) == (3, alone.within, None)
    assert rows[0]["deviation_m"]["max"] == alone.peaks.max() < rows[2]["deviation_m"]["max"]

    with (tmp_path / "sweep.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert [line["error"] for line in table] == [row["error"] or "" for row in rows]
    assert float(table[2]["deviation_median_m"]) == pytest.approx(rows[2]["deviation_m"]["median"], rel=1e-5)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_with_no_safe_plan_at_all_is_written_and_names_stay_text(tmp_path):
    status, result = sweep(tmp_path, "name='=1+1',$\\x$", "safety.delta=1,2")
    assert status == 1 and all(row["error"] for row in result["rows"])
    assert "\n=1+1" not in (tmp_path / "sweep.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("varied", "message"),
    [
        (["flight.coupling"], "KEY=A,B"),
        (["flight.coupling=0,,1"], "KEY=A,B"),
        (["flight.cupling=0,1"], "coupling"),
        (["flight.coupling=0,7"], "flight.coupling"),
        (["flight.coupling=0", "flight.coupling=1"], "twice"),
        ([f"{key}={','.join(map(str, range(1, 40)))}" for key in ("laps", "safety.delta")], "1521 combinations"),
    ],
)
def test_a_mistake_is_told_before_any_work_and_leaves_no_folder(tmp_path, varied, message):
    status, result = sweep(tmp_path / "out", *varied)
    assert status == 2 and message in result["error"] and not (tmp_path / "out").exists()


def test_values_that_only_clash_with_each_other_make_a_row():
    found = combinations("indoor", (), ["planner.method=smooth,paper", "goals.0.scale=1,0.9"])
    assert [isinstance(one.mission, mqs.MqsError) for one in found] == [False, False, False, True]
