"""Each cause is staged in the mock lab and flown; the diagnosis must name it, and nothing else."""

import json

import numpy as np
import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.analysing import exit_status
from mqs_flight.workflows.missions.planning import make_plan

EVERYONE = [1, 2, 3, 4]


@pytest.fixture(scope="module")
def plan():
    return make_plan(load_mission("small-lab", ["planner.duration=5.5"]))


@pytest.fixture
def fly(plan, tmp_path):
    def flown(*overrides, faults=(), plan=plan, seed=1):
        return dry_run(load_mission("small-lab", overrides), tmp_path, seed=seed, faults=faults, plan=plan).summary

    return flown


def named(summary):
    """An inherited error is a consequence, which may come with any cause."""
    return {f["cause"]: f["drones"] for f in summary["diagnosis"] if f["cause"] != "inherited"}


def test_a_sound_flight_gets_no_advice(fly, tmp_path):
    summary = fly()
    assert (summary["verdict"], summary["diagnosis"], exit_status(summary)) == ("within", [], 0)
    assert json.loads((tmp_path / "summary.json").read_text(encoding="utf-8")) == summary
    assert "Simulated: a dry run" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_mass_noise_and_a_hidden_body(fly):
    summary = fly("simulation.extra_mass_kg=0.004", "simulation.mocap_noise_m=0.002", faults=["mocap:2@2+0.3"])
    assert named(summary) == {"mocap": [2], "mocap-noise": EVERYONE, "mass": EVERYONE}
    assert summary["verdict"] == "incomplete"
    assert np.mean([drone["extra_mass_kg"] for drone in summary["drones"]]) == pytest.approx(0.004, abs=0.001)
    assert "low before the trim" in summary["diagnosis"][-1]["text"]


def test_four_failures_in_one_flight_are_told_apart(fly):
    summary = fly("flight.on_fault=continue", faults=["battery:1@0", "motor:2@1", "link:3@2", "reboot:4@3"])
    assert named(summary) == {"battery": [1], "motor": [2], "link": [3], "reboot": [4]}


@pytest.mark.parametrize(
    ("override", "fault", "cause", "drones"),
    [
        ("flight.follow=position", None, "follow", [4]),
        ("flight.profile=cf21-pid", None, "controller", EVERYONE),
        ("simulation.mocap_latency_s=0.09", None, "latency", None),
        ("simulation.turbulence_m_s=0.7", None, "air", EVERYONE),
        (None, "swap:2@2", "swap", [2, 3]),
    ],
)
def test_one_cause(fly, override, fault, cause, drones):
    found = named(fly(*filter(None, [override]), faults=[fault] if fault else []))
    assert list(found) == [cause]
    assert drones in (None, found[cause])


def test_a_gust_that_ends_the_mission_is_not_taken_for_speed(fly):
    assert named(fly(faults=["gust:2@2+1"], seed=4)) == {"gust": [2]}


def test_a_mission_that_is_too_quick(fly):
    assert list(named(fly("planner.duration=2.7", plan=None))) == ["speed"]


def test_a_refusal_is_quoted(fly):
    summary = fly("simulation.battery_charge=0.02")
    assert (summary["verdict"], summary["outcome"], exit_status(summary)) == ("incomplete", "refused", 3)
    assert summary["max_deviation_m"] is summary["mission_duration_s"] is None
    assert list(named(summary)) == ["battery"]
