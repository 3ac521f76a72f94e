"""A table with named columns: cfclient's and cflib scripts' logs, our own export, and anybody's CSV."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Part, listing
from mqs_flight.formats.recordings.tables import names
from mqs_flight.formats.recordings.tables.row_names import name_column, rows_by_body, split_by_name
from mqs_flight.formats.recordings.tables.signals import Sheet, list_unused, read_bodies
from mqs_flight.formats.recordings.tables.times import DATE_OR_CLOCK, read_times
from mqs_flight.formats.recordings.usd import FIRMWARE_CURE
from mqs_flight.formats.text.table import HEAD_ROWS, MISSING, SPACES, Table, is_number
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.text import counted

COLUMNS_CURE = "Name the columns, as in --columns t=time,x=px,y=py,z=pz, or number them from 1."
KNOWN_KINDS = "mqs reads its own logs, Motive, Vicon and Qualisys exports, uSD logs, ROS bags and CSV tables."
_MANY_VECTORS, _BLOCK_ROWS = 4, 2000
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_TUM, _EUROC = "t x y z qx qy qz qw", "timestamp x y z qw qx qy qz"


def import_plain(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "csv", options, cure=COLUMNS_CURE)
    sheet, rows = named_columns(table, part)
    titles = [title for title in sheet.titles if title]
    if 2 * sum(bool(re.fullmatch(r"\w+\.\w+", title)) for title in titles) >= max(len(titles), 1):
        part.format, part.cure = "cfclient", f"{FIRMWARE_CURE} {COLUMNS_CURE}"
    elif guess := next((vector for vector in names.triples(sheet.names) if not vector.is_attitude), None):
        flag = ",".join(f"{axis}={sheet.titles[column]}" for axis, column in zip("xyz", guess.columns, strict=True))
        part.cure = COLUMNS_CURE if guess.is_setpoint else f"If these are the position, give --columns {flag}."
    part.contents = f"it is a table of {len(rows)} rows with the columns {listing(titles)}"
    if not names.vectors(sheet.names) and names.battery_column(sheet.names) is None and not options.columns:
        list_unused(sheet, part)
        return part
    sheet = sheet if options.columns else _read_ahead(sheet, table, rows)
    column = name_column(table, rows, sheet, part)
    groups = {"": np.arange(len(rows))} if column is None else rows_by_body(table, rows, column, part)
    part.bodies = read_bodies(sheet, read_times(table, rows, sheet, list(groups.values()), part), part)
    if column is not None:
        part.bodies = split_by_name(table, rows, groups, part)
    list_unused(sheet, part)
    return part


def named_columns(table: Table, part: Part) -> tuple[Sheet, Sequence[int]]:
    """The columns under the header, and the rows that hold their data."""
    header, titles, first = find_header(table)
    rows: Sequence[int] = part.whole_rows(table, first)
    repeat = None if header is None else table.lines[header]
    kept = [row for row in rows if table.lines[row] != repeat and not _COMMENT.match(table.lines[row])]
    if len(kept) < len(rows):
        part.note(f"Comments or repeated headers were skipped, in {counted(len(rows) - len(kept), 'row')}.")
        rows = kept
    remark = header is not None and table.lines[header].startswith("#")  # which may not name the columns at all
    if not part.options.columns and (
        header is None or (remark and not names.vectors([*map(names.parse_name, titles)]))
    ):
        if layout := _known_layout(table, rows, part):
            titles = layout
        elif header is None:
            raise table.error(first, "the table has no header, so its columns are unknown", COLUMNS_CURE)
    _check_widths(table, rows, len(titles))
    return Sheet(titles, lambda columns: table.numbers(rows, columns), lambda column: table.texts(rows, column)), rows


def _read_ahead(sheet: Sheet, table: Table, rows: Sequence[int]) -> Sheet:
    """All drones' columns in one pass. A pass for each would take time as the square of their number."""
    ready = {vector.columns: np.empty((len(rows), len(vector.columns))) for vector in names.vectors(sheet.names)}
    if len(ready) < _MANY_VECTORS:
        return sheet
    columns, edges = [column for own in ready for column in own], np.cumsum([len(own) for own in ready])[:-1]
    for start in range(0, len(rows), _BLOCK_ROWS):
        try:
            block = _numbers(table, rows[start : start + _BLOCK_ROWS], columns)
        except InputError:
            return sheet  # the bad cell may be in a column that is never read
        for values, own in zip(ready.values(), np.split(block, edges, axis=1), strict=True):
            values[start : start + _BLOCK_ROWS] = own
    return replace(sheet, read=lambda own: ready.pop(tuple(own)) if tuple(own) in ready else sheet.read(own))


def _numbers(table: Table, rows: Sequence[int], columns: Sequence[int]) -> Floats:
    """numpy is several times faster, where every cell is a plain number."""
    lines = [table.lines[row] for row in rows]
    if table.decimal_mark == "." and table.delimiter != SPACES and not any('"' in line for line in lines):
        with suppress(ValueError):
            return np.loadtxt(lines, delimiter=table.delimiter, usecols=columns, comments=None, ndmin=2)
    return table.numbers(rows, columns)


def _known_layout(table: Table, rows: Sequence[int], part: Part) -> list[str] | None:
    """TUM's and EuRoC's files need no header. Both have a time, a position and a quaternion, which shows them."""
    probed = rows[:: 1 + len(rows) // HEAD_ROWS]
    width = max((len(table.cells(row)) for row in probed), default=0)
    if width not in (8, 17):  # EuRoC's ground truth adds a velocity and two biases
        return None
    values = table.numbers(probed, range(8))
    norms = np.linalg.norm(values[:, 4:], axis=1)
    norms = norms[norms > 0]
    if not len(norms) or np.mean(np.abs(norms - 1) < 0.02) < 0.9:
        return None
    is_euroc = width > 8 or (table.delimiter != SPACES and values[0, 0] > 1e15)
    kind, layout = ("EuRoC", _EUROC) if is_euroc else ("TUM", _TUM)
    part.state("position", f"The table has no header: {kind}'s layout `{layout}` was assumed (--columns changes that).")
    return [*layout.split(), *(f"column {column + 1}" for column in range(8, width))]


def find_header(table: Table) -> tuple[int | None, list[str], int]:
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
    return cell.lower() not in (*MISSING, "nan") and not DATE_OR_CLOCK.match(cell)


def _check_widths(table: Table, rows: Sequence[int], width: int) -> None:
    """A row with more cells than the header would put values under the wrong names."""
    for row in rows:
        crowded = table.delimiter == SPACES or table.lines[row].count(table.delimiter) >= width
        if crowded and (cells := len(table.cells(row))) > width:
            cure = "Give each column a name. With decimal commas, separate the cells by semicolons."
            raise table.error(row, f"{cells} cells under a header of {width}", cure)
