"""When faults begin and clear, on a hand-advanced clock."""

from math import inf

import numpy as np
import pytest

from mqs_flight.flight.safety.faults import Condition, FaultMonitor, fault_table
from mqs_flight.flight.safety.signals import Signal
from mqs_flight.model.settings import FlightSettings

FAULTS = fault_table(delta=0.15, epsilon=0.07, settings=FlightSettings(), stale_s=0.1)


def story(seconds, faults=FAULTS, **courses):
    """(time, condition, whether it begins) while drone 0's signals follow these functions of time."""
    monitor, told = FaultMonitor(faults, 2), []
    for t in np.arange(0, seconds, 0.01):
        signals, before = np.full((len(Signal), 2), np.nan), monitor.active[:, 0].copy()
        for name, course in courses.items():
            signals[Signal[name.upper()], 0] = course(t)
        monitor.update(t, signals)
        assert not monitor.active[:, 1].any()
        changed = np.flatnonzero(monitor.active[:, 0] != before)
        told += [(pytest.approx(t, abs=0.025), Condition(row), not before[row]) for row in changed]
    return told


def test_each_fault_stands_in_the_row_of_its_number():
    assert [fault.condition for fault in FAULTS] == list(Condition)[: len(FAULTS)]


def test_a_deviation_that_comes_and_goes():
    assert story(4, deviation=lambda t: 0.2 - 0.1 * abs(t - 2)) == [
        (1.2, Condition.NEAR_DELTA, True),
        (1.5, Condition.OVER_DELTA, True),
        (2.65, Condition.OVER_DELTA, False),
        (2.95, Condition.NEAR_DELTA, False),
    ]


@pytest.mark.parametrize("limit_s", [0.5, 2.2])
def test_the_longest_outage_is_a_setting(limit_s):
    faults = fault_table(0.15, 0.07, FlightSettings(pose_outage_s=limit_s), 0.1)
    assert story(4, faults, pose_age=lambda t: t if t < 3 else 0.0) == [
        (0.1, Condition.UNSEEN, True),
        (limit_s, Condition.UNSEEN_TOO_LONG, True),
        (3.0, Condition.UNSEEN, False),
        (3.0, Condition.UNSEEN_TOO_LONG, False),
    ]


def test_a_battery_must_stay_low():
    assert story(6, battery_shortfall=lambda t: 0.05 if t % 2 < 1.5 else -0.2) == []


def test_a_fault_that_flickers_is_news_once():
    monitor, signals, news = FaultMonitor(FAULTS, 1), np.full((len(Signal), 1), np.nan), 0
    for tick in range(300):
        signals[Signal.JUMP] = tick % 2
        news += monitor.update(tick / 100, signals).sum()
    assert news == 1


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.condition.name)
def test_every_fault_begins_just_over_its_limit_and_clears_as_it_says(fault):
    def active(*values):
        monitor, signals = FaultMonitor(FAULTS, 1), np.full((len(Signal), 1), np.nan)
        for step, value in enumerate(np.repeat(values, 2)):
            signals[fault.signal] = value
            monitor.update(step * (fault.hold_s + 0.01), signals)
        return monitor.active[fault.condition, 0]

    assert active(fault.above + 1e-6)
    assert not active(fault.above - 1e-6)
    assert active(fault.above + 1e-6, max(fault.clears_at, -99.0)) == (fault.clears_at == -inf)
    assert fault.text.format(value=1.0, margin=-1.0)
