import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.analysis.report.chart import thinned
from mqs_flight.analysis.report.replay import frame_peaks
from mqs_flight.analysis.report.thinning import extremes
from mqs_flight.analysis.spans import ALWAYS
from mqs_flight.model.record import Series


@given(st.integers(0, 10**6), st.integers(1, 3000), st.integers(1, 40))
def test_no_sample_lies_outside_the_kept_ones_near_it(seed, count, buckets):
    random = np.random.default_rng(seed)
    values = np.where(random.random(count) < 0.01, np.nan, random.standard_cauchy(count))
    kept = extremes(values, buckets)
    assert len(kept) <= 3 * buckets + 2
    for index in random.integers(count, size=20):
        near = values[kept[abs(kept - index) <= count / buckets + 1]]
        assert np.isnan(near).any() if np.isnan(values[index]) else np.nanmin(near) <= values[index] <= np.nanmax(near)


def test_a_jump_of_the_clock_breaks_the_line():
    t = np.concatenate([np.arange(0, 10, 0.01), np.arange(11, 20, 0.01)])
    line = thinned(Series(t, np.sin(t)), ALWAYS, 20, 0.1)
    assert line.t[np.isnan(line.values)].round().tolist() == [10]


def test_a_spike_between_two_frames_shows_in_the_nearer():
    t, values = np.arange(1000) / 100, np.zeros(1000)
    values[[333, 999]] = 1.0, 2.0
    assert frame_peaks(t, values, np.arange(9.0)).tolist() == [0, 0, 0, 1, 0, 0, 0, 0, 0]
