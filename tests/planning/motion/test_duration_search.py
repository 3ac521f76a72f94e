from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.mission import Goal
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.motion.duration_search import PRECISION, shortest_holding
from mqs_flight.planning.planner import plan_mission
from tests.planning.scenes import EAST, WEST, checked_plan, mission, peak


@pytest.mark.parametrize("needed", [3.0, 5.0, 5.01, 17.3, 420.0, 999.0])
@pytest.mark.parametrize(
    ("share", "most"), [(lambda ratio: 0.6 + 0.4 * ratio, 14), (lambda ratio: 1.001 if ratio > 1 else 0, 15)]
)
def test_the_answer_was_tried_and_is_near_the_least(needed, share, most):
    tried = []
    found = shortest_holding(lambda duration, _: tried.append(duration) or share(needed / duration), 5.0, 1000.0)
    assert found in tried
    assert max(needed, 5) <= found <= PRECISION * max(needed, 5)
    assert len(tried) <= most


@pytest.mark.parametrize("seed", range(20))
def test_noise_cannot_make_a_lower_start_end_later(seed):
    def share(duration, _):
        return (11 / duration) ** 0.3 * np.random.default_rng([seed, round(duration * 1e6)]).uniform(0.95, 1.05)

    found = [shortest_holding(share, fastest, 1000.0) for fastest in (2.0, 4.7, 6.1, 7.6)]
    assert max(found) <= 1.02 * min(found) and 9 < found[0] < 14


def test_a_lagging_swarm_cruises_at_the_speed_that_delta_allows():
    plan = checked_plan(replace(mission(), flight=FlightSettings(follow="position")), lambda trial: 5 * peak(trial, 1))
    assert 200 <= plan.duration <= 1.07 * 200
    assert plan.predicted_max_deviation_m == pytest.approx(5 * peak(plan, 1) + plan.fit_error_m)
    assert plan.predicted_max_deviation_m <= plan.delta


def test_a_swarm_that_minds_acceleration_keeps_its_speed():
    plan = checked_plan(mission(), lambda trial: 0.3 * peak(trial, 2))
    best = 6 / 1 + 1 / 0.5
    assert best <= plan.duration <= 1.12 * best  # the ramps, and the precision of the search


def test_looser_limits_never_lengthen_a_plan():
    def predict(trial):
        return 0.12 * peak(trial, 1) + 0.05 * peak(trial, 2)

    def duration(speed, acceleration):
        return plan_mission(mission(max_speed=speed, max_acceleration=acceleration), predict).duration

    table = np.array([[duration(speed, acceleration) for speed in (1.0, 3.0)] for acceleration in (0.6, 5.0)])
    for axis in 0, 1:
        assert (table <= 1.02 * np.minimum.accumulate(table, axis)).all(), table


def test_the_duration_that_was_found_holds_when_it_is_asked_for():
    def predict(trial):
        return 0.3 * peak(trial, 2)

    found = plan_mission(mission(), predict)
    assert plan_mission(mission(duration=found.duration), predict).predicted_max_deviation_m <= found.delta


def test_the_fitting_error_counts_against_delta():
    with pytest.raises(NoSafePlanError, match="No duration"):
        plan_mission(mission(Goal((3, 0, 1), rotation=2)), lambda trial: trial.delta)


@pytest.mark.parametrize("deviation", [0.2, np.inf, np.nan])
def test_it_says_when_no_duration_holds(deviation):
    with pytest.raises(NoSafePlanError, match=r"No duration up to \d+ s holds δ = 0.15 m"):
        plan_mission(mission(), lambda trial: deviation)


def test_a_fixed_duration_is_planned_as_asked_whatever_it_breaks():
    plan = checked_plan(mission(duration=3), lambda trial: 0.4)
    assert plan.duration == pytest.approx(3)
    assert plan.predicted_max_deviation_m > plan.delta
    assert ["max_speed" in warning for warning in plan.warnings] == [True, False]


def test_a_duration_that_the_holds_use_up_is_refused():
    with pytest.raises(NoSafePlanError, match="no time to move"):
        checked_plan(mission(Goal((3, 0, 1), hold_s=5), duration=5))


def test_a_mission_of_hours_is_refused_before_it_is_simulated():
    with pytest.raises(NoSafePlanError, match="the limit is 7200 s"):
        plan_mission(mission(EAST, WEST, max_speed=1e-3), pytest.fail)


def test_progress_advances_with_each_simulation():
    shown = []
    plan_mission(mission(), lambda trial: 1 / trial.duration + 0.05, lambda task, fraction: shown.append(fraction))
    fractions = [fraction for fraction in shown if fraction is not None]
    assert len(fractions) > 2
    assert fractions == sorted(fractions)
