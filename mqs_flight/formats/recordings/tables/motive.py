"""OptiTrack Motive's CSV export."""

import re
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Part, frame_count, listing, unit_quaternions
from mqs_flight.formats.text.table import Table

_KINDS = ("rigid body", "marker", "rigid body marker", "bone", "bone marker")
_UNLABELLED = re.compile(r"unlabell?ed|marker_\d+$", re.IGNORECASE)  # the second is how Motive 1 names them
_DESCRIBING_ROWS = 5  # type, name, id, parent, quantity


class _Asset(NamedTuple):
    kind: str
    name: str
    position: list[int]  # columns
    quaternion: list[int]  # empty for a marker, and in an export of Euler angles


def is_motive(table: Table) -> bool:
    """By its preamble or, as that is optional, by the row of the columns' types."""
    return table.find(lambda cells: cells[:1] == ["format version"] or _names_types(cells)) is not None


def import_motive(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "motive", options, up="y", cure="Export the take again with its rigid bodies.")
    header = table.find(lambda cells: cells[:1] == ["frame"] and "".join(cells[1:2]).startswith("time"))
    if header is None:
        raise table.error(0, "the Motive export has no row that begins with Frame and Time", "Export the take again.")
    facts = _facts(table, header)
    rows = part.whole_rows(table, header + 1)
    part.expect_frames(len(rows), frame_count(facts.get("total exported frames", "")))
    assets = _assets(table, header, part)
    others = f"only {listing([asset.name for asset in assets])}" if assets else "no data columns"
    part.contents = f"it is a Motive export of {len(rows)} frames with no rigid body or labelled marker, and {others}"
    chosen = _choose(assets, part)
    for asset in assets:
        if asset not in chosen:
            part.skip(asset.kind or "body", asset.name, "it is not a rigid body (--body can name it)", len(rows))
    if not chosen:
        return part
    part.check_size(len(chosen), len(rows))
    scale = part.metres_per_unit(facts.get("length units"), "m")
    if facts.get("coordinate space", "").lower() == "local":
        part.state(
            "frame", "The export is in local coordinates, in which a body with a parent is placed relative to it."
        )
    columns = [0, 1, *(column for asset in chosen for column in asset.position + asset.quaternion)]
    values = table.numbers(rows, columns)
    t, start = values[:, 0] / options.rate_hz if options.rate_hz else values[:, 1].copy(), 2
    part.state("time", f"Times are from {'the frames, at --rate' if options.rate_hz else 'the column Time, in s'}.")
    for asset in chosen:
        pose = values[:, start : (start := start + 3 + len(asset.quaternion))]
        pose[~pose.any(axis=1)] = np.nan if asset.quaternion else 0.0  # no rotation is all zeros: it was not tracked
        quaternion = unit_quaternions(pose[:, 3:]) if asset.quaternion else None
        part.bodies.append(Body(asset.name, t, pose[:, :3] * scale, quaternion, trust=Trust.MEASURED))
    return part


def _names_types(cells: list[str]) -> bool:
    """A column such as a timecode may stand before the first asset."""
    return any(cell.lower() in _KINDS for cell in cells[2:5]) and cells[0].lower() in ("", "type")


def _facts(table: Table, header: int) -> dict[str, str]:
    """Each cell of the preamble by the one before it, which survives commas in the take's name and notes."""
    cells = [cell for row in range(header) for cell in table.cells(row)[:100]]
    return {key.lower(): value for key, value in pairwise(cells)}


def _assets(table: Table, header: int, part: Part) -> list[_Asset]:
    axes = table.cells(header)
    above = [(table.cells(row) + [""] * len(axes)) for row in range(max(0, header - _DESCRIBING_ROWS), header)]
    first = next((row for row, cells in enumerate(above[:-2]) if _names_types(cells)), None)
    if first is None:
        return []
    assets = []
    identity = above[first:-1]
    for (kind, name, *_), run in groupby(range(2, len(axes)), lambda column: [cells[column] for cells in identity]):
        columns = {(above[-1][column].lower(), axes[column].lower()): column for column in run}
        position = [columns[key] for axis in "xyz" if (key := ("position", axis)) in columns]
        rotation = [columns[key] for axis in "xyzw" if (key := ("rotation", axis)) in columns]
        if len(position) == 3:
            assets.append(_Asset(kind.lower(), name, position, rotation if len(rotation) == 4 else []))
        elif kind.lower() == "rigid body":
            part.skip("body", name, "it lacks a column of its position")
    return assets


def _choose(assets: list[_Asset], part: Part) -> list[_Asset]:
    """The rigid bodies, else the labelled markers; --body may name anything."""
    wanted = {name.lower() for name in part.options.bodies}
    bodies = [asset for asset in assets if asset.kind == "rigid body"]
    if wanted:
        taken = {asset.name for asset in bodies}
        named = {asset.name: asset for asset in assets if asset.name.lower() in wanted and asset.name not in taken}
        bodies += named.values()
    if bodies:
        return bodies
    markers = [asset for asset in assets if asset.kind == "marker" and not _UNLABELLED.match(asset.name)]
    if markers:
        part.note("The export has no rigid body, so each labelled marker was read as a drone.")
    elif assets:
        part.cure += " Or pick what to read with --body."
    return markers
