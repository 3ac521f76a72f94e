import numpy as np
import pytest

from mqs_flight.flight.guidance.easing import ease
from mqs_flight.flight.guidance.routes import Legs, Route, RouteClock
from mqs_flight.flight.station import TICK_S, Pace
from tests.flight.stage import planned


def test_the_route_is_the_plan():
    plan = planned()[1]
    route = Route.of_plan(plan)
    for t in np.linspace(-1, plan.duration + 1, 41):
        np.testing.assert_allclose(route.state(t), [plan.positions(t, order) for order in range(3)], atol=1e-9)


def test_braking_has_the_derivatives_of_its_own_positions_and_ends_at_rest():
    route, clock, step = Route.of_plan(planned()[1]), RouteClock.running(10.0).changing(11.5, 0.0, 0.9), 1e-5
    for t in np.linspace(11.0, 12.6, 18):
        before, now, after = (route.state(*clock.read(t + shift)) for shift in (-step, 0, step))
        np.testing.assert_allclose((after - before)[:2] / (2 * step), now[1:], atol=1e-3)
    assert not now[1:].any()
    assert clock.read(99.0)[0] == pytest.approx(1.5 + 0.45)


def test_a_leg_is_the_firmwares_take_off():
    """Heights from crazyflie-firmware 2a18fc29, run on a PC."""
    legs = Legs(np.array([[0.5, -0.25, 0.02]]))
    legs.begin(0, np.array([0.5, -0.25, 0.02]), 1.0, 0.0, 2.0)
    heights = [legs.state(t)[0, 0, 2] for t in (-1, 0.5, 1.25, 3)]
    np.testing.assert_allclose(heights, [0.02, 0.089145, 0.761839, 1.0], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_clock_that_heads_for_any_reading_gets_there_smoothly_and_never_hurries(seed):
    random = np.random.default_rng(seed)
    rate, goal, ramp_s = random.choice([0.0, 0.4, 1.0]), random.uniform(0, 8), random.uniform(0.5, 2)
    clock = RouteClock.resting(4.0).changing(-9.0, 0.0, 1.0).changing(0.0, rate, 1.0).heading_for(1.0, goal, ramp_s)
    times = np.arange(0.0, clock.steady_s + 1, 0.002)
    taus, rates, _ = np.array([clock.read(t) for t in times]).T
    np.testing.assert_allclose(np.gradient(taus, times), rates, atol=1e-3)
    assert (taus[-1], rates[-1]) == (pytest.approx(goal), 0.0)
    assert np.abs(rates).max() <= 1.0 + 1e-9


def test_an_offset_eases_to_its_goal_within_its_limits_and_without_overshoot():
    offsets, goal, states = np.zeros((3, 1, 3)), np.array([[0.6, -0.8, -1.0]]), []
    for _ in range(500):
        ease(offsets, goal, np.array([[0.7, 0.5]]), TICK_S)
        states.append(offsets.copy())
    position, velocity, acceleration = np.moveaxis(states, 1, 0)[:, :, 0]
    np.testing.assert_allclose(position[-1], goal[0], atol=1e-3)
    assert (np.abs(position) <= np.abs(goal) + 1e-3).all()
    assert np.hypot(*velocity[:, :2].T).max() < 0.72
    assert velocity[:, 2].min() > -0.52
    assert np.abs(acceleration).max() <= 2.0


@pytest.mark.parametrize("rate", [0, 4, 33, 41, 100])
def test_a_pace_keeps_any_rate_on_the_tick(rate):
    pace = Pace(rate)
    assert sum(pace.due(tick * TICK_S) for tick in range(1000)) == pytest.approx(10 * rate, abs=1)
