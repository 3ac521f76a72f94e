from dataclasses import replace

import numpy as np
import pytest
import trimesh

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.arena import Arena, Box, Mesh, Polytope
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.mission import Goal
from mqs_flight.planning.planner import check_feasible
from tests.planning.scenes import EQUILATERAL, checked_plan, heading_change, mission, wall
from tools.planning.dense_check import point_distances

FOOTPRINT = {"containment": "footprint"}
SHEET = np.array([[0.03, y, z] for y in (-5, 5) for z in (-1, 4)])


def refusal(mission):
    with pytest.raises(NoSafePlanError) as caught:
        checked_plan(mission)
    return str(caught.value)


@pytest.mark.parametrize("method", ["smooth", "paper"])
@pytest.mark.parametrize("containment", ["disc", "footprint"])
def test_a_thin_wall_between_coarse_nodes_is_flown_round(method, containment):
    thin = wall(1.5, middle=2.5, thickness=0.001, x=0.5)
    small = mission(
        obstacles=thin, leaders=0.45 * EQUILATERAL, safety={"containment": containment}, grid=1, method=method
    )
    assert checked_plan(small).waypoints[:, 1].max() > 1.9


@pytest.mark.parametrize("sheet", [Polytope(SHEET), Mesh(SHEET, np.array([[0, 1, 2], [1, 2, 3]]))])
@pytest.mark.parametrize("safety", [{}, FOOTPRINT])
def test_a_wall_of_no_thickness_blocks_and_is_named(sheet, safety):
    pillar = Box((-5, 3, 1), (0.2, 0.2, 2))
    message = refusal(mission(obstacles=[pillar, sheet], safety=safety, grid=0.7))
    assert "There is no route from the start to goal 1" in message
    assert "blocked by obstacle 2 (" in message
    assert "obstacle 1" not in message
    assert "openings from" not in message


@pytest.mark.parametrize("safety", [{}, FOOTPRINT])
def test_a_thin_floor_between_storeys_blocks(safety):
    slab = Box((0, 0, 1.53), (20, 20, 0.001))
    assert "blocked by obstacle 1" in refusal(mission(Goal((3, 0, 2.2)), obstacles=[slab], safety=safety, grid=0.5))


@pytest.mark.parametrize("method", ["smooth", "paper"])
def test_a_doorway_with_a_centimetre_to_spare_is_found_between_the_nodes(method):
    checked_plan(mission(obstacles=wall(2.46, middle=1.25), method=method))


def test_a_doorway_too_narrow_for_the_disc_names_its_sides_and_the_cure():
    message = refusal(mission(obstacles=wall(2, middle=1)))
    assert all(part in message for part in ("obstacle 1", "obstacle 2", "radius 1.22 m", "containment: footprint"))


@pytest.mark.parametrize("method", ["smooth", "paper"])
def test_the_gap_mission_squeezes_through_a_doorway_narrower_than_its_triangle(method):
    gap = load_mission("gap", [f"planner.method={method}"])
    left, right = gap.arena.obstacles
    doorway = right.center[1] - right.size[1] / 2 - left.center[1] - left.size[1] / 2
    headings = np.exp(1j * np.linspace(0, np.pi, 720))
    assert np.ptp(np.outer(headings, gap.formation.reference @ [1, 1j]).real, axis=1).min() > doorway
    leaders = checked_plan(gap).positions(np.linspace(0, 60, 1500))[:, :3]
    sides = np.linspace(leaders, np.roll(leaders, 1, axis=1), 60)
    assert point_distances(gap.arena, sides.reshape(-1, 3)).min() >= 0.22


def test_the_gap_mission_is_impossible_for_a_disc():
    assert "no route" in refusal(load_mission("gap", ["safety.containment=disc"]))


def test_a_footprint_is_not_squeezed_beyond_the_safety_inequality():
    """At σ = 1 / 0.44 the triangle is 0.66 m wide, and needs 1.1 m."""
    checked_plan(mission(obstacles=wall(1.16), safety=FOOTPRINT))
    message = refusal(mission(obstacles=wall(1.05), safety=FOOTPRINT, half=(4.5, 2)))
    assert all(part in message for part in ("stretch of 2.27", "more than 1.1 m", "obstacle"))


def test_a_footprint_takes_the_far_doorway_when_the_near_one_is_just_too_narrow():
    edges = [(-5, -0.525), (0.525, 2.2), (3.8, 5)]
    walls = [Box((0, (low + high) / 2, 1.5), (0.2, high - low, 3)) for low, high in edges]
    assert checked_plan(mission(obstacles=walls, safety=FOOTPRINT)).waypoints[:, 1].max() > 2


def test_a_footprint_keeps_a_full_turn_through_a_doorway():
    plan = checked_plan(mission(Goal((3, 0, 1), rotation=2 * np.pi), obstacles=wall(1.7, middle=1), safety=FOOTPRINT))
    assert heading_change(plan) == pytest.approx(2 * np.pi, abs=1e-3)


def test_a_footprint_moves_away_from_a_wall_to_turn():
    start = Goal((0, -3.25, 1))
    plan = checked_plan(mission(replace(start, rotation=2 * np.pi / 3), start=start, safety=FOOTPRINT))
    assert plan.path_length_m > 0.1


def test_a_pole_may_not_pass_between_the_drones():
    plan = checked_plan(mission(obstacles=[Box((0, 0.5, 1.5), (0.02, 0.02, 3))], safety=FOOTPRINT))
    assert np.abs(plan.waypoints[:, 1]).max() > 0.1


def test_a_mesh_is_flown_through_its_hole():
    ring = trimesh.creation.annulus(r_min=1.4, r_max=9, height=0.3, sections=10)
    ring = Mesh(np.array(ring.vertices)[:, [2, 0, 1]] + (0, 1.5, 1.8), np.array(ring.faces))
    assert checked_plan(mission(obstacles=[ring])).waypoints[:, 1].max() > 1


def test_a_ball_keeps_its_radius_from_obstacles_but_may_dip_under_the_floor():
    ball = mission(obstacles=[Box((0, 0, 1.5), (0.5, 0.5, 3))], safety={"containment": "ball", "radius": 1.6})
    plan = checked_plan(ball)
    assert 1.6 <= point_distances(ball.arena, plan.positions(np.linspace(0, plan.duration, 999))[:, 3]).min() < 1.65


@pytest.mark.parametrize("method", ["smooth", "paper"])
def test_ends_that_touch_the_floor_and_a_wall_exactly(method):
    start, goal = Goal((-4.78, 0, 0.22)), Goal((1.32, 0, 0.22))
    checked_plan(mission(goal, start=start, obstacles=wall(3, middle=2.2), method=method))


@pytest.mark.parametrize(
    ("changes", "goal", "expected"),
    [
        ({}, Goal((3, 0, 1), 2.5), r"At goal 1, the safety inequality .* fails by 0.04 m: 1 / 2.5 < 0.44"),
        ({}, Goal((3, 0, 1), 0.4), "At goal 1, the safety inequality"),
        ({"delta": 0.5}, Goal((3, 0, 1)), "At the start, the safety inequality .* fails by 0.14 m"),
        ({}, Goal((4.9, 0, 1)), "At goal 1, .* overlaps the wall at x = 6 by 0.12 m.*containment: footprint"),
        ({}, Goal((3, 0, 0.1)), "overlaps the floor at z = 0 by 0.12 m"),
        ({"safety": {"containment": "ball"}}, Goal((3, 0, 2)), "the ceiling at z = 3 by 0.22 m.*containment: disc"),
        ({"safety": {"radius": 1.1}}, Goal((3, 0, 1)), "radius 1.1 m is 0.12 m too small"),
        ({"obstacles": [Box((-3, 1.3, 1), (1, 0.4, 1))]}, Goal((3, 0, 1)), "At the start, .* obstacle 1 .* by 0.12 m"),
    ],
)
def test_an_unsafe_start_or_goal_says_what_fails_and_by_how_much(changes, goal, expected):
    with pytest.raises(NoSafePlanError, match=expected):
        check_feasible(mission(goal, **changes))


def test_a_table_under_the_goal_is_a_warning_for_a_plan_and_a_refusal_for_a_flight():
    above = mission(obstacles=[Box((3, 1, 0.25), (0.5, 0.5, 0.5))])
    (warning,) = checked_plan(above).warnings
    assert "landing column of drone 1" in warning
    with pytest.raises(NoSafePlanError, match="landing column"):
        check_feasible(above)


def test_too_fine_a_grid_is_refused_with_one_that_would_do():
    with pytest.raises(InputError, match=r"planner\.grid.*Use 0\.0\d+ m or more"):
        check_feasible(mission(grid=1e-4))


@pytest.mark.parametrize("method", ["smooth", "paper"])
def test_the_default_grid_is_coarsened_for_a_large_arena(method):
    large = mission(Goal((40, 3, 2)), start=Goal((-40, 0, 1)), method=method, max_speed=5)
    checked_plan(replace(large, arena=Arena((-50, -50, 0), (50, 50, 20), (Box((0, 0, 10), (5, 30, 20)),))))


def test_empty_space_round_the_obstacles_does_not_coarsen_the_grid():
    vast = replace(mission(), arena=Arena((-1e5, -1e5, 0), (1e5, 1e5, 1e4), (Box((0, 0, 1), (1, 1, 9)),)))
    assert checked_plan(vast).path_length_m < 7.5


def test_a_dynobench_window(samples, tmp_path):
    file = tmp_path / "window.yaml"
    file.write_text(
        f"arena: {{import: '{samples / 'maps' / 'dynobench_window.yaml'}'}}\n"
        "formation: {followers: 1}\nstart: {center: [4, 1.3, 2]}\ngoals: [{center: [4, 4.7, 2]}]\n",
        encoding="utf-8",
    )
    assert checked_plan(load_mission(file)).waypoints[:, 0].min() < 2.4
