"""What an importer makes of one file, and the steps that importers share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.options import LENGTH_UNITS, ImportOptions
from mqs_flight.formats.text.table import Table
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Item, Series

MAX_FILE_BYTES = 500_000_000  # of a file that is read whole; bags are read as streams
MAX_BODIES = 1000
MAX_POSES = 50_000_000  # bodies times frames
SETPOINT_GAP_S = 0.55  # the firmware gives up a streamed setpoint after half a second
UNIX_RANGE_S = (5e8, 5e9)  # the years 1985 to 2128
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
class Source:
    """The place in a file that a body's positions or its reference come from, for the accounts."""

    kind: str  # as Item.kind
    name: str
    samples: int  # as many as the file has
    group: str = ""  # what it shares with other sources, such as a topic; else its name stands for it in sentences
    losses: list[str] = field(default_factory=list)  # why some of the samples are not used

    def unused(self, reason: str) -> Item:
        return Item(self.kind, self.name, "", reason, self.samples, 0)


@dataclass(eq=False)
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
    trust: Trust = Trust.UNKNOWN
    source: Source | None = None  # None: the file names the body, as a motion capture export does
    reference_source: Source | None = None
    frozen: Bools | None = None  # as Track.frozen; found once the samples are in order

    def keep(self, rows: Ints, t: Floats | None = None) -> None:
        """Only these samples, in this order, and perhaps at other times. The reference and channels stay whole."""
        self.t = self.t[rows] if t is None else t
        self.phase = None if self.phase is None else self.phase[rows]
        self.position, self.quaternion, self.setpoint = (
            None if values is None else values[rows] for values in (self.position, self.quaternion, self.setpoint)
        )

    @property
    def seen(self) -> Floats:
        """The times at which it was tracked."""
        if self.position is None:
            return self.t[:0]
        return self.t[np.isfinite(self.position[:, 0]) & (True if self.frozen is None else ~self.frozen)]


@dataclass(eq=False)
class Part:
    path: Path
    format: str
    options: ImportOptions
    clock: Clock = Clock.FILE
    up: str = "z"
    more_paths: tuple[Path, ...] = ()  # the other files of a split bag
    bodies: list[Body] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    contents: str = ""  # what the file holds, to say when that is no positions
    cure: str = ""  # and how to get them
    taken: dict[str, list[str]] = field(default_factory=dict)  # as Account.taken
    items: list[Item] = field(default_factory=list)  # all but the bodies and their references
    doubts: list[str] = field(default_factory=list)  # as FlightRecord.doubts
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

    def state(self, aspect: str, text: str) -> None:
        """Say what was taken as the time, the position, the reference, the units or the frame."""
        if text not in self.taken.setdefault(aspect, []):
            self.taken[aspect].append(text)
        self.note(text)

    def doubt(self, reason: str) -> None:
        self.doubts.append(reason)

    def skip(self, kind: str, name: str, reason: str, samples: int | None = None) -> None:
        self.items.append(Item(kind, name, "", reason, samples, None if samples is None else 0))

    def metres_per_unit(self, stated: str | None, usual: str) -> float:
        """From --units, else the unit that the file states, else the usual one."""
        unit = self.options.units or (length_unit(stated) if stated else usual)
        if unit is None:
            raise InputError(f"has lengths in {stated!r}, an unknown unit", file=self.path, cure="Give --units.")
        if self.options.units:
            self.state("units", f"Lengths were read in {unit}, as --units says.")
        elif not stated:
            self.state("units", f"The file states no unit of length: {unit} was assumed (--units changes that).")
        else:
            self.state("units", f"Lengths are in {unit}{'' if unit == 'm' else ', and were converted to metres'}.")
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


def listing(names: list[str], most: int = 12, joint: str = ", ") -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return joint.join(name[:120] for name in names[:most]) + more


def unit_quaternions(quaternions: Floats) -> Floats:
    """(S, 4) normalised; NaN where the four numbers are no rotation."""
    norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
    return quaternions / np.where(np.abs(norms - 1) < 0.1, norms, np.nan)
