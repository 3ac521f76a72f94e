import numpy as np
import pytest

from mqs_flight.flight.guidance.routes import Legs, Route, RouteClock
from mqs_flight.flight.safety.descent import Withdrawal
from mqs_flight.flight.station import TICK_S, Pace
from tests.flight.stage import planned


def test_the_route_is_the_plan():
    plan = planned()[1]
    route = Route.of_plan(plan)
    for t in np.linspace(-1, plan.duration + 1, 41):
        np.testing.assert_allclose(route.state(t), [plan.positions(t, order) for order in range(3)], atol=1e-9)


def test_braking_has_the_derivatives_of_its_own_positions_and_ends_at_rest():
    route, clock, step = Route.of_plan(planned()[1]), RouteClock(10.0, 11.5, 0.9), 1e-5
    for t in np.linspace(11.0, 12.6, 18):
        before, now, after = (route.state(*clock.read(t + shift)) for shift in (-step, 0, step))
        np.testing.assert_allclose((after - before)[:2] / (2 * step), now[1:], atol=1e-3)
    assert not now[1:].any()
    assert clock.read(99.0)[0] == pytest.approx(1.5 + 0.45)


def test_a_leg_is_the_firmwares_take_off():
    """Heights from crazyflie-firmware 2a18fc29, run on a PC."""
    legs = Legs(np.array([[0.5, -0.25, 0.02]]))
    legs.begin(0, np.array([0.5, -0.25, 0.02]), 1.0, 0.0, 2.0)
    heights = [legs.positions(t)[0, 2] for t in (-1, 0.5, 1.25, 3)]
    np.testing.assert_allclose(heights, [0.02, 0.089145, 0.761839, 1.0], atol=1e-5)


@pytest.mark.parametrize("climb", [0.0, 0.8])
def test_a_withdrawing_drone_keeps_its_slot_until_it_is_below_then_stops_smoothly(climb):
    def slot(t):
        return np.array([[t, 0.0, 1.0 + climb * (t - 2.0)], [1.0, 0.0, climb], [0.0, 0.0, 0.0]])

    way, times, states = Withdrawal(2.0, bottom=0.25, clear_depth=0.6, blind=False), np.arange(1.0, 6.0, 0.001), []
    for t in times:
        way = way.advanced(t, slot(t))
        states.append(way.state(t, slot(t)))
    position, velocity, acceleration = np.moveaxis(states, 1, 0)
    np.testing.assert_allclose(np.gradient(position, times, axis=0), velocity, atol=2e-3)
    high = times < 2.9
    np.testing.assert_allclose(position[high, 0], times[high])
    np.testing.assert_allclose(position[-1], [2.0 + climb / 1.5 + 0.6 / 0.65 + 0.5, 0, 0.25], atol=2e-3)
    assert velocity[:, 2].min() == pytest.approx(-0.65)
    assert acceleration[:, 2].min() > -3.5
    assert way.over(4.9)
    assert not way.over(3.8)


@pytest.mark.parametrize("rate", [0, 4, 33, 41, 100])
def test_a_pace_keeps_any_rate_on_the_tick(rate):
    pace = Pace(rate)
    assert sum(pace.due(tick * TICK_S) for tick in range(1000)) == pytest.approx(10 * rate, abs=1)
