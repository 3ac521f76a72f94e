from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.arena import Cylinder
from mqs_flight.model.mission import Goal
from tests.planning.scenes import EAST, SCALENE, WEST, checked_plan, heading_change, mission, peak

METHODS = pytest.mark.parametrize("method", ["smooth", "paper"])


@pytest.mark.parametrize(("speed", "acceleration"), [(1, 2), (0.2, 2), (3, 0.5)])
def test_a_straight_move_takes_little_more_than_bang_bang(speed, acceleration):
    reached = min(speed, (6 * acceleration) ** 0.5)
    best = 6 / reached + reached / acceleration
    assert best < checked_plan(mission(max_speed=speed, max_acceleration=acceleration)).duration < 1.08 * best


def test_a_detour_is_nearly_the_shortest_and_has_no_stop():
    plan = checked_plan(mission(obstacles=[Cylinder((0, 0.01, 1.5), 0.5, 3)]))
    radius = 0.5 + 1.22
    shortest = 2 * (9 - radius**2) ** 0.5 + 2 * radius * np.arcsin(radius / 3)
    assert 0.995 * shortest < plan.path_length_m < 1.015 * shortest
    assert peak(plan, 1, 1, plan.duration - 1, lowest=True) > 0.95
    centres = plan.positions(np.linspace(0, plan.duration, 5000))[:, 3]
    assert np.linalg.norm(centres - plan.waypoints[:, None], axis=2).min(axis=1).max() < 2e-3


@pytest.mark.parametrize("name", ["indoor", "small-lab", "paper"])
def test_it_is_much_quicker_than_the_paper_on_the_bundled_detours(name):
    smooth, paper = (checked_plan(load_mission(name, [f"planner.method={method}"])) for method in ("smooth", "paper"))
    assert paper.duration > 1.5 * smooth.duration


def test_goals_without_a_hold_are_flown_through():
    plan = checked_plan(mission(Goal((-1, 2, 1.5), 1.3, 0.4, 0.5), Goal((1, -1, 1), 1.2, -0.6), EAST))
    assert peak(plan, 1, 1, plan.duration - 1, lowest=True) > 0.4


def test_a_goal_at_the_largest_safe_stretch_is_flown_through_without_overshoot():
    plan = checked_plan(mission(Goal((0, 0.5, 1), 1 / 0.44, 0.0), EAST))
    assert peak(plan, 1, 1, plan.duration - 1, lowest=True) > 0.4


def test_there_and_back_stops_at_the_far_end():
    plan = checked_plan(mission(EAST, WEST))
    assert plan.path_length_m == pytest.approx(12, abs=1e-3)


@METHODS
@pytest.mark.parametrize("duration", ["auto", 40])
def test_holds_keep_their_length(method, duration):
    start, goals = Goal((-3, 0, 1), hold_s=1), (Goal((0, 1, 1), hold_s=2.5), Goal((3, 0, 1), hold_s=3))
    plan = checked_plan(mission(*goals, start=start, method=method, duration=duration))
    still = ~plan.leaders[0].coefficients[..., 1:].any(axis=(1, 2))
    assert plan.leaders[0].durations[still].tolist() == [1, 2.5, 3]
    assert duration == "auto" or plan.duration == pytest.approx(duration)


@METHODS
@pytest.mark.parametrize("degrees", [270, -360, 900])
def test_turns_beyond_half_a_circle_are_flown_in_full_and_on_the_spot(method, degrees):
    plan = checked_plan(mission(Goal(WEST.center, rotation=np.radians(degrees)), method=method))
    assert np.degrees(heading_change(plan)) == pytest.approx(degrees, abs=0.01)
    assert plan.path_length_m < 1e-3


@METHODS
def test_a_deformation_on_the_spot_between_two_moves_stays_on_the_spot(method):
    goals = Goal((0, 0, 1)), Goal((0, 0, 1), 1.5, 0.3), Goal((3, 0, 1), 1.5, 0.3)
    assert checked_plan(mission(*goals, method=method)).path_length_m == pytest.approx(6, abs=1e-3)


@METHODS
@pytest.mark.parametrize(("hold_s", "duration", "expected"), [(0, "auto", 1), (5, "auto", 5), (0, 7, 7)])
def test_a_mission_that_goes_nowhere_hovers(method, hold_s, duration, expected):
    plan = checked_plan(mission(Goal(WEST.center, hold_s=hold_s), method=method, duration=duration))
    assert (plan.duration, plan.certificate.max_speed_m_s) == (expected, 0)


@METHODS
@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.05])
def test_tiny_moves_between_long_ones(method, step):
    plan = checked_plan(mission(Goal((0, 0, 1)), Goal((step, step, 1)), EAST, method=method))
    assert plan.duration < 12


@METHODS
@pytest.mark.parametrize("containment", ["disc", "footprint"])
def test_a_formation_with_no_stretch_to_spare_turns_rigidly(method, containment):
    tight = mission(
        Goal((3, 0, 1), rotation=2), leaders=SCALENE, half=(7, 6), method=method, safety={"containment": containment}
    )
    tight = replace(tight, delta=tight.formation.d_min / 2 - tight.epsilon)
    pillar = replace(tight.arena, obstacles=(Cylinder((0, -0.5, 1.5), 0.1, 3),))
    assert checked_plan(replace(tight, arena=pillar)).certificate.min_separation_m == pytest.approx(
        tight.formation.d_min, abs=3e-4
    )


def test_a_fast_turn_is_bound_by_the_leaders_centripetal_acceleration():
    """On a circle of 1 m at 0.5 m/s² no drone can exceed 0.71 m/s, whatever max_speed says."""
    plan = checked_plan(mission(Goal(WEST.center, rotation=20), max_speed=3, max_acceleration=0.5))
    assert 20 / 0.5**0.5 < plan.duration < 1.1 * 20 / 0.5**0.5


def test_many_goals_on_a_circle_give_the_circle_at_full_speed():
    goals = [Goal((2 * np.cos(angle), 2 * np.sin(angle), 1)) for angle in np.linspace(0, 2 * np.pi, 25)]
    plan = checked_plan(mission(*goals[1:], start=goals[0]))
    assert plan.path_length_m == pytest.approx(4 * np.pi, rel=2e-3)
    assert plan.duration < 1.1 * 4 * np.pi
