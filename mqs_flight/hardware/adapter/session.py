"""One cflib `Crazyflie` on one link, with none of cflib's threads or timers.

Everything happens in the caller's thread and on the flight's clock, so a dry run is repeatable and nothing can
deadlock. Work of several steps is a generator (a `Task`) that yields while it waits for the drone.
"""

import logging
from collections.abc import Callable, Generator
from types import SimpleNamespace
from typing import TypeVar

from cflib.crazyflie import Crazyflie, State
from cflib.crtp.crtpdriver import CRTPDriver
from cflib.crtp.crtpstack import CRTPPacket

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.exchanges import GIVE_UP_S, Exchange, Exchanges
from mqs_flight.hardware.transport import Kind, Link, QueuedPacket

Result = TypeVar("Result")
Task = Generator[None, None, Result]

_STREAMS = {crtp.SETPOINT: Kind.SETPOINT, crtp.POSITION: Kind.POSE, crtp.LOCALISATION: Kind.POSE}
_NO_REPLY = f"the drone gave no reply for {GIVE_UP_S:g} s"

logger = logging.getLogger(__name__)
logging.getLogger("cflib").addHandler(logging.NullHandler())  # or its warnings would be printed across the console


class TaskError(Exception):
    """Ends a task; becomes the error of its `Request`."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


class LinkDriver(CRTPDriver):
    """The link driver under cflib. It only queues."""

    def __init__(self, link: Link, exchanges: Exchanges, clock: Clock) -> None:
        super().__init__()
        self.needs_resending = False  # Exchanges does that
        self.diverted: list[bytes] | None = None  # while set, packets go here instead
        self._outbox, self._exchanges, self._now = link.outbox, exchanges, clock.now

    def send_packet(self, pk: CRTPPacket) -> None:
        raw = pk.header.to_bytes() + pk.data
        if self.diverted is not None:
            self.diverted.append(raw)
        elif kind := _STREAMS.get(raw[0] & crtp.ROUTE_MASK):
            self._outbox[kind].append(QueuedPacket(raw, kind, self._now()))
        else:
            self._exchanges.send(raw)

    def close(self) -> None:
        """The link is the transport's to close."""


class Session:
    def __init__(self, link: Link, clock: Clock) -> None:
        self.link, self.clock = link, clock
        self.exchanges = Exchanges(link, clock)
        self.arrived_s = clock.now()  # of the packet being handled
        self.withheld: bytes | None = None  # a table's size and checksum, kept from cflib until we have the table
        self._driver = LinkDriver(link, self.exchanges, clock)
        self.cf = Crazyflie()
        self.cf.link = self._driver  # given to the constructor or to open_link, it would start the receiving thread
        self.cf.state = State.CONNECTED
        # One thread needs no lock, and after an exception under this one, even Ctrl-C, cflib would wait on it for ever.
        self.cf._send_lock = SimpleNamespace(acquire=lambda: None, release=lambda: None)
        self.cf.connected.callbacks.clear()  # one of them starts the ping thread

    def pump(self, now: float) -> None:
        inbox = self.link.inbox
        for _ in range(len(inbox)):
            packet, self.arrived_s = inbox.popleft()
            if not self.exchanges.match_reply(packet):
                continue
            if packet[0] & crtp.ROUTE_MASK not in (crtp.LOG_TABLE, crtp.PARAMETER_TABLE):
                self.dispatch(packet)
            elif packet[1] == crtp.TABLE_INFO:
                self.withheld = packet
        if self.link.awaiting_reply:
            self.exchanges.resend_lost(now)

    def dispatch(self, packet: bytes) -> None:
        """Hand a packet to cflib's callbacks, as its receiving thread would."""
        pk = CRTPPacket(packet[0], packet[1:])
        port, channel = pk.port, pk.channel
        for entry in [entry for entry in self.cf.incoming.cb if entry.port == port & entry.port_mask]:
            if entry.channel == channel & entry.channel_mask:
                try:
                    entry.callback(pk)
                except Exception:  # cflib checks no lengths, and one bad packet must not end a flight
                    logger.debug("cflib could not read the packet %s", packet.hex(), exc_info=True)

    def packet_of(self, call: Callable[..., object], *arguments: object, **options: object) -> bytes:
        """The one packet that a cflib call sends, without sending it."""
        packets: list[bytes] = []
        self._driver.diverted = packets
        try:
            call(*arguments, **options)
        finally:
            self._driver.diverted = None
        (packet,) = packets
        return packet

    def send(self, call: Callable[..., object], *arguments: object) -> Exchange:
        """Make a cflib call that sends one packet, and keep track of it: cflib itself ignores most replies."""
        return self.exchanges.send(self.packet_of(call, *arguments))

    def until(self, condition: Callable[[], object]) -> Task[None]:
        """Wait, unless a request goes unanswered meanwhile."""
        failures = self.exchanges.failures
        while not condition():
            if self.exchanges.failures > failures:
                raise TaskError(_NO_REPLY)
            yield

    def until_cflib_has(self, condition: Callable[[], object], what: str) -> Task[None]:
        """For cflib's chains of requests, where each reply sets off the next. One that it dislikes ends the chain."""
        for _ in self.until(condition):
            if self.exchanges.idle:
                raise TaskError(f"the drone gave a reply that cflib could not use, in {what}")
            yield

    def reply_to(self, exchange: Exchange, length: int = 0) -> Task[bytes]:
        """The reply's data, of at least `length` bytes."""
        while exchange.reply is None or not exchange.delivered:
            if exchange.unanswered:
                raise TaskError(_NO_REPLY)
            yield
        if len(exchange.reply) < length:
            raise TaskError(f"the drone's reply {exchange.reply.hex(' ')} is too short")
        return exchange.reply

    def pause(self, seconds: float) -> Task[None]:
        end = self.clock.now() + seconds
        while self.clock.now() < end:
            yield
