"""The poses of several drones in one broadcast packet, as the firmware's localisation service reads them."""

import struct
from collections.abc import Sequence

from cflib.utils.encoding import compress_quaternion

from mqs_flight.model.radio import POSES_PER_PACKET, POSITIONS_PER_PACKET

_POSITION, _POSE = struct.Struct("<x3f"), struct.Struct("<xx7f")  # what the adapter posts: 6:0, and 6:1 type 08
_PACKED_POSITION, _PACKED_POSE = struct.Struct("<B3h"), struct.Struct("<B3hI")  # id, millimetres, quaternion
_PREFIX = {_PACKED_POSITION.size: b"\x6e", _PACKED_POSE.size: b"\x6d\x09"}  # 6:2, and 6:1 type 09
_CAPACITY = {_PACKED_POSITION.size: POSITIONS_PER_PACKET, _PACKED_POSE.size: POSES_PER_PACKET}


def item(drone_id: int, packet: bytes) -> bytes | None:
    """One drone's entry, from its unicast packet; None if it cannot be written: not finite, or beyond 32.767 m."""
    try:
        if len(packet) == _POSITION.size:
            x, y, z = _POSITION.unpack(packet)
            return _PACKED_POSITION.pack(drone_id, round(x * 1000), round(y * 1000), round(z * 1000))
        x, y, z, *quaternion = _POSE.unpack(packet)
        code = compress_quaternion(quaternion)
        return _PACKED_POSE.pack(drone_id, round(x * 1000), round(y * 1000), round(z * 1000), code)
    except (struct.error, ValueError, ArithmeticError):
        return None


def capacity(entry: bytes) -> int:
    """How many entries of this kind fit a packet."""
    return _CAPACITY[len(entry)]


def pack(entries: Sequence[bytes]) -> bytes:
    """The packet for entries of one kind."""
    return _PREFIX[len(entries[0])] + b"".join(entries)
