"""The wire format of motion capture frames, and the loopback server that `mqs serve` streams them from.

A frame is, little-endian: the magic `MQS1`; u32 frame number; float64 time stamp; u16 count of bodies; per body
seven float32 (x, y, z, then the quaternion's x, y, z, w); then the bodies' names in UTF-8, joined by zero bytes.
A client gets frames over UDP for as long as it keeps sending `SUBSCRIBE` to the server.
"""

import contextlib
import socket
import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats

MAGIC = b"MQS1"
SUBSCRIBE = MAGIC + b"subscribe"
RENEW_S = 0.25  # how often a client subscribes
_LEASE_S = 5.0
_MAX_SUBSCRIBERS = 16
_HEADER = struct.Struct("<4sIdH")
_BODY_BYTES = 28


class RawFrame(NamedTuple):
    """A frame in the system's own axes and units."""

    number: int
    stamp_s: float  # time.perf_counter() when it reached this computer
    names: bytes  # joined by zero bytes
    poses: Floats  # (B, 7)


def encode_frame(number: int, stamp_s: float, names: Sequence[str], poses: Floats) -> bytes:
    header = _HEADER.pack(MAGIC, number % 2**32, stamp_s, len(names))
    return header + poses.astype("<f4").tobytes() + "\0".join(names).encode(errors="replace")


def decode_frame(data: bytes) -> RawFrame | None:
    """None for anything that is not a whole frame."""
    if len(data) < _HEADER.size:
        return None
    magic, number, stamp_s, count = _HEADER.unpack_from(data)
    names = data[_HEADER.size + count * _BODY_BYTES :]
    if magic != MAGIC or len(data) < _HEADER.size + count * _BODY_BYTES or names.count(0) != max(count - 1, 0):
        return None
    return RawFrame(number, stamp_s, names, np.frombuffer(data, "<f4", count * 7, _HEADER.size).reshape(count, 7))


class StreamServer:
    """Streams frames to subscribers on 127.0.0.1. It never blocks. Raises OSError if the port is taken."""

    def __init__(self, port: int = 0) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(("127.0.0.1", port))
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self._subscribers: dict[tuple[str, int], float] = {}  # when each last asked
        self._number = 0

    def publish(self, names: Sequence[str], positions: Floats, quaternions: Floats) -> None:
        """Send one frame: (B,), (B, 3) m, (B, 4) x y z w. A body whose position is NaN is left out, as if hidden."""
        now = time.perf_counter()
        self._renew(now)
        if not self._subscribers:
            return
        seen = np.flatnonzero(np.isfinite(positions).all(axis=1)).tolist()
        self._number += 1
        data = encode_frame(self._number, now, [names[i] for i in seen], np.hstack([positions, quaternions])[seen])
        for address in self._subscribers:
            with contextlib.suppress(OSError):  # a datagram may be lost
                self._socket.sendto(data, address)

    def close(self) -> None:
        self._socket.close()

    def _renew(self, now: float) -> None:
        self._subscribers = {address: t for address, t in self._subscribers.items() if now - t < _LEASE_S}
        with contextlib.suppress(OSError):  # nothing more to read
            for _ in range(4 * _MAX_SUBSCRIBERS):
                data, address = self._socket.recvfrom(64)
                if data == SUBSCRIBE and (address in self._subscribers or len(self._subscribers) < _MAX_SUBSCRIBERS):
                    self._subscribers[address] = now
