"""Errors whose cause is known: what repeats is learnt, and nothing else."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from mqs_flight.planning.compensation.learning import lesson
from mqs_flight.planning.compensation.response import filtered, transfers
from tests.planning.compensation.test_response import RESPONSE

STEP_S = 0.05
T = np.arange(0.0, 12.0, STEP_S)
ENVELOPE = np.sin(np.pi * T / T[-1])[:, None, None] ** 2
VELOCITIES = ENVELOPE * np.stack([np.cos(T), np.sin(1.3 * T), 0.3 * np.sin(T)], axis=-1)[:, None] * np.ones((4, 1))


def rms(values):
    return np.sqrt(np.mean(values**2))


def pushed_by(force):
    return filtered(force, STEP_S, transfers(RESPONSE).push)


def wander(flights, seed, size_m=0.01):
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=(flights, *VELOCITIES.shape)), 8, axis=1)
    return noise * size_m / rms(noise)


def learnt(errors):
    return lesson(errors, VELOCITIES, STEP_S, RESPONSE)


def test_one_flight_shows_drag_that_the_model_lacks():
    error = pushed_by(-0.6 * VELOCITIES)
    assert rms(error + pushed_by(learnt(error + wander(1, 0, 0.003)).acceleration)) < 0.2 * rms(error)


def test_a_draught_at_one_place_takes_several_flights_and_stays_with_its_slot():
    force = np.zeros_like(VELOCITIES)
    force[:, 2, 0] = 0.6 * np.exp(-((T - 5.0) ** 2))
    error = pushed_by(force)
    assert rms(error + learnt(error + wander(1, 1, 0.003)).change) > 0.8 * rms(error)
    assert rms(error + learnt(error + wander(3, 1, 0.003)).change) < 0.35 * rms(error)


@pytest.mark.parametrize("flights", [1, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_learnt(flights, seed):
    noise = wander(flights, seed)
    assert rms(learnt(noise).change) ** 2 < 0.1 / flights * rms(noise) ** 2


@pytest.mark.parametrize("flights", [1, 3])
def test_a_gust_in_one_flight_is_not_learnt(flights):
    errors = wander(flights, 2, 0.003)
    errors[0, :, :, 0] += 0.15 * np.exp(-(((T - 6.0) / 0.5) ** 2))[:, None]
    assert np.abs(learnt(errors).change).max() < 0.01


def test_nothing_is_learnt_from_flights_that_were_not_seen():
    assert not learnt(np.full((3, *VELOCITIES.shape), np.nan)).acceleration.any()
