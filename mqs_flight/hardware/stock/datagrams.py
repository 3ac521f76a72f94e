"""A link on which nothing is acknowledged."""

import math
from collections.abc import Iterator

from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.transport import SPARE_KEEP_ALIVE_S, Kind, Link

PING_S = 0.03  # between pings to a silent drone; a few may be lost before it looks dead
_IDLE_S = 0.25  # the longest that we stay silent ourselves: after 1 s a drone deletes its log blocks


class DatagramLink(Link):
    """Only replies show that the drone is there, so it is pinged whenever it has been quiet."""

    def __init__(self) -> None:
        super().__init__()
        self.reliable = False
        self._sent_s = self._pinged_s = -math.inf

    def outgoing(self, now: float) -> Iterator[bytes]:
        """All that is to be sent now. An entry counts as delivered first, as its reply may beat the sender's return."""
        while entry := (
            self.take_kind(Kind.EMERGENCY, now) or self.keep_alive(now, SPARE_KEEP_ALIVE_S) or self.take(now)
        ):
            self.delivered(entry, now)
            self._sent_s = now
            yield entry.packet
        if now - self._sent_s >= _IDLE_S or now - max(self.heard_s, self._pinged_s) >= PING_S:
            self._sent_s = self._pinged_s = now
            yield crtp.PING

    def heard(self, packet: bytes | None, now: float) -> None:
        is_echo = packet and packet[0] & crtp.ROUTE_MASK == crtp.ECHO
        super().heard(None if is_echo else packet, now)
