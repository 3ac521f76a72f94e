"""The mock lab in real time, behind the UDP ports that cflib's `udp://` driver talks to."""

import errno
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np

from mqs_flight.hardware.mocap.stream import StreamServer
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Phase
from mqs_flight.sim.firmware.board import NULL_PACKET, Board, is_for_radio
from mqs_flight.sim.lab import Lab

HOST = "127.0.0.1"
# The phases that can be told from outside a client, each by what a connected drone shows.
PHASES: dict[Phase, Callable[[Board], bool]] = {
    Phase.PREFLIGHT: lambda _: True,
    Phase.TAKEOFF: lambda board: board.flying,
    Phase.MISSION: lambda board: board.started_trajectory,
}
_WAKE_S = 0.002  # one step of the physics
_WATCH_S = 0.01  # between looks at the phases and the boards' remarks
_CATCH_UP_S = 0.4  # after a longer stall the lab's clock slips instead: no watchdog should run out on our account
_DATAGRAMS_AT_ONCE = 64  # per port, so that a flood cannot stop the clock

Address = tuple[str, int]


class _Port:
    """One drone's socket. It answers whoever spoke last."""

    def __init__(self, board: Board, link: socket.socket) -> None:
        self.board, self.link = board, link
        self.client: Address | None = None

    def read(self) -> None:
        for _ in range(_DATAGRAMS_AT_ONCE):
            try:
                packet, sender = self.link.recvfrom(2048)
            except OSError:  # nothing more; or, on Windows, word that an earlier datagram found nobody
                return
            if packet and self.board.reachable:
                self._deliver(packet, sender)

    def _deliver(self, packet: bytes, sender: Address) -> None:
        if is_for_radio(packet):  # a scan or a power switch: it wants an acknowledgement, not the connection
            self.board.receive(packet)
            self._send(self.board.next_radio_reply() or NULL_PACKET, sender)
            return
        if sender != self.client:
            self.client = sender
            self.board.forget_client_poses()
        self.board.receive(packet)

    def write(self) -> None:
        while self.client and self.board.reachable and (packet := self.board.next_reply()):
            self._send(packet, self.client)

    def _send(self, packet: bytes, address: Address) -> None:
        with suppress(OSError):  # a datagram may be lost
            self.link.sendto(packet, address)


class LabServer:
    """Drone i listens on 127.0.0.1, port + i. Use it in a `with` block."""

    def __init__(self, count: int, port: int) -> None:
        """Takes the ports at once, so that a busy one is reported before any slow work."""
        if not 1 <= port <= 65536 - count:
            raise InputError(f"{count} ports from {port} do not exist", cure=f"Give --port 1024 to {65536 - count}.")
        self.uris = [f"udp://{HOST}:{port + index}" for index in range(count)]
        self.slipped_s = 0.0  # by how much the lab has fallen behind the wall clock
        with ExitStack() as stack:
            self._links = [stack.enter_context(_bind(port + index, port, count)) for index in range(count)]
            self._stream = StreamServer()
            stack.callback(self._stream.close)
            self._resources = stack.pop_all()
        self.mocap_port = self._stream.port

    def __enter__(self) -> "LabServer":
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, lab: Lab, finished: Callable[[], bool], remark: Callable[[int, str], None]) -> None:
        """Serve until `finished`. `remark` takes a fleet index and what its user should know."""
        ports = [_Port(board, link) for board, link in zip(lab.boards, self._links, strict=True)]
        origin, watch_at = time.perf_counter() - lab.time, 0.0
        with selectors.DefaultSelector() as selector:
            for port in ports:
                selector.register(port.link, selectors.EVENT_READ, port)
            while not finished():
                ready = selector.select(_WAKE_S)
                self._catch_up(lab, time.perf_counter() - origin)
                for key, _ in ready:
                    key.data.read()
                if lab.time >= watch_at:
                    watch_at = lab.time + _WATCH_S
                    _watch(lab, ports, remark)
                for port in ports:
                    if port.board.has_reply:
                        port.write()

    def _catch_up(self, lab: Lab, wall_s: float) -> None:
        behind = wall_s - self.slipped_s - lab.time
        self.slipped_s += max(behind - _CATCH_UP_S, 0.0)
        lab.advance(wall_s - self.slipped_s)
        for frame in lab.mocap.poll():
            markers = frame.markers
            if markers is None:  # one at the centre of each body, for a client that would rather track markers
                markers = frame.positions[np.isfinite(frame.positions[:, 0])]
            captured_s = frame.captured_s + self.slipped_s
            self._stream.publish(lab.mocap.names, frame.positions, frame.quaternions, markers, captured_s)


def _watch(lab: Lab, ports: list[_Port], remark: Callable[[int, str], None]) -> None:
    connected = [port.board for port in ports if port.client]
    for board in connected:
        board.receive(NULL_PACKET)  # a radio link polls all the time, which keeps log blocks alive
    for phase, has_begun in PHASES.items():
        if any(map(has_begun, connected)):
            lab.begin_phase(phase)
    for index, board in enumerate(lab.boards):
        while board.remarks:
            remark(index, board.remarks.popleft())


def _bind(port: int, first: int, count: int) -> socket.socket:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        link.bind((HOST, port))
    except OSError as error:
        link.close()
        problem = "is in use, perhaps by another mqs serve" if error.errno == errno.EADDRINUSE else error.strerror
        cure = f"This mission needs {first} to {first + count - 1}: free them, or choose others with --port."
        raise InputError(f"{problem}", place=f"UDP port {port}", cure=cure) from None
    link.setblocking(False)
    return link
