"""A flight as CSV, one row per drone and frame. docs/formats.md specifies it."""

import itertools
import re
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from mqs_flight.analysis.spans import plan_times
from mqs_flight.model.arrays import Floats
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import FlightRecord, Phase, Series, Track
from mqs_flight.model.text import printable

DESIGN_COLUMNS = ("t", "drone", "phase", "x", "y", "z", "plan_x", "plan_y", "plan_z", "deviation")
HEALTH_COLUMNS = ("battery_v", "link_age_s", "link_delay_s", "setpoint_hz", "pose_age_s")
SETPOINT_COLUMNS = ("setpoint_x", "setpoint_y", "setpoint_z", "setpoint_error")
COLUMNS = (*DESIGN_COLUMNS, *SETPOINT_COLUMNS, "qx", "qy", "qz", "qw", "mission_t", *HEALTH_COLUMNS, "name")

_BLOCK_ROWS = 50_000
_NUMBERS = len(COLUMNS) - 4  # all but t, drone, phase and name
_FORMULA = r"""(?=[\s"']*[=+\-@＝＋－＠])"""
_CELL_START = r"(^|[;,])"  # a spreadsheet that expects semicolons starts a cell at each, whatever the quotes


def write_csv(record: FlightRecord, file: TextIO, progress: Progress = silent) -> int:
    """Returns the number of rows. They are in the order of time, then of the tracks."""
    file.write(",".join(COLUMNS) + "\n")
    names = [_quoted(guarded(track.name)) for track in record.tracks]
    labels = {phase.value: phase.label for phase in Phase}
    total, written = sum(len(track.t) for track in record.tracks), 0
    numbers = ",%.6f" * _NUMBERS
    for block in _blocks(record, total):
        for t, index, phase, *values in block.tolist():
            cells = (numbers % tuple(values)).replace("nan", "")
            file.write(f"{t:.6f},{record.tracks[int(index)].id},{labels.get(phase, '')}{cells},{names[int(index)]}\n")
        written += len(block)
        progress("Writing rows", written / total)
    return written


def guarded(name: str) -> str:
    """With an apostrophe wherever a spreadsheet could see the start of a formula."""
    return re.sub(_CELL_START + _FORMULA, r"\1'", printable(name))


def unguarded(cell: str) -> str:
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", cell)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"]', text) else text


def _blocks(record: FlightRecord, total: int) -> Iterator[Floats]:
    """Stretches of time, so that memory does not grow with the flight."""
    if not total:
        return
    longest = max((track.t for track in record.tracks), key=len)
    edges = [-np.inf, *longest[:: max(1, _BLOCK_ROWS // len(record.tracks))][1:], np.inf]
    for span in itertools.pairwise(edges):
        rows = np.concatenate(
            [_rows(record, index, slice(*np.searchsorted(track.t, span))) for index, track in enumerate(record.tracks)]
        )
        rows[np.isinf(rows)] = np.nan
        yield rows[np.argsort(rows[:, 0], kind="stable")]


def _rows(record: FlightRecord, index: int, span: slice) -> Floats:
    """t, the track's index, the phase, then the numbers in the order of COLUMNS."""
    track: Track = record.tracks[index]
    t = track.t[span]

    def part(values: Floats | None, width: int) -> Floats:
        return np.full((len(t), width), np.nan) if values is None else values[span]

    position, planned, setpoint = (part(values, 3) for values in (track.position, track.planned, track.setpoint))
    phase = np.full(len(t), np.nan) if track.phase is None else track.phase[span]
    return np.column_stack(
        [
            *(t, np.full(len(t), index), phase),
            *(position, planned, np.linalg.norm(position - planned, axis=1)),
            *(setpoint, np.linalg.norm(position - setpoint, axis=1)),
            part(track.quaternion, 4),
            np.where(phase == Phase.MISSION, plan_times(record, t), np.nan),
            *(_latest(track.channels.get(key), t) for key in HEALTH_COLUMNS),
        ]
    )


def _latest(series: Series | None, t: Floats) -> Floats:
    """The newest value at or before each time."""
    if series is None or not len(series.t):
        return np.full(len(t), np.nan)
    index = np.searchsorted(series.t, t, side="right") - 1
    return np.where(index >= 0, series.values[index], np.nan)
