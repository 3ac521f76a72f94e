"""Our own wire format for frames, and the loopback server that `mqs serve` streams them from.

A frame is, little-endian: the magic `MQS2`; u32 frame number; float64 capture time and latency, NaN if unknown;
u16 count of bodies; i16 count of markers, -1 for no cloud; per body seven float32 (x, y, z, then the quaternion's
x, y, z, w); per marker three float32; then each body's name in UTF-8 with a zero byte after it.
A client gets frames over UDP for as long as it keeps sending `SUBSCRIBE` to the server.
"""

import contextlib
import math
import struct
import time
from collections.abc import Sequence

import numpy as np

from mqs_flight.hardware.mocap.frames import PacketError, RawFrame
from mqs_flight.hardware.mocap.network import LOOPBACK, send, udp_socket
from mqs_flight.model.arrays import Floats

MAGIC = b"MQS2"
SUBSCRIBE = MAGIC + b"subscribe"
RENEW_S = 0.25  # how often a client subscribes
_LEASE_S = 5.0
_MAX_SUBSCRIBERS = 16
_MAX_MARKERS = 4000  # a frame must fit in a datagram
_HEADER = struct.Struct("<4sIddHh")


def encode_frame(frame: RawFrame) -> bytes:
    markers = np.empty(0) if frame.markers is None else frame.markers[:_MAX_MARKERS]
    counts = len(frame.names), -1 if frame.markers is None else len(markers)
    header = _HEADER.pack(MAGIC, frame.number % 2**32, frame.stamp_s, frame.latency_s, *counts)
    names = "".join(f"{name}\0" for name in frame.names).encode(errors="replace")
    return header + frame.poses.astype("<f4").tobytes() + markers.astype("<f4").tobytes() + names


def decode_frame(data: bytes) -> RawFrame:
    if len(data) < _HEADER.size or not data.startswith(MAGIC):
        raise PacketError("it was no frame of this version of mqs")
    _, number, stamp_s, latency_s, bodies, markers = _HEADER.unpack_from(data)
    floats = 7 * bodies + 3 * max(markers, 0)
    *names, rest = data[_HEADER.size + 4 * floats :].decode(errors="replace").split("\0")
    if len(data) < _HEADER.size + 4 * floats or len(names) != bodies or rest:
        raise PacketError("it was cut")
    poses, cloud = np.split(np.frombuffer(data, "<f4", floats, _HEADER.size).astype(float), [7 * bodies])
    cloud_or_none = cloud.reshape(-1, 3) if markers >= 0 else None
    return RawFrame(number, tuple(names), poses.reshape(-1, 7), cloud_or_none, stamp_s, latency_s, flagged=True)


class StreamServer:
    """Streams frames to subscribers on 127.0.0.1. It never blocks. Raises OSError if the port is taken."""

    def __init__(self, port: int = 0) -> None:
        self._socket = udp_socket(LOOPBACK, port)
        self.port: int = self._socket.getsockname()[1]
        self._subscribers: dict[tuple[str, int], float] = {}  # when each last asked
        self._number = 0

    def publish(
        self,
        names: Sequence[str],
        positions: Floats,
        quaternions: Floats,
        markers: Floats | None = None,
        captured_s: float = math.nan,
    ) -> None:
        """Send one frame: (B,), (B, 3) m, (B, 4) x y z w, (M, 3) m. A body whose position is NaN is left out.

        `captured_s` may be on any clock that runs in real time; without it, the frame is stamped as it is sent.
        """
        now = time.perf_counter()
        self._renew(now)
        if not self._subscribers:
            return
        seen = np.flatnonzero(np.isfinite(positions).all(axis=1)).tolist()
        self._number += 1
        poses, stamp_s = np.hstack([positions, quaternions])[seen], now if math.isnan(captured_s) else captured_s
        data = encode_frame(RawFrame(self._number, tuple(names[i] for i in seen), poses, markers, stamp_s))
        for address in self._subscribers:
            send(self._socket, data, address)

    def close(self) -> None:
        self._socket.close()

    def _renew(self, now: float) -> None:
        self._subscribers = {address: t for address, t in self._subscribers.items() if now - t < _LEASE_S}
        with contextlib.suppress(OSError):  # nothing more to read
            for _ in range(4 * _MAX_SUBSCRIBERS):
                data, address = self._socket.recvfrom(64)
                if data == SUBSCRIBE and (address in self._subscribers or len(self._subscribers) < _MAX_SUBSCRIBERS):
                    self._subscribers[address] = now
