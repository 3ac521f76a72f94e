import json

import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.plan.plan_file import load_plan

KEYS = {"duration_s", "path_length_m", "cost", "delta_m", "epsilon_m", "d_min_m", "waypoints_m", "pieces"}
KEYS |= {"fit_error_m", "predicted_max_deviation_m", "drones"}
FILES = {"plan.json", "leader1.csv", "leader2.csv", "leader3.csv", "plan.png"}
FILES |= {"upload1.csv", "upload2.csv", "upload3.csv"}


def plan(folder, mission, *overrides, more=()):
    settings = [word for override in overrides for word in ("--set", override)]
    result = CliRunner().invoke(build_app(), ["plan", mission, "--json", "-o", str(folder), *settings, *more])
    return result.exit_code, json.loads(result.stdout)


def test_a_plan_and_its_files(tmp_path):
    status, result = plan(tmp_path / "my plan", "small-lab")
    assert status == 0
    assert result.keys() >= KEYS
    assert 0 < result["predicted_max_deviation_m"] <= result["delta_m"]
    follower = result["drones"][3]
    assert (follower["id"], follower["neighbours"], follower["amplification"]) == (4, [1, 2, 3], pytest.approx(2))
    assert {path.name for path in (tmp_path / "my plan").iterdir()} == FILES
    stored = json.loads((tmp_path / "my plan" / "plan.json").read_bytes())
    assert {key: stored[key] for key in KEYS} == {key: result[key] for key in KEYS}


def test_a_fixed_duration_that_is_too_short_is_written_with_a_warning(tmp_path):
    status, result = plan(tmp_path, "small-lab", "planner.duration=6", "flight.follow=position")
    assert status == 1
    assert "over δ" in result["warnings"][-1]
    assert load_plan(tmp_path).duration == pytest.approx(6, abs=1e-3)


def test_the_papers_vehicle_gets_the_papers_plots_and_no_radio(tmp_path):
    status, result = plan(tmp_path, "paper", "planner.duration=900")
    assert (status, result["radio"], round(result["delta_m"], 4)) == (0, None, 1.0355)
    assert {path.name for path in tmp_path.iterdir()} == FILES | {"curves.png"}


@pytest.mark.parametrize(
    ("override", "expected", "message"),
    [
        ("safety.delta=-1", 2, "is negative"),
        ("planner.grid=0.0001", 2, "grid cells"),
        ("start.center=[0, 0, 1]", 3, "obstacle 1"),
        ("formation.leaders=[[0, 0.2], [-0.2, 0], [0.2, 0]]", 3, "safety inequality"),
    ],
)
def test_a_failure_has_its_exit_status_and_writes_nothing(tmp_path, override, expected, message):
    status, result = plan(tmp_path / "out", "small-lab", override)
    assert status == expected
    assert message in result["error"]
    assert not (tmp_path / "out").exists()


def test_a_fleets_own_radios_are_budgeted(tmp_path):
    drones = [{"name": f"cf{n}", "uri": f"radio://0/80/2M/E7E7E7E70{n}"} for n in range(6)]
    (tmp_path / "fleet.yaml").write_text(json.dumps({"positioning": {"system": "mock"}, "drones": drones}), "utf-8")
    _, result = plan(tmp_path, "small-lab", "planner.duration=6", more=["--fleet", str(tmp_path / "fleet.yaml")])
    assert result["radio"]["radio_of"] == [0, 0, 0, 0]


def test_a_grid_says_which_id_each_position_got(tmp_path):
    listed = [[0.7 * x, 0.6 * y] for x in (1, -1, 0) for y in (0, 1, -1)]
    status, result = plan(tmp_path, "grid", f"formation.positions={listed}", "planner.duration=20")
    assert (status, result["format"]) == (0, 2)
    for drone in result["drones"]:
        assert drone["reference_m"] == pytest.approx(listed[drone["position_index"]])


def test_overloaded_drones_are_told_to_lose_mass_and_not_to_raise_delta(tmp_path):
    status, result = plan(tmp_path / "out", "small-lab", "simulation.extra_mass_kg=0.03")
    assert status == 3 and not (tmp_path / "out").exists()
    assert "too heavy" in result["error"] and "0.03 kg from simulation.extra_mass_kg" in result["error"]
    assert "safety.delta" not in result["error"]


def test_a_route_beyond_what_the_packets_hold_is_warned_of(tmp_path):
    far = "arena={min: [29, -2, 0], max: [37, 2, 2.5]}", "start.center=[32, 0, 1]", "goals=[{center: [33, 0, 1]}]"
    _, result = plan(tmp_path, "small-lab", *far, "planner.duration=3")
    assert any("32.767 m" in warning and "Move the origin" in warning for warning in result["warnings"])


@pytest.mark.parametrize("command", [["plan"], ["rehearse"], ["sweep", "--vary=laps=1,2"]])
def test_a_folder_that_cannot_be_used_is_refused_before_planning(tmp_path, command):
    (tmp_path / "file").touch()
    arguments = [*command, "small-lab", "--set=start.center=[0, 0, 1]", "-o", str(tmp_path / "file")]
    assert "is a file" in CliRunner().invoke(build_app(), arguments).stderr
