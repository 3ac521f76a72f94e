"""What a flight log holds: its names, and the messages that are ours. docs/formats.md specifies it.

Frames and health rows are ROS 2 messages (CDR), which Foxglove and PlotJuggler decode from the definitions in the
file. Their fields need no padding, so a run of messages is also a numpy array. The reader takes the layout from the
file's definition too: a field may be added without a new version, but none may be renamed or removed.
"""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mqs_flight.model.record import FlightHeader, Frame, Health, Phase

VERSION = 2  # version 1 is read as it stands: it lacks only virtual drones, pauses and flights without a plan
LIBRARY = "mqs"  # the first word of the MCAP header's `library`
FORMAT_METADATA = "mqs"
VERSIONS_METADATA = "versions"
HEADER_FILE = "header.json"
PLAN_FILE = "plan.json"
MISSION_FILE = "mission.json"
PARAMETERS_FILE = "parameters.json"
RESULT_FILE = "result.json"
HEADER_KEYS = tuple(field.name for field in fields(FlightHeader) if field.name not in ("plan", "mission", "parameters"))

CDR_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_SEPARATOR = "=" * 80 + "\nMSG: "
_PRIMITIVES = {"float64": "<f8", "float32": "<f4", "uint32": "<u4"}

Rows = NDArray[np.void]


class Topic(NamedTuple):
    name: str
    schema_name: str
    schema: str
    schema_encoding: str = "ros2msg"
    message_encoding: str = "cdr"


def definition(root: str, parts: dict[str, str]) -> str:
    """A `ros2msg` schema: the message's own fields, then those of each type that it uses."""
    return root.lstrip() + "".join(f"{_SEPARATOR}{name}\n{text.lstrip()}" for name, text in parts.items())


FRAMES = Topic(
    "/frames",
    "mqs_msgs/msg/Frame",
    definition(
        f"""
# One motion capture frame. Metres, z up. NaN where there is nothing.
float64 t_s  # of capture, since the station started
float64 mission_t_s  # the clock of the plan, which stands still in a pause
uint32 phase  # {", ".join(f"{phase.value} {phase.label}" for phase in Phase)}
mqs_msgs/DroneFrame[] drones
""",
        {
            "mqs_msgs/DroneFrame": """
uint32 id
mqs_msgs/Point position  # measured
mqs_msgs/Quaternion quaternion  # measured
mqs_msgs/Point planned
mqs_msgs/Point setpoint  # the local one, which a follower gets from its neighbours
float32 deviation_m  # from position to planned, which delta bounds
float32 setpoint_error_m  # from position to setpoint
""",
            "mqs_msgs/Point": "float32 x\nfloat32 y\nfloat32 z\n",
            "mqs_msgs/Quaternion": "float32 x\nfloat32 y\nfloat32 z\nfloat32 w\n",
        },
    ),
)

HEALTH = Topic(
    "/health",
    "mqs_msgs/msg/Health",
    definition(
        """
# The links, the batteries and the flight loop. NaN where unknown.
float64 t_s
float32 loop_work_s  # the longest tick since the last message
float32 loop_late_s  # the most that a tick began late
mqs_msgs/DroneHealth[] drones
""",
        {
            "mqs_msgs/DroneHealth": """
uint32 id
float32 battery_v
float32 link_age_s  # since the drone was last heard
float32 link_delay_s  # from handing a packet over to its delivery
float32 setpoint_hz  # delivered
float32 pose_age_s
"""
        },
    ),
)

_EVENT_PROPERTIES = {
    "t_s": {"type": "number"},
    "drone": {"type": "integer", "description": "its id; absent for the swarm or the station"},
    "kind": {"type": "string", "description": "the cause"},
    "action": {"type": "string", "description": "the response; for the kind `phase`, the phase that begins"},
    "detail": {"type": "string"},
}
EVENTS = Topic(
    "/events", "mqs.Event", json.dumps({"type": "object", "properties": _EVENT_PROPERTIES}), "jsonschema", "json"
)


def row_type(schema: str, count: int) -> np.dtype[np.void]:
    """The bytes of one message about `count` drones. A type of x, y, z (and w) becomes an array."""
    root, *others = schema.split(_SEPARATOR)
    types = dict(part.split("\n", 1) for part in others)

    def members(text: str, depth: int) -> list[tuple[Any, ...]]:
        found: list[tuple[Any, ...]] = []
        for kind, name in filter(None, (line.partition("#")[0].split() for line in text.split("\n"))):
            if kind in _PRIMITIVES:
                found.append((name, _PRIMITIVES[kind]))
            elif kind.endswith("[]") and depth == 0:
                found += [("count", "<u4"), (name, members(types[kind[:-2]], 1), (count,))]
            else:
                found.append((name, "<f4", (types[kind].count("float32"),)))
        return found

    return np.dtype([("encapsulation", "S4"), *members(root, 0)])


def blank_row(topic: Topic, count: int) -> Rows:
    """(1,) a message with all that never changes filled in."""
    row = np.zeros(1, row_type(topic.schema, count))
    row["encapsulation"], row["count"], row["drones"]["id"] = CDR_LITTLE_ENDIAN, count, np.arange(1, count + 1)
    return row


def pack(blank: Rows, entries: Sequence[Frame] | Sequence[Health]) -> Rows:
    """One message per entry; each of an entry's fields goes to the message's field of that name."""
    rows = np.frombuffer(bytearray(blank.tobytes() * len(entries)), blank.dtype)
    for name, values in zip(entries[0]._fields, zip(*entries, strict=True), strict=True):
        (rows if name in field_names(rows) else rows["drones"])[name] = values
    return rows


def pack_frames(blank: Rows, frames: Sequence[Frame]) -> Rows:
    rows = pack(blank, frames)
    drones = rows["drones"]
    for distance, target in (("deviation_m", "planned"), ("setpoint_error_m", "setpoint")):
        offset = drones["position"] - drones[target]
        drones[distance] = np.sqrt(np.einsum("fdk,fdk->fd", offset, offset))
    return rows


def field_names(rows: Rows) -> tuple[str, ...]:
    return rows.dtype.names or ()


def nanoseconds(t_s: float) -> int:
    """A log time, which cannot be negative; the messages keep the exact `t_s`."""
    return round(t_s * 1e9) if t_s > 0 else 0
