"""Qualisys Track Manager's TSV export: 6D bodies, or else 3D markers."""

import re

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Part, frame_count
from mqs_flight.formats.text.table import HEAD_ROWS, MISSING, Table, is_number, lone_number
from mqs_flight.model.arrays import Floats, Ints

_BODY_CELLS = 16  # position, three angles, residual, and the rotation matrix by columns
_X_LABEL = re.compile(r"(^|\s)x$")
_MATRIX = range(7, _BODY_CELLS)


def is_qualisys(table: Table) -> bool:
    return table.find(_is_fact) is not None


def import_qualisys(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "qualisys", options, cure="Export the measurement as TSV with its 6D data.")
    first = table.find(_is_data, start=table.find(_is_fact) or 0)
    preamble = [table.cells(row) for row in range(min(HEAD_ROWS, len(table)) if first is None else first)]
    facts = {cells[0].upper(): cells[1:] for cells in preamble if cells}
    names = facts.get("BODY_NAMES") or facts.get("MARKER_NAMES", [])
    held = " ".join(facts.get("DATA_INCLUDED", ["no"]))
    part.contents = f"it is a Qualisys export of {held} data, with {len(names)} bodies or markers and no frame of them"
    if first is None or not names:
        return part
    if not (is_6d := bool(facts.get("BODY_NAMES"))):
        part.note("The export has no 6D bodies, so each labelled marker was read as a drone.")
    rows = part.whole_rows(table, first)
    part.check_size(len(names), len(rows))
    rate = options.rate_hz or lone_number("".join(facts.get("FREQUENCY", [])[:1]))
    labels = [label.lower() for label in preamble[-1]]
    starts = _first_columns(table, rows, labels, len(names), _BODY_CELLS if is_6d else 3, rate)
    t = _times(table, rows, starts[0], rate, frame_count("".join(facts.get("NO_OF_FRAMES", [])[:1])), part)
    scale = part.metres_per_unit("mm", "mm")
    offsets = [0, 1, 2, *(_MATRIX if is_6d else ())]
    values = table.numbers(rows, [start + offset for start in starts for offset in offsets])
    for name, pose in zip(names, np.split(values, len(names), axis=1), strict=True):
        pose[~pose.any(axis=1)] = np.nan  # zeros stand for a frame in which it was not tracked
        part.bodies.append(
            Body(name, t, pose[:, :3] * scale, _from_matrices(pose[:, 3:]) if is_6d else None, trust=Trust.MEASURED)
        )
    return part


def _is_fact(cells: list[str]) -> bool:
    return cells[:1] in (["no_of_frames"], ["body_names"], ["marker_names"])


def _is_data(cells: list[str]) -> bool:
    """Neither a KEY with its values nor the columns' names. A bad number in it is reported later."""
    keyed = bool(cells) and re.fullmatch(r"[a-z_]+", cells[0]) and cells[0] not in (*MISSING, "nan", "inf")
    return not keyed and any(map(is_number, cells)) and not any(map(_X_LABEL.search, cells))


def _first_columns(table: Table, rows: range, labels: list[str], count: int, cells: int, rate: float) -> list[int]:
    """The X column of each body. Column names, frames and times are optional, as is a blank between bodies."""
    named = [column for column, label in enumerate(labels) if _X_LABEL.search(label)]
    if any([label[-1:] for label in labels[column : column + 3]] != list("xyz") for column in named):
        raise table.error(rows.start - 1, "X is not followed by Y and Z", "Keep the columns as they were exported.")
    if len(named) == count:
        return named
    start = named[0] if named else _unnamed_leading_columns(table, rows, rate)
    following = table.texts(rows[:: 1 + len(rows) // HEAD_ROWS], start + cells)
    spaced = cells == _BODY_CELLS and not any(following)
    typed = any(text.isalpha() and text.lower() not in ("null", "nan") for text in following)  # Measured, Gap-filled
    return [start + index * (cells + (spaced or typed)) for index in range(count)]


def _unnamed_leading_columns(table: Table, rows: range, rate: float) -> int:
    frames, times = table.numbers(rows[:10], [0, 1]).T
    counted = (frames == frames[:1] + np.arange(len(frames))).all() and not (frames % 1).any()
    return 2 if counted and np.allclose(np.diff(times) * rate, 1, atol=0.1) else 0


def _times(table: Table, rows: range, leading: int, rate: float, promised: float, part: Part) -> Floats:
    if leading >= 2 and not part.options.rate_hz:
        part.expect_frames(len(rows), promised)
        part.state("time", "Times are from the column Time, in s.")
        return table.numbers(rows, [1])[:, 0]
    if not 0 < rate < 1e6:
        raise table.error(0, "the Qualisys export has neither times nor a FREQUENCY", "Give the rate with --rate.")
    part.state("time", f"The export has no times, so its rows were counted, at {rate:g} Hz.")
    frames = _frames(table, rows, promised, part)
    part.expect_frames(int(frames.max(initial=-1)) + 1, promised)
    return frames / rate


def _frames(table: Table, rows: range, promised: float, part: Part) -> Ints:
    """A frame in which nothing was tracked is a row of empty cells. A stray blank line must not count as one."""
    lines = table.line_numbers[rows.start : rows.stop]
    if not len(rows) or len(rows) >= promised > 0 or lines[-1] - lines[0] < len(rows):
        return np.arange(len(rows))
    below = table.line_numbers[rows.start - 1] if rows.start else 0
    hollow = table.hollow_lines[table.hollow_lines > below]
    frames = np.arange(len(rows)) + np.searchsorted(hollow, lines)
    if lines[-1] - lines[0] + 1 == promised != len(rows) + len(hollow):  # an editor trimmed the tabs
        frames = lines - lines[0]
    elif len(rows) + len(hollow) != promised:
        blank = lines[np.argmax(np.diff(lines) > 1)] + 1
        part.doubt(f"the export has no times, and it is unclear whether empty lines such as line {blank} are frames")
        part.note(
            f"Empty lines such as line {blank} count as frames if they hold tabs. Export the times too, to be sure."
        )
    if frames[-1] >= len(rows):
        part.note("The export has no times, and its empty rows were counted as frames in which nothing was tracked.")
    return frames


def _from_matrices(cells: Floats) -> Floats:
    matrices = cells.reshape(-1, 3, 3).swapaxes(1, 2)
    known = np.flatnonzero((np.abs(cells) < 1.1).all(axis=1))
    known = known[np.abs(np.linalg.det(matrices[known]) - 1) < 0.1]
    quaternions = np.full((len(cells), 4), np.nan)
    if len(known):
        quaternions[known] = Rotation.from_matrix(matrices[known]).as_quat()
    return quaternions
