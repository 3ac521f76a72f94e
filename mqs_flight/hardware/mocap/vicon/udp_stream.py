"""The packets of Tracker's UDP object stream. They hold no markers, no time stamp and no flag for a lost object."""

import math
import struct

from mqs_flight.hardware.mocap.frames import PacketError

_HEADER = struct.Struct("<IB")  # frame number, count of items
_ITEM = struct.Struct("<BH")  # kind, size
_OBJECT = struct.Struct("<24s6d")  # name, position in mm, rotations about x, y and z in rad


def read_objects(datagram: bytes) -> tuple[int, list[tuple[str, tuple[float, ...]]]]:
    """The frame's number, and the name and pose (m; x y z w) of each object. A frame may take several datagrams."""
    objects = []
    try:
        (number, count), at = _HEADER.unpack_from(datagram), _HEADER.size
        for _ in range(count):
            kind, size = _ITEM.unpack_from(datagram, at)
            at += _ITEM.size + size
            if at > len(datagram) or (kind == 0 and size != _OBJECT.size):
                raise PacketError("it was cut, or not of Tracker's object stream")
            if kind == 0:
                name, x, y, z, *angles = _OBJECT.unpack_from(datagram, at - size)
                pose = (x / 1000, y / 1000, z / 1000, *_quaternion(angles))
                objects.append((name.partition(b"\0")[0].decode(errors="replace"), pose))
    except struct.error:
        raise PacketError("it was cut") from None
    if not objects and any(datagram[_HEADER.size :]):
        raise PacketError("it held no object")
    return number, objects


def _quaternion(angles: list[float]) -> tuple[float, ...]:
    """Of the rotation Rx Ry Rz."""
    if not all(map(math.isfinite, angles)):
        return (math.nan,) * 4
    (cx, sx), (cy, sy), (cz, sz) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in angles)
    return (
        sx * cy * cz + cx * sy * sz,
        cx * sy * cz - sx * cy * sz,
        cx * cy * sz + sx * sy * cz,
        cx * cy * cz - sx * sy * sz,
    )
