"""The CSV export of Vicon Tracker and Nexus."""

import re
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Part, listing, unit_quaternions
from mqs_flight.formats.text.table import Table, is_number, lone_number
from mqs_flight.model.arrays import Floats

_PREFIX = re.compile(r"(global|local) angle\s*(\([^)]*\)\s*)?", re.IGNORECASE)
_PREAMBLE_ROWS = 8  # title, rate and names, with room for what a user adds
_ROTATION = ("rx", "ry", "rz", "rw")


class _Section(NamedTuple):
    title: str
    rate_hz: float
    header: int  # the row of Frame, Sub Frame, ...
    stop: int
    names: list[str]  # by column: a name stands above the first of its columns
    labels: list[str]  # in lower case


def is_vicon(table: Table) -> bool:
    return table.find(_is_header) is not None


def import_vicon(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "vicon", options, cure="Export the objects or segments with their global translation.")
    sections = _sections(table)
    titles = listing([section.title or "one without a title" for section in sections])
    part.contents = f"it is a Vicon export with no translations in its sections: {titles}"
    with_bodies = [section for section in sections if "tx" in section.labels]
    with_markers = [section for section in sections if section.title.lower() == "trajectories"]
    for section in sections:
        if section not in (with_bodies or with_markers)[:1]:
            part.skip("section", section.title, "only the first section with bodies, or else markers, is read")
    if with_bodies:
        _read(table, with_bodies[0], ("tx", "ty", "tz"), part)
    elif with_markers:
        part.note("The export has no objects or segments, so each labelled marker was read as a drone.")
        _read(table, with_markers[0], ("x", "y", "z"), part)
    return part


def _is_header(cells: list[str]) -> bool:
    return [cell.lower().replace(" ", "") for cell in cells[:2]] == ["frame", "subframe"]


def _sections(table: Table) -> list[_Section]:
    worded = [row for row, line in enumerate(table.lines) if line.lstrip(' "')[:1].isalpha()]
    sections = []
    for index, header in enumerate(worded):
        if not _is_header(table.cells(header)):
            continue
        above = [table.cells(row) for row in reversed(range(max(0, header - _PREAMBLE_ROWS), header))] + [[]]
        names = next((cells for cells in above if cells[:1] == [""]), [])
        at = next((at for at, cells in enumerate(above) if len(cells) == 1 and is_number(cells[0])), None)
        rate, title = ([], []) if at is None else above[at : at + 2]
        sections.append(
            _Section(
                title=title[0] if title else "",
                rate_hz=lone_number(rate[0] if rate else ""),
                header=header,
                stop=_next_title(table, worded[index + 1 :]),
                names=names,
                labels=[label.lower() for label in table.cells(header)],
            )
        )
    return sections


def _next_title(table: Table, worded: list[int]) -> int:
    """A title stands alone in its row; other words among the data are reported as bad numbers."""
    return next((row for row in worded if len(table.cells(row)) == 1), len(table))


def _read(table: Table, section: _Section, axes: tuple[str, ...], part: Part) -> None:
    rate = part.options.rate_hz or section.rate_hz
    if not 0 < rate < 1e6:
        raise table.error(section.header, "the rate is missing above this header", "Give it with --rate.")
    below = table.cells(section.header + 1) if section.header + 1 < len(table) else []
    has_units = bool(below) and not is_number(below[0])
    units = (below if has_units else []) + [""] * len(section.labels)
    rows = part.whole_rows(table, section.header + 1 + has_units, section.stop)
    bodies = [(name, found) for name, found in _columns(section) if all(axis in found for axis in axes)]
    bodies = [(name, found) for name, found in bodies if not name.startswith("*")]  # *12 is an unlabelled marker
    for name, found in _columns(section):
        if (name, found) not in bodies:
            part.skip("body", name, "it is unlabelled" if name.startswith("*") else "it lacks a column of its position")
    part.state("time", f"Times are from the frame numbers, at {rate:g} Hz.")
    part.check_size(len(bodies), len(rows))
    columns = [0, *(found[label] for _, found in bodies for label in (*axes, *_ROTATION) if label in found)]
    values = dict(zip(columns, table.numbers(rows, columns).T, strict=True))
    t = values[0] / rate
    for name, found in bodies:
        scale = part.metres_per_unit(units[found[axes[0]]], "mm")
        position = np.column_stack([values[found[axis]] for axis in axes]) * scale
        rotation = [values[found[label]] for label in _ROTATION if label in found]
        helical = len(rotation) == 3 and "euler" not in name.lower()
        quaternion = unit_quaternions(np.column_stack(rotation)) if len(rotation) == 4 else None
        if helical and units[found.get("rx", 0)].lower() in ("rad", "deg"):
            quaternion = _from_rotation_vectors(np.column_stack(rotation), units[found["rx"]].lower())
        part.bodies.append(Body(_PREFIX.sub("", name, count=1), t, position, quaternion, trust=Trust.MEASURED))


def _columns(section: _Section) -> list[tuple[str, dict[str, int]]]:
    """Each name with its columns by label. Local poses are left out where there are global ones."""
    bodies: list[tuple[str, dict[str, int]]] = []
    for column, label in list(enumerate(section.labels))[2:]:
        name = section.names[column] if column < len(section.names) else ""
        if not bodies or label in bodies[-1][1] or (name and name != bodies[-1][0]):
            bodies.append((name, {}))
        bodies[-1][1][label] = column
    return [body for body in bodies if not body[0].lower().startswith("local angle")] or bodies


def _from_rotation_vectors(vectors: Floats, unit: str) -> Floats:
    quaternions = np.full((len(vectors), 4), np.nan)
    known = (np.abs(vectors) < 1e6).all(axis=1)
    if known.any():
        quaternions[known] = Rotation.from_rotvec(vectors[known], degrees=unit == "deg").as_quat()
    return quaternions
