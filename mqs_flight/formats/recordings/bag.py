"""A ROS 2 bag, as Crazyswarm2 records it: which topics are the drones, and on which clock."""

import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mqs_flight.formats.recordings.bag_messages import ROLES, Role, decode
from mqs_flight.formats.recordings.bag_storage import BagFile
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples, listing, unit_quaternions
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Series

_COMMAND_TOPIC = re.compile(r"setpoint|target|desired|reference|(^|[/_])(cmd|ref|des)([/_]|$)")
_IGNORED_TOPIC = re.compile(r"tf_static|goal|initialpose")
_MOCAP_TOPIC = re.compile(r"mocap|vicon|vrpn|optitrack|qualisys|natnet|ground_?truth")
_SAME_CLOCK_S = 1.0
_ROW = 9  # recorded time, stamp, position, quaternion


@dataclass
class _Topic:
    name: str
    role: Role
    recorded: "array[float]" = field(default_factory=lambda: array("d"))  # of every message
    bodies: dict[tuple[str, str], "array[float]"] = field(default_factory=dict)  # rows, by body and parent frame

    def rows(self, key: tuple[str, str]) -> Floats:
        return np.asarray(self.bodies[key]).reshape(-1, _ROW)

    @property
    def drone(self) -> str:
        """cf1, for /cf1/pose, /vrpn/cf1/pose or /vicon/cf1/cf1."""
        steps = [step for step in self.name.split("/") if step and not _MOCAP_TOPIC.search(step)]
        return steps[0] if steps else self.name

    @property
    def rank(self) -> tuple[int, bool]:
        return self.role, not _MOCAP_TOPIC.search(self.name)


def import_bag(path: Path, options: ImportOptions) -> Part:
    cure = "Record /poses, /tf or each drone's pose topic."
    part = Part(path, "rosbag2", options, Clock.UNIX, cure=cure)
    bag = BagFile(part, ROLES)
    topics = _collect(bag, part)
    part.contents = f"it is a bag with no pose in its topics: {listing(sorted(bag.topics)) or 'it has none'}"
    poses = _pose_topics(topics, part)
    if not poses:
        return part
    commands = [topic for topic in topics if topic.role == Role.SETPOINT]
    batteries = [topic for topic in topics if topic.role == Role.BATTERY]
    column = _time_column([*poses, *commands, *batteries], part)
    scale = part.metres_per_unit("m", "m")
    for topic in poses:
        part.bodies += _bodies(topic, column, scale, part)
    part.note(f"Positions are from {listing([topic.name for topic in poses])}.")
    for topic in sorted([*commands, *batteries], key=lambda topic: len(topic.recorded)):  # the busiest wins
        rows = topic.rows(next(iter(topic.bodies)))
        alone = len(part.bodies) == 1 and topic.name.count("/") < 2
        for body in (body for body in part.bodies if alone or body.name == topic.drone):
            if topic.role == Role.BATTERY:
                body.channels = {"battery_v": Series(rows[:, column], rows[:, 2])}
            else:
                body.reference = Samples(rows[:, column], rows[:, 2:5] * scale)
                part.note(f"The recording's own setpoint is each drone's {topic.name.rpartition('/')[2]}.")
    return part


def _collect(bag: BagFile, part: Part) -> list[_Topic]:
    topics: dict[str, _Topic] = {}
    unreadable = 0
    for name, type_name, recorded_ns, data in bag.messages():
        if name not in topics:
            commanded = ROLES[type_name] == Role.POSE and _COMMAND_TOPIC.search(name)
            topics[name] = _Topic(name, Role.SETPOINT if commanded else ROLES[type_name])
        topic, readings = topics[name], decode(type_name, data)
        if readings is None:
            unreadable += topic.role <= Role.TRANSFORM  # the other types' names are too common to be sure of
            continue
        topic.recorded.append(recorded_ns / 1e9)
        for body, parent, stamp, values in readings:
            key = (body, parent if topic.role == Role.TRANSFORM else "")
            if key not in topic.bodies:
                part.check_size(len(topic.bodies) + 1, 0)
                topic.bodies[key] = array("d")
            topic.bodies[key].extend((topic.recorded[-1], stamp, *values))
    if unreadable:
        part.damage(f"{unreadable} message(s) could not be decoded")
    return [topic for topic in topics.values() if topic.bodies]


def _pose_topics(topics: list[_Topic], part: Part) -> list[_Topic]:
    """The one asked for, or the most trusted kind: one topic for all drones, or one for each."""
    if wanted := part.options.topic:
        chosen = [topic for topic in topics if f"/{topic.name}".endswith(f"/{wanted.strip('/')}")]
        if not chosen:
            cure = f"Its topics with poses are: {listing([topic.name for topic in topics]) or 'none'}."
            raise InputError(f"has no poses on {wanted}", file=part.path, cure=cure)
    else:
        chosen = [topic for topic in topics if topic.role <= Role.TRANSFORM and not _IGNORED_TOPIC.search(topic.name)]
        best = min((topic.rank for topic in chosen), default=None)
        chosen = [topic for topic in chosen if topic.rank == best]
    chosen.sort(key=lambda topic: len(topic.recorded))
    chosen = list({topic.drone if topic.role == Role.POSE else "": topic for topic in chosen}.values())
    if any(topic.rank == (Role.POSE, True) for topic in chosen):
        part.onboard = True
        part.note("A drone's own pose topic was taken to be its on-board estimate.")
    return sorted(chosen, key=lambda topic: _natural(topic.name))


def _time_column(topics: list[_Topic], part: Part) -> int:
    """The messages' stamps, where all have them on one clock; else the times at which the bag recorded them."""
    tables = [topic.rows(key) for topic in topics for key in topic.bodies]
    stamped = all(rows[:, 1].all() and 2 * len(np.unique(rows[:, 1])) > len(rows) for rows in tables)
    if stamped and np.ptp([np.median(rows[:, 1] - rows[:, 0]) for rows in tables]) < _SAME_CLOCK_S:
        return 1
    part.note("The messages' stamps are zero or disagree, so times are those at which the bag recorded them.")
    return 0


def _bodies(topic: _Topic, column: int, scale: float, part: Part) -> list[Body]:
    children = {body for body, _ in topic.bodies}
    keys = [key for key in topic.bodies if not key[1] or key[1].lstrip("/") not in children]  # not a drone's parts
    keys.sort(key=lambda key: _natural(key[0]))
    tables = [topic.rows(key) for key in keys]
    if topic.role == Role.MOCAP:  # every message is a frame, and a body that it lacks was not tracked
        frames = np.unique(np.concatenate([rows[:, column] for rows in tables]))
        part.check_size(len(keys), len(frames))
        tables = [_on_frames(rows, frames, column) for rows in tables]
    return [
        Body(name or topic.drone, rows[:, column], rows[:, 2:5] * scale, unit_quaternions(rows[:, 5:]))
        for (name, _), rows in zip(keys, tables, strict=True)
    ]


def _on_frames(rows: Floats, frames: Floats, column: int) -> Floats:
    spread = np.full((len(frames), _ROW), np.nan)
    spread[np.searchsorted(frames, rows[:, column])] = rows
    spread[:, column] = frames
    return spread


def _natural(name: str) -> str:
    """A key that puts cf2 before cf10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
