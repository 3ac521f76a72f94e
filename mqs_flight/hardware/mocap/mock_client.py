"""The client for the stream of `mqs serve`."""

import math
import socket

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.client import Client
from mqs_flight.hardware.mocap.network import LOOPBACK, interface_facing, receive, send, server_address, udp_socket
from mqs_flight.hardware.mocap.stream import RENEW_S, SUBSCRIBE, decode_frame
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet


class MockClient(Client):
    """A repeated pose is believed, since a mock without noise gives one for a drone at rest."""

    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        host, port = server_address(fleet.positioning)
        if not port:
            raise RefusedError("The mock mocap needs a port. Use the fleet file that `mqs serve` writes.")
        self._host, self._port = host or LOOPBACK, port
        cure = "`mqs serve` is running, and that this is the fleet file that it wrote"
        super().__init__(fleet, clock, f"the mock mocap at {self._host}:{port}", cure, drop_repeats=False)
        self.protocol = "the simulated stream of mqs serve"

    def _connect_and_read(self) -> None:
        server, subscribed_s = socket.gethostbyname(self._host), -math.inf
        with udp_socket(interface_facing(server), 0) as channel:
            while not self._closing.is_set():
                if self._clock.now() - subscribed_s >= RENEW_S:
                    subscribed_s = self._clock.now()
                    send(channel, SUBSCRIBE, (server, self._port))
                for datagram, sender in receive([channel]):
                    arrived_s = self._clock.now()
                    if self._is_from(server, sender):
                        with self._dropping_bad_packets():
                            self._deliver(decode_frame(datagram), arrived_s)
