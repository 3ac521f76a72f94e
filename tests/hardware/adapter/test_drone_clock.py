import pytest

from mqs_flight.hardware.adapter.drone_clock import DroneClock


def ages(delays):
    """As the clock judges samples taken every 0.1 s, which arrive after these delays."""
    clock = DroneClock()
    arrivals = [100 + step / 10 + delay for step, delay in enumerate(delays)]
    return [arrived - clock.read(7000 + 100 * step, arrived)[1] for step, arrived in enumerate(arrivals)]


def test_a_sample_that_queued_is_dated_back():
    assert ages([0.02, 0.01, 0.61, 0.52, 0.43, 0.34]) == pytest.approx([0, 0, 0.6, 0.51, 0.42, 0.33], abs=0.003)


def test_a_clock_that_has_slipped_is_followed():
    judged = ages([0.0] * 5 + [0.5] * 40)
    assert judged[10] == pytest.approx(0.5, abs=0.01)
    assert judged[-1] == pytest.approx(0)


def test_a_reboot_starts_afresh():
    clock = DroneClock()
    clock.read(60_000, 10.0)
    assert clock.read(1_500, 13.0) == pytest.approx((1.5, 13.0))
