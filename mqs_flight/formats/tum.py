"""A flight as TUM trajectories, which `evo` and other evaluation tools open. A file holds one path."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

import numpy as np

from mqs_flight.analysis.spans import finite_rows
from mqs_flight.model.arrays import Floats
from mqs_flight.model.record import FlightRecord, Phase, Track

TUM_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
FIRST_LINE = "# exported by mqs\n"


class TumPath(NamedTuple):
    label: str  # fit for a file's name; empty for the path of a flight's only drone
    rows: Floats  # (S, 8) t x y z qx qy qz qw
    planned: bool


def tum_paths(record: FlightRecord) -> Iterator[TumPath]:
    """Where each drone was seen, and where it should have been while it was judged."""
    names = [re.sub(r"[^\w.]+", "_", track.name)[:60] for track in record.tracks]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{track.id}_{name}" for track, name in zip(record.tracks, names, strict=True)]
    for track, name in zip(record.tracks, names if len(names) > 1 else [""], strict=False):
        seen = finite_rows(track.position) if track.frozen is None else finite_rows(track.position) & ~track.frozen
        if seen.any():
            yield TumPath(name, _rows(track, track.position, track.quaternion)[seen], planned=False)
        if track.planned is not None:
            owed = finite_rows(track.planned) & (True if track.phase is None else track.phase == Phase.MISSION)
            if owed.any():
                yield TumPath(f"{name}-plan".lstrip("-"), _rows(track, track.planned, None)[owed], planned=True)


def write_tum(path: TumPath, file: TextIO) -> int:
    """Returns the number of rows."""
    axes = "plan_x plan_y plan_z" if path.planned else "x y z"
    file.write(f"{FIRST_LINE}# time_s {axes} qx qy qz qw\n")
    np.savetxt(file, path.rows, fmt=["%.9f", *["%.6f"] * 3, *["%.9f"] * 4])
    return len(path.rows)


def _rows(track: Track, points: Floats, quaternion: Floats | None) -> Floats:
    """The format has no way to leave the attitude out, so an unknown one is written as level."""
    turn = np.full((len(points), 4), np.nan) if quaternion is None else quaternion.astype(float)
    norms = np.linalg.norm(turn, axis=1, keepdims=True)
    turn = np.where(norms > 0, turn / np.where(norms > 0, norms, 1), [0.0, 0.0, 0.0, 1.0])
    return np.column_stack([track.t, points, turn])
