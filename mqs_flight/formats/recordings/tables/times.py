"""Which column of a table is its time, and in which unit."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from mqs_flight.formats.recordings.options import TIME_UNITS
from mqs_flight.formats.recordings.part import UNIX_RANGE_S, Clock, Part, listing
from mqs_flight.formats.recordings.tables import names
from mqs_flight.formats.recordings.tables.signals import Sheet
from mqs_flight.formats.text.table import HEAD_ROWS, MISSING, Table
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError

SLOWEST_STEP_S, FASTEST_STEP_S = 2.0, 5e-5  # between the rows of any likely recording
DATE_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:|\d\d?:\d\d[:.,]\d")
_GOOD_SHARE = 0.9  # of a column's steps that must go one way for it to be the time without looking further
_DAY_ZEROS = (25_569.0, 719_529.0, 2_440_587.5)  # 1 January 1970 for spreadsheets, MATLAB and astronomers
_LONG_UNITS = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_CURE = "Name the times with --columns t=NAME, or give --rate."


def read_times(table: Table, rows: Sequence[int], sheet: Sheet, groups: Sequence[Ints], part: Part) -> Floats:
    """(S,) seconds. `groups` are the rows of each drone."""
    column = sheet.named("t", part)
    if part.options.rate_hz and column is None:
        return _counted_rows(sheet, groups, part.options.rate_hz, part)
    column, counts = _best_column(
        table, rows, sheet, groups, names.time_columns(sheet.names) if column is None else [column], part
    )
    sheet.use([column], "time", part)
    if _is_dated(table, rows, column):
        part.state("time", f"Times are from {sheet.titles[column]}, read as dates or times of day.")
        t = counts
    else:
        t = _in_seconds(counts, _usual_step(counts, groups), sheet, column, part)
    if (step := _usual_step(t, groups)) > SLOWEST_STEP_S:
        part.note(f"Rows are {step:.3g} s apart. If the times are in another unit, give --time-unit.")
    if len(known := t[np.isfinite(t)]) and UNIX_RANGE_S[0] < np.median(known) < UNIX_RANGE_S[1]:
        part.clock = Clock.UNIX
    return t


def _counted_rows(sheet: Sheet, groups: Sequence[Ints], rate_hz: float, part: Part) -> Floats:
    frames = names.matching(sheet.names, r"frame(_?(number|no|id|index))?")[:1]
    part.state("time", f"Times are from the {'frame' if frames else 'row'} numbers, at {rate_hz:g} Hz.")
    if frames:
        sheet.use(frames, "time", part)
        return sheet.read(frames)[:, 0] / rate_hz
    t = np.empty(sum(map(len, groups)))
    for own in groups:
        t[own] = np.arange(len(own)) / rate_hz
    return t


def _best_column(
    table: Table, rows: Sequence[int], sheet: Sheet, groups: Sequence[Ints], columns: Sequence[int], part: Part
) -> tuple[int, Floats]:
    """The first whose values advance from row to row; failing that, the one in which most of them do."""
    tried: dict[int, tuple[float, Floats]] = {}
    errors = []
    for column in columns:
        try:
            counts = _counts(table, rows, sheet, column)
        except InputError as error:
            errors.append(error)
            continue
        steps = np.concatenate([np.diff(counts[own]) for own in groups] or [counts])
        tried[column] = float(max(np.mean(steps > 0), np.mean(steps < 0))) if len(steps) else 1.0, counts
        if tried[column][0] >= _GOOD_SHARE:
            break
    if errors and all(share < _GOOD_SHARE for share, _ in tried.values()):
        raise errors[0]
    if not tried:
        raise InputError(f"has no column of times among {listing(list(sheet.titles))}", file=table.path, cure=_CURE)
    best = max(tried, key=lambda column: tried[column][0])
    counts = tried[best][1]
    timed = counts[np.isfinite(counts)]
    if len(rows) > 2 * len(groups) and (2 * len(timed) < len(rows) or np.ptp(timed) == 0):
        problem = "is empty in most rows" if 2 * len(timed) < len(rows) else "is the same in every row"
        raise InputError(f"the column {sheet.titles[best]} {problem}, so it is no time", file=table.path, cure=_CURE)
    for column in columns[: columns.index(best)]:
        part.skip("columns", sheet.titles[column], "it does not advance from row to row, so it is not the time")
        sheet.used.add(column)
    return best, counts


def _is_dated(table: Table, rows: Sequence[int], column: int) -> bool:
    return any(DATE_OR_CLOCK.match(text) for text in table.texts(rows[:HEAD_ROWS], column))


def _nanoseconds(sheet: Sheet, column: int) -> bool:
    """Whether the next column holds the fraction of a ROS stamp."""
    return bool(names.matching(sheet.names[column + 1 : column + 2], r"(\w*_)?(nanosec|nsec)s?"))


def _counts(table: Table, rows: Sequence[int], sheet: Sheet, column: int) -> Floats:
    if _is_dated(table, rows, column):
        return np.array([_date(table, row, text) for row, text in zip(rows, table.texts(rows, column), strict=True)])
    counts = sheet.read([column])[:, 0]
    return counts + 1e-9 * sheet.read([column + 1])[:, 0] if _nanoseconds(sheet, column) else counts


def _usual_step(counts: Floats, groups: Sequence[Ints]) -> float:
    """Between the distinct times of one drone; 0 if there are not two."""
    steps = np.concatenate([np.diff(np.unique(counts[own][np.isfinite(counts[own])])) for own in groups] or [counts])
    return float(np.median(steps)) if len(steps) else 0.0


def _in_seconds(counts: Floats, step: float, sheet: Sheet, column: int, part: Part) -> Floats:
    name, said = sheet.names[column], f"Times are from {sheet.titles[column]}"
    if _nanoseconds(sheet, column):
        sheet.used.add(column + 1)
        part.state("time", f"{said} and {sheet.titles[column + 1]}.")
        return counts
    unit = part.options.time_unit or (name.unit if name.unit in TIME_UNITS else None)
    if unit is None and (word := name.key.rpartition("_")[2]) in _LONG_UNITS:
        part.state("time", f"{said}, in {word}.")
        return counts * _LONG_UNITS[word]
    middle = float(np.median(counts[np.isfinite(counts)])) if step else 0.0
    if unit is None:
        unit = _likely_unit(middle, step, stamped="stamp" in name.key or name.key in ("tick", "millis"))
        part.state("time", f"{said}, taken to be in {unit} (--time-unit changes that).")
    else:
        part.state("time", f"{said}, in {unit}.")
    zeros = [
        zero for zero in _DAY_ZEROS if unit == "days" and UNIX_RANGE_S[0] < (middle - zero) * 86_400 < UNIX_RANGE_S[1]
    ]
    return (counts - sum(zeros)) * TIME_UNITS[unit]


def _likely_unit(middle: float, step: float, *, stamped: bool) -> str:
    """The unit that makes the times dates, or that puts the rows between a millisecond and a second apart."""
    for unit, seconds in TIME_UNITS.items():
        if UNIX_RANGE_S[0] < middle * seconds < UNIX_RANGE_S[1] and 1e-5 < step * seconds <= SLOWEST_STEP_S:
            return unit
    if 0 < step < FASTEST_STEP_S:
        return "days"
    if step < 1 or (step < 2 and not stamped):
        return "s"
    return "ms" if step <= 1000 else "us" if step < 1e6 else "ns"


def _date(table: Table, row: int, text: str) -> float:
    if text.lower() in MISSING:
        return np.nan
    try:
        if "-" not in text[:5]:  # hours may be left out, as a spreadsheet does
            pieces = text.replace(",", ".").split(":")
            return sum(float(piece) * 60**power for power, piece in enumerate(reversed(pieces)))
        moment = datetime.fromisoformat(text)
    except (ValueError, OverflowError):
        raise table.error(row, f"{text[:40]!r} is not a time", "Write it like 2025-03-01T14:05:09.120.") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
