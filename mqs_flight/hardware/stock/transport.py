"""A fleet's links through cflib's `radio://` and `udp://` drivers."""

import time
from collections.abc import Mapping
from urllib.parse import urlsplit

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.hardware.radios import firmware_notes, locate, sharing_notes
from mqs_flight.hardware.stock.link import StockLink
from mqs_flight.hardware.stock.radio import RadioLink, StockDongle
from mqs_flight.hardware.stock.udp import Sender, UdpLink
from mqs_flight.hardware.transport import Line, QueuedPacket
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet, FleetDrone

_CLOSE_S = 1.5


class StockTransport:
    """Raises RefusedError for a URI that cannot be flown, or a dongle that cannot be had."""

    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self._fleet, self._clock = fleet, clock
        self._addresses = locate(fleet)
        self._hosts = {index: _host(drone) for index, drone in enumerate(fleet.drones) if not self._addresses[index]}
        self._links: dict[int, StockLink] = {}  # the latest of each drone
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

    def open(self, index: int) -> Line:
        link: StockLink
        if address := self._addresses[index]:
            link = RadioLink(address, self._dongles[address.dongle], self._clock)
        else:
            link = UdpLink(self._fleet.drones[index].uri, self._clock, self._senders[self._hosts[index]])
        if not link.line.error:
            link.start(self._links.get(index))
            self._links[index] = link
        return link.line

    def hang_up(self, index: int) -> None:
        if link := self._links.get(index):
            link.hung_up.set()

    def wake(self) -> None:
        for sender in self._senders.values():
            sender.wake()
        for dongle in self._dongles.values():
            dongle.wake()

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        return False

    def close(self) -> None:
        deadline = time.perf_counter() + _CLOSE_S
        for index in self._links:
            self.hang_up(index)
        for sender in self._senders.values():
            sender.stop()
        for link in self._links.values():
            link.join(max(0.0, deadline - time.perf_counter()))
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
