import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.planning.formation.shape import configuration
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.planning.route.containment import mission_containment
from mqs_flight.planning.scaling.arena import Room
from mqs_flight.workflows.missions.first_mission import first_mission
from mqs_flight.workflows.missions.scaling import parse_room
from mqs_flight.workflows.missions.starting import start_from
from tests.formats.fleet.test_crazyswarm import NEW_FILES, OLD, OLD_FILES, TRACKED, load
from tests.hardware.rig import make_fleet, radio_uris


def init(*arguments):
    result = CliRunner().invoke(build_app(), ["init", "--json", *map(str, arguments)])
    return result.exit_code, json.loads(result.stdout)


def test_without_a_name_the_missions_are_listed():
    status, listing = init()
    drones = {mission["name"]: mission["drones"] for mission in listing["missions"]}
    assert status == 0
    assert drones.items() >= {"indoor": 8, "small-lab": 4, "paper": 8, "paper-hall": 8, "swarm-24": 24}.items()
    assert drones == {name: load_mission(name).formation.count for name in drones}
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


@pytest.mark.parametrize("name", [[], ["small-lab"]])
@pytest.mark.parametrize(
    ("files", "old", "new"),
    [
        (NEW_FILES, "qualisys", "nokov"),
        (NEW_FILES, "radio://0/80/2M/E7E7E7E70A", "usb://0"),
        (TRACKED, "marker: dot", "marker: gone"),
        ({"crazyflies.yaml": OLD}, "", ""),
    ],
)
def test_what_bars_their_fleet_bars_the_written_one(tmp_path, name, files, old, new):
    theirs = load(tmp_path, files, old, new)
    ours = load_fleet(init(*name, "--fleet", theirs.source, "-o", tmp_path / "new")[1]["fleet"])
    assert ours.unsupported == theirs.unsupported != ()


@pytest.mark.parametrize("more", [[], ["small-lab"], ["--room", "5x5x3"]])
def test_nothing_is_written_for_another_vehicle(tmp_path, more):
    status, failure = init(*more, "--fleet", load(tmp_path, OLD_FILES, "0.032", "0.137").source, "-o", tmp_path / "new")
    assert (status, "weighs 137 g" in failure["error"], (tmp_path / "new").exists()) == (3, True, False)


def test_each_line_that_stands_ready_in_the_small_fleet_file_works(tmp_path):
    theirs = load(tmp_path, TRACKED, "small", "cfbl")
    path = Path(init("--fleet", theirs.source, "-o", tmp_path / "new")[1]["fleet"])
    text, found = path.read_text(encoding="utf-8"), set()
    assert load_fleet(path).drones == theirs.drones
    for line in re.findall(r"^#\w.*", text, re.MULTILINE):
        path.write_text(text.replace(line, line[1:]), encoding="utf-8")
        fleet = load_fleet(path)
        found.add((fleet.positioning.axes[1], fleet.positioning.tracking, fleet.drones[0].airframe))
    assert found == {("-z", "single_marker", "cf21bl"), ("y", "rigid_body", "cf21bl"), ("y", "single_marker", "cf21")}


def test_the_sample_labs_survive_being_put_into_our_format(samples, tmp_path):
    for path in samples.glob("labs/*/crazyflies*.yaml"):
        if not (theirs := load_fleet(path)).not_crazyflies:
            ours = load_fleet(start_from("small-lab", tmp_path / path.parent.name, theirs)["fleet"])
            assert replace(ours, notes=theirs.notes, source=path, based_on=path) == theirs


@pytest.mark.parametrize(("room", "drones", "virtual"), [("3 x 7 x 2,4 m", 2, 2), ("3x3x2", 5, 0)])
def test_a_first_mission_fills_the_room_and_has_a_safe_plan(tmp_path, room, drones, virtual):
    status, result = init("--room", room, "--drones", drones, "-o", tmp_path)
    mission, fleet = load_mission(result["mission"]), load_fleet(result["fleet"])
    assert (status, len(fleet.drones), result["virtual"]) == (0, drones, virtual)
    assert mission.formation.count == result["drones"] == drones + virtual
    assert tuple(np.subtract(mission.arena.max, mission.arena.min)) == parse_room(room)


@settings(max_examples=10)
@given(st.tuples(*[st.integers(3, 120).map(lambda tenths: tenths / 10)] * 3), st.integers(1, 14))
def test_a_first_mission_fits_its_room_or_the_room_that_is_advised(sides, drones):
    try:
        mission = first_mission("mine", Room(*sides), drones).mission
    except NoSafePlanError as error:
        if most := re.search(r"--drones (\d+)", str(error)):
            assert first_mission("mine", Room(*sides), int(most[1])).mission.formation.count < drones
        mission = first_mission("mine", parse_room(re.search(r"One of (\S+) m", str(error))[1]), drones).mission
    ends = np.array([configuration(goal) for goal in (mission.start, *mission.goals)])
    assert mission_containment(mission).slack(ends).min() >= 0.049
    assert not radio_budget(mission.flight, mission.formation.count).problem


def test_a_fleet_that_the_stock_link_cannot_carry_gets_the_scheduled_one():
    def link(count):
        return first_mission("mine", Room(6, 6, 3), count, make_fleet(radio_uris(10))).mission.flight.link

    assert (link(4), link(10)) == ("stock", "scheduled")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--drones", 4], "Add --room"),
        (["--room", "5x4"], "is not LxWxH"),
        (["--room", "5x4x2", "--drones", 0], "from 1 to 250"),
        (["--room", "2x2x2", "--drones", 9], "One of 2.4x2.4x2 m would do. In this room, --drones"),
        (["indoor", "--room", "5x4x2"], "mqs scale indoor --room 5x4x2"),
        (["../mine", "--room", "5x4x2"], "cannot be the name"),
    ],
)
def test_a_first_mission_that_cannot_be_made_leaves_nothing_behind(tmp_path, arguments, message):
    status, failure = init(*arguments, "-o", tmp_path / "new")
    assert status != 0 and message in failure["error"] and not list(tmp_path.iterdir())
