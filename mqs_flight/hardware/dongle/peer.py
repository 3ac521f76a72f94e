"""The conversation with one drone: safelink, what to send next, and how soon it needs the air. No I/O and no clock."""

import math
from typing import NamedTuple

from mqs_flight.hardware.dongle.usb_driver import Target
from mqs_flight.hardware.transport import NULL_PACKET, Kind, Link, QueuedPacket
from mqs_flight.hardware.uplink import Uplink
from mqs_flight.model.radio import IDLE_POLL_HZ, POLLS_PER_TELEMETRY

# How long each kind of traffic can be put off. The earliest deadline goes first, which gives this order of priority
# on a dongle that keeps up, and starves nothing on one that does not.
EMERGENCY_DUE = -math.inf
SLACK_S = {Kind.COMMAND: 0.0, Kind.SETPOINT: 0.002, Kind.POSE: 0.015}
KEEP_ALIVE_SLACK_S = 0.005
POLL_SLACK_S = 0.04

SILENT_AFTER = 2  # exchanges in a row without an acknowledgement, each with its hardware retries
_REPLY_POLL_S = 0.001
_SAFELINK_ON = b"\xff\x05\x01"
_SAFELINK_TRIES = 10
_UP_BIT, _DOWN_BIT = 0x08, 0x04


class Transmission(NamedTuple):
    target: Target
    packet: bytes
    acknowledged: bool


def _for_radio_chip(packet: bytes) -> bool:
    """A power command. The radio chip acts on it without counting it in the safelink sequence."""
    return len(packet) > 1 and packet[1] == 0xFE and packet[0] & 0xF3 == 0xF3


class Peer:
    """One drone on the scheduled link."""

    def __init__(self, link: Link, target: Target, unicast_poses: bool) -> None:
        self.link, self.target = link, target
        self.uplink = Uplink(link, self._take)
        kinds = [kind for kind in SLACK_S if unicast_poses or kind is not Kind.POSE]
        self._queues = [(kind, link.outbox[kind], SLACK_S[kind]) for kind in kinds]
        self._deadlines: dict[Kind, float] = {}  # a setpoint that replaces a waiting one keeps its place in the queue
        self.due_s = math.inf  # the deadline of its most urgent traffic
        self.stopped = False  # it has been told to make an emergency stop
        self.failures = 0
        self.tried_s = -math.inf
        self._poll_s = -math.inf
        self._handshakes_left = _SAFELINK_TRIES
        self._bits = 0
        self._sent = NULL_PACKET

    @property
    def silent(self) -> bool:
        return self.failures >= SILENT_AFTER

    @property
    def next_poll_s(self) -> float:
        expecting = self.link.awaiting_reply or self.link.catching_up
        return min(self._poll_s, self.tried_s + _REPLY_POLL_S) if expecting else self._poll_s

    @property
    def has_entries(self) -> bool:
        return bool(self._deadlines)

    def notice(self, now: float) -> None:
        """Bring the deadline forward for whatever waits."""
        link, due_s = self.link, self.due_s
        for kind, waiting, slack in self._queues:
            if waiting and (deadline := self._deadlines.setdefault(kind, now + slack)) < due_s:
                due_s = deadline
        if link.outbox[Kind.EMERGENCY]:
            self.stopped, due_s = True, EMERGENCY_DUE
        elif self._handshakes_left or not self.uplink.settled:
            due_s = min(due_s, now + SLACK_S[Kind.SETPOINT])
        elif link.keep_alive(now, self.uplink.keep_alive_s):
            due_s = min(due_s, now + KEEP_ALIVE_SLACK_S)
        elif due_s == math.inf and now >= self.next_poll_s:
            due_s = now + POLL_SLACK_S
        self.due_s = due_s

    def transmission(self, now: float) -> Transmission:
        """Take the most urgent packet; a poll if there is none. `finish` must follow."""
        if self._handshakes_left:
            return Transmission(self.target, _SAFELINK_ON, True)
        entry = self.uplink.choose(now)
        self._sent = packet = entry.packet if entry else NULL_PACKET
        if self.link.reliable:
            packet = bytes((packet[0] & 0xF3 | self._bits,)) + packet[1:]
        return Transmission(self.target, packet, True)

    def finish(self, answer: bytes | None, now: float) -> None:
        """`answer` is the payload of the acknowledgement, or None if there was none."""
        self.due_s, self.tried_s = math.inf, now
        self.failures = self.failures + 1 if answer is None else 0
        if not self._handshakes_left:
            self.uplink.finish(answer, now)
        if answer is None:
            return
        self._count_poll(now)
        if self._handshakes_left:
            self._handshake(answer, now)
        elif not _for_radio_chip(self._sent):
            self._bits ^= _UP_BIT
            if answer and answer[0] & _DOWN_BIT == self._bits & _DOWN_BIT:
                self._bits ^= _DOWN_BIT

    def _take(self, now: float) -> QueuedPacket | None:
        deadlines = self._deadlines
        if self.link.outbox[Kind.COMMAND]:  # no setpoint may overtake one
            deadlines.pop(Kind.COMMAND, None)
            return self.link.take_kind(Kind.COMMAND, now)
        while deadlines:
            kind = min(deadlines, key=deadlines.__getitem__)
            del deadlines[kind]
            if entry := self.link.take_kind(kind, now):
                return entry
        return None

    def _handshake(self, answer: bytes, now: float) -> None:
        """The radio chip echoes the request, though not twice running. One that never does has no safelink."""
        self._handshakes_left = 0 if answer == _SAFELINK_ON else self._handshakes_left - 1
        if not self._handshakes_left:
            self.link.reliable = answer == _SAFELINK_ON
        self.link.heard(None, now)

    def _count_poll(self, now: float) -> None:
        """Every exchange is a poll too. One that comes late brings the next forward, so that the rate holds."""
        period = 1 / max(IDLE_POLL_HZ, POLLS_PER_TELEMETRY * self.link.telemetry_hz)
        self._poll_s = min(max(self._poll_s + period, now), now + period)
