"""Crazyswarm's trajectory CSV: per row a duration, then eight coefficients each for x, y, z and yaw."""

import re
from pathlib import Path

import numpy as np

from mqs_flight.formats.text.table import Table, is_number, read_table
from mqs_flight.model.curves.trajectory import COEFFICIENTS, Trajectory
from mqs_flight.model.errors import InputError

MAX_BYTES = 10_000_000
MAX_PIECES = 10_000
MAX_SPAN_S = 86_400.0
COLUMNS = ("duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(COEFFICIENTS)))
_LARGEST = float(np.finfo(np.float32).max)
_LAYOUT = "Each row needs 33 numbers: duration, x^0 to x^7, y^0 to y^7, z^0 to z^7, yaw^0 to yaw^7."


def save_trajectory(trajectory: Trajectory, path: Path) -> None:
    """Nine digits bring back every float32 exactly."""
    rows = np.column_stack([trajectory.durations, trajectory.coefficients.reshape(len(trajectory.durations), -1)])
    lines = [",".join(COLUMNS), *(",".join(f"{number:.9g}" for number in row) for row in rows.tolist())]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def load_trajectory(path: str | Path) -> Trajectory:
    """Columns are found by name where there is a header, and are otherwise in the usual order."""
    table = read_table(Path(path), limit_bytes=MAX_BYTES)
    first, columns, width = _layout(table)
    rows = [row for row in range(first, min(len(table), first + 2 * MAX_PIECES)) if _is_data(table, row)]
    rows = [row for row in range(first) if _is_piece(table, row)] + rows  # as when files were joined or sorted
    if not rows:
        raise InputError("has a header but no pieces", file=path, cure=_LAYOUT)
    if len(rows) > MAX_PIECES or len(table) > first + 2 * MAX_PIECES:
        raise InputError(f"has more than the limit of {MAX_PIECES:,} pieces", file=path, cure="Use longer pieces.")
    for row in rows:
        if not max(columns) < (found := len(table.cells(row))) <= width:
            raise table.error(row, f"has {found} cell(s), not {width}", _LAYOUT)
    numbers = table.numbers(rows, columns)
    for row, column in np.argwhere(~(np.abs(numbers) <= _LARGEST))[:1]:
        raise table.error(rows[row], f"{COLUMNS[column]} is empty, NaN or infinite", "Give a number.")
    for row in np.flatnonzero(numbers[:, 0] <= 0)[:1]:
        raise table.error(rows[row], f"the duration is {numbers[row, 0]:g} s", "A piece must last longer than 0 s.")
    if numbers[:, 0].sum() > MAX_SPAN_S:
        raise InputError(
            f"lasts longer than the limit of {MAX_SPAN_S:g} s", file=path, cure="Durations are in seconds."
        )
    return Trajectory(numbers[:, 0], numbers[:, 1:].reshape(len(rows), 4, COEFFICIENTS))


def _plain(name: str) -> str:
    """`# Duration (s)` is `duration`, and `X^0` is `x0`."""
    return re.sub(r"\(.*|\[.*|[\W_]", "", name.lower())


def _is_data(table: Table, row: int) -> bool:
    """Not a comment, nor the header again where files were joined. A spreadsheet's #DIV/0! is no comment."""
    cells = table.cells(row)
    if cells and cells[0].startswith("#"):
        return sum(map(is_number, cells)) == len(COLUMNS) - 1 and not is_number(cells[0].lstrip("# "))
    return bool(cells) and not _is_header(cells)


def _is_piece(table: Table, row: int) -> bool:
    """Above the header, a row of many numbers is a piece and not a title."""
    return _is_data(table, row) and sum(map(is_number, table.cells(row))) > COEFFICIENTS


def _is_header(cells: list[str]) -> bool:
    return len({_plain(cell) for cell in cells} & {"duration", "x0", "y0", "z0"}) > 1


def _layout(table: Table) -> tuple[int, list[int], int]:
    """The first row of data, where each of COLUMNS is, and the most cells that a row may have."""
    header = table.find(_is_header)
    if header is None:
        first = table.find(lambda cells: sum(map(is_number, cells)) > COEFFICIENTS)
        if first is None:
            raise InputError("is not a trajectory of polynomial pieces", file=table.path, cure=_LAYOUT)
        return first, list(range(len(COLUMNS))), len(COLUMNS)
    names = [_plain(cell) for cell in table.cells(header)]
    if len(names) > len(COLUMNS) and not names[0] and table.cells(header)[0]:
        del names[0]  # a comment sign before a header that is separated by spaces
    for column in COLUMNS:
        if (found := names.count(_plain(column))) != 1:
            raise table.error(header, f"the column {column} is {'repeated' if found else 'missing'}", _LAYOUT)
    if "x8" in names:
        raise table.error(header, "the pieces are of a degree above 7, which a Crazyflie cannot fly", _LAYOUT)
    has_units = header + 1 < len(table) and not any(map(is_number, table.cells(header + 1)))
    return header + 1 + has_units, [names.index(_plain(column)) for column in COLUMNS], len(names)
