"""What all mocap clients share: a thread that reads and reconnects, and the queue that the flight loop empties."""

import contextlib
import math
import socket
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator

import numpy as np

from mqs_flight.flight.ports import Clock, PoseFrame
from mqs_flight.hardware.mocap.frames import FrameConverter, PacketError, RawFrame, needs_cloud
from mqs_flight.hardware.mocap.network import is_loopback
from mqs_flight.hardware.mocap.timing import CaptureClock
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.text import printable

SILENT_S = 3.0  # a connection that brings no frame for this long is made anew
_BACKLOG = 1024  # frames kept for a reader that has paused; older ones are of no use
_QUIET_S = 0.5
_RETRY_S = 0.1
_CLOSE_S = 0.5


class Client(ABC):
    """A `PoseSource`. A subclass reads its protocol in `_connect_and_read`, which runs in the client's thread."""

    def __init__(self, fleet: Fleet, clock: Clock, server: str, cure: str, *, drop_repeats: bool = True) -> None:
        """`server` and `cure` complete the sentences "No frames come from ..." and "Check that ..."."""
        self.protocol = ""  # in words, with the version once the server has told it
        self.dropped = 0  # packets that were cut, strange, out of order or from another computer
        self.reports_latency = False
        self._clock, self._server, self._cure = clock, server, cure
        self._needs_cloud = needs_cloud(fleet)
        self._converter = FrameConverter(fleet, drop_repeats)
        self._capture_clock = CaptureClock(fleet.positioning.latency_s)
        self._frames: deque[PoseFrame] = deque(maxlen=_BACKLOG)
        self._latest: RawFrame | None = None
        self._latest_s = -math.inf
        self._failure = ""  # what is known about the present silence, as a sentence
        self._failed_tries = 0  # connections that brought no frame
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mocap", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poll(self) -> list[PoseFrame]:
        return [self._frames.popleft() for _ in range(len(self._frames))]

    def bodies(self) -> set[str]:
        return set(self._converter.seen)

    def problem(self) -> str:
        if self._clock.now() - self._latest_s > _QUIET_S:
            sentences = (f"No frames come from {self._server}.", self._failure, f"Check that {self._cure}.")
            return printable(" ".join(filter(None, sentences)))
        if frozen := self._converter.frozen:
            return f"The mocap server repeats an old pose for {', '.join(frozen)}. Check that it is tracking, live."
        return ""

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_S)

    @abstractmethod
    def _connect_and_read(self) -> None:
        """Hand frames to `_deliver` until `_closing` is set, or until the connection is of no more use."""

    def _run(self) -> None:
        np.seterr(all="ignore")  # for this thread alone: damaged packets hold any bit pattern
        while not self._closing.is_set():
            latest_s = self._latest_s
            try:
                self._connect_and_read()
            except PacketError as error:
                self._drop(error)
            except (socket.gaierror, UnicodeError):
                self._failure = "Its host name is not known on this network."
            except OSError as error:
                self._failure = f"The connection failed: {error.strerror or str(error) or 'no answer'}."
            except Exception as error:  # whatever went wrong, drones in the air need the next frame
                self._failure = f"The client failed ({type(error).__name__}: {error})."
            if self._latest_s == latest_s:
                self._failed_tries += 1
                self._closing.wait(_RETRY_S)

    def _deliver(self, raw: RawFrame, arrived_s: float) -> None:
        if self._latest and raw.repeats(self._latest):
            self._failure = "It sends the same frame again and again, as it does when a recording is paused."
            return
        captured_s = self._capture_clock.place(raw, arrived_s)
        if captured_s is None:
            self._drop("it was older than the one before")
            return
        self._frames.append(self._converter.convert(raw, arrived_s, captured_s))
        self._latest, self._latest_s, self._failure = raw, arrived_s, ""
        self.reports_latency = math.isfinite(raw.latency_s)

    def _drop(self, reason: PacketError | str) -> None:
        self.dropped += 1
        self._failure = f"The last packet was dropped: {reason}."

    @contextlib.contextmanager
    def _dropping_bad_packets(self) -> Iterator[None]:
        try:
            yield
        except PacketError as error:
            self._drop(error)

    def _is_from(self, server: str, sender: str) -> bool:
        """Another lab's system may stream to the same port."""
        if sender == server or is_loopback(server):
            return True
        self._drop(f"it came from {sender}. If that is your server, give it as positioning.host")
        return False

    def _silent_for(self, since_s: float) -> float:
        return self._clock.now() - max(since_s, self._latest_s)
