import numpy as np
import pytest

from mqs_flight.flight.guidance.routes import Route
from mqs_flight.flight.preflight import checks
from mqs_flight.flight.preflight.slots import assign, closest_approaches
from mqs_flight.flight.safety.avoidance import Airspace, Hazards, choose_sidesteps
from mqs_flight.flight.safety.landing_sites import LandingChart, nearest_site
from mqs_flight.model.arena import Arena, Box
from tests.flight.stage import planned

TABLE = Arena((-3, -3, 0), (3, 3, 2.5), (Box((0, 0, 0.3), (1.0, 1.0, 0.6)),))


@pytest.mark.parametrize("seed", range(20))
def test_drones_standing_anyhow_reach_their_slots_apart(seed):
    plan, random = planned("indoor")[1], np.random.default_rng(seed)
    grid = np.array([[x, y, 0.03] for x in np.arange(-3.5, -1, 0.5) for y in np.arange(-2.5, 0.1, 0.5)])
    placed = assign(random.permutation(grid)[:8], plan)
    route = placed.forming(np.zeros(8))
    paths = np.array([route.state(t)[0] for t in np.linspace(0, route.duration, 400)])
    gaps = np.linalg.norm(paths[:, :, None, :2] - paths[:, None, :, :2], axis=3) + 9 * np.eye(8)
    assert gaps.min() >= min(0.5, plan.formation.d_min) / np.sqrt(2) - 1e-6
    assert closest_approaches(placed.hover, placed.slots).min() == pytest.approx(gaps.min(), abs=2e-3)
    np.testing.assert_allclose(paths[-1], plan.positions(0.0), atol=1e-9)
    assert np.ptp(paths[..., 2]) < 1e-5  # one height: nobody is above another


def test_a_drone_behind_an_obstacle_or_beside_another_is_named_with_its_slot():
    plan = planned("indoor")[1]
    standing = plan.positions(0.0) * [1, 1, 0]
    standing[2, :2], standing[4, :2] = (0.8, -1.8), standing[5, :2] + 0.1
    placed = assign(standing, plan)
    failed = {
        c.drone: c.message
        for c in checks.placement(placed, [f"cf{i}" for i in placed.order], plan, np.ones(8, bool))
        if c.status == "fail"
    }
    assert "from an obstacle" in failed["cf2"]
    assert "from cf5" in failed["cf4"]
    assert all("Stand it near its slot" in message for message in failed.values())


def test_the_chart_waits_until_the_table_is_passed():
    route = Route.straight(np.array([[-2.0, 0, 1.2]]), np.array([[2.0, 0, 1.2]]), 8.0, np.zeros(1))
    chart, drone = LandingChart(route, Airspace(TABLE, 0.0, 0.07)), np.ones(1, bool)
    assert chart.nearest(1.0, drone, 0.0) == 1.0
    assert 0.5 + 0.17 <= route.state(chart.nearest(4.0, drone, 9.0))[0][0, 0] < 0.85


@pytest.mark.parametrize("seed", range(10))
def test_a_drone_over_a_table_finds_the_nearest_free_floor(seed):
    start = np.append(np.random.default_rng(seed).uniform(-0.5, 0.5, 2), 1.0)
    site = nearest_site(Airspace(TABLE, 0.0, 0.07), start, np.zeros((0, 3)), 0.17)
    assert np.linalg.norm(np.maximum(np.abs(site.place) - 0.5, 0.0)) >= 0.17
    assert np.linalg.norm(site.place - start[:2]) < 0.5 + 0.17 - np.abs(start[:2]).max() + 0.35
    assert site.lowest >= 0.6 + 0.17


def test_a_drone_does_not_land_on_a_fallen_one_nor_on_a_table_nor_near_a_neighbour():
    nominal = np.zeros((3, 3, 3))
    nominal[0] = [[-0.8, 0, 1], [-1.3, 0, 1], [-2, 2, 1]]
    fallen = Hazards(np.array([[-0.85, 0, 0.03]]), np.zeros((1, 3)), np.zeros(1))
    given = Airspace(TABLE, 0.0, 0.07), nominal, np.ones(3, bool), fallen, np.zeros((3, 3))
    assert not choose_sidesteps(*given, landing=False).any()
    spots = nominal[0] + choose_sidesteps(*given, landing=True)
    assert np.linalg.norm((spots - fallen[0])[:, :2], axis=1).min() > 0.28
    assert np.linalg.norm(spots[0] - spots[1]) > 0.28
    assert spots[0, 0] < -0.62
    np.testing.assert_array_equal(spots[1:], nominal[0, 1:])


def test_a_drone_that_came_down_unseen_is_given_a_wider_berth():
    nominal = np.zeros((3, 1, 3))
    nominal[0] = [-2, 2, 1]

    def berth(unseen_s):
        lying = Hazards(np.array([[-2.5, 2, 0.03]]), np.zeros((1, 3)), np.array([unseen_s]))
        step = choose_sidesteps(Airspace(TABLE, 0.0, 0.07), nominal, np.ones(1, bool), lying, np.zeros((1, 3)), True)
        return 0.5 + step[0, 0]

    assert berth(0.0) == 0.5
    assert berth(3.0) >= 0.8
