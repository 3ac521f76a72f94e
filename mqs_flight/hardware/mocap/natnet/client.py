"""The conversation with Motive, by unicast or multicast."""

import contextlib
import ipaddress
import math
import socket
import sys

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.client import SILENT_S, Client
from mqs_flight.hardware.mocap.frames import PacketError, RawFrame
from mqs_flight.hardware.mocap.natnet import packets
from mqs_flight.hardware.mocap.natnet.packets import Frame, Message, ServerInfo
from mqs_flight.hardware.mocap.network import interface_facing, port_number, receive, send, server_address, udp_socket
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet

COMMAND_PORT, DATA_PORT, GROUP = 1510, 1511, "239.255.42.99"
_KEEP_ALIVE_S = 1.0
_ASK_AGAIN_S = 0.25  # also the silence after which we connect again: a restarted server has forgotten us
_NAMES_S = 2.0  # how long frames are held back for the names of their bodies
_REWOUND = 8  # a frame number that falls by more than this is a restarted server's
_IP_MULTICAST_ALL = 49  # Linux: by default a socket also gets the groups that other sockets have joined
_UNKNOWN = ServerInfo("", (0, 0))


class NatNetClient(Client):
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        positioning, options = fleet.positioning, fleet.positioning.options
        self._host, port = server_address(positioning, "port_command")
        self._port, self._multicast = port or COMMAND_PORT, positioning.multicast
        self._data_port = "port_data" in options and port_number(options["port_data"], "positioning.options.port_data")
        self._group = _address_option(fleet, "multicast_group", GROUP)
        self._interface = _address_option(fleet, "interface_ip", "192.168.1.20")
        cure = (
            f"Motive is streaming on this network, and that no firewall blocks UDP port {self._port} or its data port"
        )
        super().__init__(fleet, clock, f"Motive at {self._host}:{self._port}", cure)
        self.protocol = "NatNet"
        self._info = _UNKNOWN
        self._version = _UNKNOWN.version  # of the frames
        self._names: dict[int, str] = {}
        self._ids: tuple[int, ...] | None = None  # of the latest frame's bodies, with their names
        self._named: tuple[str, ...] = ()
        self._number: int | None = None
        self._needs_info = self._needs_names = True
        self._held_until_s = -math.inf
        self._heard_s = -math.inf  # when a frame last came, good or not

    def _connect_and_read(self) -> None:
        server = socket.gethostbyname(self._host)
        interface = self._interface or interface_facing(server)
        with udp_socket(interface, 0) as commands, contextlib.closing(_DataSockets(interface)) as data:

            def ask(message: Message) -> None:
                send(commands, packets.request(message), (server, self._port))

            began_s = kept_alive_s = self._clock.now()
            asked_s = dict.fromkeys((Message.CONNECT, Message.ASK_DEFINITIONS), -math.inf)
            while not self._closing.is_set() and self._silent_for(max(began_s, self._heard_s)) < SILENT_S:
                now_s = self._clock.now()
                silent = now_s - self._heard_s > _ASK_AGAIN_S
                needs_names = self._needs_names and self._version != _UNKNOWN.version
                for message, wanted in zip(asked_s, (self._needs_info or silent, needs_names), strict=True):
                    if wanted and now_s - asked_s[message] >= _ASK_AGAIN_S:
                        asked_s[message] = now_s
                        ask(message)
                if now_s - kept_alive_s >= _KEEP_ALIVE_S:
                    kept_alive_s = now_s
                    ask(Message.KEEP_ALIVE if self._version >= (2, 10) else Message.CONNECT)
                if silent:
                    self._listen_for_frames(data, waited=now_s - began_s > _ASK_AGAIN_S)
                for datagram, sender in receive([commands, *data.sockets]):
                    if self._is_from(server, sender):
                        self._take(datagram, self._clock.now())
            if self._closing.is_set() and self._version >= (2, 8):
                ask(Message.DISCONNECT)

    def _listen_for_frames(self, data: "_DataSockets", waited: bool) -> None:
        """Unicast frames come back to the command socket, or from some servers to the data port."""
        info = self._info
        multicast = info.multicast if self._multicast is None else self._multicast
        port, answered = self._data_port or info.data_port or DATA_PORT, info is not _UNKNOWN
        group = (self._group or info.group or GROUP) if multicast is not False and (answered or waited) else ""
        own_port = answered and waited and not multicast and port != self._port
        if problem := data.listen(port, group, own_port):
            self._failure = problem
        elif info.multicast and multicast is False:
            self._failure = "It streams by multicast, but the fleet file says `multicast: false`."
        elif answered and self._latest is None and not self._failure:
            self._failure = f"It answers commands, and its frames should come to {group or 'this computer'}:{port}."

    def _take(self, datagram: bytes, arrived_s: float) -> None:
        with self._dropping_bad_packets():
            message, payload = packets.split(datagram)
            if message == Message.FRAME:
                self._take_frame(payload, arrived_s)
            elif message == Message.SERVER_INFO:
                self._take_info(packets.read_server_info(payload), arrived_s)
            elif message == Message.DEFINITIONS and self._version != _UNKNOWN.version:
                self._names = packets.read_definitions(payload, self._version)
                self._ids, self._needs_names, self._held_until_s = None, False, -math.inf
            elif message == Message.TIMED_OUT:
                self._needs_info = True

    def _take_info(self, info: ServerInfo, arrived_s: float) -> None:
        self._needs_names |= info != self._info or arrived_s - self._heard_s > _ASK_AGAIN_S
        self._info, self._needs_info = info, False
        if info.version[0]:
            self._version = info.version
        mode = {True: ", multicast", False: ", unicast", None: ""}[info.multicast]
        self.protocol = "NatNet {}.{}".format(*info.version) + mode

    def _take_frame(self, payload: bytes, arrived_s: float) -> None:
        self._heard_s = arrived_s
        try:
            if not self._info.version[0]:
                self._version = packets.guess_version(payload)
                self.protocol = "NatNet {}.{}, to judge by its frames".format(*self._version)
            frame = packets.read_frame(payload, self._version)
        except PacketError:
            self._needs_info = True  # it may be another version of Motive by now
            raise
        if self._number is None or frame.number < self._number - _REWOUND:  # ids may stand for other bodies
            self._needs_info |= self._number is not None
            if self._number is not None or not self._names:
                self._needs_names = True
                self._held_until_s = arrived_s + (_ASK_AGAIN_S if self._names else _NAMES_S * (not self._needs_cloud))
        self._number = frame.number
        self._needs_names |= frame.new_definitions
        if arrived_s >= self._held_until_s:
            self._deliver(self._named_frame(frame), arrived_s)

    def _named_frame(self, frame: Frame) -> RawFrame:
        """A body that the server has not named goes by its id."""
        if frame.ids != self._ids:
            self._ids, self._named = frame.ids, tuple(self._names.get(ident, str(ident)) for ident in frame.ids)
            self._needs_names |= not self._names.keys() >= set(frame.ids)
        stamp_s, latency_s, ticks_per_s = frame.stamp_s, math.nan, self._info.ticks_per_s
        if 0 < frame.exposure_ticks <= frame.sent_ticks < frame.exposure_ticks + ticks_per_s:
            stamp_s = frame.exposure_ticks / ticks_per_s
            latency_s = (frame.sent_ticks - frame.exposure_ticks) / ticks_per_s
        flagged = self._version >= (2, 6)
        return RawFrame(frame.number, self._named, frame.poses, frame.markers, stamp_s, latency_s, flagged)


class _DataSockets:
    """The sockets on the data port. They share it with other clients, and with a Motive on this computer."""

    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._open: dict[tuple[str, int], socket.socket] = {}  # by group, or "" for this computer's own address

    @property
    def sockets(self) -> list[socket.socket]:
        return list(self._open.values())

    def listen(self, port: int, group: str, own_port: bool) -> str:
        """Open what is asked for, and close the rest. Returns what went wrong, if anything."""
        wanted = [(group, port)] * bool(group) + [("", port)] * own_port
        for key in self._open.keys() - wanted:
            self._open.pop(key).close()
        problem = ""
        for key in (key for key in wanted if key not in self._open):
            try:
                self._open[key] = self._join(*key) if key[0] else udp_socket(self._interface, port, shared=True)
            except OSError as error:
                problem = problem or f"Listening on {key[0] or self._interface}:{port} failed: {error.strerror}."
        return problem

    def close(self) -> None:
        self.listen(0, "", False)

    def _join(self, group: str, port: int) -> socket.socket:
        # Windows cannot bind to a group, and elsewhere a socket that is bound to an interface gets no multicast.
        channel = udp_socket(self._interface if sys.platform == "win32" else group, port, shared=True)
        try:
            membership = socket.inet_aton(group) + socket.inet_aton(self._interface)
            channel.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError:
            channel.close()
            raise
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                channel.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        return channel


def _address_option(fleet: Fleet, key: str, example: str) -> str:
    """Empty if the option is absent or leaves the choice to us."""
    text = fleet.positioning.options.get(key, "").strip()
    try:
        return "" if text in ("", "0.0.0.0") else str(ipaddress.IPv4Address(text))
    except ValueError:
        place, cure = f"positioning.options.{key}", f"Write it like {example}."
        raise InputError(f"{text!r} is not an IPv4 address", place=place, cure=cure) from None
