"""The few ROS 2 messages that carry a Crazyflie's pose, setpoint or battery.

They are decoded here because a bag in SQLite from before ROS 2 Iron does not hold its messages' definitions, so a
general decoder would need these spelt out too, and would build objects for millions of poses.
"""

import struct
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

import zstandard

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_LARGEST_MESSAGE = 2**20
_NO_ATTITUDE = (0.0, 0.0, 0.0, 0.0)


class Role(IntEnum):
    """Poses come first, the most trusted first."""

    MOCAP = 0
    POSE = 1
    TRANSFORM = 2
    SETPOINT = 3
    BATTERY = 4


class Reading(NamedTuple):
    body: str  # empty where the topic names it
    parent: str  # the frame that it is given in
    stamp_s: float
    values: tuple[float, ...]  # x y z and the quaternion x y z w; volts come in place of x


class _Cdr:
    """A message being read: after a four-byte header, an n-byte value starts at a multiple of n."""

    def __init__(self, data: bytes | memoryview) -> None:
        if data[:4] == ZSTD_MAGIC:  # the bag was compressed message by message
            data = zstandard.ZstdDecompressor().stream_reader(bytes(data)).read(_LARGEST_MESSAGE)
        self._order = "<" if data[1] & 1 else ">"
        self._body = memoryview(data)[4:]
        self._offset = 0

    def take(self, code: str, count: int = 1) -> tuple[float, ...]:
        size = struct.calcsize(code)
        start = self._offset + -self._offset % size
        self._offset = start + size * count
        return struct.unpack_from(f"{self._order}{count}{code}", self._body, start)

    def count(self) -> int:
        return int(self.take("I")[0])

    def text(self) -> str:
        size = self.count()
        self._offset += size
        return str(self._body[self._offset - size : self._offset - 1], "utf-8")

    def header(self) -> tuple[str, float]:
        seconds, nanoseconds = self.take("I", 2)
        return self.text(), seconds + 1e-9 * nanoseconds


def _named_poses(message: _Cdr, *, with_latencies: bool = False) -> Iterator[Reading]:
    header = message.header()
    if with_latencies:
        message.take("Q")
        for _ in range(message.count()):
            message.text()
            message.count()
    for _ in range(message.count()):
        yield Reading(message.text(), *header, message.take("d", 7))


def _pose_stamped(message: _Cdr) -> Iterator[Reading]:
    yield Reading("", *message.header(), message.take("d", 7))


def _odometry(message: _Cdr) -> Iterator[Reading]:
    header = message.header()
    message.text()
    yield Reading("", *header, message.take("d", 7))


def _transforms(message: _Cdr) -> Iterator[Reading]:
    for _ in range(message.count()):
        header = message.header()
        yield Reading(message.text().lstrip("/"), *header, message.take("d", 7))


def _position(message: _Cdr) -> Iterator[Reading]:
    yield Reading("", *message.header(), (*message.take("f", 3), *_NO_ATTITUDE))


def _status(message: _Cdr) -> Iterator[Reading]:
    header = message.header()
    message.take("H")  # the supervisor's bits
    yield Reading("", *header, (*message.take("f"), 0.0, 0.0, *_NO_ATTITUDE))


_DECODERS: dict[str, tuple[Role, Callable[[_Cdr], Iterator[Reading]]]] = {
    "NamedPoseArray": (Role.MOCAP, _named_poses),
    "NamedPoseArrayV2": (Role.MOCAP, lambda message: _named_poses(message, with_latencies=True)),
    "PoseStamped": (Role.POSE, _pose_stamped),
    "PoseWithCovarianceStamped": (Role.POSE, _pose_stamped),
    "Odometry": (Role.POSE, _odometry),
    "TransformStamped": (Role.POSE, _odometry),  # it begins alike: header, child frame, seven numbers
    "TFMessage": (Role.TRANSFORM, _transforms),
    "FullState": (Role.SETPOINT, _pose_stamped),
    "Position": (Role.SETPOINT, _position),
    "Status": (Role.BATTERY, _status),
}
ROLES = {name: role for name, (role, _) in _DECODERS.items()}


def decode(type_name: str, data: bytes | memoryview) -> list[Reading] | None:
    """None if the bytes are not such a message."""
    try:
        return list(_DECODERS[type_name][1](_Cdr(data)))
    except (struct.error, ValueError, IndexError, zstandard.ZstdError):
        return None
