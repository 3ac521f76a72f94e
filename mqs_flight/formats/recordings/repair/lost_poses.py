"""Samples that look like positions but mean that tracking was lost: all zeros, and a last pose sent again and again."""

import numpy as np

from mqs_flight.analysis.completeness import FLOOR_M
from mqs_flight.analysis.spans import finite_rows, runs
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths

SHORTEST_FREEZE_S = 0.1  # the verdict's usual gap limit
_CHANCE = 1e-6  # a freeze is a run of equal samples that is less likely than this
_NEIGHBOURS = 40  # the samples on either side that show how much noise there is
_DIGITS_M = (1e-2, 1e-3, 1e-4, 1e-5, 2e-6)  # a file's last decimal; the least covers the rounding of 32-bit numbers
_JUMP_M = 0.03


def written_as_zero(position: Floats, quaternion: Floats | None, reference: Floats | None = None) -> Bools:
    """(S,) the samples at exactly (0, 0, 0) that the body did not fly to. `reference` is on the same rows."""
    zero = (position[:, 0] == 0) & (position[:, 1] == 0) & (position[:, 2] == 0)
    if not zero.any():
        return zero
    rows = np.flatnonzero(finite_rows(position))
    points, lost = position[rows], np.zeros(len(position), bool)
    for first, last in zip(*runs(zero[rows]), strict=True):
        sides = [(near, far) for near, far in ((first - 1, first - 2), (last + 1, last + 2)) if 0 <= near < len(rows)]
        if reference is not None and np.abs(reference[rows[[n for n, _ in sides] or [first]]]).max() < _JUMP_M:
            continue  # it was meant to be there
        lost[rows[first : last + 1]] = not sides or any(_leaps_to_zero(points, *side) for side in sides)
    if quaternion is not None and np.isfinite(quaternion[:, 0]).any():
        lost |= zero & np.isnan(quaternion[:, 0])
    return lost


def _leaps_to_zero(points: Floats, near: int, far: int) -> bool:
    """Whether the step between zero and the sample `near` is much longer than that from `near` to `far`."""
    pace = np.linalg.norm(points[near] - points[far]) if 0 <= far < len(points) and points[far].any() else 0.0
    return bool(np.linalg.norm(points[near]) > _JUMP_M + 3 * pace)


def frozen(t: Floats, position: Floats) -> list[Ints]:
    """The rows of each stretch that repeats one position exactly, although the positions around it have noise.

    A source that is slower than its logger repeats every sample alike, and one with few decimals repeats by chance.
    Neither is frozen, nor is a drone that has landed. Data without noise are frozen only if they then catch up.
    """
    rows = np.flatnonzero(finite_rows(position))
    points = position if len(rows) == len(position) else position[rows]
    changes = (points[1:] != points[:-1]).any(axis=1)
    if changes.all():
        return []
    firsts = np.flatnonzero(np.append(True, changes))
    counts, distinct = np.diff(firsts, append=len(rows)), points[firsts]
    repeats = np.maximum(np.round(counts / np.median(counts)) - 1, 0)
    usual = np.minimum(repeats, 3)  # so that one freeze does not excuse the next
    sums, index = np.append(0, np.cumsum(usual)), np.arange(len(counts))
    starts, stops = np.maximum(index - _NEIGHBOURS, 0), np.minimum(index + _NEIGHBOURS + 1, len(counts))
    nearby = sums[stops] - sums[starts] - usual
    unlikely = repeats * np.log((nearby + 0.5) / (nearby + stops - starts)) < np.log(_CHANCE)
    long = t[rows[firsts + counts - 1]] - t[rows[firsts]] > SHORTEST_FREEZE_S
    landed = (np.abs(distinct[:, 2]) < FLOOR_M) & (distinct[:, 2].max() > distinct[:, 2] + FLOOR_M)
    stretches: list[Ints] = []
    for k in np.flatnonzero(unlikely & long & ~landed).tolist():
        sides, beside = (distinct[starts[k] : k + 1], distinct[k : stops[k]]), slice(max(k - 2, 0), k + 2)
        if any(map(has_noise, sides)) or _catches_up(t[rows[firsts[beside]]], distinct[beside]):
            stretches.append(rows[firsts[k] + 1 : firsts[k] + counts[k]])
    return stretches


def _catches_up(t: Floats, points: Floats) -> bool:
    """Whether the body leaps from the third of four places to where its steady speed would have taken it."""
    if len(t) < 4:
        return False
    velocities = np.diff(points, axis=0) / np.diff(t)[:, None]
    steady = lengths(velocities - velocities[1]).max() < np.linalg.norm(velocities[1]) / 2
    return bool(steady and t[3] - t[2] > 3 * (t[2] - t[1]))


def has_noise(points: Floats) -> bool:
    """Whether consecutive points (K, 3) are rougher than rounding explains. Noise of one digit repeats by itself."""
    if len(points) < 8:
        return False
    moves = np.diff(points, axis=0)
    digit = next(
        (step for step in _DIGITS_M if np.abs(moves - step * np.round(moves / step)).max() < 5e-7), _DIGITS_M[-1]
    )
    rounding = 8.5 * digit  # half a digit either way adds up to at most 8 in the fourth difference
    for steps, roughness in zip(moves.T, np.diff(moves, 3, axis=0).T, strict=True):
        if _reversals(steps[np.abs(steps) > 1.5 * digit]) > 0.25 * len(steps):
            return True
        if np.median(np.abs(roughness)) > rounding and _reversals(roughness) > 0.5 * len(roughness):
            return True
    return False


def _reversals(values: Floats) -> int:
    return int(np.count_nonzero(values[1:] * values[:-1] < 0))
