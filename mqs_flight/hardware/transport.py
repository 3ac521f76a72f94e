"""The seam between the cflib adapter and whatever moves bytes: a `Link` of queues per drone, and a `Transport`.

A packet is a CRTP header byte and its data. The station's side of a link runs in the flight loop; the radio's side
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
STALE_S = 0.1  # a setpoint, a pose or a keep-alive that was posted this long ago is not sent
SPARE_KEEP_ALIVE_S = 0.02  # where a keep-alive costs nothing, as in place of a poll, one goes this often
_OUTAGE_S = 0.15  # a longer silence is more than the wait for a turn
_CATCH_UP_S = 1.0  # the longest that a drone gets extra polls after an outage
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


class Link:
    """One connection to one drone. A reconnection gets a new link."""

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
        self._pose_passed_over = False

        # Set by the station, for a transport that polls only when it must.
        self.awaiting_reply = False
        self.telemetry_hz = 0.0

        # Set by the transport.
        self.reliable = True  # delivered means arrived, once and in order; False on udp:// and without safelink
        self.error = ""  # why the link is down for good
        self.dongle_firmware = ""  # its version; empty on udp://
        self.usb_errors = 0  # failed transfers of its dongle, each of which cost an exchange
        self.heard_s = -math.inf
        self.delay_s = math.nan
        self.setpoints = 0
        self.poses = 0
        self.kept_alive_s = -math.inf  # when the last keep-alive was delivered
        self.returned_s = -math.inf  # when the last outage ended
        self.outage_s = 0.0  # and how long it was
        self.catching_up = False  # the drone is still sending what it queued during that outage
        self._empty_answers = 0  # in a row

    def post(self, entry: QueuedPacket) -> None:
        self.outbox[entry.kind].append(entry)

    def take(self, now: float) -> QueuedPacket | None:
        """The oldest command, or else a setpoint or a pose. A pose gives way to a setpoint, but only once."""
        outbox = self.outbox
        if outbox[Kind.COMMAND]:
            return self.take_kind(Kind.COMMAND, now)
        if not self._pose_passed_over and (entry := self.take_kind(Kind.SETPOINT, now)):
            self._pose_passed_over = bool(outbox[Kind.POSE])
            return entry
        self._pose_passed_over = False
        return self.take_kind(Kind.POSE, now) or self.take_kind(Kind.SETPOINT, now)

    def take_kind(self, kind: Kind, now: float) -> QueuedPacket | None:
        """For a transport with an order of its own. It must not send a setpoint while a command waits."""
        if not self.outbox[kind]:
            return None
        try:
            entry = self.outbox[kind].popleft()
        except IndexError:  # the station has just cleared it
            return None
        return None if kind >= Kind.SETPOINT and now - entry.posted_s > STALE_S else entry

    def keep_alive(self, now: float, every_s: float = 0.0) -> QueuedPacket | None:
        """The newest keep-alive, unless one was delivered within `every_s`.

        It may be sent again and again until it is stale. So a transport chooses the moments that cost it least, and
        the keep-alives still cease when the flight loop stops posting them.
        """
        slot = self.outbox[Kind.KEEP_ALIVE]
        if slot and now >= self.kept_alive_s + every_s and now - (entry := slot[0]).posted_s <= STALE_S:
            return entry
        return None

    def delivered(self, entry: QueuedPacket, now: float) -> None:
        """The drone has acknowledged the entry or, where nothing is acknowledged, it has gone out."""
        entry.delivered_s = now
        if entry.kind is Kind.SETPOINT:
            self.setpoints += 1
        elif entry.kind is Kind.POSE:
            self.poses += 1
        else:
            if entry.kind is Kind.KEEP_ALIVE:
                self.kept_alive_s = now
            return
        delay, mean = now - entry.posted_s, self.delay_s
        self.delay_s = delay if math.isnan(mean) else mean + _DELAY_SMOOTHING * (delay - mean)

    def heard(self, packet: bytes | None, now: float) -> None:
        """The drone has answered, with this packet or with a bare acknowledgement."""
        if _OUTAGE_S < now - self.heard_s < math.inf:
            self.returned_s, self.outage_s, self.catching_up, self._empty_answers = now, now - self.heard_s, True, 0
        self.heard_s = now
        if packet and not is_null(packet):
            self.inbox.append((packet, now))
            self._empty_answers = 0
        else:
            self._empty_answers += 1
        # Two answers can be empty though packets wait, because the drone hands them to its radio chip one at a time.
        if self.catching_up and (self._empty_answers > 2 or now - self.returned_s > _CATCH_UP_S):
            self.catching_up = False


class Transport(Protocol):
    """Moves the packets of a fleet's links. Only `close` may block, and none raises because of a link's state.

    A transport keeps trying a silent drone, since the adapter decides when to give up. It sets `Link.error` only for
    what cannot mend, such as an unplugged dongle. It exchanges a packet with each open link at least every 0.1 s where
    air time allows: `heard_s` is how a dead link is noticed, and a drone left alone for 1 s deletes its log blocks.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told about this link."""

    def open(self, index: int) -> Link:
        """Begin to serve a drone, given by its place in the fleet."""

    def disconnect(self, index: int) -> None:
        """Stop serving it, and drop what waits."""

    def wake(self) -> None:
        """Packets have been posted. Called from any thread or a signal handler, so it takes no lock."""

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        """Send one command to these drones at the same instant, or return False and send nothing.

        The entries hold equal packets, which other drones ignore. Each is passed to its link's `delivered` when the
        last copy has gone out. The adapter sends it again, by unicast, to a drone that does not reply.
        """

    def close(self) -> None:
        """Disconnect all and release the hardware, within a deadline."""
