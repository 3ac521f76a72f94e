"""A fleet's links through cflib's `radio://` and `udp://` drivers."""

import time
from collections.abc import Mapping
from urllib.parse import urlsplit

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.hardware.radios import firmware_notes, locate, sharing_notes
from mqs_flight.hardware.stock.driver import StockDriver
from mqs_flight.hardware.stock.radio import StockDongle, StockRadioDriver
from mqs_flight.hardware.stock.udp import Sender, StockUdpDriver
from mqs_flight.hardware.transport import Link, QueuedPacket
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet, FleetDrone

_CLOSE_S = 1.5


class StockTransport:
    """Raises RefusedError for a URI that cannot be flown, or a dongle that cannot be had."""

    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self._fleet, self._clock = fleet, clock
        self._addresses = locate(fleet)
        self._hosts = {index: _host(drone) for index, drone in enumerate(fleet.drones) if not self._addresses[index]}
        self._drivers: dict[int, StockDriver] = {}  # the latest of each drone
        self._senders = {host: Sender(host) for host in set(self._hosts.values())}
        self._dongles: dict[int, StockDongle] = {}
        self._restore_switching = hasten_switching() if any(self._addresses) else lambda: None
        try:
            for number in sorted({address.dongle for address in self._addresses if address}):
                self._dongles[number] = StockDongle(number)
        except BaseException:
            self.close()
            raise
        versions = {number: dongle.usb_version for number, dongle in self._dongles.items()}
        self.notes = firmware_notes(versions, fleet.dongle) + sharing_notes(self._addresses)

    def open(self, index: int) -> Link:
        driver: StockDriver
        if address := self._addresses[index]:
            driver = StockRadioDriver(address, self._dongles[address.dongle], self._clock)
        else:
            driver = StockUdpDriver(self._fleet.drones[index].uri, self._clock, self._senders[self._hosts[index]])
        if not driver.link.error:
            driver.start(self._drivers.get(index))
            self._drivers[index] = driver
        return driver.link

    def disconnect(self, index: int) -> None:
        if driver := self._drivers.get(index):
            driver.disconnected.set()

    def wake(self) -> None:
        for sender in self._senders.values():
            sender.wake()
        for dongle in self._dongles.values():
            dongle.wake()

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        return False

    def close(self) -> None:
        deadline = time.perf_counter() + _CLOSE_S
        for index in self._drivers:
            self.disconnect(index)
        for sender in self._senders.values():
            sender.stop()
        for driver in self._drivers.values():
            driver.join(max(0.0, deadline - time.perf_counter()))
        while self._dongles:
            self._dongles.popitem()[1].release(deadline)
        self._restore_switching()


def _host(drone: FleetDrone) -> str:
    try:
        parts = urlsplit(drone.uri)
        if drone.uri.startswith("udp://") and parts.hostname and parts.port:
            return parts.hostname
    except ValueError:  # not a port number
        pass
    raise RefusedError(
        f"{drone.name} cannot be flown over {drone.uri!r}. "
        "Give it a URI like radio://0/80/2M/E7E7E7E701 or udp://127.0.0.1:19850."
    )
