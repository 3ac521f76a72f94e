import json

import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.planning.radio.budget import radio_budget
from tests.formats.fleet.test_crazyswarm import OLD_FILES, load


def init(*arguments):
    result = CliRunner().invoke(build_app(), ["init", "--json", *map(str, arguments)])
    return result.exit_code, json.loads(result.stdout)


def test_without_a_name_the_missions_are_listed():
    status, listing = init()
    drones = {mission["name"]: mission["drones"] for mission in listing["missions"]}
    assert status == 0
    assert drones.items() >= {"indoor": 8, "small-lab": 4, "paper": 8, "paper-hall": 8, "swarm-24": 24}.items()
    assert all(mission["description"] for mission in listing["missions"])


@pytest.mark.parametrize("name", ["indoor", "swarm-24"])
def test_the_fleet_file_suits_the_mission(tmp_path, name):
    status, paths = init(name, "-o", tmp_path / "my lab")
    mission, fleet = load_mission(paths["mission"]), load_fleet(paths["fleet"])
    assert (status, mission.name, len(fleet.drones)) == (0, name, mission.formation.count)
    assert radio_budget(mission.flight, len(fleet.drones), fleet).problem == ""
    assert "$schema=mission.schema.json" in mission.source.read_text(encoding="utf-8")
    assert json.loads(mission.source.with_name("mission.schema.json").read_bytes())["required"]


def test_edited_files_are_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("indoor.yaml", "fleet.yaml"):
        (tmp_path / name).write_bytes(b"mine")
    assert init("indoor")[0] == 2
    assert init("small-lab") == (0, {"mission": "small-lab.yaml", "schema": "mission.schema.json"})
    assert (tmp_path / "indoor.yaml").read_bytes() == (tmp_path / "fleet.yaml").read_bytes() == b"mine"


def test_a_crazyswarm_fleet_is_put_into_our_format(tmp_path):
    theirs = load(tmp_path, OLD_FILES)
    ours = load_fleet(init("indoor", "--fleet", theirs.source, "-o", tmp_path / "new" / "first.yaml")[1]["fleet"])
    assert (ours.drones, ours.positioning) == (theirs.drones, theirs.positioning)
    assert (tmp_path / "new" / "first.yaml").is_file()


def test_a_misspelt_name():
    status, failure = init("indor")
    assert status == 2 and "Did you mean 'indoor'" in failure["error"]
