"""cflib's `udp://` driver, fed by a sender thread, since even a datagram socket can block."""

import contextlib
import queue
import threading

from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.udpdriver import UdpDriver

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.stock.datagrams import PING_S, DatagramLine
from mqs_flight.hardware.stock.link import StockLink


class UdpLink(StockLink):
    """Takes the place of the receiving thread's queue, so that packets are stamped as they arrive."""

    line: DatagramLine

    def __init__(self, uri: str, clock: Clock, sender: "Sender") -> None:
        super().__init__(uri, DatagramLine(), UdpDriver(), clock)
        self._sender = sender

    def connect(self) -> None:
        super().connect()
        self.driver._thread._in_queue = self
        self._sender.adopt(self)

    def put(self, pk: CRTPPacket) -> None:
        self.line.heard(pk.header.to_bytes() + pk.data, self.clock.now())

    def flush(self) -> None:
        for packet in self.line.outgoing(self.clock.now()):
            self.driver.send_packet(CRTPPacket(packet[0], packet[1:]))

    def join(self, timeout: float | None) -> None:
        """Nothing depends on a socket's being closed, and the driver takes up to 1 s over it."""


class Sender:
    """Serves the links to one host: a send blocks, if at all, because of the host, so the others carry on."""

    def __init__(self, host: str) -> None:
        self._links: list[UdpLink] = []  # only its own thread touches this
        self._mail: queue.SimpleQueue[UdpLink | bool] = queue.SimpleQueue()  # safe in a signal handler, unlike an Event
        threading.Thread(target=self._serve, name=f"sender {host}", daemon=True).start()

    def adopt(self, link: UdpLink) -> None:
        self._mail.put(link)

    def wake(self) -> None:
        if self._mail.empty():
            self._mail.put(True)

    def stop(self) -> None:
        self._mail.put(False)

    def _serve(self) -> None:
        while True:
            with contextlib.suppress(queue.Empty):
                letter = self._mail.get(timeout=PING_S / 2)
                if letter is False:
                    return
                if letter is not True:
                    self._links.append(letter)
            self._links = [link for link in self._links if not link.hung_up.is_set()]
            for link in self._links:
                link.flush()
