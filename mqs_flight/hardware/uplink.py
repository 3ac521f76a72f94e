"""What to send to one drone next, on a radio that acknowledges. It reads no clock and does no I/O.

Both links use it, on real dongles and in a dry run, so all of them ride out an outage in the same way.
"""

from collections.abc import Callable

from mqs_flight.hardware.transport import SPARE_KEEP_ALIVE_S, Kind, Link, QueuedPacket
from mqs_flight.planning.radio.air_time import KEEP_ALIVE_S

_PACKETS_PER_TURN = 4  # the drone's receive queue holds five


class Uplink:
    """Call `choose`, send its packet, and call `finish`, in turn.

    Under safelink a drone drops a packet whose sequence bit it has just seen, and still acknowledges it. So when an
    acknowledgement fails to come, no other packet can be trusted to arrive until one does. A command is repeated,
    since it must arrive exactly once. A setpoint or a pose would be stale, so a keep-alive takes its place.
    """

    def __init__(self, link: Link, take: Callable[[float], QueuedPacket | None]) -> None:
        """`take` gives the next command, setpoint or pose."""
        self._link, self._take = link, take
        self.keep_alive_s = KEEP_ALIVE_S  # after this long, a keep-alive goes ahead of those
        self._stops = link.outbox[Kind.EMERGENCY]
        self._in_doubt = False  # the drone may have taken a packet with the present sequence bit
        self._unconfirmed: QueuedPacket | None = None  # a command to repeat
        self._sending: QueuedPacket | None = None

    @property
    def settled(self) -> bool:
        """Whether the fate of every packet so far is known."""
        return not (self._in_doubt or self._unconfirmed)

    def choose(self, now: float) -> QueuedPacket | None:
        """The most urgent packet; None for a poll."""
        link, entry = self._link, self._unconfirmed
        if self._stops:
            entry = self._stops[0]  # it stays there until it is sure to have arrived
        elif self._in_doubt:
            entry = entry or link.keep_alive(now)
        elif entry is None:
            entry = link.keep_alive(now, self.keep_alive_s) or self._take(now)
            entry = entry or link.keep_alive(now, SPARE_KEEP_ALIVE_S)
        self._sending = entry
        return entry

    def finish(self, answer: bytes | None, now: float) -> None:
        """`answer` is the payload of the acknowledgement, or None if there was none."""
        entry = self._sending
        if answer is None:
            self._in_doubt = True
            if entry and entry.kind is Kind.COMMAND:
                self._unconfirmed = entry
            return
        if entry and (not self._in_doubt or entry is self._unconfirmed):
            self._confirm(entry, now)
        self._in_doubt = False
        self._link.heard(answer, now)

    def _confirm(self, entry: QueuedPacket, now: float) -> None:
        if entry is self._unconfirmed:
            self._unconfirmed = None
        self._link.delivered(entry, now)
        while self._stops and self._stops[0].packet == entry.packet:  # further copies would hold up other drones
            self._link.delivered(self._stops.popleft(), now)


class TurnUplink(Uplink):
    """For the stock link, where the drones of a dongle take turns, and a turn carries one command, setpoint or pose.

    Changing address takes three quarters of a turn. So a keep-alive, an emergency stop, or a poll for what the drone
    queued during an outage does not get a turn of its own: it is a further packet in the same turn.
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link, link.take)
        self.turn_goes_on = False  # after `finish`
        self._sent = 0  # in this turn

    def finish(self, answer: bytes | None, now: float) -> None:
        link, entry, was_in_doubt = self._link, self._sending, self._in_doubt
        super().finish(answer, now)
        self._sent += 1
        more = was_in_doubt or link.catching_up or bool(self._stops)
        if not more and entry and entry.kind is Kind.KEEP_ALIVE:
            more = any(link.outbox[Kind.COMMAND :])
        self.turn_goes_on = more and answer is not None and self._sent < _PACKETS_PER_TURN
        if not self.turn_goes_on:
            self._sent = 0
