from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.model.arena import Arena, Box
from mqs_flight.model.curves import bezier
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.planning.certificate import certify
from mqs_flight.planning.route import routes
from tests.planning.scenes import EQUILATERAL, checked_plan, mission, wall
from tools.planning import campaign
from tools.planning.dense_check import faults, room, sampled


@pytest.fixture(scope="module")
def straight():
    return checked_plan(mission())


def flying(plan, points, duration):
    """The plan with one piece of these control points (3, 8, 3) instead."""
    durations = np.array([duration], np.float32)
    rows = (np.pad(bezier.to_powers(leader[None], durations), ((0, 0), (0, 1), (0, 0))) for leader in points)
    return replace(plan, leaders=tuple(Trajectory(durations, row.astype(np.float32)) for row in rows))


@pytest.mark.parametrize("seed", range(6))
def test_bounds_on_wild_polynomials_are_true_and_tight(straight, seed):
    random = np.random.default_rng(seed)
    points = np.pad(EQUILATERAL, ((0, 0), (0, 1)))[:, None] + (0, 0, 1.5) + random.normal(size=(3, 8, 3)) * 0.5
    plan = replace(
        flying(straight, points, 2.5), arena=Arena((-6, -4, 0), (6, 4, 3), (Box((1.9, 0, 1), (1, 1, 1), 0.4),))
    )
    certificate = certify(plan)
    _, places, velocities, accelerations = sampled(plan, 20_000)
    one, other = np.triu_indices(4, 1)
    edges = places[:, 1:3, :2] - places[:, :1, :2]
    assert 0 <= np.linalg.norm(places[:, one] - places[:, other], axis=2).min() - certificate.min_separation_m < 1e-5
    assert 0 <= room(plan.arena, places.reshape(-1, 3)).min() + 1e-12 - certificate.min_clearance_m < 1e-5
    for bound, true in (
        (certificate.area_error, np.abs(np.linalg.det(edges) / (1.5 * 3**0.5) - 1).max()),
        (certificate.max_speed_m_s, np.linalg.norm(velocities, axis=2).max()),
        (certificate.max_acceleration_m_s2, np.linalg.norm(accelerations, axis=2).max()),
    ):
        assert true - 1e-9 <= bound <= 1.01 * true


def test_a_sheet_that_any_sampling_would_step_over_is_seen(straight):
    sheet = Box((0.123456, 0, 1), (1e-9, 20, 20))
    assert certify(replace(straight, arena=Arena((-6, -4, 0), (6, 4, 3), (sheet,)))).min_clearance_m <= 0


def test_no_plan_leaves_the_planner_without_it(monkeypatch):
    monkeypatch.setattr(routes.Router, "is_direct", lambda self, leg: True)
    with pytest.raises(NoSafePlanError, match="clearance of only"):
        checked_plan(mission(obstacles=wall(2)))


def test_the_dense_check_can_fail(straight):
    assert "clearance" in faults(mission(obstacles=wall(2)), straight)
    assert "separation" in faults(mission(delta=0.5), straight)
    assert "limits" in faults(mission(max_speed=0.9), straight)


def test_the_judge_of_reasons_can_fail():
    claim = "There is no route from the start to goal 1"
    assert not campaign.judge(mission(obstacles=wall(3.2)), claim)[1]
    assert campaign.judge(mission(obstacles=wall(2.2)), claim)[1]
    assert not campaign.judge(mission(obstacles=wall(1.7), safety={"containment": "footprint"}), claim)[1]
    assert not campaign.judge(mission(), "At goal 1, the disc overlaps the wall at x = 6 by 1 m")[1]


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 10, 12, 20, 212])
def test_a_random_mission_gets_a_good_plan_or_a_true_reason(seed):
    assert campaign.run(seed)[1] == ""
