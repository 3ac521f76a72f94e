"""The seam between the cflib adapter and whatever moves bytes: a `Line` of queues per drone, and a `Transport`.

A packet is a CRTP header byte and its data. The station's side of a line runs in the flight loop; the radio's side
may run in another thread. Neither takes a lock, so neither can wait for the other, and a signal handler may post an
emergency stop at any point: each queue is a deque, whose appends and pops are atomic.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

NULL_PACKET = b"\xff"  # a poll: it only gives the drone an acknowledgement to put a packet in
STALE_S = 0.2  # a setpoint or a pose that has waited this long is no longer sent
_DELAY_SMOOTHING = 0.05  # per delivery


class Kind(IntEnum):
    """In order of urgency."""

    EMERGENCY = 0
    KEEP_ALIVE = 1
    COMMAND = 2
    SETPOINT = 3
    POSE = 4


@dataclass(slots=True)
class QueuedPacket:
    """A packet on its way to a drone."""

    packet: bytes
    kind: Kind
    posted_s: float
    delivered_s: float = math.nan


def is_null(packet: bytes) -> bool:
    """Whether a packet is for or from the radio chip (port 15, channel 3), and so no part of a conversation."""
    return not packet or packet[0] & 0xF3 == 0xF3


class Line:
    """One connection to one drone. A reconnection gets a new line."""

    def __init__(self) -> None:
        # Indexed by Kind. Where the length is 1, the newest replaces a waiting one.
        self.outbox: tuple[deque[QueuedPacket], ...] = (
            deque(),
            deque(maxlen=1),
            deque(),
            deque(maxlen=1),
            deque(maxlen=1),
        )
        self.inbox: deque[tuple[bytes, float]] = deque()  # packets from the drone, with their times of arrival
        self._streams = (Kind.SETPOINT, Kind.POSE)  # whose turn is first

        # Set by the station, for a transport that polls only when it must.
        self.awaiting_reply = False
        self.telemetry_hz = 0.0

        # Set by the transport.
        self.reliable = True  # delivered means arrived, once and in order; False on udp:// and without safelink
        self.error = ""  # why the line is down for good
        self.heard_s = -math.inf
        self.delay_s = math.nan
        self.setpoints = 0
        self.poses = 0

    def post(self, entry: QueuedPacket) -> None:
        self.outbox[entry.kind].append(entry)

    def take(self, now: float) -> QueuedPacket | None:
        """The most urgent waiting entry. Setpoints and poses take turns, so that neither starves the other."""
        outbox = self.outbox
        if outbox[0] or outbox[1] or outbox[2]:
            for kind in (Kind.EMERGENCY, Kind.KEEP_ALIVE, Kind.COMMAND):
                if entry := self.take_kind(kind, now):
                    return entry
        first, second = self._streams
        if outbox[first] and (entry := self.take_kind(first, now)):
            self._streams = (second, first)
            return entry
        return self.take_kind(second, now) if outbox[second] else None

    def take_kind(self, kind: Kind, now: float) -> QueuedPacket | None:
        """For a transport with an order of its own. It must not send a setpoint while a command waits."""
        try:
            entry = self.outbox[kind].popleft()
        except IndexError:
            return None
        return None if kind >= Kind.SETPOINT and now - entry.posted_s > STALE_S else entry

    def delivered(self, entry: QueuedPacket, now: float) -> None:
        """The drone has acknowledged the entry or, where nothing is acknowledged, it has gone out."""
        entry.delivered_s = now
        if entry.kind is Kind.SETPOINT:
            self.setpoints += 1
        elif entry.kind is Kind.POSE:
            self.poses += 1
        else:
            return
        delay, mean = now - entry.posted_s, self.delay_s
        self.delay_s = delay if math.isnan(mean) else mean + _DELAY_SMOOTHING * (delay - mean)

    def heard(self, packet: bytes | None, now: float) -> None:
        """The drone has answered, with this packet or with a bare acknowledgement."""
        self.heard_s = now
        if packet and not is_null(packet):
            self.inbox.append((packet, now))


class Transport(Protocol):
    """Moves the packets of a fleet's lines. Only `close` may block, and none raises because of a link's state.

    A transport keeps trying a silent drone, since the adapter decides when to give up. It sets `Line.error` only for
    what cannot mend, such as an unplugged dongle. It exchanges a packet with each open line at least every 0.1 s where
    air time allows: `heard_s` is how a dead link is noticed, and a drone left alone for 1 s deletes its log blocks.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told about this link."""

    def open(self, index: int) -> Line:
        """Begin to serve a drone, given by its place in the fleet."""

    def hang_up(self, index: int) -> None:
        """Stop serving it, and drop what waits."""

    def wake(self) -> None:
        """Packets have been posted. Called from any thread or a signal handler, so it takes no lock."""

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        """Send one command to these drones at the same instant, or return False and send nothing.

        The entries hold equal packets, which other drones ignore. Each is passed to its line's `delivered` when the
        last copy has gone out. The adapter sends it again, by unicast, to a drone that does not reply.
        """

    def close(self) -> None:
        """Hang up on all and release the hardware, within a deadline."""
