"""`--plan` flies what was approved, or refuses."""

import json
from pathlib import Path

import numpy as np
import pytest

from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.plan.plan_file import plan_to_document
from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.missions.planning import write_plan
from mqs_flight.workflows.missions.saved_plan import plan_for
from tests.flight.stage import planned

FIXTURES = Path(__file__).parents[2] / "formats" / "plan"
SLOW = "small-lab", "planner.duration=7"


def edited(tmp_path, edit):
    document = json.loads(json.dumps(plan_to_document(planned(*SLOW)[1])))
    edit(document)
    (tmp_path / "plan.json").write_text(json.dumps(document))
    return tmp_path


@pytest.mark.parametrize("name", ["version-1.json", "version-2-learnt.json"])
def test_a_stored_plan_is_flown_exactly_as_it_is(name, tmp_path):
    stored = json.loads((FIXTURES / name).read_bytes())
    summary = dry_run(load_mission("small-lab", ["planner.duration=9"]), tmp_path, plan=FIXTURES / name).summary
    assert (summary["verdict"], summary["outcome"]) == ("within", "completed")
    flew = json.loads(json.dumps(plan_to_document(read_log(tmp_path / "flight.mcap").plan)))
    assert (flew["leaders"], flew["compensation"]) == (stored["leaders"], stored.get("compensation"))


def test_the_leaders_files_are_the_plan_and_the_uploads_stand_beside_them(tmp_path):
    plan, t = planned()[1], np.linspace(0.0, planned()[1].duration, 100)
    write_plan(plan, tmp_path)
    leader, upload = (load_trajectory(tmp_path / name).evaluate(t) for name in ("leader1.csv", "upload1.csv"))
    assert leader == pytest.approx(plan.positions(t)[:, 0], abs=1e-4)
    assert 0.01 < np.abs(upload - leader).max() < plan.delta


def shift(leaders, pieces, axis, metres):
    def edit(document):
        for leader in leaders:
            for piece in document["leaders"][leader]["coefficients"][pieces]:
                piece[axis][0] += metres

    return edit


def hurry(document):
    for leader in document["leaders"]:
        leader["durations_s"] = [duration / 3 for duration in leader["durations_s"]]
        leader["coefficients"] = (np.array(leader["coefficients"]) * 3.0 ** np.arange(8)).tolist()


def push_hard(document):
    document["compensation"]["learnt_m_s2"] = np.full((5, 4, 3), 4.0).tolist()


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (shift([0, 1, 2], slice(None), 1, 3.0), "clearance"),
        (shift([0], slice(2, 3), 0, 0.05), "jumps by 0.05 m"),
        (shift([0], slice(None), 2, 0.1), "not level"),
        (hurry, "quicker than its certificate says"),
        (push_hard, "learnt correction"),
    ],
)
def test_a_plan_that_was_edited_into_danger_is_refused(edit, reason, tmp_path):
    with pytest.raises(NoSafePlanError, match=reason):
        plan_for(planned()[0], None, edited(tmp_path, edit))


def test_an_edited_prediction_is_not_believed(tmp_path):
    saved = edited(tmp_path, lambda document: document.update(predicted_max_deviation_m=0.001))
    assert plan_for(planned()[0], None, saved).predicted_max_deviation_m > 0.02


@pytest.mark.parametrize(
    ("mission", "difference"),
    [
        (["indoor"], "the number of drones"),
        (["small-lab", "safety.delta=0.12"], "safety.delta"),
        (["small-lab", "arena.max=[9,9,3]"], "the arena's bounds"),
        (["small-lab", "arena.obstacles=[]"], "the obstacles"),
        (["small-lab", "flight.profile=cf21-pid"], "needs Crazyflies under the Mellinger"),
    ],
)
def test_a_plan_for_another_mission_is_refused(mission, difference, tmp_path):
    with pytest.raises(InputError, match=difference):
        plan_for(load_mission(mission[0], mission[1:]), None, edited(tmp_path, lambda _: None))
