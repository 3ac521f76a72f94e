"""A slice of tools/tracking_flights.py."""

from dataclasses import replace

import numpy as np
import pytest

from tools.benchmarks.tracking import NearestMarkers
from tools.tracking_flights import FLEETS, FOUR, SINGLE, Flight, flights, fly


@pytest.mark.parametrize("name", FLEETS)
def test_no_identity_is_swapped_and_the_drones_are_found_again(name):
    outcomes = [fly(replace(flight, after_s=1.3)) for flight in flights(FLEETS[name], 6, seed=0)]
    assert not any(outcome.swapped or outcome.false for outcome in outcomes)
    assert np.isfinite(np.concatenate([outcome.found_s for outcome in outcomes])).all()


@pytest.mark.parametrize("layout", [SINGLE, FOUR, ()], ids=["single", "four", "body"])
@pytest.mark.parametrize(("rate_hz", "noise_m"), [(20.0, 5e-4), (50.0, 2e-3), (300.0, 1e-3)])
def test_slow_fast_and_noisy_systems_are_tracked_too(layout, rate_hz, noise_m):
    outcome = fly(Flight(3, [layout], 4, 0.8, rate_hz, noise_m, after_s=1.3))
    assert not outcome.swapped and not outcome.false
    assert np.isfinite(outcome.found_s).all()


@pytest.mark.parametrize(
    "flight",
    [
        pytest.param(Flight(944998162, [SINGLE], 16, 1.4), id="a ghost lies at another drone"),
        pytest.param(Flight(958514580, [FOUR], 16, 1.86), id="a ghost and two markers fit a layout upside down"),
        pytest.param(Flight(307313945, [()], 4, 1.43), id="a body has the name of a hidden drone"),
        pytest.param(Flight(103343009, [FOUR], 8, 1.34), id="a hidden layout fits two markers of its neighbour"),
        pytest.param(Flight(329273121, [SINGLE, FOUR], 2, 1.04), id="a layout that does not fit is no single marker"),
    ],
)
def test_hard_flights(flight):
    outcome = fly(flight)
    assert not outcome.swapped and not outcome.false


def test_these_flights_do_make_a_plain_tracker_swap():
    assert fly(Flight(0, [SINGLE], 8, 1.5), NearestMarkers).swapped
