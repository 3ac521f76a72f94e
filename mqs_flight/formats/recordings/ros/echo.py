"""The CSV that ROS 1's `rostopic echo -p /tf` writes. It is read as the bag that it came from would be."""

import re
from collections.abc import Iterator
from itertools import count

import numpy as np

from mqs_flight.formats.recordings.identity import words_of
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Part
from mqs_flight.formats.recordings.tables.plain import find_header
from mqs_flight.formats.recordings.tables.row_names import mended_names
from mqs_flight.formats.text.table import Table
from mqs_flight.model.arrays import Floats
from mqs_flight.model.text import counted

_TITLE = re.compile(r"(?:field )?transforms ?(\d+) (?:header |transform )?(.+)")
_NUMBERS = ("stamp", *(f"translation {axis}" for axis in "xyz"), *(f"rotation {axis}" for axis in "xyzw"))
_NAMES = ("frame id", "child frame id")


def is_tf_echo(table: Table) -> bool:
    return table.find(lambda cells: "translation x" in _transforms(cells).get(0, ())) is not None


def import_tf_echo(table: Table, options: ImportOptions) -> Part:
    from mqs_flight.formats.recordings.ros.bag import CURE, read_drones  # rosbags is slow to import
    from mqs_flight.formats.recordings.ros.streams import Contents

    part = Part(table.path, "csv", options, cure=CURE)
    header, titles, first = find_header(table)
    transforms = _transforms(titles)
    for columns in transforms.values() or [{}]:
        if missing := [name for name in (*_NAMES, *_NUMBERS) if name not in columns]:
            raise table.error(header or 0, f"a transform has no column for its {missing[0]}", "Export /tf again.")
    rows = np.array([row for row in part.whole_rows(table, first) if table.lines[row] != table.lines[header or 0]], int)
    widths = np.array([len(table.cells(row)) for row in rows], int)
    recorded = [titles.index("time")] if "time" in titles else None
    blocks: list[Floats] = [np.zeros((0, 1 + len(_NUMBERS)))]
    names: list[str] = []
    for columns in _with_unnamed(list(transforms.values()), len(titles), widths.max(initial=0)):
        own = rows[widths > min(columns.values())].tolist()
        blocks.append(table.numbers(own, [*(recorded or [columns["stamp"]]), *(columns[name] for name in _NUMBERS)]))
        frames = zip(*(table.texts(own, columns[name]) for name in _NAMES), strict=True)
        for row, timed, (parent, child) in zip(
            own, np.isfinite(blocks[-1][:, 0] + blocks[-1][:, 1]), frames, strict=True
        ):
            if child and not timed:
                raise table.error(row, "a transform has no time", "Fill it in, or delete the row.")
            names.append(f"{parent.lstrip('/')}\n{child.lstrip('/')}" if child else "")
    numbers = np.concatenate(blocks)
    numbers[:, :2] /= 1e9
    links: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        links.setdefault(name, []).append(index)
    contents = Contents({"/tf": "TFMessage"})
    contents.counts["/tf"] = len(rows)
    groups = {name: np.array(chosen) for name, chosen in links.items()}
    for name, chosen in mended_names(groups, numbers[:, 1], numbers[:, 2:5], part).items():
        if name:
            parent, child = name.split("\n")
            contents.add("/tf", child, parent, numbers[chosen], part)
        elif lost := int(np.isfinite(numbers[chosen, 2]).sum()):
            part.doubt(f"the child frame is missing from {counted(lost, 'transform')}")
    read_drones(contents, part)
    return part


def _transforms(titles: list[str]) -> dict[int, dict[str, int]]:
    """The columns of each transform, by its number in the message."""
    found: dict[int, dict[str, int]] = {}
    for column, title in enumerate(titles):
        if "transforms" in title.lower() and (match := _TITLE.fullmatch(" ".join(words_of(title[:200])))):
            found.setdefault(int(match[1]), {})[match[2]] = column
    return found


def _with_unnamed(named: list[dict[str, int]], titles: int, widest: int) -> Iterator[dict[str, int]]:
    """The header describes only the first message, and later ones may hold more transforms."""
    yield from named
    last = named[-1]
    for shift in count(len(last), len(last)):
        if not titles <= min(last.values()) + shift < widest:
            return
        yield {name: column + shift for name, column in last.items()}
