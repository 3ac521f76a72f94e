"""The flight as a 3-D viewer wants it: standard ROS 2 transforms and markers. mqs never reads these back."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.formats.log.layout import CDR_LITTLE_ENDIAN, Rows, Topic, definition, nanoseconds
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Point
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.geometry.queries import surface
from mqs_flight.model.record import FlightHeader

TRANSFORM_PERIOD_S = 0.05
WORLD, ARENA = "world", "arena"
_PATH_POINTS = 200
_XYZ = "float64 x\nfloat64 y\nfloat64 z\n"
_COMMON = {
    "std_msgs/Header": "builtin_interfaces/Time stamp\nstring frame_id\n",
    "builtin_interfaces/Time": "int32 sec\nuint32 nanosec\n",
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": _XYZ + "float64 w\n",
}
_STAMPED = "std_msgs/Header header\nstring child_frame_id\ngeometry_msgs/Transform transform\n"
_MARKER = """
std_msgs/Header header
string ns
int32 id
int32 type
int32 action
geometry_msgs/Pose pose
geometry_msgs/Vector3 scale
std_msgs/ColorRGBA color
builtin_interfaces/Duration lifetime
bool frame_locked
geometry_msgs/Point[] points
std_msgs/ColorRGBA[] colors
string text
string mesh_resource
bool mesh_use_embedded_materials
"""

TRANSFORMS = Topic(
    "/tf",
    "tf2_msgs/msg/TFMessage",
    definition(
        "geometry_msgs/TransformStamped[] transforms\n",
        {
            "geometry_msgs/TransformStamped": _STAMPED,
            "geometry_msgs/Transform": "geometry_msgs/Vector3 translation\ngeometry_msgs/Quaternion rotation\n",
            **_COMMON,
        },
    ),
)
SCENE = Topic(
    "/scene",
    "visualization_msgs/msg/MarkerArray",
    definition(
        "visualization_msgs/Marker[] markers\n",
        {
            "visualization_msgs/Marker": _MARKER,
            "geometry_msgs/Pose": "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation\n",
            "geometry_msgs/Point": _XYZ,
            "std_msgs/ColorRGBA": "float32 r\nfloat32 g\nfloat32 b\nfloat32 a\n",
            "builtin_interfaces/Duration": _COMMON["builtin_interfaces/Time"],
            **_COMMON,
        },
    ),
)

_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # translation, then quaternion
_BODY_M = 0.14  # across a drone, where no plan gives ε
_GREY, _LEADER, _FOLLOWER = (0.55, 0.55, 0.6), (0.9, 0.4, 0.1), (0.1, 0.5, 0.9)


class _Shape(IntEnum):
    """visualization_msgs/Marker's numbers."""

    CYLINDER = 3
    SPHERE = 2
    LINE_STRIP = 4
    LINE_LIST = 5
    TEXT = 9
    TRIANGLE_LIST = 11


class _Marker(NamedTuple):
    namespace: str
    frame: str
    shape: _Shape
    scale: Point
    colour: tuple[float, ...]  # r g b a
    points: ArrayLike = ()
    text: str = ""
    height: float = 0.0


class _Cdr:
    """A message being written: each value is aligned to its own size."""

    def __init__(self) -> None:
        self.body = bytearray()

    def put(self, code: str, *values: float) -> None:
        if values:
            self.body += bytes(-len(self.body) % struct.calcsize(code))
            self.body += struct.pack(f"<{len(values)}{code}", *values)

    def text(self, text: str) -> None:
        data = text.encode(errors="replace") + b"\0"
        self.put("I", len(data))
        self.body += data

    def header(self, frame: str, sec: int = 0, nanosec: int = 0) -> None:
        self.put("I", sec, nanosec)
        self.text(frame)


def _frame_names(count: int) -> list[str]:
    """The drones, then their planned positions. With 8 to 15 letters, all their transforms are of one size."""
    return [f"{kind}_{index + 1:03}" for kind in ("drone", "plan") for index in range(count)]


class TransformEncoder:
    """Turns frames into /tf messages, at most one per TRANSFORM_PERIOD_S."""

    def __init__(self, count: int) -> None:
        message = _Cdr()
        for name in _frame_names(count):
            message.header(WORLD)
            message.text(name)
            message.put("d", *_IDENTITY)
        layout = np.dtype([("stamp", "<u4", 2), ("names", "V32"), ("position", "<f8", 3), ("quaternion", "<f8", 4)])
        self._blank = np.frombuffer(message.body, layout)
        self._count = count
        self._period = -1

    def messages(self, frames: Rows) -> Iterator[tuple[float, bytes]]:
        for index, t_s in enumerate(frames["t_s"].tolist()):
            period = nanoseconds(t_s) // nanoseconds(TRANSFORM_PERIOD_S)
            if period != self._period:
                self._period = period
                yield t_s, self._message(t_s, frames["drones"][index])

    def _message(self, t_s: float, drones: Rows) -> bytes:
        stamp = divmod(nanoseconds(t_s), 10**9)
        rows = np.frombuffer(bytearray(self._blank.data), self._blank.dtype)
        rows["stamp"] = stamp
        rows["position"] = np.concatenate([drones["position"], drones["planned"]])
        quaternions = drones["quaternion"]
        np.copyto(rows["quaternion"][: self._count], quaternions, where=np.isfinite(quaternions[:, 3:]))
        rows = rows[np.isfinite(rows["position"][:, 0])]  # a viewer keeps a lost drone where it was last seen
        message = _Cdr()
        message.put("I", len(rows) + 1)
        message.header(WORLD, *stamp)  # the arena's comes first: it ends on a multiple of 8, as the rows need
        message.text(ARENA)
        message.put("d", *_IDENTITY)
        return CDR_LITTLE_ENDIAN + message.body + rows.tobytes()


def scene_message(header: FlightHeader) -> bytes:
    """The room, the obstacles and the planned paths, and shapes that ride on the drones' transforms."""
    markers = [*(_arena_markers(header.plan.arena) if header.plan else ()), *_drone_markers(header)]
    message = _Cdr()
    message.put("I", len(markers))
    for number, marker in enumerate(markers):
        points = np.reshape(marker.points, (-1, 3))
        message.header(marker.frame)
        message.text(marker.namespace)
        message.put("i", number, marker.shape, 0)  # action: add
        message.put("d", 0.0, 0.0, marker.height, *_IDENTITY[3:], *marker.scale)
        message.put("f", *marker.colour)
        message.put("I", 0, 0)  # lifetime: for good
        message.put("?", True)  # it follows its frame
        message.put("I", len(points))
        message.put("d", *points.ravel().tolist())
        message.put("I", 0)  # no colours by point
        message.text(marker.text)
        message.text("")  # no mesh
        message.put("?", False)
    return CDR_LITTLE_ENDIAN + message.body


def _arena_markers(arena: Arena) -> Iterator[_Marker]:
    corners = np.array(list(product(*zip(arena.min, arena.max, strict=True))))
    edges = np.array([pair for pair in combinations(corners, 2) if np.count_nonzero(pair[0] != pair[1]) == 1])
    yield _Marker("room", ARENA, _Shape.LINE_LIST, (0.01, 0.0, 0.0), (*_GREY, 1.0), edges)
    for obstacle in arena.obstacles:
        vertices, faces = surface(obstacle)
        yield _Marker("obstacles", ARENA, _Shape.TRIANGLE_LIST, (1.0, 1.0, 1.0), (*_GREY, 0.7), vertices[faces])


def _drone_markers(header: FlightHeader) -> Iterator[_Marker]:
    """A virtual drone is pale, and has a namespace of its own."""
    plan, count = header.plan, len(header.names)
    paths = plan.positions(np.linspace(0.0, plan.duration, _PATH_POINTS)) if plan else np.zeros(0)
    frames, body = _frame_names(count), 2 * plan.epsilon if plan else _BODY_M
    for index, name in enumerate(header.names):
        colour = _LEADER if index < LEADERS else _FOLLOWER
        drone, planned = frames[index], frames[count + index]
        group, opacity, label = "drones", 1.0, name
        if index + 1 in header.virtual:
            group, opacity, label = "virtual drones", 0.35, f"{name} (virtual)"
        yield _Marker(group, drone, _Shape.CYLINDER, (body, body, body / 4), (*colour, opacity))
        yield _Marker("names", drone, _Shape.TEXT, (0.0, 0.0, 0.1), (*colour, 1.0), text=label, height=body)
        if plan:
            ball = 2 * plan.delta
            yield _Marker("delta", planned, _Shape.SPHERE, (ball, ball, ball), (*colour, 0.15))
            yield _Marker("paths", ARENA, _Shape.LINE_STRIP, (0.005, 0.0, 0.0), (*colour, 0.5), paths[:, index])
