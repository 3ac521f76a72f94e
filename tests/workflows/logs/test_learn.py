"""`mqs learn` on dry runs whose drones are not as the model thinks."""

import numpy as np
import pytest

from mqs_flight.formats.plan.plan_file import load_plan
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.learning import learn, learning_lines
from mqs_flight.workflows.logs.trials import read_trials
from tests.flight.stage import planned

UNLIKE = "small-lab", "planner.duration=5", "simulation.drag_scale=1.6", "simulation.mocap_latency_s=0.03"


@pytest.fixture(scope="module")
def fly(tmp_path_factory):
    def flown(seed, mission=UNLIKE, **options):
        mission, plan = planned(*mission)
        return dry_run(mission, tmp_path_factory.mktemp("flight"), seed=seed, **{"plan": plan} | options)

    return flown


@pytest.fixture(scope="module")
def first(fly):
    return [fly(seed) for seed in range(3)]


@pytest.fixture(scope="module")
def lesson(first, tmp_path_factory):
    folder = tmp_path_factory.mktemp("learnt")
    return learn([flight.folder for flight in first], folder), folder


@pytest.fixture(scope="module")
def second(fly, lesson):
    return [fly(seed, plan=lesson[1]) for seed in range(3, 6)]


def rms(flights):
    return np.sqrt(np.mean([np.nanmean(flight.deviations**2) for flight in flights]))


def test_new_flights_gain_what_was_promised(first, lesson, second):
    assert lesson[0]["deviation_m"]["rms"] == pytest.approx(rms(first), rel=0.05)
    assert rms(second) < 0.6 * rms(first)
    assert lesson[0]["expected_deviation_m"]["rms"] == pytest.approx(rms(second), rel=0.3)


def test_it_says_when_another_round_will_not_help(lesson, second, tmp_path):
    summary = learn([flight.folder for flight in second], tmp_path)
    assert "Another round will not help" in learning_lines(summary)[2]
    assert np.array_equal(load_plan(tmp_path).compensation.learnt, load_plan(lesson[1]).compensation.learnt)


def test_a_followers_inherited_error_is_not_its_own(first):
    """All four drones are alike and fly alike, so their own errors are alike, though the follower strays further."""
    trials = read_trials([flight.folder for flight in first], lambda *_: None)[2]
    deviation, own = (
        np.sqrt(np.nanmean(np.array([getattr(trial, name) for trial in trials]) ** 2, axis=(0, 1, 3)))
        for name in ("deviation", "own")
    )
    assert deviation[3] > 1.4 * deviation[:3].mean()
    assert own[3] == pytest.approx(own[:3].mean(), rel=0.3)


def test_logs_of_other_plans_or_rounds_are_refused(fly, first, second, tmp_path):
    with pytest.raises(InputError, match="flew another plan than"):
        learn([first[0].folder, fly(9, ("small-lab", "planner.duration=7")).folder], tmp_path)
    with pytest.raises(InputError, match="another correction"):
        learn([first[0].folder, second[0].folder], tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_repeated_seed_and_what_follows_a_fault_are_left_out(fly, first, tmp_path):
    summary = learn([first[0].folder, fly(0).folder, fly(7, faults=["gust:2@3"]).folder], tmp_path)
    whole, cut = (flight["used_s"] for flight in summary["flights"])
    assert whole == pytest.approx(5.0, abs=0.05) and 2.0 < cut <= 3.0
    assert "has its seed" in summary["notes"][0] and "only the first" in summary["notes"][1]


def test_nothing_is_learnt_from_virtual_drones(fly):
    fleet = Fleet((FleetDrone("cf7", "radio://0/80/2M/E7E7E7E707", "cf7"),))
    flight = fly(0, fleet=fleet, virtual=True, slots=["cf7=2"], plan=None)
    *_, (trial,), notes = read_trials([flight.folder], lambda *_: None)
    assert np.isfinite(trial.own).any(axis=(0, 2)).tolist() == [False, True, False, False]
    assert "3 virtual drones" in notes[0]
