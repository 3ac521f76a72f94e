"""cflib's `udp://` driver, fed by a sender thread, since even a datagram socket can block."""

import contextlib
import queue
import threading

from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.udpdriver import UdpDriver

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.stock.datagrams import PING_S, DatagramLink
from mqs_flight.hardware.stock.driver import StockDriver


class StockUdpDriver(StockDriver):
    """Takes the place of the receiving thread's queue, so that packets are stamped as they arrive."""

    link: DatagramLink

    def __init__(self, uri: str, clock: Clock, sender: "Sender") -> None:
        super().__init__(uri, DatagramLink(), UdpDriver(), clock)
        self._sender = sender

    def connect(self) -> None:
        super().connect()
        self.cflib_driver._thread._in_queue = self
        self._sender.adopt(self)

    def put(self, pk: CRTPPacket) -> None:
        self.link.heard(pk.header.to_bytes() + pk.data, self.clock.now())

    def flush(self) -> None:
        for packet in self.link.outgoing(self.clock.now()):
            self.cflib_driver.send_packet(CRTPPacket(packet[0], packet[1:]))

    def join(self, timeout: float | None) -> None:
        """Nothing depends on a socket's being closed, and the driver takes up to 1 s over it."""


class Sender:
    """Serves the links to one host: a send blocks, if at all, because of the host, so the others carry on."""

    def __init__(self, host: str) -> None:
        self._drivers: list[StockUdpDriver] = []  # only its own thread touches this
        # Unlike an Event, a SimpleQueue is safe in a signal handler.
        self._messages: queue.SimpleQueue[StockUdpDriver | bool] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name=f"sender {host}", daemon=True).start()

    def adopt(self, driver: StockUdpDriver) -> None:
        self._messages.put(driver)

    def wake(self) -> None:
        if self._messages.empty():
            self._messages.put(True)

    def stop(self) -> None:
        self._messages.put(False)

    def _serve(self) -> None:
        while True:
            with contextlib.suppress(queue.Empty):
                message = self._messages.get(timeout=PING_S / 2)
                if message is False:
                    return
                if message is not True:
                    self._drivers.append(message)
            self._drivers = [driver for driver in self._drivers if not driver.disconnected.is_set()]
            for driver in self._drivers:
                driver.flush()
