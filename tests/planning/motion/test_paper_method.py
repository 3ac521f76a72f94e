import numpy as np
import pytest
from scipy.integrate import solve_bvp

from mqs_flight.model.arena import Box
from mqs_flight.model.mission import Goal
from mqs_flight.planning.formation import shape
from tests.planning.scenes import EQUILATERAL, SCALENE, checked_plan, mission, wall

# Leaders, σ, θd and θr in degrees, displacement, T, J. Shooting and direct minimisation agree on these to all digits.
REFERENCE_COSTS = [
    (EQUILATERAL, 1, 0, 0, (2, 1), 5, 0.720000),
    (EQUILATERAL, 1.2, -45, 0, (2, 0), 5, 0.580920),
    (EQUILATERAL, 1, 0, 90, (0, 0), 4, 0.969626),
    (SCALENE, 1.5, 30, 60, (2, 2), 6, 0.914936),
]


def one_segment(leaders, stretch, shear, rotation, move, duration):
    goal = Goal((*move, 1), stretch, np.radians(shear), np.radians(rotation))
    return checked_plan(
        mission(goal, start=Goal((0, 0, 1)), leaders=leaders, half=(6, 6), method="paper", duration=duration)
    )


@pytest.mark.parametrize("case", REFERENCE_COSTS)
def test_the_uploaded_polynomials_have_the_reference_costs(case):
    plan = one_segment(*case[:-1])
    assert plan.duration == pytest.approx(case[-2])
    assert plan.cost == pytest.approx(case[-1], abs=1e-5)


def test_the_motion_solves_the_corrected_optimality_conditions():
    plan = one_segment(*REFERENCE_COSTS[3][:-1])
    turn = np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]]) / 4
    area = np.block([[0 * turn, turn], [-turn, 0 * turn]])

    def state(t, derivative):
        return plan.positions(t, derivative)[:, :3, :2].transpose(2, 1, 0).reshape(6, -1)

    def conditions(t, y, drift):
        z, v, first, second = y.reshape(4, 6, -1)
        normal = area @ z
        gamma = (np.sum(v * (area @ v), axis=0) - np.sum(normal * second, axis=0)) / (2 * np.sum(normal**2, axis=0))
        u = -second - 2 * gamma * normal
        # Two end conditions are implied by the area. Two unknowns that must come out zero take their place.
        return np.vstack(
            [v + drift[0] * normal, u + drift[1] * normal, -2 * gamma * (area @ u), -first - 4 * gamma * (area @ v)]
        )

    t = np.linspace(0, plan.duration, 40)
    z = state(t, 0)

    def ends(a, b, drift):
        normal = area @ z[:, 0]
        return np.concatenate(
            [a[:6] - z[:, 0], a[6:12], b[:6] - z[:, -1], b[6:12], [normal @ a[12:18], normal @ a[18:]]]
        )

    solved = solve_bvp(conditions, ends, t, np.vstack([z, state(t, 1), state(t, 3), -state(t, 2)]), p=[0, 0], tol=1e-6)
    assert solved.success
    assert solved.p == pytest.approx([0, 0], abs=1e-5)
    assert solved.sol(t)[:6] == pytest.approx(z, abs=3e-4)


def test_height_follows_the_quintic_and_the_centre_the_cubic():
    plan = checked_plan(mission(Goal((3, 0, 2)), method="paper", duration=10))
    s = np.linspace(0, 1, 21)
    x, _, z = plan.positions(10 * s)[:, 3].T
    assert x == pytest.approx(-3 + 6 * (3 * s**2 - 2 * s**3), abs=1e-5)
    assert z == pytest.approx(1 + 6 * s**5 - 15 * s**4 + 10 * s**3, abs=1e-5)


def test_it_stops_at_grid_waypoints_with_times_and_shapes_in_proportion_to_length():
    plan = checked_plan(mission(Goal((3, 0, 1), 1.2, -np.pi / 4, 0.5), obstacles=wall(3.2, middle=2), method="paper"))
    steps = np.diff(plan.waypoints, axis=0)
    assert len(steps) >= 3
    directions = steps / np.abs(steps).max(axis=1, keepdims=True)
    assert directions == pytest.approx(np.round(directions))
    lengths = np.linalg.norm(steps, axis=1)
    beta = np.cumsum(lengths) / lengths.sum()
    places = plan.positions(beta * plan.duration)
    assert places[:, 3] == pytest.approx(plan.waypoints[1:], abs=1e-4)
    assert np.abs(plan.positions(beta * plan.duration, 1)).max() < 1e-4
    maps = np.linalg.pinv(EQUILATERAL) @ (places[:, :3, :2] - places[:, 3:, :2])
    assert np.linalg.norm(maps, 2, axis=(1, 2)) == pytest.approx(1 + 0.2 * beta, abs=1e-4)


def test_the_path_that_is_flown_is_checked_and_not_the_straight_line():
    """Cubic xy with quintic z sags 11 cm under this climb, into an edge that the straight line clears by 2 cm."""
    start, goal = Goal((-1, 0, 0.5)), Goal((1, 0, 2.5))
    x, z = -0.6 + 1 + 0.24 / 2**0.5, 0.9 - 0.24 / 2**0.5
    ledge = Box((x + 1, 0, z / 2), (2, 8, z))
    plan = checked_plan(mission(goal, start=start, obstacles=[ledge], method="paper"))
    assert len(plan.waypoints) > 2


def test_a_goal_just_off_the_grid_adds_no_tiny_segment():
    on, off = (
        checked_plan(mission(Goal((3 + miss, miss, 1 + miss)), obstacles=wall(3, middle=2), method="paper"))
        for miss in (0, 0.002)
    )
    assert off.duration == pytest.approx(on.duration, rel=0.02)


def test_shear_directions_are_interpolated_the_short_way():
    start, goal = (shape.configuration(Goal((0, 0, 0), 1.3, np.radians(angle))) for angle in (80, -80))
    middle = shape.spread_as_in_paper(np.zeros((3, 3)), start, goal)[1]
    assert middle == pytest.approx(shape.configuration(Goal((0, 0, 0), 1.3, np.pi / 2)))
