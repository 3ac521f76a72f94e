"""The CSV that ROS 1's `rostopic echo -p /tf` writes. It is read as the bag that it came from would be."""

import re

import numpy as np

from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Part
from mqs_flight.formats.recordings.tables.plain import find_header
from mqs_flight.formats.text.table import Table

_FIRST = re.compile(r"(field\.)?transforms\.?0\.")
_NUMBERS = (
    "header.stamp",
    *(f"transform.translation.{axis}" for axis in "xyz"),
    *(f"transform.rotation.{axis}" for axis in "xyzw"),
)
_NAMES = ("child_frame_id", "header.frame_id")


def is_tf_echo(table: Table) -> bool:
    return table.find(lambda cells: set(_NUMBERS + _NAMES) <= set(_first_transform(cells))) is not None


def import_tf_echo(table: Table, options: ImportOptions) -> Part:
    """The header describes the first message only, and later ones may hold more transforms."""
    from mqs_flight.formats.recordings.ros.bag import CURE, read_drones  # rosbags and scipy are slow to import
    from mqs_flight.formats.recordings.ros.streams import Contents

    part = Part(table.path, "csv", options, cure=CURE)
    header, titles, first = find_header(table)
    columns = _first_transform([title.lower() for title in titles])
    if header is None or not set(_NUMBERS + _NAMES) <= set(columns):
        raise table.error(first, "the header of the transforms is not right above them", "Export the topic again.")
    rows = np.array([row for row in part.whole_rows(table, first) if table.lines[row] != table.lines[header]], int)
    widths = np.array([len(table.cells(row)) for row in rows], int)
    contents = Contents({"/tf": "TFMessage"})
    contents.counts["/tf"] = len(rows)
    for shift in range(0, widths.max(initial=0) - min(columns.values()), len(columns)):
        own = rows[widths > min(columns.values()) + shift].tolist()
        numbers = table.numbers(own, [0, *(columns[name] + shift for name in _NUMBERS)])
        numbers[:, :2] /= 1e9
        names = zip(*(table.texts(own, columns[name] + shift) for name in _NAMES), strict=True)
        links: dict[tuple[str, str], list[int]] = {}
        for index, (child, parent) in enumerate(names):
            if not child or not np.isfinite(numbers[index, :2].sum()):
                raise table.error(own[index], "a transform lacks its time or its child frame", "Fill it in.")
            links.setdefault((child.lstrip("/"), parent.lstrip("/")), []).append(index)
        for (child, parent), chosen in links.items():
            contents.add("/tf", child, parent, numbers[chosen], part)
    read_drones(contents, part)
    return part


def _first_transform(titles: list[str]) -> dict[str, int]:
    return {title[match.end() :]: column for column, title in enumerate(titles) if (match := _FIRST.match(title))}
