"""VRPN over TCP: the poses of its trackers. The protocol has no markers, and no flag for a lost body."""

import select
import socket
import struct
from collections.abc import Collection
from typing import NamedTuple

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.assembly import FrameAssembler
from mqs_flight.hardware.mocap.client import SILENT_S, Client
from mqs_flight.hardware.mocap.frames import PacketError
from mqs_flight.hardware.mocap.network import CONNECT_S, LISTEN_S, server_address
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet

PORT = 3883
GREETING = b"vrpn: ver. 07.38  0".ljust(24, b"\0")
_SAME_MAJOR = GREETING[:14]
_HEADER = struct.Struct(">IIIii4x")  # length with the header, seconds, microseconds, sender, type
_POSE = struct.Struct(">i4x7d")  # sensor, position, quaternion x y z w
_NAMES_A_SENDER, _NAMES_A_TYPE = -1, -2
_POSE_TYPE = "vrpn_Tracker Pos_Quat"
_LONGEST_MESSAGE = 64_000  # VRPN's own buffer
_MOST_IDS = 2**16


class Report(NamedTuple):
    name: str
    stamp_s: float
    pose: tuple[float, ...]


class VrpnParser:
    """The bytes of one connection, in pieces of any size.

    A tracker's lowest sensor so far goes by the tracker's name, and the others by `name/N`. If one of the wanted
    `bodies` has that form, the sensors of its tracker are different drones, so each always goes by its number.
    """

    def __init__(self, bodies: Collection[str] = ()) -> None:
        self.version = ""
        self._bodies = bodies
        self._numbered = {body.rpartition("/")[0] for body in bodies}
        self._unread = b""
        self._senders: dict[int, str] = {}
        self._types: dict[int, str] = {}
        self._lowest_sensor: dict[int, int] = {}

    @property
    def between_messages(self) -> bool:
        return not self._unread

    def feed(self, data: bytes) -> list[Report | PacketError]:
        """The poses, and an error for each bad message. Raises if the next message can no longer be found."""
        data, at = self._unread + data, 0
        if not self.version and len(data) >= len(GREETING):
            if not data.startswith(_SAME_MAJOR):
                raise PacketError("the server does not speak VRPN 7")
            self.version, at = data[11:16].decode(errors="replace"), len(GREETING)
        found: list[Report | PacketError] = []
        while self.version and len(data) - at >= _HEADER.size:
            length, seconds, microseconds, sender, kind = _HEADER.unpack_from(data, at)
            if not _HEADER.size <= length <= _LONGEST_MESSAGE or max(abs(sender), abs(kind)) > _MOST_IDS:
                raise PacketError("it was no VRPN message")
            end = at + length + -length % 8
            if end > len(data):
                break
            if item := self._read(sender, kind, seconds + microseconds / 1e6, data[at + _HEADER.size : at + length]):
                found.append(item)
            at = end
        self._unread = data[at:]
        return found

    def _read(self, sender: int, kind: int, stamp_s: float, payload: bytes) -> Report | PacketError | None:
        if kind in (_NAMES_A_SENDER, _NAMES_A_TYPE):
            names = self._senders if kind == _NAMES_A_SENDER else self._types
            names[sender] = payload[4:260].partition(b"\0")[0].decode(errors="replace")
        elif self._types.get(kind) == _POSE_TYPE:
            if len(payload) != _POSE.size or sender not in self._senders:
                return PacketError("it was a VRPN pose of the wrong size, or of a tracker without a name")
            sensor, *pose = _POSE.unpack(payload)
            return Report(self._name(sender, sensor), stamp_s, tuple(pose))
        return None

    def _name(self, sender: int, sensor: int) -> str:
        tracker = self._senders[sender]
        if tracker in self._numbered:
            is_plain = sensor == 0 and tracker in self._bodies
        else:
            self._lowest_sensor[sender] = min(sensor, self._lowest_sensor.get(sender, sensor))
            is_plain = sensor == self._lowest_sensor[sender]
        return tracker if is_plain else f"{tracker}/{sensor}"


class VrpnClient(Client):
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        host, port = server_address(fleet.positioning)
        self._address, self._bodies = (host, port or PORT), {drone.body for drone in fleet.drones}
        cure = "VRPN streaming is switched on there, and that it sees at least one rigid body"
        super().__init__(fleet, clock, f"the VRPN server at {host}:{port or PORT}", cure)
        if self._needs_cloud:
            raise RefusedError(
                "VRPN carries no markers, and this fleet is tracked by its markers. Name the vendor's own system "
                "(optitrack, qualisys or vicon), or define a rigid body for each drone and set tracking: rigid_body."
            )
        self.protocol = "VRPN"

    def _connect_and_read(self) -> None:
        parser, assembler = VrpnParser(self._bodies), FrameAssembler(self._deliver)
        with socket.create_connection(self._address, CONNECT_S) as channel:
            channel.sendall(GREETING)
            began_s, self._failure = self._clock.now(), ""
            while not self._closing.is_set() and self._silent_for(began_s) < SILENT_S:
                if select.select([channel], [], [], LISTEN_S)[0]:
                    data, arrived_s = channel.recv(16384), self._clock.now()
                    if not data:
                        raise ConnectionError("the server closed it")
                    for item in parser.feed(data):
                        if isinstance(item, Report):
                            assembler.add(item.name, item.pose, arrived_s, stamp_s=item.stamp_s)
                        else:
                            self._drop(item)
                    self.protocol = f"VRPN {parser.version}".strip()
                if parser.between_messages:  # a cut message has swallowed part of the next, and leaves a remainder
                    assembler.pause(self._clock.now())
