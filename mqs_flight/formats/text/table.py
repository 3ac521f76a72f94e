"""The one reader of delimited text, as programs write it and as spreadsheets save it again.

The delimiter and the decimal mark are found from the numbers. Empty rows are dropped, but messages give the file's own
line numbers. What the rows mean is the caller's business: `Table.find` looks for a header below any titles.
"""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mqs_flight.formats.text.decoding import read_text
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError

HEAD_ROWS = 200  # a header is looked for, and the delimiter judged, in this many rows
MAX_LINES = 10_000_000
MAX_COLUMNS = 50_000
DELIMITERS = ("\t", ";", ",", "|")  # the earlier wins a tie
SPACES = " "  # as a delimiter: any run of white space
MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "none", "null", "-nan(ind)"})

_BLOCK_CELLS = 200_000  # converted at a time, so that a long file is never held as cells
_SAMPLE_CHARACTERS = 2000  # of a row, to judge the delimiter
_CUT_WITNESSES = 20  # numbers above the last, all with more decimals, that show it to be cut
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {  # by decimal mark: a number with thousands separators
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \u00a0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \u00a0\u202f]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows are counted from 0, without the empty ones."""

    path: Path
    delimiter: str
    lines: list[str]
    line_numbers: Ints  # of each row in the file, from 1
    terminated: bool  # the last row ends with a line break
    hollow_lines: Ints  # the numbers of the lines that have cells, but only empty ones

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, row: int) -> list[str]:
        """Trimmed, and without the empty cells at the row's end."""
        cells = [cell.strip() for cell in _split(self.lines[row], self.delimiter)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def find(self, wanted: Callable[[list[str]], bool], start: int = 0) -> int | None:
        """The first row, of the HEAD_ROWS from `start`, whose cells in lower case are wanted."""
        rows = range(start, min(start + HEAD_ROWS, len(self)))
        return next((row for row in rows if wanted([cell.lower() for cell in self.cells(row)])), None)

    def error(self, row: int, problem: str, cure: str = "") -> InputError:
        return InputError(problem, file=self.path, place=f"line {self.line_numbers[row]}", cure=cure)

    def texts(self, rows: Sequence[int], column: int) -> list[str]:
        """One column, trimmed; empty where a row is too short."""
        split = (_split(self.lines[row], self.delimiter, column + 1) for row in rows)
        return [cells[column].strip() if column < len(cells) else "" for cells in split]

    def numbers(self, rows: Sequence[int], columns: Sequence[int]) -> Floats:
        """(rows, columns); NaN for an empty or absent cell. Any other text is an error that names its place."""
        values = np.empty((len(rows), len(columns)))
        width = max(columns, default=0) + 1
        step = max(1, _BLOCK_CELLS // width)
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            values[start : start + step] = self._convert(block, columns, width).reshape(len(block), len(columns))
        return values

    @cached_property
    def decimal_mark(self) -> str:
        """The mark that most of the sampled numbers can only be read with."""
        cells = [cell for row in _sample(self.lines) for cell in _numeric_cells(row, self.delimiter)]
        commas = sum(cell.rfind(",") > cell.rfind(".") and not _GROUPED["."].fullmatch(cell) for cell in cells)
        points = sum(cell.rfind(".") > cell.rfind(",") and not _GROUPED[","].fullmatch(cell) for cell in cells)
        if commas == points:  # every number is whole, or like 1,234
            commas, points = (sum(mark in cell for cell in cells) for mark in ",.")
        return "," if commas > points else "."

    def _convert(self, rows: Sequence[int], columns: Sequence[int], width: int) -> Floats:
        cells: list[str] = []
        for row in rows:
            split = _split(self.lines[row], self.delimiter, width)
            split += [""] * (width - len(split))
            cells += [split[column] or "nan" for column in columns]
        joined = "\n".join(cells)
        if "_" not in joined and (self.decimal_mark == "." or "." not in joined):  # Python reads 1_0 as 10
            try:
                return np.array(joined.replace(",", ".").split("\n") if self.decimal_mark == "," else cells, float)
            except ValueError:
                pass
        places = ((row, column) for row in rows for column in columns)
        return np.array([self._number(cell, *place) for cell, place in zip(cells, places, strict=True)])

    def _number(self, cell: str, row: int, column: int) -> float:
        text = cell.strip().replace("−", "-")
        if text.lower() in MISSING:
            return math.nan
        if _GROUPED[self.decimal_mark].fullmatch(text):
            text = re.sub(rf"[^-+\d{self.decimal_mark}]", "", text)
        try:
            return float(text.replace(self.decimal_mark, ".").replace("_", "?"))
        except ValueError:
            mark = "comma" if self.decimal_mark == "," else "point"
            cure = f"Write it with a decimal {mark}, like the others, and without a unit."
            raise self.error(row, f"{cell.strip()[:40]!r} in column {column + 1} is not a number", cure) from None

    def ends_in_mid_row(self, first_row: int) -> bool:
        """Whether the last row, of data that begin at `first_row`, lacks its line break and is visibly cut short."""
        earlier = [_split(line, self.delimiter) for line in self.lines[max(first_row, len(self) - HEAD_ROWS) : -1]]
        if self.terminated or not earlier:
            return False
        last = _split(self.lines[-1], self.delimiter)
        if len(last) != len(earlier[-1]):
            return len(last) < min(map(len, earlier))
        above = [cells[-1].strip() for cells in earlier if len(cells) == len(last)]
        figures, cell = list(filter(is_number, above)), last[-1].strip()
        if not is_number(cell):
            return len(figures) == len(above) or (bool(figures) and cell in ("-", "+") and cell not in above)
        return len(figures) >= _CUT_WITNESSES and _decimals(cell) < min(map(_decimals, figures))


def read_table(path: Path, *, limit_bytes: int) -> Table:
    return parse_table(read_text(path, limit_bytes=limit_bytes), path)


def parse_table(text: str, path: Path) -> Table:
    """`text` is as `formats.text` decodes it; `path` is only named in messages."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more than {MAX_LINES:,} lines", file=path, cure="Cut it into parts.")
    lines = text.split("\n")
    filled = np.flatnonzero([bool(line.strip(' \t,;|"\u00a0')) for line in lines])
    terminated = not len(filled) or filled[-1] < len(lines) - 1
    empty = np.delete(np.arange(len(lines)), filled).tolist()
    hollow = np.array([index + 1 for index in empty if lines[index].strip() or "\t" in lines[index]], int)
    lines = [lines[index] for index in filled.tolist()]
    delimiter = _delimiter(_sample(lines))
    table = Table(path, delimiter, lines, filled + 1, bool(terminated), hollow)
    for row, line in enumerate(lines):
        if len(line) > MAX_COLUMNS and line.count(delimiter) > MAX_COLUMNS:
            raise table.error(row, f"more than {MAX_COLUMNS:,} columns", "Export fewer columns.")
    return table


def is_number(cell: str) -> bool:
    """Whether a cell is written like a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell.strip()) is not None


def lone_number(cell: str) -> float:
    """A number outside the data, such as a rate in a preamble, with either decimal mark; NaN if it is none."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _delimiter(sample: list[str]) -> str:
    """The one that parts the most numbers. White space must win clearly, as it also parts names such as `Drone 1`."""
    numbers = {mark: [len(_numeric_cells(line, mark)) for line in sample] for mark in (*DELIMITERS, SPACES)}
    best = max(numbers, key=lambda mark: sum(numbers[mark]) / (1.5 if mark == SPACES else 1))
    if max(numbers[best], default=0) > 1:
        return best
    return max(DELIMITERS, key=lambda mark: sum(line.count(mark) for line in sample))  # a header alone, perhaps


def _split(line: str, delimiter: str, needed: int = -1) -> list[str]:
    """A row's cells; those past the first `needed` may stay joined."""
    if '"' in line:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass  # a stray quote or a huge cell: take the text as it stands
    return line.split(None if delimiter == SPACES else delimiter, needed)


def _sample(lines: list[str]) -> list[str]:
    """The head, and rows from all through the file."""
    rows = lines[:HEAD_ROWS] + lines[HEAD_ROWS :: 1 + len(lines) // HEAD_ROWS]
    return [row[:_SAMPLE_CHARACTERS] for row in rows]


def _numeric_cells(line: str, delimiter: str) -> list[str]:
    cells = (cell.strip() for cell in _split(line, delimiter))
    return [cell for cell in cells if is_number(cell) and cell[-1] != ","]


def _decimals(cell: str) -> int:
    """The characters from the decimal mark on."""
    return len(cell.lstrip("+-0123456789"))
