"""With default settings, against recorded flights."""

import pytest

from tools import real_flights

TOLERANCES = {"RMS error": 0.2, "largest error": 0.3, "lag": 0.15, "wander": 0.35, "dip": 0.25}


@pytest.mark.parametrize("comparison", ["figure8", "streamed", "other_controller", "hover", "downwash"])
def test_simulated_flights_are_like_the_real_ones(samples, comparison):
    for what, row in getattr(real_flights, comparison)(samples).items():
        (tolerance,) = (share for measure, share in TOLERANCES.items() if measure in what)
        assert row.simulated == pytest.approx(row.real, rel=tolerance), what


def test_the_brushless_errs_as_the_real_one_at_each_time_scale(samples):
    rows = real_flights.brushless(samples)
    assert len(rows) >= 6
    for what, row in rows.items():
        assert row.simulated == pytest.approx(row.real, rel=0.2), what


def test_the_real_figures_are_those_known_for_these_flights(samples, monkeypatch):
    monkeypatch.setattr(real_flights, "SEEDS", range(1))
    real = [row.real for row in real_flights.figure8(samples).values()]
    assert real == pytest.approx([64, 117, 93, 156, 495], abs=1)
