"""Outages that pass, drones that must come down, and floors that are not level."""

import numpy as np
import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.arrays import lengths
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.analysing import exit_status, verdict_lines
from tests.flight.stage import flown, lost, phase_time, planned, responses, staged, trace
from tools.faults.campaign import miss
from tools.faults.cases import Lab, choose, draw
from tools.faults.judging import fly_case

EVERYONE = [1, 2, 3, 4]
TABLE = (
    "arena={min: [-4, -2, 0], max: [4, 2, 2.5], obstacles: [{box: {center: [0, 0, 0.35], size: [4, 4, 0.7]}}]}",
    "start={center: [-3.1, 0, 1.3]}",
    "goals=[{center: [3.1, 0, 1.3]}]",
    "planner.max_speed=0.3",
)


@pytest.mark.parametrize(
    ("mission", "seed", "fault"),
    [
        (("small-lab",), 13, "mocap:all@2+0.6"),
        (("indoor",), 11, "mocap:all@5+0.6"),
        (("small-lab", "flight.profile=cf21bl-mellinger"), 22, "link:all@2+0.6"),
        (("small-lab",), 44, "link:all@0.3+0.9"),
        (("small-lab",), 0, "link:4@1+0.2"),
    ],
)
def test_an_outage_is_ridden_out(mission, seed, fault):
    flight = staged(fault, mission=mission, seed=seed)
    result, truth = flown(flight)
    assert (result.outcome, truth["crashed"], truth["collisions"], lost(flight)) == ("completed", [], 0, [])
    plan = flight.prepared.job.plan
    assert lengths((truth["last_position_m"] - plan.positions(plan.duration))[:, :2]).max() < 0.1


@pytest.mark.parametrize("fault", ["mocap:all@1.5+1.8", "link:4@2+0.7"])
def test_no_setpoint_steps_after_an_outage(fault):
    flight, sent = staged(fault), []
    station = flight.station()
    send = station.send_setpoints
    station.send_setpoints = lambda *given: (sent.append((station.now, given[1][0].copy())), send(*given))
    flight.station = lambda *_: station
    assert flown(flight)[0].outcome == "completed"
    times, positions = (np.array(column) for column in zip(*sent, strict=True))
    speeds = lengths(np.diff(positions, axis=0)) / np.diff(times)[:, None]
    assert speeds[times[1:] < phase_time(flight, "landing")].max() < 2.5  # a step of 5 cm would be this fast


def test_the_verdict_says_that_delta_was_not_observed_in_an_outage(tmp_path):
    mission, plan = planned()
    summary = dry_run(mission, tmp_path, faults=["mocap:all@2+0.6"], plan=plan).summary
    assert (summary["outcome"], summary["verdict"], summary["lost"], exit_status(summary)) == (
        "completed",
        "incomplete",
        [],
        1,
    )


def test_the_swarm_can_be_told_to_land_after_an_outage():
    result, truth = flown(staged("mocap:all@1+0.5", flight={"after_outage": "land"}))
    assert (result.outcome, truth["landed"]) == ("aborted", EVERYONE)


def test_frames_that_come_in_a_burst_are_judged_when_they_were_captured(tmp_path, monkeypatch):
    def held(mocap):
        return 1.8 < mocap._clock() - began[0] < 2.1

    mission, plan = planned()
    flown(flight := staged())
    began = [phase_time(flight, "mission")]
    monkeypatch.setattr(type(flight.lab.mocap), "held", property(held, lambda *_: None), raising=False)
    summary = dry_run(mission, tmp_path, plan=plan).summary
    assert any(event["action"] == "coast" for event in summary["events"])
    assert summary["verdict"] == "within"
    assert summary["max_deviation_m"] == pytest.approx(summary["truth"]["max_deviation_m"], abs=0.005)


def test_a_leader_that_falls_as_the_mission_ends_is_the_first_thing_said(tmp_path):
    mission = load_mission("small-lab", ["flight.on_fault=continue"])
    plan = planned()[1]
    summary = dry_run(mission, tmp_path, seed=13, faults=[f"link:1@{plan.duration - 0.7}"], plan=plan).summary
    assert (summary["lost"], summary["truth"]["crashed"], exit_status(summary)) == ([1], [1], 1)
    assert verdict_lines(summary)[0].startswith("cf1 (slot 1) was dropped by its watchdog at ")


def test_drones_that_are_taking_off_give_way_to_a_blind_one():
    flight = staged("mocap:1@takeoff:1.4", mission=("indoor",), seed=23208)
    truth = flown(flight)[1]
    assert (4, "give-way") in responses(flight, "separation")
    assert (truth["collisions"], truth["crashed"]) == (0, [])


def test_nobody_lands_where_a_blind_drone_may_have_come_down():
    truth = flown(staged("mocap:2@3.93", "usb:1@4.26", seed=546706))[1]
    places = np.array(truth["last_position_m"])
    assert (truth["collisions"], truth["crashed"]) == (0, [])
    assert np.linalg.norm(places[[0, 2, 3]] - places[1], axis=1).min() > 0.2


def test_a_drone_over_a_table_flies_to_free_floor():
    flight = staged("battery:2@6", mission=("small-lab", *TABLE), seed=40)
    _, truth = flown(flight)
    assert (2, "withdraw") in responses(flight, "battery")
    assert (truth["landed"], lost(flight)) == (EVERYONE, [])
    assert np.abs(np.array(truth["last_position_m"])[:, 0]).min() > 2.07


@pytest.mark.parametrize("degrees", [-2.5, 1.1])
def test_drones_land_softly_on_a_floor_that_is_not_level(degrees):
    flight = staged(mission=("indoor",), floor_tilt_deg=degrees)
    running = trace(flight, lambda vehicles: vehicles.motor_commands.max(axis=1) > 0)
    result, truth = flown(flight)
    assert (result.outcome, len(truth["landed"]), lost(flight)) == ("completed", 8, [])
    assert flight.lab.vehicles.touchdown_speeds.max() < 0.65
    assert not running[-1][1].any()


@pytest.mark.parametrize(
    ("lab", "groups"),
    [
        (Lab(tracking="single_marker"), {0, 1, 3, 6}),
        (Lab("small-lab", "cf21bl-mellinger", "scheduled", "onboard"), {2, 4, 5}),
    ],
    ids=["markers", "onboard"],
)
def test_a_slice_of_the_campaign(lab, groups):
    parts = lab.planned()
    numbers = [number for number in range(252) if choose(number)[1] == lab and number % 7 in groups]
    assert len(numbers) == len(groups)
    assert [
        f"{fate.case}: {miss(fate)}" for n in numbers if miss(fate := fly_case(draw(n, 5, parts[2]), *parts)[0])
    ] == []
