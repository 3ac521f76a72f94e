"""Requests and their replies on one link: a few in flight, lost ones sent again, repeated replies dropped.

This replaces cflib's resend timers, which run on the wall clock, skip udp:// and leave out the first two requests of a
connection. Dropping repeats matters as much: a second version reply restarts cflib's set-up, and a second reply to the
last memory write leaves its lock held.
"""

import math
from collections import deque
from dataclasses import dataclass

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.transport import Kind, Link, QueuedPacket

WINDOW = 4  # requests in flight; the drone's receive queue holds 5 packets, and a surplus trips an assert
GIVE_UP_S = 5.0
_RESEND_S = 0.1  # where packets get lost
_RESEND_RELIABLE_S = 1.0  # where only a drone with a full send queue loses a reply
_PROMPT = (crtp.HIGH_LEVEL, crtp.SUPERVISOR, crtp.PLATFORM)  # never held back by the window


@dataclass(eq=False)
class Exchange:
    packet: bytes
    reply_key: tuple[int, bytes] | None
    entry: QueuedPacket | None = None  # of the latest sending
    sendings: int = 0
    began_s: float = math.nan
    by_broadcast: bool = False
    may_repeat: bool = True
    reply: bytes | None = None  # the data, without the header
    unanswered: bool = False

    @property
    def delivered_s(self) -> float:
        return self.entry.delivered_s if self.entry else math.nan

    @property
    def delivered(self) -> bool:
        return not math.isnan(self.delivered_s)


class Exchanges:
    def __init__(self, link: Link, clock: Clock) -> None:
        self._link, self._clock = link, clock
        self._waiting: deque[Exchange] = deque()
        self._in_flight: list[Exchange] = []
        self.failures = 0  # requests given up on, other than prompt ones

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._in_flight)

    def send(self, packet: bytes) -> Exchange:
        exchange = Exchange(packet, crtp.reply_key(packet))
        if exchange.reply_key is None or exchange.reply_key[0] in _PROMPT:
            self._launch(exchange)
        else:
            self._waiting.append(exchange)
            self._fill_window()
        return exchange

    def await_broadcast(self, entry: QueuedPacket) -> Exchange:
        """Expect the reply to an entry that the transport is broadcasting."""
        reply_key = crtp.reply_key(entry.packet)
        exchange = Exchange(entry.packet, reply_key, entry, 1, entry.posted_s, by_broadcast=True)
        self._track(exchange)
        return exchange

    def match_reply(self, packet: bytes) -> bool:
        """Pair a packet from the drone with its request. False for a reply that nobody is waiting for."""
        reply_key = crtp.reply_key(packet)
        if reply_key is None:
            return True
        asking = [exchange for exchange in self._in_flight if exchange.reply_key == reply_key]
        # Replies to equal commands cannot be told apart. If each answered only the oldest, then after one lost reply
        # the newest command would always be left waiting.
        for exchange in asking[:1] + [exchange for exchange in asking[1:] if exchange.delivered]:
            exchange.reply = packet[1:]
            self._finish(exchange)
        return bool(asking)

    def resend_lost(self, now: float) -> None:
        """Send again, or give up on, what has had no reply."""
        for exchange in tuple(self._in_flight):
            if now - exchange.began_s > GIVE_UP_S:
                exchange.unanswered = True
                self.failures += exchange.packet[0] & crtp.ROUTE_MASK not in _PROMPT
                self._finish(exchange)
            elif self._is_lost(exchange, now):
                exchange.by_broadcast = False
                self._post(exchange, now)

    def _is_lost(self, exchange: Exchange, now: float) -> bool:
        entry = exchange.entry
        if entry is None or not exchange.delivered or not exchange.may_repeat:
            return False
        if not self._link.reliable:  # a slow way out means a slow way back
            return now - entry.delivered_s > _RESEND_S + 4 * (entry.delivered_s - entry.posted_s)
        silence = self._link.heard_s - entry.delivered_s  # counts only time in which the drone could have replied
        if exchange.by_broadcast:
            return silence > _RESEND_S
        # An acknowledged high-level command has acted, and a repeat would restart the motion.
        return silence > _RESEND_RELIABLE_S and exchange.packet[0] & crtp.ROUTE_MASK != crtp.HIGH_LEVEL

    def _fill_window(self) -> None:
        while self._waiting and len(self._in_flight) < WINDOW:
            if any(other.reply_key == self._waiting[0].reply_key for other in self._in_flight):
                return  # their replies could not be told apart
            self._launch(self._waiting.popleft())

    def _launch(self, exchange: Exchange) -> None:
        exchange.began_s = self._clock.now()
        if exchange.reply_key is not None:
            self._track(exchange)
        self._post(exchange, exchange.began_s)

    def _post(self, exchange: Exchange, now: float) -> None:
        exchange.entry = QueuedPacket(exchange.packet, Kind.COMMAND, now)
        exchange.sendings += 1
        self._link.post(exchange.entry)

    def _track(self, exchange: Exchange) -> None:
        self._in_flight.append(exchange)
        self._link.awaiting_reply = True

    def _finish(self, exchange: Exchange) -> None:
        self._in_flight.remove(exchange)
        self._fill_window()
        self._link.awaiting_reply = bool(self._in_flight)
