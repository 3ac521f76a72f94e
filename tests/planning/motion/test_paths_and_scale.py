"""`scale`, `stop: false` and `laps`, against closed forms and the dense check."""

from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.arena import Cylinder
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.mission import Goal
from mqs_flight.planning.formation.arrangement import arranged_formation
from tests.planning.scenes import EAST, WEST, checked_plan, heading_change, mission, wall
from tools.planning import campaign
from tools.planning.dense_check import faults

SQUARE = arranged_formation([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def circle(count, laps, shaped=lambda angle: {}, **options):
    """Of radius 2 m, from its last goal."""
    angles = 2 * np.pi * np.arange(1, count + 1) / count
    goals = [Goal((2 * np.cos(a), 2 * np.sin(a), 1), **{"stop": False, **shaped(a)}) for a in angles]
    return replace(mission(*goals, start=replace(goals[-1], rotation=0), **options), laps=laps)


def cruise(plan):
    """The centre's places and speeds, without the first and the last 3 s."""
    t = np.linspace(3, plan.duration - 3, 3000)
    places, velocities = (plan.positions(t, order)[:, :3].mean(axis=1) for order in (0, 1))
    return places, np.linalg.norm(velocities, axis=1)


def test_ten_laps_of_a_circle_are_round_and_steady_while_the_shape_changes_and_fit_the_memory():
    plan = checked_plan(
        circle(8, 10, lambda a: {"stretch": 1 + 0.3 * np.sin(a), "scale": 0.8 + 0.2 * np.cos(a), "rotation": a})
    )
    places, speeds = cruise(plan)
    assert np.hypot(*places[:, :2].T) == pytest.approx(2, abs=0.005)
    assert speeds.max() < 1.03 * speeds.min()
    assert plan.path_length_m == pytest.approx(40 * np.pi, rel=1e-3)
    assert heading_change(plan) == pytest.approx(20 * np.pi, abs=0.01)
    assert max(len(leader.memory_image()) for leader in plan.leaders) <= 4096


def test_ten_laps_of_the_bundled_figure_of_eight_are_steady():
    speeds = cruise(checked_plan(load_mission("figure-eight", ["laps=10"])))[1]
    assert speeds.max() < 1.03 * speeds.min()


def test_a_path_need_not_be_a_loop():
    speeds = cruise(checked_plan(mission(Goal((0, 2, 1.5), stop=False), EAST)))[1]
    assert speeds.min() > 0.95


def test_a_path_is_bent_round_an_obstacle_without_a_stop():
    plan = checked_plan(circle(4, 2, obstacles=[Cylinder((2.1, 2.1, 1.5), 0.1, 3)]))
    assert plan.warnings == () and cruise(plan)[1].min() > 0.5


def test_with_laps_a_goal_is_a_stop_unless_it_says_otherwise():
    stopping = circle(4, 2, lambda angle: {"stop": None})
    plan = checked_plan(stopping)
    assert plan.path_length_m == pytest.approx(8 * 8**0.5, rel=1e-3)
    assert "stops as asked" in faults(circle(4, 2), plan)
    assert "goals in order" in faults(replace(stopping, laps=3), plan)


def test_too_many_laps_are_refused_with_the_cure():
    with pytest.raises(NoSafePlanError, match=r"too long for a drone's 4096 bytes.*fewer laps"):
        checked_plan(circle(4, 50, lambda angle: {"stop": True}))


def test_automatic_sizing_leaves_room_to_contract():
    contracting = load_mission("contraction")
    plan = checked_plan(contracting)
    first, last = plan.positions([0, plan.duration])[..., :2]
    assert plan.duration == pytest.approx(30, abs=1e-3) and last == pytest.approx(first / 2, abs=1e-5)
    assert plan.certificate.min_singular_value == pytest.approx(0.5, abs=1e-4)
    assert plan.certificate.min_separation_m == pytest.approx(1.02 * 0.44, abs=1e-4)


def test_a_scale_that_is_too_small_is_refused_with_one_that_works():
    with pytest.raises(NoSafePlanError, match=r"At goal 1.*keep the scale at 0\.528 or more"):
        checked_plan(mission(replace(EAST, scale=0.5, stretch=1.2)))
    checked_plan(mission(replace(EAST, scale=0.528, stretch=1.2)))


def test_the_safety_inequality_holds_between_goals_that_are_all_on_its_limit():
    def on_the_limit(angle):
        return {"stretch": (stretch := 1.4 + 0.4 * np.cos(angle)), "shear": angle, "scale": 0.441 * stretch}

    assert checked_plan(circle(5, 1, on_the_limit)).certificate.min_singular_value > 0.44


def test_a_footprint_shrinks_for_a_bend_that_no_stretch_gets_round():
    """Two doors, close together and out of line."""
    doors = [*wall(1.3, 0.4, 0.05, -0.65), *wall(1.3, -0.4, 0.05, 0.65)]
    plan = checked_plan(mission(obstacles=doors, half=(4.5, 1.5), safety={"containment": "footprint"}))
    assert plan.scale_range[0] < 0.7


@pytest.mark.parametrize("containment", ["disc", "footprint"])
def test_a_follower_outside_the_leaders_is_kept_clear_too(containment):
    outsider = SQUARE.reference[3]
    pole = Cylinder((*(WEST.center[:2] + 1.2 * outsider), 1.5), 0.01, 3)
    with pytest.raises(NoSafePlanError, match=r"At the start.*obstacle 1"):
        checked_plan(replace(mission(obstacles=[pole], safety={"containment": containment}), formation=SQUARE))


@pytest.mark.parametrize(("key", "message"), [("scale=0.5", "cannot scale"), ("stop=false", "stops at every")])
def test_the_papers_method_says_what_it_cannot_do(key, message):
    with pytest.raises(InputError, match=message):
        load_mission("indoor", ["planner.method=paper", f"goals.0.{key}"])


@pytest.mark.parametrize("seed", [3, 6, 14, 18, 33])
def test_a_varied_random_mission_gets_a_good_plan_or_a_true_reason(seed):
    assert campaign.run(seed, varied=True)[1] == ""
