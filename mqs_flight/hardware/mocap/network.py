"""Servers' addresses, and the sockets that the clients share."""

import contextlib
import ipaddress
import re
import select
import socket
from collections.abc import Iterator, Sequence

from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Positioning

LOOPBACK = "127.0.0.1"
LISTEN_S = 0.05  # the longest wait on a socket, and so for a client to notice that it is closed
CONNECT_S = 2.0
_LARGEST_DATAGRAM = 65536
_RECEIVE_BUFFER = 2**21  # bytes; a burst of large frames must not overflow it
# VRPN's users write Tracker@tcp://host:3883. An IPv6 address takes brackets if it has a port.
_ADDRESS = re.compile(r"(?:[^@]*@)?(?:[\w-]+://)?(?:\[(?P<v6>[^]]+)\]|(?P<name>[^:/]*))(?::(?P<port>[^:/]*))?/?")


def server_address(positioning: Positioning, port_option: str = "") -> tuple[str, int | None]:
    """The host, and the port from `port`, from `host:port` or from the option of that name, in this order."""
    text = (positioning.host or positioning.options.get("hostname", "")).strip()
    parts = _ADDRESS.fullmatch(text)
    host, in_host = (parts["v6"] or parts["name"], parts["port"]) if parts else (text, None)
    if positioning.port or in_host:
        return host, positioning.port or port_number(in_host or "", "positioning.host")
    in_options = positioning.options.get(port_option)
    return host, port_number(in_options, f"positioning.options.{port_option}") if in_options else None


def port_number(text: str, place: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,5}", text.strip()) and 0 < int(text) < 65536):
        raise InputError(f"{text!r} is not a port", place=place, cure="Give a number from 1 to 65535.")
    return int(text)


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def interface_facing(address: str) -> str:
    """This computer's address on the network that leads to a server. Nothing is sent."""
    if is_loopback(address):
        return LOOPBACK
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address, 9))
        return str(probe.getsockname()[0])


def udp_socket(address: str, port: int, *, shared: bool = False) -> socket.socket:
    """Bound, and never blocking. A `shared` port stays open to other programs."""
    channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        for name in ("SO_REUSEADDR", "SO_REUSEPORT") if shared else ():
            if hasattr(socket, name):
                channel.setsockopt(socket.SOL_SOCKET, getattr(socket, name), 1)
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):  # macOS sends no datagram larger than the second
            with contextlib.suppress(OSError):
                channel.setsockopt(socket.SOL_SOCKET, buffer, _RECEIVE_BUFFER)
        channel.bind((address, port))
        channel.setblocking(False)
    except OSError:
        channel.close()
        raise
    return channel


def receive(channels: Sequence[socket.socket], wait_s: float = LISTEN_S) -> Iterator[tuple[bytes, str]]:
    """A datagram and its sender's address from each socket that has one within the wait."""
    for channel in select.select(channels, [], [], wait_s)[0]:
        try:
            data, (sender, _) = channel.recvfrom(_LARGEST_DATAGRAM)
        except OSError:  # on Windows, word that an earlier datagram found nobody
            continue
        yield data, sender


def send(channel: socket.socket, data: bytes, address: tuple[str, int]) -> None:
    with contextlib.suppress(OSError):  # a datagram may be lost
        channel.sendto(data, address)
