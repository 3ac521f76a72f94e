"""Fewer samples to draw, without losing a peak or bridging a gap."""

import numpy as np

from mqs_flight.model.arrays import Floats, Ints


def extremes(values: Floats, buckets: int) -> Ints:
    """Ascending indices: the ends, and of each of so many equal runs its least, its greatest and one NaN if any."""
    count = len(values)
    if count <= 2 * buckets:
        return np.arange(count)
    size = -(-count // buckets)
    rows = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    missing = np.isnan(rows)
    picks = [np.where(missing, np.inf, rows).argmin(axis=1), np.where(missing, -np.inf, rows).argmax(axis=1)]
    picks.append(np.where(missing.any(axis=1), missing.argmax(axis=1), picks[0]))
    indices = np.array(picks) + size * np.arange(len(rows))
    return np.unique(np.minimum(np.append(indices, [0, count - 1]), count - 1))


def with_breaks(t: Floats, values: Floats, longest_step: float) -> tuple[Floats, Floats]:
    """A NaN row is put wherever the clock jumps, so that a line ends there."""
    jumps = np.flatnonzero(np.diff(t) > longest_step) + 1
    if not len(jumps):
        return t, values
    return np.insert(t, jumps, (t[jumps - 1] + t[jumps]) / 2), np.insert(values.astype(float), jumps, np.nan, axis=0)
