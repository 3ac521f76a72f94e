"""Qualisys Track Manager (QTM), through the vendor's `qtm-rt` package."""

import asyncio
import contextlib
import struct
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np
from qtm_rt import QRTCommandException, QRTConnection, QRTEvent, QRTPacket
from qtm_rt.packet import QRTComponentType, QRTPacketType
from qtm_rt.protocol import QTMProtocol
from qtm_rt.receiver import Receiver
from scipy.spatial.transform import Rotation

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.client import SILENT_S, Client
from mqs_flight.hardware.mocap.frames import PacketError, RawFrame
from mqs_flight.hardware.mocap.network import CONNECT_S, LISTEN_S, server_address
from mqs_flight.model.fleet import Fleet

BASE_PORT = 22222
_VERSIONS = ("1.25", "1.19", "1.13", "1.8")  # of the real-time protocol; QTM refuses those newer than itself
_HEADER = struct.Struct("<II")  # length with the header, type; a component begins likewise
_FRAME_HEADER = struct.Struct("<qII")  # microseconds, frame number, count of components
_LONGEST_MESSAGE = 2**22
_ITEM_BYTES = {QRTComponentType.Component6d.value: 48, QRTComponentType.Component3dNoLabels.value: 16}
_NEW_BODIES = (QRTEvent.EventConnected, QRTEvent.EventRTfromFileStarted, QRTEvent.EventCameraSettingsChanged)
_ASK_AGAIN_S = 0.5


def body_names(settings: bytes) -> tuple[str, ...]:
    """From the XML of the 6DOF settings, in the order in which the bodies are streamed."""
    try:
        root = ElementTree.fromstring(settings.decode(errors="replace").strip("\0"))
    except (ElementTree.ParseError, ValueError):
        raise PacketError("the list of bodies was not XML") from None
    return tuple(body.findtext("Name", "") for body in root.iter("Body"))


def check_frame(data: bytes) -> None:
    """`qtm-rt` believes every count and size, and can loop for minutes on a wrong one."""
    try:
        at = _FRAME_HEADER.size
        for _ in range(_FRAME_HEADER.unpack_from(data)[2]):
            size, kind, count = struct.unpack_from("<III", data, at)
            if size < 12 or at + size > len(data) or (kind in _ITEM_BYTES and size < 16 + count * _ITEM_BYTES[kind]):
                raise PacketError("a part of the frame had the wrong size")
            at += size
    except struct.error:
        raise PacketError("the frame was cut") from None


def read_frame(packet: QRTPacket, names: tuple[str, ...]) -> RawFrame:
    """Bodies are left out unless there is one for each name, since only their order tells which is which."""
    six, cloud = packet.get_6d(), packet.get_3d_markers_no_label()
    bodies = six[1] if six else []
    poses = np.full((len(names), 7), np.nan)
    if names and len(bodies) == len(names):
        rows = np.array([(*position, *rotation.matrix) for position, rotation in bodies])
        matrices = rows[:, 3:].reshape(-1, 3, 3).transpose(0, 2, 1)  # sent column by column
        poses[:, :3] = rows[:, :3] / 1000
        square = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2)) < 0.01
        square[square] = np.linalg.det(matrices[square]) > 0
        if square.any():
            poses[square, 3:] = Rotation.from_matrix(matrices[square]).as_quat()
    markers = np.array([marker[:3] for marker in cloud[1]]).reshape(-1, 3) / 1000 if cloud else None
    return RawFrame(packet.framenumber, names, poses, markers, packet.timestamp / 1e6, flagged=True)


class CheckedProtocol(QTMProtocol):
    """Hands `qtm-rt` whole, sound messages only, so that a bad one costs neither the connection nor the thread."""

    def __init__(self, drop: Callable[[PacketError | str], None], on_event: Callable[[QRTEvent], None]) -> None:
        super().__init__(on_event=on_event)
        self._drop, self._unread = drop, b""

    def data_received(self, data: bytes) -> None:
        data, at = self._unread + data, 0
        while len(data) - at >= _HEADER.size:
            size, kind = _HEADER.unpack_from(data, at)
            if not _HEADER.size <= size <= _LONGEST_MESSAGE or kind > 255:
                self._drop("it was no message of QTM's little-endian protocol")
                self.transport.abort()  # the next message can no longer be found
                return
            if at + size > len(data):
                break
            self._take(kind, data[at : at + size])
            at += size
        self._unread = data[at:]

    def _take(self, kind: int, message: bytes) -> None:
        if message.startswith(b"QTM RT Interface", _HEADER.size):  # the greeting, which answers no command
            return
        try:
            if kind == QRTPacketType.PacketData.value:
                check_frame(message[_HEADER.size :])
            super().data_received(message)
        except (ValueError, struct.error) as error:  # also a type of message, event or component that it does not know
            self._receiver = Receiver(self._handlers)  # the old one would meet the same message again
            self._drop(str(error))


class QualisysClient(Client):
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self._host, port = server_address(fleet.positioning, "port")
        # The little-endian protocol is served one above QTM's base port. Some users give that port itself.
        self._ports = [BASE_PORT + 1]
        if port and port not in (BASE_PORT, BASE_PORT + 1):
            self._ports = [each for each in (port + 1, port) if each < 65536]
        cure = "QTM is previewing or capturing with real-time output, and that `port` is its base port"
        super().__init__(fleet, clock, f"QTM at {self._host}:{self._ports[0]}", cure)
        self.protocol = "QTM RT"
        self._names: tuple[str, ...] = ()
        self._names_are_old = False

    def _connect_and_read(self) -> None:
        asyncio.run(self._until_closed())

    async def _until_closed(self) -> None:
        talk = asyncio.create_task(self._talk(self._ports[self._failed_tries % len(self._ports)]))
        while not (talk.done() or self._closing.is_set()):
            await asyncio.wait([talk], timeout=LISTEN_S)
        if talk.done():
            talk.result()

    async def _talk(self, port: int) -> None:
        connecting = asyncio.get_running_loop().create_connection(
            lambda: CheckedProtocol(self._drop, self._on_event), self._host, port
        )
        transport, protocol = await asyncio.wait_for(connecting, CONNECT_S)
        work = asyncio.create_task(self._stream(protocol))
        try:
            while not (work.done() or transport.is_closing()):  # `qtm-rt` would wait on for a lost server's answer
                await asyncio.wait([work], timeout=LISTEN_S / 5)
            if work.done():
                work.result()
        except QRTCommandException as error:
            answer = error.value.decode(errors="replace") if isinstance(error.value, bytes) else error.value
            self._failure = f"It answered: {answer[:200]}."
        finally:
            transport.abort()

    async def _stream(self, protocol: QTMProtocol) -> None:
        await asyncio.wait_for(self._agree_on_version(protocol), CONNECT_S)
        connection = QRTConnection(protocol, SILENT_S)
        await self._ask_for_names(connection)
        components = ["6d", "3dnolabels"] if self._needs_cloud else ["6d"]
        await connection.stream_frames(components=components, on_packet=self._on_packet)
        began_s = self._clock.now()
        while self._silent_for(began_s) < SILENT_S:
            await asyncio.sleep(_ASK_AGAIN_S if self._names_are_old else LISTEN_S)
            if self._names_are_old:
                await self._ask_for_names(connection)

    async def _agree_on_version(self, protocol: QTMProtocol) -> None:
        for version in _VERSIONS:
            with contextlib.suppress(QRTCommandException):
                await protocol.set_version(version)
                self.protocol = f"QTM RT {version}"
                return
        raise QRTCommandException(f"no protocol version from {_VERSIONS[-1]} to {_VERSIONS[0]} is supported")

    async def _ask_for_names(self, connection: QRTConnection) -> None:
        self._names_are_old = False
        try:
            settings = await connection.get_parameters(["6d"])
        except QRTCommandException:  # a project without bodies
            self._names = ()
        else:
            self._names = body_names(settings if isinstance(settings, bytes) else b"")

    def _on_event(self, event: QRTEvent) -> None:
        if event in _NEW_BODIES:  # their order may have changed, and no pose is better than another drone's
            self._names, self._names_are_old = (), True

    def _on_packet(self, packet: QRTPacket) -> None:
        arrived_s, at = self._clock.now(), packet.components.get(QRTComponentType.Component6d)
        self._names_are_old |= at is not None and struct.unpack_from("<I", packet.data, at)[0] != len(self._names)
        self._deliver(read_frame(packet, self._names), arrived_s)
