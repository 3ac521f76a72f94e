"""Labs' files as they are, through the commands that a lab runs first."""

import csv
import json

import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.workflows.flights.preparing import flying_fleet
from tests.formats.fleet.test_crazyswarm import NEW_FILES, OLD_FILES, load

CAUSES = {"dfl": "big quad", "bolt": "weighs 137 g", "nokov": "stream VRPN"}
APP = build_app()


def mqs(*arguments):
    result = CliRunner().invoke(APP, [*map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


def messages(result, status):
    return " ".join(check["message"] for check in result["checks"] if check["status"] == status)


def test_each_sample_lab_passes_the_offline_check_or_is_told_why_not(samples):
    mission = load_mission("small-lab")
    with (samples / "labs/expected.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    assert len(rows) >= 24
    for row in rows:
        path = samples / "labs" / row["lab"] / row["fleet_file"]
        status, result = mqs("check", "--fleet", path, "--offline")
        assert result["positioning"] == {"system": row["mocap"].replace("none", "onboard"), "tracking": row["tracking"]}
        if row["lab"] in CAUSES:
            assert status == 3 and CAUSES[row["lab"]] in messages(result, "fail")
        else:
            assert status == 0, row["lab"]
            assert not radio_budget(mission.flight, 4, flying_fleet(load_fleet(path), mission, virtual=True)).problem


def test_a_sample_lab_with_single_markers_and_a_slow_radio_flies_within_delta(samples, tmp_path):
    status, result = mqs("dry-run", "small-lab", "--fleet", samples / "labs/flw", "--virtual", "-o", tmp_path)
    assert (status, result["verdict"], result["positioning"]["tracking"]) == (0, "within", "single_marker")
    assert sorted(drone["virtual"] for drone in result["drones"]) == [False, False, True, True]


def test_a_first_mission_for_one_drone_in_the_smallest_room_flies(tmp_path):
    paths = mqs("init", "--room", "1.5x1.5x0.8", "--drones", 1, "-o", tmp_path)[1]
    status, result = mqs("dry-run", paths["mission"], "--fleet", paths["fleet"], "--virtual", "-o", tmp_path / "run")
    assert (status, result["verdict"], result["truth"]["landed"]) == (0, "within", [1, 2, 3, 4])


@pytest.mark.parametrize("command", [["check", "--offline"], ["dry-run"], ["dry-run", "--virtual"]])
def test_another_vehicle_is_refused_before_the_fleet_is_found_too_small(tmp_path, command):
    status, result = mqs(*command, "small-lab", "--fleet", load(tmp_path, OLD_FILES, "0.032", "0.137").source)
    assert status == 3 and "weighs 137 g" in json.dumps(result)


@pytest.mark.parametrize(
    ("uris", "status", "words"),
    [
        (["usb://0"], "fail", "ant cannot fly: a usb:// URI"),
        (["radio://0/80/2M/01", "radio://1/80/2M/02"], "warn", "at least 2 apart"),
        (["radio://0/80/2M/01", "radio://1/81/2M/02"], "warn", "at least 2 apart"),
        (["radio://0/80/2M/01", "radio://0/90/2M/02"], "warn", "should share a channel"),
        (["radio://0/80/2M/01", "radio://0/90/2M/02"], "ok", "2 on channels 80 and 90"),
    ],
)
def test_the_offline_check_judges_the_uris(tmp_path, uris, status, words):
    robots = "".join(f"  {name}: {{uri: {uri}}}\n" for name, uri in zip(["ant", "bee"], uris, strict=False))
    fleet = load(tmp_path, NEW_FILES | {"crazyflies.yaml": f"robots:\n{robots}"})
    assert words in messages(mqs("check", "--fleet", fleet.source, "--offline")[1], status)
