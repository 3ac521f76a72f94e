"""The ROS messages that carry a pose, a setpoint or a battery's voltage, decoded by `rosbags`.

Their definitions are spelt out here, up to the last field that we need. Older bags hold none, packages append fields
from version to version, and `rosbags` turns a definition into code, which should not come from a stranger's file.
"""

import struct
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from mqs_flight.model.arrays import Floats, Ints


class Role(Enum):
    MOCAP = auto()  # all bodies of one frame of motion capture
    POSE = auto()
    TRANSFORM = auto()
    SETPOINT = auto()
    BATTERY = auto()


_PARTS = {
    "Point": "float64 x;float64 y;float64 z",
    "Quaternion": "float64 x;float64 y;float64 z;float64 w",
    "Pose": "Point point;Quaternion turn",
    "NamedPose": "string name;Pose pose",
    "Latency": "string source;uint32 latency",
}
_MESSAGES = {
    "NamedPoseArray": (Role.MOCAP, "Head header;NamedPose[] items"),
    "NamedPoseArrayV2": (Role.MOCAP, "Head header;uint64 timestamp;Latency[] latencies;NamedPose[] items"),
    "PoseStamped": (Role.POSE, "Head header;Pose pose"),
    "PoseWithCovarianceStamped": (Role.POSE, "Head header;Pose pose"),
    "PointStamped": (Role.POSE, "Head header;Point point"),
    "Odometry": (Role.POSE, "Head header;string name;Pose pose"),
    "TransformStamped": (Role.POSE, "Head header;string name;Pose pose"),
    "TFMessage": (Role.TRANSFORM, "TransformStamped[] items"),
    "FullState": (Role.SETPOINT, "Head header;Pose pose"),
    "Position": (Role.SETPOINT, "Head header;float32 x;float32 y;float32 z"),
    "Status": (Role.BATTERY, "Head header;uint16 supervisor;float32 x"),  # the voltage takes the place of x
}
ROLES = {kind: role for kind, (role, _) in _MESSAGES.items()}

_NUMBERS = 9  # of a pose: its stamp's seconds and nanoseconds, x y z, and the quaternion x y z w
_FEW = 16  # messages, for which it does not pay to learn a layout
_MARK = 0x5A5A00  # numbers from this on are exact as float32, and unlike the bytes of any text
_DAMAGE = (SerdeError, struct.error, ValueError, IndexError, AssertionError)

Bytes = NDArray[np.uint8]


class Poses(NamedTuple):
    """One body in some of the messages."""

    child: str  # empty where the topic names it
    parent: str  # the frame that it is given in
    messages: Ints  # which of them
    numbers: Floats  # (S, _NUMBERS); zero for what the message lacks


def kind_of(full_type: str) -> str:
    """`PoseStamped` for `geometry_msgs/msg/PoseStamped`."""
    return full_type.rpartition("/")[2].replace("tfMessage", "TFMessage")


def decode(kind: str, data: Bytes, *, ros1: bool) -> tuple[list[Poses], int]:
    """The poses in messages of one length, which are the rows of `data`, and the number that could not be decoded.

    A long flight has millions of poses. Messages with the same names in them have their numbers in the same places,
    so `rosbags` decodes one of them, and the others are read as columns.
    """
    codec, found = _Codec(kind, ros1), list[Poses]()
    left, single = np.arange(len(data)), list[int]()
    while len(left) > _FEW > len(single) / 4:
        alike, poses = _read_alike(codec, data, left)
        found += poses
        single += [] if alike[0] else [int(left[0])]
        alike[0] = True
        left = left[~alike]
    rows: dict[tuple[str, str], list[list[float]]] = {}
    unreadable = 0
    for index in [*single, *left.tolist()]:
        if (message := codec.read(data[index])) is None:
            unreadable += 1
            continue
        for child, parent, places in _poses(message):
            rows.setdefault((child, parent), []).append([index, *(getattr(*place) for place in places)])
    for names, numbers in rows.items():
        table = np.pad(np.array(numbers, float), ((0, 0), (0, 1 + _NUMBERS - len(numbers[0]))))
        found.append(Poses(*names, table[:, 0].astype(int), table[:, 1:]))
    return found, unreadable


@cache
def _store(ros1: bool) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    head = "uint32 seq;" * ros1 + "uint32 sec;uint32 nanosec;string frame"
    for name, text in {"Head": head, **_PARTS, **{kind: text for kind, (_, text) in _MESSAGES.items()}}.items():
        store.register(get_types_from_msg(text.replace(";", "\n"), f"mqs/msg/{name}"))
    return store


class _Codec:
    def __init__(self, kind: str, ros1: bool) -> None:
        self._name, self._ros1, self._store = f"mqs/msg/{kind}", ros1, _store(ros1)
        self._type: Any = self._store.get_msgdef(self._name)

    def read(self, data: Bytes) -> Any:
        """None if the bytes are no such message. Unlike the store's own methods, these allow more fields to follow."""
        try:
            if self._ros1:
                return self._type.deserialize_ros1(data.data, 0, self._type.cls, self._store)[0]
            read = self._type.deserialize_cdr_le if data[1] & 1 else self._type.deserialize_cdr_be
            return read(data[4:].data, 0, self._type.cls, self._store)[0]
        except _DAMAGE:
            return None

    def write(self, message: Any) -> bytes:
        if self._ros1:
            return bytes(self._store.serialize_ros1(message, self._name))
        return bytes(self._store.serialize_cdr(message, self._name, little_endian=True))


def _poses(message: Any) -> Iterator[tuple[str, str, list[tuple[Any, str]]]]:
    """Each pose's child and parent frame, and the object and the attribute of each of its numbers."""
    for item in getattr(message, "items", [message]):
        header = item.header if hasattr(item, "header") else message.header
        pose = getattr(item, "pose", item)
        point = getattr(pose, "point", pose)
        places = [(header, "sec"), (header, "nanosec"), *((point, axis) for axis in "xyz" if hasattr(point, axis))]
        places += [(pose.turn, axis) for axis in "xyzw"] if hasattr(pose, "turn") else []
        yield getattr(item, "name", "").lstrip("/"), header.frame.lstrip("/"), places


def _read_alike(codec: _Codec, data: Bytes, left: Ints) -> tuple[NDArray[np.bool_], list[Poses]]:
    """Which of the messages `left` are laid out like the first, and their poses. None are, if that would not pay."""
    alike = np.zeros(len(left), bool)
    if (message := codec.read(data[left[0]])) is None:
        return alike, []
    _clear(message)
    skeleton = np.frombuffer(codec.write(message), np.uint8)  # all zeros, but for the names and the lengths
    if len(skeleton) > data.shape[1]:
        return alike, []
    fixed = np.flatnonzero(skeleton)
    matches = (data[np.ix_(left, fixed)] == skeleton[fixed]).all(axis=1)
    if not matches[0] or matches.sum() < _FEW / 4:
        return alike, []
    layout = list(_poses(message))
    for mark, place in enumerate((place for *_, places in layout for place in places), _MARK):
        setattr(*place, mark)
    marked, chosen, poses = codec.write(message), data[left[matches]], []
    for child, parent, places in layout:
        numbers = np.zeros((len(chosen), _NUMBERS))
        for column, place in enumerate(places):
            for code in ("<u4",) if column < 2 else ("<f8", "<f4"):
                if (start := marked.find(bits := np.array(getattr(*place), code).tobytes())) >= 0:
                    numbers[:, column] = chosen[:, start : start + len(bits)].view(code)[:, 0]
                    break
        poses.append(Poses(child, parent, left[matches], numbers))
    return matches, poses


def _clear(value: Any) -> None:
    for field in fields(value):
        inner = getattr(value, field.name)
        for nested in inner if isinstance(inner, list) else [inner] if is_dataclass(inner) else []:
            _clear(nested)
        if isinstance(inner, int | float) and not field.name.startswith("_"):
            setattr(value, field.name, 0)
