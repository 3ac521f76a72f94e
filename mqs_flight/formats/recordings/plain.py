"""A table with named columns: cfclient's and cflib scripts' logs, our own export, and anybody's CSV."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from unicodedata import normalize

import numpy as np

from mqs_flight.formats.recordings import names
from mqs_flight.formats.recordings.options import TIME_UNITS, ImportOptions
from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples, listing
from mqs_flight.formats.recordings.signals import Sheet, read_bodies
from mqs_flight.formats.recordings.usd import FIRMWARE_CURE
from mqs_flight.formats.text.table import HEAD_ROWS, MISSING, SPACES, Table, is_number
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Series

COLUMNS_CURE = "Name the columns, as in --columns t=time,x=px,y=py,z=pz, or number them from 1."
KNOWN_KINDS = "mqs reads its own logs, Motive, Vicon and Qualisys exports, uSD logs, ROS 2 bags and CSV tables."
SLOWEST_STEP_S = 2.0  # between the rows of any likely recording
UNIX_RANGE_S = (5e8, 5e9)  # the years 1985 to 2128
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_DATE_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:|\d\d?:\d\d:\d\d")


def import_plain(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "csv", options, cure=COLUMNS_CURE)
    sheet, rows = named_columns(table, part)
    titles = [title for title in sheet.titles if title]
    if 2 * sum(bool(re.fullmatch(r"\w+\.\w+", title)) for title in titles) >= max(len(titles), 1):
        part.format, part.cure = "cfclient", f"{FIRMWARE_CURE} {COLUMNS_CURE}"
    part.contents = f"it is a table of {len(rows)} rows with the columns {listing(titles)}"
    if not names.vectors(sheet.names) and names.battery_column(sheet.names) is None and not options.columns:
        return part
    t = _times(table, rows, sheet, part)
    part.bodies = read_bodies(sheet, t, part)
    if len(part.bodies) == 1 and (column := _body_column(table, rows, sheet, part)) is not None:
        groups = rows_by_body(table, rows, column, part)
        part.bodies = [_select(part.bodies[0], name, chosen) for name, chosen in groups.items()]
        if all(name.isdecimal() and len(name) < 7 and name[0] != "0" for name in groups):
            for body in part.bodies:
                body.id = int(body.name)
    return part


def named_columns(table: Table, part: Part) -> tuple[Sheet, Sequence[int]]:
    """The columns under the header, and the rows that hold their data."""
    header, titles, first = _header(table)
    if header is None and not part.options.columns:
        raise table.error(first, "the table has no header, so its columns are unknown", COLUMNS_CURE)
    rows: Sequence[int] = part.whole_rows(table, first)
    repeat = None if header is None else table.lines[header]
    kept = [row for row in rows if table.lines[row] != repeat and not _COMMENT.match(table.lines[row])]
    if len(kept) < len(rows):
        part.note(f"{len(rows) - len(kept)} row(s) of comments or repeated headers were skipped.")
        rows = kept
    _check_widths(table, rows, len(titles))
    return Sheet(titles, lambda columns: table.numbers(rows, columns)), rows


def rows_by_body(table: Table, rows: Sequence[int], column: int, part: Part) -> dict[str, Ints]:
    """For a table with a row per drone and frame: the places in `rows` of each name in the column."""
    texts = table.texts(rows, column)
    first: dict[str, str] = {}  # the first spelling of each name, whatever its case or the form of its accents
    spelling = {text: first.setdefault(normalize("NFKC", text).casefold(), text) for text in dict.fromkeys(texts)}
    part.check_size(len(first), 0)
    numbers = {name: number for number, name in enumerate(first.values())}
    owner = np.array([numbers[spelling[text]] for text in texts], int)
    return {name: np.flatnonzero(owner == number) for name, number in numbers.items()}


def _body_column(table: Table, rows: Sequence[int], sheet: Sheet, part: Part) -> int | None:
    if (given := sheet.named("drone", part)) is not None:
        return given
    for column in names.body_columns(sheet.names):
        numbers_the_rows = sheet.names[column].key == "id" and 2 * len(set(table.texts(rows, column))) > len(rows)
        if not numbers_the_rows:
            part.note(f"The column {sheet.titles[column]} says which drone a row is about.")
            return column
    return None


def _header(table: Table) -> tuple[int | None, list[str], int]:
    """The header's row, its titles with any units from the row below, and the first row of data."""
    head = [table.cells(row) for row in range(min(HEAD_ROWS, len(table)))]
    counts = [sum(map(is_number, cells)) for cells in head]
    enough = max(1, min(3, max(counts, default=0)))
    first = next((row for row, count in enumerate(counts) if count >= enough), len(head))
    words = [row for row in range(first) if not counts[row] and sum(map(_is_title, head[row])) > 1]
    if not words:
        if max(counts, default=0) < 2:
            raise InputError(
                "is not a recording of a known kind" if head else "is empty", file=table.path, cure=KNOWN_KINDS
            )
        return None, [str(column + 1) for column in range(max(map(len, head[first:])))], first
    header, units = words[-1], []
    if len(words) > 1 and 2 * sum(bool(names.unit_of(cell)) for cell in head[header]) >= min(len(head[header]), 6):
        header, units = words[-2], head[header]
    titles = head[header][1:] if head[header][0] in ("#", "%") and table.delimiter == SPACES else head[header]
    titles = [title.lstrip("#% ") for title in titles]
    for column, unit in enumerate(units[: len(titles)]):
        titles[column] += f" ({unit})" if names.unit_of(unit) else ""
    return header, titles, words[-1] + 1


def _is_title(cell: str) -> bool:
    return cell.lower() not in (*MISSING, "nan") and not _DATE_OR_CLOCK.match(cell)


def _check_widths(table: Table, rows: Sequence[int], width: int) -> None:
    """A row with more cells than the header would put values under the wrong names."""
    for row in rows:
        crowded = table.delimiter == SPACES or table.lines[row].count(table.delimiter) >= width
        if crowded and (cells := len(table.cells(row))) > width:
            cure = "Give each column a name. With decimal commas, separate the cells by semicolons."
            raise table.error(row, f"{cells} cells under a header of {width}", cure)


def _times(table: Table, rows: Sequence[int], sheet: Sheet, part: Part) -> Floats:
    column = sheet.named("t", part)
    if part.options.rate_hz and column is None:
        frames = names.matching(sheet.names, r"frame(_?(number|no|id|index))?")
        part.note(f"Times are from the {'frame' if frames else 'row'} numbers, at {part.options.rate_hz:g} Hz.")
        return (sheet.read(frames[:1])[:, 0] if frames else np.arange(len(rows))) / part.options.rate_hz
    column = names.time_column(sheet.names) if column is None else column
    if column is None:
        problem = f"has no column of times among {listing(list(sheet.titles))}"
        raise InputError(problem, file=table.path, cure="Name it with --columns t=NAME, or give --rate.")
    if any(_DATE_OR_CLOCK.match(text) for text in table.texts(rows[:HEAD_ROWS], column)):
        t = np.array([_date(table, row, text) for row, text in zip(rows, table.texts(rows, column), strict=True)])
    else:
        t = _counted_times(sheet, column, part)
    known = t[np.isfinite(t)]
    if len(known) > 2 and (step := np.median(np.diff(known))) > SLOWEST_STEP_S:
        part.note(f"Rows are {step:.3g} s apart. If the times are in another unit, give --time-unit.")
    if len(known) and UNIX_RANGE_S[0] < known[0] < UNIX_RANGE_S[1]:
        part.clock = Clock.UNIX
    return t


def _counted_times(sheet: Sheet, column: int, part: Part) -> Floats:
    counts, name = sheet.read([column])[:, 0], sheet.names[column]
    if fractions := names.matching(sheet.names[column + 1 : column + 2], r"(\w*_)?(nanosec|nsec)s?"):
        return counts + 1e-9 * sheet.read([column + 1 + fractions[0]])[:, 0]  # a ROS stamp
    unit = part.options.time_unit or (name.unit if name.unit in TIME_UNITS else None)
    if unit is None:
        unit = _likely_time_unit(counts, stamped="stamp" in name.key or name.key == "tick")
        part.note(f"Times are from {sheet.titles[column]}, taken to be in {unit} (--time-unit changes that).")
    return counts * TIME_UNITS[unit]


def _likely_time_unit(counts: Floats, *, stamped: bool) -> str:
    """The unit that puts the rows between a millisecond and a second apart, or makes the times dates."""
    known = np.unique(counts[np.isfinite(counts)])
    if len(known) < 2:
        return "s"
    step = np.median(np.diff(known))
    for unit, seconds in TIME_UNITS.items():
        if UNIX_RANGE_S[0] < known[0] * seconds < UNIX_RANGE_S[1] and 1e-5 < step * seconds <= SLOWEST_STEP_S:
            return unit
    if step < 1 or (step < 2 and not stamped):
        return "s"
    return "ms" if step <= 1000 else "us" if step < 1e6 else "ns"


def _date(table: Table, row: int, text: str) -> float:
    if text.lower() in MISSING:
        return np.nan
    try:
        moment = datetime.fromisoformat(text if "-" in text[:5] else f"1970-01-02T{'0' * (text[1:2] == ':')}{text}")
    except ValueError:
        raise table.error(row, f"{text[:40]!r} is not a time", "Write it like 2025-03-01T14:05:09.120.") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _select(body: Body, name: str, rows: Ints) -> Body:
    t = body.t[rows]
    return Body(
        name,
        t,
        None if body.position is None else body.position[rows],
        None if body.quaternion is None else body.quaternion[rows],
        None if body.reference is None else Samples(t, body.reference.values[rows]),
        channels={key: Series(t, series.values[rows]) for key, series in body.channels.items()},
    )
