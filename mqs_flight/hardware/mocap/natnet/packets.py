"""NatNet's packets, 2.5 to 4.3. All numbers are little-endian and unpadded; lengths are metres."""

import math
import socket
import struct
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mqs_flight.hardware.mocap.frames import PacketError
from mqs_flight.model.arrays import Floats

Version = tuple[int, int]
LAYOUTS: tuple[Version, ...] = ((4, 1), (3, 0), (2, 9), (2, 7), (2, 6), (2, 5))  # each lays its frames out anew

_HEADER = struct.Struct("<HH")
_INT = struct.Struct("<i")
_SERVER = struct.Struct("<256s4x2B2x")
_CONNECTION = struct.Struct("<QH?4s")
_BODY = np.dtype([("id", "<i4"), ("pose", "<f4", 7), ("error", "<f4"), ("flags", "<u2")])
_TRACKED = 1  # of a body's flags
_FILLED_IN = 4  # of a marker's flags: computed from a body, not seen
_NEW_DEFINITIONS = 2  # of a frame's flags
_POINT = np.dtype("V12")


class Message(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    RESPONSE = 3
    ASK_DEFINITIONS = 4
    DEFINITIONS = 5
    FRAME = 7
    TEXT = 8
    DISCONNECT = 9
    KEEP_ALIVE = 10
    TIMED_OUT = 11
    ECHO_RESPONSE = 13
    NOT_UNDERSTOOD = 100


class ServerInfo(NamedTuple):
    """A 2.x server tells its name and version only."""

    name: str
    version: Version
    ticks_per_s: int = 0
    data_port: int = 0
    multicast: bool | None = None
    group: str = ""


class Frame(NamedTuple):
    number: int
    ids: tuple[int, ...]
    poses: Floats  # (B, 7); NaN for a body that is flagged as not tracked
    markers: Floats  # (M, 3): every marker that the cameras saw, once
    stamp_s: float = math.nan
    exposure_ticks: int = 0
    sent_ticks: int = 0
    new_definitions: bool = False


def request(message: Message) -> bytes:
    payload = b"mqs".ljust(_SERVER.size, b"\0") if message == Message.CONNECT else b""  # our name, and no version
    return _HEADER.pack(message, len(payload)) + payload


def split(datagram: bytes) -> tuple[Message, bytes]:
    """The kind of message, and its payload."""
    try:
        kind, length = _HEADER.unpack_from(datagram)
        message = Message(kind)
    except (struct.error, ValueError):
        raise PacketError("it was no NatNet message") from None
    if len(datagram) < _HEADER.size + length:
        raise PacketError("it was cut")
    return message, datagram[_HEADER.size : _HEADER.size + length if length else None]


class _Reader:
    """Never reads past the end, and believes no count that the remaining bytes cannot hold."""

    def __init__(self, data: bytes, version: Version) -> None:
        self.data, self.version, self.at = data, version, 0

    def skip(self, size: int) -> int:
        """Where the skipped bytes begin."""
        start, self.at = self.at, self.at + size
        if self.at > len(self.data):
            raise PacketError("it was cut, or not laid out as NatNet {}.{}".format(*self.version))
        return start

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack_from(layout, self.data, self.skip(struct.calcsize(layout)))

    def count(self) -> int:
        count: int = _INT.unpack_from(self.data, self.skip(4))[0]
        if not 0 <= count <= len(self.data) - self.at:
            raise PacketError("it held an impossible count for NatNet {}.{}".format(*self.version))
        return count

    def text(self) -> str:
        end = self.data.find(b"\0", self.at)
        return self.data[self.skip((end if end >= 0 else len(self.data)) + 1 - self.at) : end].decode(errors="replace")

    def texts(self, count: int) -> None:
        for _ in range(count):
            self.text()

    def array(self, item: np.dtype, count: int) -> np.ndarray:
        return np.frombuffer(self.data, item, count, self.skip(count * item.itemsize))

    def section(self) -> tuple[int, int | None]:
        """The count of a frame's section, and from 4.1 on where it ends."""
        count = self.count()
        return count, self.count() + self.at if self.version >= (4, 1) else None

    def leave(self, end: int | None) -> None:
        if end is not None:
            if self.at > end:
                raise PacketError("a part of it was larger than it said")
            self.skip(end - self.at)


def read_server_info(payload: bytes) -> ServerInfo:
    if len(payload) < _SERVER.size:
        raise PacketError("the server's description was cut")
    name, major, minor = _SERVER.unpack_from(payload)
    info = ServerInfo(name.partition(b"\0")[0].decode(errors="replace"), (major, minor))
    if major < 3 or len(payload) < _SERVER.size + _CONNECTION.size:
        return info
    ticks_per_s, port, multicast, group = _CONNECTION.unpack_from(payload, _SERVER.size)
    is_group = 224 <= group[0] <= 239
    return ServerInfo(info.name, info.version, ticks_per_s, port, multicast, socket.inet_ntoa(group) * is_group)


def read_definitions(payload: bytes, version: Version) -> dict[int, str]:
    """The name of each rigid body, by its id."""
    reader, names = _Reader(payload, version), {}
    for _ in range(reader.count()):
        (kind,) = reader.unpack("<i")
        end = reader.count() + reader.at if version >= (4, 1) else None
        if kind == 1:
            name, (ident,) = reader.text(), reader.unpack("<i")
            names[ident] = name
        if end is None and not _skip_definition(reader, kind):
            if not names:
                raise PacketError(f"it held a definition of the unknown type {kind}")
            break  # the rest cannot be found, but the names so far are good
        reader.leave(end)
    return names


def _skip_definition(reader: _Reader, kind: int) -> bool:
    """Before 4.1 no definition tells its size. Of a rigid body, the name and the id have been read."""
    match kind:
        case 0:  # marker set
            reader.text()
            reader.texts(reader.count())
        case 1:
            reader.skip(16)
            count = reader.count() if reader.version >= (3, 0) else 0
            reader.skip(16 * count)
            reader.texts(count if reader.version >= (4, 0) else 0)
        case 2:  # skeleton, made of rigid bodies
            reader.text()
            reader.skip(4)
            for _ in range(reader.count()):
                reader.text()
                reader.skip(4)
                _skip_definition(reader, 1)
        case 3 | 4:  # force plate, device
            reader.skip(4)
            reader.texts(1 if kind == 3 else 2)
            reader.skip(8 + 161 * 4 * (kind == 3))
            reader.texts(reader.count())
        case 5:  # camera
            reader.text()
            reader.skip(28)
        case _:
            return False
    return True


def read_frame(payload: bytes, version: Version) -> Frame:
    reader = _Reader(payload, version)
    (number,) = reader.unpack("<i")

    count, end = reader.section()  # marker sets, which repeat the bodies' markers
    for _ in range(count if end is None else 0):
        reader.text()
        reader.skip(12 * reader.count())
    reader.leave(end)

    count, end = reader.section()
    others = reader.array(_POINT, count)
    reader.leave(end)

    count, end = reader.section()
    bodies = _bodies(reader, count)
    reader.leave(end)

    count, end = reader.section()  # skeletons
    for _ in range(count if end is None else 0):
        reader.skip(4)
        _bodies(reader, reader.count())
    reader.leave(end)
    if version >= (4, 1):  # assets
        reader.leave(reader.section()[1])

    count, end = reader.section()
    markers = _cloud(others, reader.array(_marker_type(version), count))
    reader.leave(end)

    for since in ((2, 9), (2, 11)):  # force plates, devices
        count, end = reader.section() if version >= since else (0, None)
        for _ in range(count if end is None else 0):
            reader.skip(4)
            for _ in range(reader.count()):
                reader.skip(4 * reader.count())
        reader.leave(end)

    poses = np.where(bodies["flags"][:, None] & _TRACKED, bodies["pose"], np.nan).astype(float)
    return Frame(number, tuple(bodies["id"].tolist()), poses, markers, *_tail(reader))


def _bodies(reader: _Reader, count: int) -> np.ndarray:
    if reader.version >= (3, 0):
        return reader.array(_BODY, count)
    data, rows = reader.data, []
    for _ in range(count):  # each carries its markers, and before 2.6 no flags
        start = reader.skip(32)
        reader.skip(20 * reader.count())
        rest = reader.skip(6 if reader.version >= (2, 6) else 4)
        rows.append(data[start : start + 32] + (data[rest : reader.at] + b"\1\0")[:6])
    return np.frombuffer(b"".join(rows), _BODY)


def _marker_type(version: Version) -> np.dtype:
    fields = [("id", "<i4"), ("point", "V12"), ("size", "<f4"), ("flags", "<u2"), ("residual", "<f4")]
    return np.dtype(fields[: 3 + (version >= (2, 6)) + (version >= (3, 0))])


def _cloud(others: np.ndarray, labelled: np.ndarray) -> Floats:
    """Which list holds the free markers differs between versions of Motive, and one list may repeat the other."""
    points = dict.fromkeys(labelled["point"].tolist() + others.tolist())
    if "flags" in (labelled.dtype.names or ()):
        for point in labelled["point"][labelled["flags"] & _FILLED_IN != 0].tolist():
            points.pop(point, None)
    return np.frombuffer(b"".join(points), "<f4").reshape(-1, 3).astype(float)


def _tail(reader: _Reader) -> tuple[float, int, int, bool]:
    """The time stamp, the ticks of exposure and sending, and whether the definitions have changed."""
    version, stamp_s, exposure, sent, flags = reader.version, math.nan, 0, 0, 0
    if version >= (4, 1):
        layout = "<8xdQ8xQ8xH4x"
        try:
            while len(reader.data) - reader.at > struct.calcsize(layout):  # sections that later versions have added
                reader.leave(reader.section()[1])
            stamp_s, exposure, sent, flags = reader.unpack(layout)
        except PacketError:  # the sizes have vouched for the bodies and markers, which serve without a time stamp
            pass
        return stamp_s, exposure, sent, bool(flags & _NEW_DEFINITIONS)
    if version >= (3, 0):
        stamp_s, exposure, sent, flags = reader.unpack("<8xdQ8xQH")
    elif version >= (2, 7):
        stamp_s, flags = reader.unpack("<12xdH")
    elif version >= (2, 6):
        (flags,) = reader.unpack("<16xH")  # its stamp has single precision, which is too coarse after a few hours
    else:
        reader.skip(12)
    if any(reader.data[reader.skip(4) :]):
        raise PacketError("it did not end as a frame of NatNet {}.{} does".format(*version))
    return stamp_s, exposure, sent, bool(flags & _NEW_DEFINITIONS)


def guess_version(payload: bytes) -> Version:
    """The layout that fits a frame, for a server that does not tell its version."""
    for version in LAYOUTS:
        try:
            frame = read_frame(payload, version)
        except PacketError:
            continue
        if version < (4, 1) or not math.isnan(frame.stamp_s):
            return version
    raise PacketError("it was no frame of NatNet 2.5 to 4.3")
