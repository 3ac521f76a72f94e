"""The linear model, against closed forms and against real flights."""

from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.planning.compensation.response import FREQUENCIES, filtered, response_of, transfers
from tools.real_repeats import left_over

PROFILE = load_profile("cf21-mellinger")
RESPONSE = response_of(PROFILE, PROFILE.mass_kg, PROFILE.parameters_for(12), 100.0, 0.02, attitude=True)
IDEAL = replace(RESPONSE, drag=(0.0, 0.0), flapping=0.0, motor_lag_s=0.0, filter_drag=0.0, pose_age_s=0.0)
SLOW = np.searchsorted(FREQUENCIES, 1e-3)


def test_a_delay_is_a_shift_in_time():
    t = np.arange(0.0, 6.0, 0.01)
    pulse = np.exp(-(((t - 2.0) / 0.4) ** 2))[:, None] * [1.0, 2.0, 3.0]
    delay = np.exp(-0.3j * FREQUENCIES)[:, None] * np.ones(3)
    assert filtered(pulse, 0.01, delay) == pytest.approx(np.roll(pulse, 30, axis=0), abs=2e-3)


def test_an_ideal_leader_needs_no_correction():
    """The firmware feeds forward all but the snap, which matters only in quick motion."""
    assert np.abs(transfers(IDEAL).uploaded[FREQUENCIES < 1.0]).max() < 1e-3


def test_steady_drag_is_met_by_as_much_acceleration():
    through = transfers(replace(IDEAL, drag=(0.4, 0.7), filter_drag=0.4))
    assert through.acceleration[SLOW].real == pytest.approx([0.4, 0.4, 0.7], rel=0.01)


def test_old_poses_are_met_by_a_setpoint_that_is_as_old():
    """At a steady speed the filter is behind by the poses' age, so a setpoint on the plan would put the drone ahead."""
    assert transfers(replace(IDEAL, pose_age_s=0.05)).position[SLOW].real == pytest.approx([-0.05] * 3, rel=0.02)


def test_a_steady_push_moves_a_drone_as_it_moves_a_spring():
    springy = replace(IDEAL, position_gain=(8.0, 20.0), integral_gain=(0.0, 0.0))
    assert transfers(springy).push[SLOW].real == pytest.approx([1 / 8, 1 / 8, 1 / 20], rel=0.01)


def test_gains_of_zero_give_finite_numbers():
    assert np.isfinite(transfers(replace(RESPONSE, attitude_gains=(0.0,) * 4, position_gain=(0.0, 0.0)))).all()


def test_most_of_a_real_flights_error_is_predicted_from_the_other_flights(samples):
    for flown, by_model, by_learning, by_both in left_over(samples).values():
        assert by_model < flown
        assert max(by_learning, by_both) < 0.5 * flown
