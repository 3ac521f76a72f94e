"""What an importer makes of one file, and the steps that importers share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mqs_flight.formats.recordings.options import LENGTH_UNITS, ImportOptions
from mqs_flight.formats.text.table import Table
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Series

MAX_FILE_BYTES = 500_000_000  # of a file that is read whole; bags are read as streams
MAX_BODIES = 1000
MAX_POSES = 50_000_000  # bodies times frames
_CLOSING_TEXT = re.compile(r'[\s",;]*(totals?|sum|mean|average)\b|\D*$', re.IGNORECASE)
_UNIT_WORDS = {"m": "met", "cm": "centim", "mm": "millim", "in": "inch", "ft": "feet"}


class Clock(Enum):
    """What a file's times count from, which decides how files are joined."""

    FILE = auto()  # the start of the take, or a drone's boot
    UNIX = auto()
    STATION = auto()  # our own log's zero, which is kept


class Samples(NamedTuple):
    t: Floats  # (S,) s
    values: Floats  # (S, 3) m


@dataclass
class Body:
    """In metres and seconds, but still on the file's axes and clock, and in its order."""

    name: str  # empty if the file does not name it
    t: Floats  # (S,)
    position: Floats | None  # (S, 3); None in a file that only has setpoints or battery
    quaternion: Floats | None = None  # (S, 4) x y z w
    reference: Samples | None = None
    setpoint: Floats | None = None  # (S, 3) the local setpoint, where that is not the reference
    phase: Ints | None = None
    channels: Mapping[str, Series] = field(default_factory=dict)
    id: int | None = None


@dataclass
class Part:
    path: Path
    format: str
    options: ImportOptions
    clock: Clock = Clock.FILE
    up: str = "z"
    bodies: list[Body] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    contents: str = ""  # what the file holds, to say when that is no positions
    cure: str = ""  # and how to get them
    onboard: bool = False
    cut_off: bool = False
    mission_start_s: float | None = None  # these three only in our own export
    mission_span_s: tuple[float, float] | None = None
    outcome: str | None = None

    def cut(self, why: str) -> None:
        if not self.cut_off:
            self.notes.append(f"The file is cut off: {why}. All before the cut was read.")
        self.cut_off = True

    def damage(self, effect: str) -> None:
        self.note(f"The file is damaged: {effect}.")
        self.cut_off = True

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def metres_per_unit(self, stated: str | None, usual: str) -> float:
        """From --units, else the unit that the file states, else the usual one."""
        unit = self.options.units or (length_unit(stated) if stated else usual)
        if unit is None:
            raise InputError(f"has lengths in {stated!r}, an unknown unit", file=self.path, cure="Give --units.")
        if self.options.units:
            self.note(f"Lengths were read in {unit}, as --units says.")
        elif not stated:
            self.note(f"The file states no unit of length: {unit} was assumed (--units changes that).")
        elif unit != "m":
            self.note(f"Lengths are in {unit}, and were converted to metres.")
        return LENGTH_UNITS[unit]

    def whole_rows(self, table: Table, first: int, stop: int | None = None) -> range:
        """The rows of data, without closing text such as a total, and without a last row that is cut short."""
        end = stop = len(table) if stop is None else stop
        while stop > first and _CLOSING_TEXT.match(table.lines[stop - 1]):
            stop -= 1
        if stop < end:
            self.note(f"The text from line {table.line_numbers[stop]} on is no data, and was skipped.")
        if stop == len(table) and table.ends_in_mid_row(first):
            self.cut(f"line {table.line_numbers[-1]} is incomplete")
            stop -= 1
        return range(first, stop)

    def expect_frames(self, found: int, promised: float) -> None:
        if found < promised:
            self.cut(f"it has {found} of the {promised:.0f} frames that its header counts")

    def check_size(self, bodies: int, frames: int) -> None:
        if bodies > MAX_BODIES or bodies * frames > MAX_POSES:
            problem = f"has {bodies:,} bodies in {frames:,} frames"
            cure = f"The limits are {MAX_BODIES:,} bodies and {MAX_POSES:,} poses: export fewer."
            raise InputError(problem, file=self.path, cure=cure)


def length_unit(text: str) -> str | None:
    """The key of LENGTH_UNITS for a symbol or a word such as `Millimeters`."""
    word = text.strip().lower()
    return next((unit for unit, stem in _UNIT_WORDS.items() if word == unit or word.startswith(stem)), None)


def frame_count(text: str) -> float:
    """From a preamble, with or without thousands separators; 0 if there is none."""
    return float(re.sub(r"[.,]0{1,2}$|[^0-9]", "", text)[:15] or 0)


def listing(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:60] for name in names[:most]) + more


def unit_quaternions(quaternions: Floats) -> Floats:
    """(S, 4) normalised; NaN where the four numbers are no rotation."""
    norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
    return quaternions / np.where(np.abs(norms - 1) < 0.1, norms, np.nan)
