import json

import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.missions.scaling import parse_room


def scale(*arguments):
    result = CliRunner().invoke(build_app(), ["scale", "--json", *map(str, arguments)])
    return result.exit_code, json.loads(result.stdout)


def test_the_paper_is_fitted_into_a_room_with_all_its_drones(tmp_path):
    status, result = scale("paper", "--room", "8x6x2.5", "--fit", "-o", tmp_path / "my folder")
    assert (status, result["remedies"]) == (0, ["spread the followers anew, in an equilateral triangle"])
    assert "safety.epsilon: 0.07 instead of 0.45" in result["changes"]
    mission = load_mission(tmp_path / "my folder")
    assert (mission.arena.max, mission.formation.count, len(mission.arena.obstacles)) == ((4, 3, 2.5), 8, 14)
    assert (mission.flight.vehicle, mission.goals[0].stretch) == ("crazyflie", 1.2)


def test_without_fit_it_says_what_binds_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, result = scale("small-lab", "--room", "3x2x2.5")
    assert status == 3
    assert "obstacle 1" in result["binds"]
    assert result["smallest_room_m"][1] > 2 and result["smallest_room_m"][2] == 2.5
    assert "shrink the obstacles" in result["remedies"][0]
    assert not list(tmp_path.iterdir())


def test_what_could_not_be_flown_is_not_written(tmp_path):
    slow = ["--set", "planner.max_speed=0.008"]
    status, result = scale("small-lab", "--room", "4x4x2.5", *slow, "-o", tmp_path / "slow.yaml")
    assert status == 3
    assert "No battery of this airframe lasts so long" in result["error"]
    assert not list(tmp_path.iterdir())


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "mine.yaml").write_bytes(b"name: mine")
    assert scale("small-lab", "--room", "5x5x2.5", "-o", tmp_path / "mine.yaml")[0] == 2
    assert (tmp_path / "mine.yaml").read_bytes() == b"name: mine"


@pytest.mark.parametrize("text", ["8x6x2.5", "8 X 6 X 2,5 m", "8m×6m×2.5m", "8.0*6*25e-1"])
def test_ways_to_write_a_room(text):
    assert parse_room(text) == (8, 6, 2.5)


@pytest.mark.parametrize("text", ["8x6", "8x6x2.5x1", "8x6xnan", "8x-6x2", "800x600x250", "8x6x9mm", "8x6x8ft", ""])
def test_what_is_no_room(text):
    with pytest.raises(InputError, match="--room"):
        parse_room(text)
