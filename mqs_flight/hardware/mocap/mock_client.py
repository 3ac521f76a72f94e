"""The client for the stream of `mqs serve`."""

import contextlib
import socket
import threading
import time

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.frames import FrameConverter, ThreadedSource
from mqs_flight.hardware.mocap.stream import RENEW_S, SUBSCRIBE, decode_frame
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet

_LISTEN_S = 0.05
_RESTART_S = 0.5  # after this long without a frame, a lower frame number is a new server's


class MockStreamSource(ThreadedSource):
    """Frames are numbered, so a stale one shows by its number; a noiseless body at rest may repeat its pose."""

    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        host, port = fleet.positioning.host or "127.0.0.1", fleet.positioning.port
        if not port or not 0 < port < 65536:
            raise RefusedError("The mock mocap needs a port. Use the fleet file that `mqs serve` writes.")
        cure = f"No frames come from the mock mocap at {host}:{port}. Start `mqs serve`, and use its fleet file."
        super().__init__(FrameConverter(fleet, drop_repeats=False), clock, cure)
        self._thread = threading.Thread(target=self._listen, args=(host, port), name="mocap", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(4 * _LISTEN_S)

    def _listen(self, host: str, port: int) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
            try:
                channel.connect((host, port))
            except (OSError, UnicodeError) as error:
                self._failure = f"The mock mocap's host {host!r} cannot be reached: {error}."
                return
            channel.settimeout(_LISTEN_S)
            subscribed_s, number = -RENEW_S, -1
            while not self._closing.is_set():
                with contextlib.suppress(OSError):  # nothing came, or nobody listens there yet
                    if time.perf_counter() - subscribed_s >= RENEW_S:
                        subscribed_s = time.perf_counter()
                        channel.send(SUBSCRIBE)
                    raw, now = decode_frame(channel.recv(65536)), time.perf_counter()
                    if raw and (raw.number > number or now - self._latest_s > _RESTART_S):
                        number = raw.number
                        self._deliver(raw._replace(stamp_s=now))
