"""Finding when, and by which body, each of some reference paths was flown.

Every start time is tried at once, by cross-correlation. A start is scored like a likelihood: the seconds that it lets
the reference explain, times the logarithm of the share of error that is left. So a short chance agreement loses to a
long one, a recording may cover only part of the reference, and one crashed drone does not drag the others' clock.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.optimize import linear_sum_assignment, minimize, minimize_scalar

from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import finite_rows
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.record import Track

NOISE_M2 = 0.01**2  # no fit counts as better than this
ROOM_M2 = 1.0  # a body is no match for a reference in the room's coordinates if it is further off than this
_BRIDGED_GAP_S = 1.0
_REFERENCE_STEPS, _RECORDING_STEPS = 400, 20_000  # the coarse grid has about the first, and at most the second
_REFINING_SAMPLES = 2000
_TIME_SCALES = np.geomspace(0.2, 10.0, 100)


@dataclass(frozen=True)
class References:
    """R paths on one clock."""

    paths: Sequence[Callable[[Floats], Floats]]  # (K,) s to (K, 3) m; at rest before and after
    unscaled_s: float  # the longest one's duration
    relative: bool = False  # each may have been flown from any origin
    time_scale: float = 1.0  # 2 takes twice as long

    @property
    def duration(self) -> float:
        return self.unscaled_s * self.time_scale

    def at(self, index: int, t: Floats) -> Floats:
        return self.paths[index](t / self.time_scale)

    def sampled(self, t: Floats) -> Floats:
        """(R, K, 3)"""
        return np.stack([self.at(index, t) for index in range(len(self.paths))])


def find_start(tracks: Sequence[Track], references: References, given: Mapping[int, int]) -> tuple[float, float]:
    """The recording's time at the references' zero, to a coarse step, and its score: below zero if anything fits.

    `given` maps a track's index to its reference's, where that is known.
    """
    first, last = min(track.t[0] for track in tracks), max(track.t[-1] for track in tracks)
    step = max(min(references.duration / _REFERENCE_STEPS, 0.25), (last - first) / _RECORDING_STEPS, 0.02)
    step = max(step, references.duration / _RECORDING_STEPS)
    grid = first + step * np.arange(int((last - first) / step) + 1)
    paths = references.sampled(step * np.arange(int(references.duration / step) + 1))
    correlator = _Correlator(paths, len(grid), references.relative)
    best, overlaps = [], []
    for index, track in enumerate(tracks):
        scores, overlap = correlator.scores(resampled(track.t, track.position, grid, _BRIDGED_GAP_S))
        best.append(scores[given[index]] if index in given else scores.min(axis=0))
        overlaps.append(overlap)
    total = np.minimum(best, 0.0).sum(axis=0)
    if total.min() >= 0:  # nothing fits anywhere: the least bad of the starts that cover the most
        covered = np.sum(overlaps, axis=0)
        total = np.where(covered >= 0.99 * covered.max(), np.sum(best, axis=0), np.inf)
    shift = int(np.argmin(total))
    return float(first + step * (shift - paths.shape[1] + 1)), float(step * total[shift])


def find_time_scale(tracks: Sequence[Track], references: References, given: Mapping[int, int]) -> float:
    """To about 4 %."""
    scores = [find_start(tracks, replace(references, time_scale=scale), given)[1] for scale in _TIME_SCALES]
    return float(_TIME_SCALES[np.argmin(scores)])


def mismatches(tracks: Sequence[Track], references: References, start: float) -> Floats:
    """(B, R) the mean squared distance, m², of each body from each reference; NaN for a body not seen then."""
    t = np.linspace(0.0, references.duration, _REFERENCE_STEPS)
    paths = references.sampled(t)
    table = np.full((len(tracks), len(paths)), np.nan)
    for index, track in enumerate(tracks):
        flown = resampled(track.t, track.position, start + t, _BRIDGED_GAP_S)
        if (seen := finite_rows(flown)).any():
            table[index] = _mean_square(flown[seen] - paths[:, seen], references.relative)
    return table


def pair(table: Floats, given: Mapping[int, int]) -> dict[int, int]:
    """From a track's index to its reference's, each used once. Logarithms keep a stray body from upsetting the rest."""
    bodies = [body for body in range(len(table)) if body not in given and np.isfinite(table[body]).all()]
    free = [index for index in range(table.shape[1]) if index not in given.values()]
    rows, columns = linear_sum_assignment(np.log(table[np.ix_(bodies, free)] + NOISE_M2))
    return {**given, **{bodies[row]: free[column] for row, column in zip(rows, columns, strict=True)}}


def refine(
    flights: Sequence[tuple[Track, int]], references: References, start: float, *, with_scale: bool = False
) -> tuple[float, float]:
    """The start, and if asked the time scale, that fit best near those given. Each track comes with its reference."""
    samples = []
    for track, index in flights:
        inside = np.flatnonzero(
            finite_rows(track.position) & (track.t >= start) & (track.t <= start + references.duration)
        )
        if len(inside := inside[:: 1 + len(inside) // _REFINING_SAMPLES]):
            samples.append((index, track.t[inside], track.position[inside]))

    def cost(start: float, scale: float) -> float:
        scaled = replace(references, time_scale=scale)
        errors = (flown - scaled.at(index, t - start) for index, t, flown in samples)
        return float(sum(np.log(_mean_square(error, references.relative) + NOISE_M2) for error in errors))

    scale = references.time_scale
    if with_scale:
        found = minimize(lambda x: cost(start + x[0] - 1, scale * np.exp(x[1] - 1)), [1.0, 1.0], method="Nelder-Mead")
        return start + float(found.x[0]) - 1, scale * float(np.exp(found.x[1] - 1))
    reach = max(1.0, references.duration / 10)
    shift = minimize_scalar(lambda x: cost(start + x, scale), bounds=(-reach, reach), options={"xatol": 1e-4}).x
    return start + (float(shift) if cost(start + shift, scale) < cost(start, scale) - 1e-9 else 0.0), scale


def _mean_square(errors: Floats, relative: bool) -> Floats:
    """(...) of (..., K, 3); a relative reference is first moved to where it fits best."""
    return (errors.var(axis=-2) if relative else (errors**2).mean(axis=-2)).sum(axis=-1)


class _Correlator:
    """Sums over the overlap of a body's samples with each path's, for every shift of the paths at once."""

    def __init__(self, paths: Floats, samples: int, relative: bool) -> None:
        self._shifts = samples + paths.shape[1] - 1
        self._size = fft.next_fast_len(self._shifts, real=True)
        self._relative = relative
        self._centre = paths.mean(axis=(0, 1))  # keeps the sums of squares from cancelling
        backwards = (paths - self._centre)[:, ::-1].swapaxes(1, 2)
        self._ones, self._paths = self._spectrum(np.ones(paths.shape[1])), self._spectrum(backwards)
        self._squares = self._spectrum((backwards**2).sum(axis=1))
        self._spread = np.maximum(paths.var(axis=1).sum(axis=1), ROOM_M2)[:, None]

    def scores(self, flown: Floats) -> tuple[Floats, Floats]:
        """(R, shifts) scores in samples, and (shifts,) the samples that overlap."""
        known = finite_rows(flown)
        flown = np.where(known[:, None], flown - self._centre, 0.0)
        seen, points = self._spectrum(known.astype(float)), self._spectrum(flown.T)
        overlap = np.round(self._sums(seen * self._ones))
        count = np.maximum(overlap, 1.0)
        squares = self._spectrum(lengths(flown) ** 2) * self._ones + seen * self._squares
        error = self._sums(squares - 2 * (points * self._paths).sum(axis=1)) / count
        unexplained = self._spread
        if self._relative:  # only the motion within the overlap is evidence
            path_means = self._sums(seen * self._paths) / count
            error -= ((self._sums(points * self._ones) / count - path_means) ** 2).sum(axis=1)
            unexplained = np.maximum(self._sums(seen * self._squares) / count - (path_means**2).sum(axis=1), 0.0)
        return overlap * np.log((np.maximum(error, 0.0) + NOISE_M2) / (unexplained + NOISE_M2)), overlap

    def _spectrum(self, values: Floats) -> np.ndarray:
        return fft.rfft(values, self._size)

    def _sums(self, spectrum: np.ndarray) -> Floats:
        return fft.irfft(spectrum, self._size)[..., : self._shifts]
