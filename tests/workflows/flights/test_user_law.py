"""A follower law of the user's own: in its process, in the planner, in rehearsals and in a dry run."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import mqs_flight as mqs
from mqs_flight.cli.main import build_app
from mqs_flight.flight.guidance.user_law import FOLLOWER_ROW, LawError
from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError
from mqs_flight.model.law import LawFile
from mqs_flight.workflows.flights import law_process
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.flights.law_process import LawProcess
from mqs_flight.workflows.missions.planning import make_plan
from mqs_flight.workflows.missions.rehearsing import rehearse_plan
from tests.sim.rehearsal.moves import straight_move

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")

AS_BUILT_IN = """
def steer(follower, state):
    setpoint = follower.plan.copy()
    setpoint[0] += follower.coupling * follower.weights @ (follower.neighbour_positions - follower.neighbour_plans)
    return setpoint
"""
FAILS_LATER = """
from pathlib import Path
Path(__file__).with_name("ran").touch()
def steer(follower, state):
    return follower.plan + (1 / 0 if follower.t > 1.5 else 0)
"""
MOODY = """
import os, sys
print("chatter must not get among the answers")
def steer(follower, state):
    state["calls"] = state.get("calls", 0) + 1
    return eval(ACTS[follower.id])
ACTS = ["[[state['calls']] * 3] * 3", "follower.position", "None", "sys.exit(3)", "[['a'] * 3] * 3", "os._exit(1)"]
"""
SHORT = ("planner.duration=4", "goals.0.center=[-1.1, -0.3, 1]", "goals.0.rotation_deg=0")


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr(law_process, "SIMULATED_PATIENCE_S", 120.0)


def setting(folder, source):
    (folder / "law.py").write_text(source, encoding="utf-8")
    return f"flight.follow={folder / 'law.py'}:steer"


def rows(*ids):
    made = np.zeros(len(ids), FOLLOWER_ROW)
    made["id"] = ids
    return made


def test_whatever_the_law_does_is_an_answer_or_a_reason(tmp_path):
    process = LawProcess(LawFile(tmp_path / "law.py", "steer", MOODY), patience_s=120.0)
    process.load()
    assert [process(rows(0))[0][0, 0, 0] for _ in range(3)] == [1, 2, 3]
    process.load()
    assert process(rows(0))[0][0, 0, 0] == 1  # each flight starts with no state
    reasons = "not a position, a velocity", "returned None", "raised SystemExit in line 6", "returned ..'a'", "ended"
    for act, reason in enumerate(reasons, 1):
        with pytest.raises(LawError, match=reason):
            process(rows(act))
    assert not process.is_alive


def test_an_endless_loop_is_ended(tmp_path):
    process = LawProcess(LawFile(tmp_path / "law.py", "steer", "def steer(*_):\n    while True: pass"), patience_s=0.05)
    process.load()
    with pytest.raises(LawError, match="took too long"):
        process(rows(4))
    assert not process.is_alive


def test_a_missing_function_is_a_mistake_in_the_input(tmp_path):
    with pytest.raises(InputError, match=r"law\.py.*AttributeError.*defines steer\(follower, state\)"):
        law_process.start_law(load_mission("indoor", [setting(tmp_path, "def stear(): ...")]), real=False)


@pytest.mark.parametrize(
    ("follow", "message"),
    [
        ("velocty", "velocity"),
        ("law.py", "FILE.py:FUNCTION"),
        ("gone.py:f", "there is no file"),
        ("law.py:f", "line 2"),
    ],
)
def test_a_wrong_name_or_wrong_syntax_is_told_without_running_anything(tmp_path, monkeypatch, follow, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "law.py").write_text("open('ran', 'w')\ndef f(:", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_mission("indoor", [f"flight.follow={follow}"])
    assert not (tmp_path / "ran").exists()


def test_the_built_in_law_written_by_a_user_rehearses_the_same(tmp_path):
    own, built_in = (
        rehearse_plan(*straight_move(3, "flight.coupling=0.7", *more, move=(0.5, 0, 0)), runs=1).peaks
        for more in ([setting(tmp_path, AS_BUILT_IN)], [])
    )
    assert own == pytest.approx(built_in, abs=1e-4)


def test_the_worked_example_holds_delta_and_steers_otherwise():
    assert (bundled_files("missions")["indoor"].parent / "integral_law.py").is_file()
    own, built_in = (
        rehearse_plan(*straight_move(3, *more, move=(0.5, 0, 0)), runs=1)
        for more in (["flight.follow=integral_law.py:steer"], [])
    )
    assert own.within == 1 and np.abs(own.peaks - built_in.peaks)[0, 3:].max() > 1e-3


def test_a_law_that_fails_is_announced_warned_of_lands_the_swarm_and_is_not_run_from_the_log(tmp_path, caplog):
    mission = load_mission("small-lab", [*SHORT, setting(tmp_path, FAILS_LATER)])
    assert not (tmp_path / "ran").exists()
    plan = make_plan(mission)
    assert "runs the Python code in" in caplog.text
    assert "ZeroDivisionError in line 5 of law.py" in plan.law_failure
    assert rehearse_plan(mission, plan, runs=1).within == 0

    flight = dry_run(mission, tmp_path / "flight", plan=plan)
    summary = flight.summary
    assert (summary["outcome"], summary["truth"]["collisions"], len(summary["truth"]["landed"])) == ("aborted", 0, 4)
    assert "ZeroDivisionError" in json.dumps(summary["events"])

    (tmp_path / "ran").unlink()
    mqs.analyze(flight.folder / "flight.mcap", tmp_path / "again")
    arguments = ["analyze", flight.folder / "flight.mcap", "--plan", flight.folder, "-o", tmp_path / "third"]
    CliRunner().invoke(build_app(), list(map(str, arguments)))
    assert not (tmp_path / "ran").exists()


def test_a_dry_run_flies_the_users_setpoints(tmp_path):
    plain = load_mission("small-lab", SHORT)
    higher = "def steer(follower, state):\n    return follower.plan + [[0, 0, 0.04], [0, 0, 0], [0, 0, 0]]"
    mission = replace(plain, law=load_mission("small-lab", [setting(tmp_path, higher)]).law)
    flight = dry_run(mission, tmp_path / "flight", plan=make_plan(plain))
    heights = (flight.positions - flight.planned_positions)[..., 2].mean(axis=0)
    assert flight.summary["outcome"] == "completed" and heights == pytest.approx([0, 0, 0, 0.04], abs=0.015)
