"""The main job, end to end."""

import json

import numpy as np
import pytest
from mcap.reader import make_reader

from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.model.record import Phase
from mqs_flight.planning.radio.budget import suggested_uris
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.analysing import exit_status
from tests.flight.stage import Script, flown, planned, staged

EIGHT = list(range(1, 9))


@pytest.fixture(scope="module")
def indoor(tmp_path_factory):
    mission, plan = planned("indoor")
    return dry_run(mission, tmp_path_factory.mktemp("a dry run"), plan=plan)


def test_indoor_ends_within_with_all_landed(indoor):
    summary = indoor.summary
    assert (summary["verdict"], summary["outcome"], exit_status(summary)) == ("within", "completed", 0)
    assert (summary["truth"]["landed"], summary["truth"]["collisions"]) == (EIGHT, 0)
    assert 0.02 < summary["max_deviation_m"] < summary["delta_m"] == 0.15
    assert summary["max_deviation_m"] == pytest.approx(summary["truth"]["max_deviation_m"], abs=0.005)
    assert json.loads((indoor.folder / "summary.json").read_text(encoding="utf-8")) == summary
    assert {"plan.json", "plan.png", "leader3.csv", "report.html"} <= {path.name for path in indoor.folder.iterdir()}


def test_the_log_holds_the_whole_flight(indoor):
    with (indoor.folder / "flight.mcap").open("rb") as file:
        assert make_reader(file).get_summary().statistics.message_count > 2000
    record = read_log(indoor.folder / "flight.mcap")
    assert record.header.versions["cflib"] == "0.1.34"
    assert record.header.versions["cf1 protocol"] == "12"
    assert record.header.parameters[7]["stabilizer.controller"] == 2
    assert {"link_delay_s", "pose_age_s", "battery_v"} <= record.tracks[4].channels.keys()
    assert record.channels["loop_work_s"].values.max() > 0


def test_five_unknown_grams_are_trimmed_out(tmp_path):
    mission = load_mission("indoor", ["simulation.extra_mass_kg=0.005"])
    result = dry_run(mission, tmp_path, plan=planned("indoor")[1])
    assert (result.summary["verdict"], result.summary["truth"]["landed"]) == ("within", EIGHT)
    trims = [event.detail.split() for event in read_log(tmp_path / "flight.mcap").events if event.kind == "trim"]
    assert np.mean([float(words[3]) - float(words[1]) for words in trims]) == pytest.approx(0.005, abs=0.002)


def test_positions_alone_exceed_delta_at_the_same_duration(indoor, tmp_path):
    duration = planned("indoor")[1].duration
    summary = dry_run(
        load_mission("indoor", ["flight.follow=position", f"planner.duration={duration}"]), tmp_path
    ).summary
    assert (summary["verdict"], exit_status(summary)) == ("exceeded", 1)
    assert all(drone["max_deviation_m"] < 0.15 for drone in summary["drones"][:3])
    assert (summary["truth"]["landed"], summary["truth"]["collisions"]) == (EIGHT, 0)


def test_the_same_seed_gives_the_same_summary_and_a_log_is_never_overwritten(tmp_path):
    mission, plan = planned()
    first, again, other = (dry_run(mission, tmp_path / str(n), seed=s, plan=plan) for n, s in enumerate((4, 4, 5)))
    for result in (first, again):
        result.summary.pop("source", None)
    assert first.summary == again.summary
    assert first.summary["max_deviation_m"] != other.summary["max_deviation_m"]
    before = {path: path.read_bytes() for path in first.folder.iterdir()}
    with pytest.raises(InputError, match="never overwritten"):
        dry_run(mission, first.folder)
    assert before == {path: path.read_bytes() for path in first.folder.iterdir()}


@pytest.mark.parametrize(
    "overrides",
    [
        ("flight.follow=velocity",),
        ("flight.follow=position",),
        ("planner.method=paper", "flight.coupling=0.5", "simulation.protocol_version=7"),
        ("flight.profile=cf21bl-mellinger",),
    ],
    ids=" ".join,
)
def test_other_laws_methods_and_airframes_hold_delta(overrides):
    result, truth = flown(staged(mission=("small-lab", *overrides)))
    assert (result.outcome, truth["landed"]) == ("completed", [1, 2, 3, 4])
    assert truth["max_deviation_m"] < 0.15


@pytest.mark.parametrize("coupling", [0.0, 0.5, 1.0])
def test_a_follower_inherits_its_leaders_error_times_the_coupling(coupling):
    """The leaders are made to believe in 6 g too much, which lifts them by 47 mm."""
    flight, errors = staged(flight={"coupling": coupling}), []

    def mislead(_):
        for index in flight.order[:3]:
            mass = flight.lab.boards[index].controller.parameters["ctrlMel.mass"]
            flight.lab.vehicles.set_parameter(index, "ctrlMel.mass", mass + 0.006)

    flight.frame = lambda frame: frame.mission_t_s > 2 and errors.append((frame.position - frame.planned)[:, 2])
    flight.run(None, Script(Phase.MISSION, 0.0, mislead))
    error = np.mean(errors, axis=0)
    assert error[:3].mean() == pytest.approx(0.047, abs=0.012)
    assert error[3] == pytest.approx(coupling * error[:3].mean(), abs=0.008)


def small_fleet(plan, **changes):
    """Shuffled, and set down in a row rather than under the slots."""
    places = [(-0.9, -1.6), (-1.7, -1.6), (-0.5, -1.6), (-1.3, -1.6)]
    drones = (
        FleetDrone(name, uri, name, position_m=(*place, 0.0))
        for name, uri, place in zip(("=a", "<b>", "[red]c", "d"), suggested_uris(plan.radio), places, strict=True)
    )
    return Fleet(tuple(drones), **changes)


def test_drones_take_their_slots_from_where_they_stand(tmp_path):
    mission, plan = planned()
    summary = dry_run(mission, tmp_path, fleet=small_fleet(plan), faults=["reboot:2@1"], plan=plan).summary
    assert [drone["name"] for drone in summary["drones"]][1:3] == ["<b>", "[red]c"]  # the leaders on the left and right
    assert (summary["truth"]["crashed"], summary["truth"]["landed"]) == ([2], [1, 3, 4])


@pytest.mark.parametrize(
    "positioning", [Positioning("onboard"), Positioning(send_orientation=False)], ids=["own", "xyz"]
)
def test_other_positioning(positioning, tmp_path):
    mission, plan = planned()
    summary = dry_run(mission, tmp_path, fleet=small_fleet(plan, positioning=positioning)).summary
    assert (summary["verdict"], summary["truth"]["landed"]) == ("within", [1, 2, 3, 4])
    assert summary["onboard_positions"] == (positioning.system == "onboard")


def test_a_crazyswarm2_fleet_flies_as_it_is(samples, tmp_path):
    mission = load_mission("small-lab", ["flight.link=scheduled", "arena={min: [-3, -3, 0], max: [3, 3, 2.5]}"])
    summary = dry_run(mission, tmp_path, fleet=load_fleet(samples / "fleet/dbcbs/crazyflies.yaml")).summary
    assert summary["verdict"] == "within"
    assert {drone["name"] for drone in summary["drones"]} == {"cf14", "cf15", "cf16", "cf17"}


def test_an_overloaded_radio_is_refused_before_take_off(tmp_path):
    mission = load_mission("indoor", ["flight.radios=1", "flight.rate_hz=100"])
    with pytest.raises(RefusedError, match=r"overloaded.*To fix it"):
        dry_run(mission, tmp_path)


def test_a_flight_refused_on_the_ground_leaves_a_log_that_says_why(tmp_path):
    mission, plan = planned()
    summary = dry_run(mission, tmp_path, faults=["mocap:2@preflight:0"], plan=plan).summary
    assert (summary["outcome"], exit_status(summary), summary["truth"]["landed"]) == ("refused", 3, [])
    assert (2, "body", "refuse") in [(event["drone"], event["kind"], event["action"]) for event in summary["events"]]


def test_the_papers_vehicle_and_too_few_drones_are_turned_away(tmp_path):
    with pytest.raises(RefusedError, match="mqs scale"):
        dry_run(load_mission("paper"), tmp_path)
    with pytest.raises(InputError, match="lists 4 drone"):
        dry_run(planned("indoor")[0], tmp_path, fleet=small_fleet(planned()[1]))
    assert not list(tmp_path.iterdir())
