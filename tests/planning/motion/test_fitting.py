from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.model.curves.trajectory import MAX_PLAIN_PIECES
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.mission import Goal
from mqs_flight.planning.motion.fitting import plain_fit
from mqs_flight.planning.motion.ideal import Move
from tests.planning.scenes import checked_plan, formation, mission, peak


def tour(count, hold_s, x=0.0):
    random = np.random.default_rng(count)
    return [
        Goal((x + 2.5 * np.cos(1.1 * k), 2 * np.sin(1.1 * k), random.uniform(0.8, 2)), rotation=0.3 * k, hold_s=hold_s)
        for k in range(count)
    ]


def test_the_stated_error_covers_the_true_one():
    def circle(t):
        angle = 12 * (t / 8) ** 3 * (10 - 15 * t / 8 + 6 * (t / 8) ** 2)
        return np.repeat(np.column_stack([np.cos(angle), np.sin(angle), 0 * t + 1])[:, None], 3, axis=1)

    for tolerance in 1e-2, 1e-4:
        leaders, error = plain_fit([Move(8.0, circle, 0)], formation(), tolerance).trajectories()
        t = np.linspace(0, 8, 20_000)
        true = np.linalg.norm(leaders[0].evaluate(t) - circle(t)[:, 0], axis=1).max()
        assert true <= error <= min(1.2 * true, 1.1 * tolerance)


def test_a_tour_of_several_goals_fits_in_plain_pieces():
    plan = checked_plan(mission(*tour(7, hold_s=0)))
    assert plan.leaders[0].compressed is None
    assert plan.leaders[0].coefficients.dtype == np.float32
    assert len(plan.leaders[0].durations) <= MAX_PLAIN_PIECES


@pytest.mark.parametrize(("method", "count", "hold_s"), [("smooth", 18, 1), ("smooth", 40, 0), ("paper", 30, 1)])
def test_a_long_mission_is_compressed(method, count, hold_s):
    plan = checked_plan(mission(*tour(count, hold_s), method=method))
    assert len(plan.leaders[0].durations) > MAX_PLAIN_PIECES
    assert all(leader.compressed for leader in plan.leaders)
    assert plan.fit_error_m < 0.005


def test_compressed_pieces_are_cut_when_they_grow_too_long():
    plan = checked_plan(mission(*tour(17, hold_s=100), method="paper"), lambda trial: 0.8 * peak(trial, 1))
    assert plan.leaders[0].compressed
    assert plan.leaders[0].durations.max() <= 32


def test_too_many_goals_are_refused_with_the_reason():
    with pytest.raises(NoSafePlanError, match="too long for a drone's 4096 bytes"):
        checked_plan(mission(*tour(120, hold_s=1)))


def test_the_compressed_format_is_not_used_beyond_its_reach():
    far = mission(*tour(20, hold_s=1, x=40), half=(50, 4))
    with pytest.raises(NoSafePlanError, match="of the origin"):
        checked_plan(replace(far, start=Goal((37, 0, 1))))
