"""Capture times, on made-up arrivals. The truth is the time at which the test says that each frame was captured."""

import math

import numpy as np
import pytest

from mqs_flight.hardware.mocap.frames import RawFrame
from mqs_flight.hardware.mocap.timing import CaptureClock

LATENCY_S = 0.006
KINDS = ["timer", "stamp", "number"]  # NatNet from 3.0; VRPN and Qualisys; Vicon


def raw(kind, number, stamp_s):
    stamp_s, latency_s = stamp_s if kind != "number" else math.nan, LATENCY_S if kind == "timer" else math.nan
    return RawFrame(number, (), np.zeros((0, 7)), None, stamp_s, latency_s)


def errors(kind, truth, arrived, stamps=None, numbers=None):
    clock = CaptureClock(0.1 if kind == "timer" else LATENCY_S)  # a reported latency beats the assumed one
    stamps, numbers = truth + 5000 if stamps is None else stamps, range(len(truth)) if numbers is None else numbers
    placed = np.array(
        [clock.place(raw(kind, *each), t) for *each, t in zip(numbers, stamps, arrived, strict=True)], float
    )
    assert (np.diff(placed[np.isfinite(placed)]) > 0).all() and not (placed > arrived).any()
    return placed - truth


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held_s", [0.08, 0.2, 0.9, 2.5])
def test_a_burst(kind, held_s):
    truth = np.arange(800) / 120
    arrived = truth + LATENCY_S + np.random.default_rng(1).exponential(0.0003, len(truth))
    held = (truth > 3) & (truth < 3 + held_s)
    arrived[held] = 3 + held_s + LATENCY_S + 2e-5 * np.arange(held.sum())
    assert np.abs(errors(kind, truth, np.maximum.accumulate(arrived)))[120:].max() < 0.003


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_clocks_that_drift_apart_and_lost_frames(kind, drift):
    chance = np.random.default_rng(2)
    numbers = np.flatnonzero(chance.random(12000) > 0.1)
    truth = numbers / 100
    arrived = np.maximum.accumulate(truth + LATENCY_S + chance.exponential(0.001, len(truth)))
    assert np.abs(errors(kind, truth, arrived, truth * (1 + drift), numbers.tolist()))[200:].max() < 0.003


@pytest.mark.parametrize("kind", KINDS)
def test_an_overtaken_frame_is_dropped_and_a_restart_is_followed(kind):
    truth, numbers = np.arange(400) / 100, np.concatenate([np.arange(200) + 900, np.arange(200)])
    numbers[100] -= 2
    found = errors(kind, truth, truth + LATENCY_S, numbers / 100, numbers.tolist())
    assert np.flatnonzero(np.isnan(found)).tolist() == [100, 200, 201, 202]
    assert np.nanmax(np.abs(found)) < 0.001


@pytest.mark.parametrize("step_s", [-3600, -0.05, 0.05, 3600])
def test_a_server_whose_clock_is_set_loses_no_frame(step_s):
    truth = np.arange(200) / 100
    assert np.abs(errors("stamp", truth, truth + LATENCY_S, truth + step_s * (truth > 1))).max() < 0.001


@pytest.mark.parametrize("kind", ["stamp", "number"])
def test_a_server_that_pauses_its_count_is_soon_on_time_again(kind):
    stamps = np.arange(400) / 100
    truth = stamps + 5 * (stamps > 2)
    assert np.abs(errors(kind, truth, truth + LATENCY_S, stamps))[240:].max() < 0.001
