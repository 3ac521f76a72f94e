"""Telling a wrapped counter, late rows, a stray stamp and a reboot apart. All four make a clock step back."""

import numpy as np

from mqs_flight.analysis.spans import runs, sample_period
from mqs_flight.formats.recordings.part import UNIX_RANGE_S, Part
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.errors import InputError

MAX_DURATION_S = 24 * 3600
LEAP_S = 1.0  # rows that are out of order by less than this are simply sorted
COARSE_TICK_S = 0.25  # rows that share a time are spread over the clock's tick, if that is no longer than this
_WRAPS_S = sorted(
    {2**bits * tick for bits in (16, 24, 31, 32) for tick in (1e-9, 1e-6, 1e-3) if 2**bits * tick > 2}
    | {60.0, 3600.0, 43_200.0, 86_400.0, 604_800.0}  # clocks that show only part of the time
)
_LEAPS_EXAMINED = 50
_UNSEEN_S = 0.1  # as the verdict's usual gap limit
_OFF_PATH_M = 0.05
_REPEATS_CURE = "If it holds several drones, give --columns drone=NAME; if its times are coarse, give --rate."


def in_order(t: Floats, values: Floats, part: Part, losses: list[str]) -> tuple[Floats, Ints]:
    """The mended times, ascending but perhaps repeated, and the rows that they belong to. `values` is (S, K)."""
    t = _without_strays(_unwrapped(t, part))
    rows = np.flatnonzero(np.isfinite(t))
    if len(rows) < len(t):
        part.note("Rows without a time were skipped.")
        losses.append("rows have no time, or a stray one")
        _doubt_untimed(t, values, part)
    if (end := _reboot(t[rows], values[rows])) is not None:
        part.note(
            f"The clock starts again after {end} of {len(t)} samples, as after a reboot: the rest was not read. "
            "Cut the file there to judge the rest, or give --columns drone=NAME if it is another drone's."
        )
        losses.append("the clock starts again, as after a reboot")
        part.cut_off, rows = True, rows[:end]
    if (np.diff(t[rows]) < 0).any():
        part.note("The rows were not in the order of time, and were sorted.")
        rows = rows[np.argsort(t[rows], kind="stable")]
    return t[rows], rows


def without_repeats(t: Floats, values: Floats, part: Part, losses: list[str]) -> tuple[Floats, Ints]:
    """Strictly rising times. A row that repeats a time but has other values is kept, since it may be the breach."""
    fresh = np.diff(t, prepend=-np.inf) > 0
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.append(True, (np.diff(t[rows]) > 0) | np.diff(values[rows], axis=0).any(axis=1))[: len(rows)]]
    rows = np.union1d(rows, np.flatnonzero(fresh & ~np.isin(t, t[rows])))
    if len(rows) < len(t):
        part.note("Rows that repeat another row's time, with nothing new in them, were skipped.")
        losses.append("rows are repeated")
    times, firsts, counts = np.unique(t[rows], return_index=True, return_counts=True)
    if len(times) == len(rows):
        return times, rows
    part.note("Rows that have the same time but other values were spread evenly up to the next time.")
    tick = sample_period(times) or _UNSEEN_S
    steps = np.minimum(np.diff(times, append=np.inf), tick) / counts
    return t[rows] + (np.arange(len(rows)) - np.repeat(firsts, counts)) * np.repeat(steps, counts), rows


def check_repeats(t: Floats, position: Floats, part: Part) -> None:
    """Many positions at one time are several drones, or a clock too coarse to use."""
    repeats, steps = np.diff(t) == 0, np.linalg.norm(np.diff(position, axis=0), axis=1)
    coarse = not 0 < sample_period(t) <= COARSE_TICK_S and np.count_nonzero(repeats & (steps > 0)) > len(t) / 2
    if coarse or np.count_nonzero(repeats & (steps > 0.05)) > len(t) / 4:
        raise InputError("many rows have the same time but other positions", file=part.path, cure=_REPEATS_CURE)


def check_duration(t: Floats, part: Part) -> None:
    if len(t) and t[-1] - t[0] > MAX_DURATION_S:
        problem = f"its times span {t[-1] - t[0]:.3g} s, and the limit is {MAX_DURATION_S // 3600} hours"
        raise InputError(problem, file=part.path, cure="Look for a damaged time, or give --time-unit.")


def _unwrapped(t: Floats, part: Part) -> Floats:
    """A counter has wrapped if adding its range to a step back leaves an ordinary step."""
    timed = np.isfinite(t)
    steps, period = np.diff(t[timed]), sample_period(t[timed])
    if not len(steps) or (leap := steps.min()) > -LEAP_S:
        return t
    for wrap in _WRAPS_S:
        pause = max(5 * period, min(wrap / 200, 10.0))
        if -LEAP_S * (wrap > 100) < leap + wrap <= pause and wrap > 20 * period and np.ptp(t[timed]) <= wrap:
            part.state("time", f"The clock wraps around every {wrap:,.3f} s, and was unwrapped.")
            t = t.copy()
            t[timed] = np.unwrap(t[timed], period=wrap)
            break
    return t


def _without_strays(t: Floats) -> Floats:
    """NaN for a zero among dates, and for a lone stamp that is out of order and far from all the others."""
    if np.count_nonzero(t > UNIX_RANGE_S[0]) > 0.75 * len(t):
        t = np.where(t == 0, np.nan, t)
    rows = np.flatnonzero(np.isfinite(t))
    if len(rows) < 5:
        return t
    steps = np.diff(t[rows])
    leaps = np.abs(steps) > LEAP_S + 2 * sample_period(t[rows])
    lone: Bools = np.append(True, leaps) & np.append(leaps, True)
    lone &= np.append(False, steps < 0) | np.append(steps < 0, False)
    if not lone.any() or 4 * lone.sum() > len(rows):
        return t
    usual = t[rows[~lone]]
    outside = (t[rows] < usual.min() - LEAP_S) | (t[rows] > usual.max() + LEAP_S)
    t = t.copy()
    t[rows[lone & outside]] = np.nan
    return t


def _doubt_untimed(t: Floats, values: Floats, part: Part) -> None:
    """Many leave a gap, which the verdict sees. Nothing would show those at either end, or a lone one off the path."""
    firsts, lasts = runs(~np.isfinite(t))
    for first, last in zip(firsts, lasts, strict=True):
        if first == 0 or last == len(t) - 1:
            count = np.count_nonzero(np.isfinite(values[first : last + 1]).all(axis=1))
            if count > 1 and count * sample_period(t[np.isfinite(t)]) >= _UNSEEN_S:
                part.doubt(f"{count} rows at the {'end' if first else 'start'} of {part.path.name} have no time")
        elif (
            np.linalg.norm(values[first : last + 1] - (values[first - 1] + values[last + 1]) / 2, axis=1).max()
            > _OFF_PATH_M
        ):
            part.doubt(f"a row of {part.path.name} has no time, and lies off the path of the rows around it")


def _reboot(t: Floats, values: Floats) -> int | None:
    """The first row after the clock started again, if it did.

    Late rows differ in that they fill holes or repeat earlier rows, or in that the clock then returns to where it was.
    """
    steps, period = np.diff(t), sample_period(t)
    for first in (np.flatnonzero(steps < -LEAP_S) + 1)[:_LEAPS_EXAMINED].tolist():
        order = np.argsort(t[:first], kind="stable")
        before = t[order]
        ends = np.flatnonzero((steps[first:] < -LEAP_S) | (t[first + 1 :] > before[-1]))
        stop = first + 1 + int(ends[0]) if len(ends) else len(t)
        run = t[first:stop]
        resumes = stop < len(t) and steps[stop - 1] > LEAP_S
        if resumes or len(run) < 3 or not 0 < np.median(np.diff(run)) < 3 * period:
            continue
        twins = order[np.minimum(np.searchsorted(before, run), first - 1)]
        if np.array_equal(t[twins], run) and np.array_equal(values[twins], values[first:stop], equal_nan=True):
            continue
        covered = np.count_nonzero((before >= run.min()) & (before <= run.max()))
        if 4 * covered >= len(run) or covered > 10 or run.max() < before[0] - LEAP_S:
            return first
    return None
