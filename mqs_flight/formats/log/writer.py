"""The flight loop's `Recorder`: a call only queues its entry, and a thread takes the queue to the disk."""

import os
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mqs_flight.formats.log.encoder import Entry, LogEncoder
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, FlightHeader, Frame, Health

FLUSH_PERIOD_S = 0.25  # about what a killed process loses
BATCH = 64  # entries encoded at a time: the thread then holds the interpreter for well under a tick
BACKLOG = 3000  # entries kept while the disk stalls: half a minute, and about 20 MB for 50 drones
DRY_RUN_BACKLOG = 200  # entries at which a dry run stops to write them itself
FINISH_DEADLINE_S = 20.0


class LogWriter:
    """Creates `path`, which must not exist. Use it from one thread.

    When the disk stalls, a real flight goes on and drops frames, counting them. A dry run's clock can wait, so it
    drops nothing however fast it runs.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise InputError("a flight log is never overwritten", file=path, cure="Give -o another folder.") from None
        self._encoder = LogEncoder(self._file)
        self._queue: deque[Entry] = deque()
        self._draining = threading.Lock()
        self._finishing = threading.Event()
        self._result: dict[str, Any] = {}
        self._failure = ""
        self._dropped = 0
        self._may_wait = False
        self._thread = threading.Thread(target=self._run, name="flight log", daemon=True)
        self._thread.start()

    def begin(self, header: FlightHeader) -> None:
        self._may_wait = header.kind.startswith("dry-")
        self._queue.append(header)

    def frame(self, frame: Frame) -> None:
        self._offer(frame, BACKLOG)

    def health(self, health: Health) -> None:
        self._offer(health, BACKLOG)

    def event(self, event: Event) -> None:
        self._offer(event, 2 * BACKLOG)  # small, and they say what happened while frames were dropped

    def problem(self) -> str:
        if self._failure:
            return f"{self.path} is no longer being written: {self._failure}"
        if len(self._queue) >= BACKLOG:
            return f"{self.path} is not being written: the disk has stalled"
        return ""

    def finish(self, outcome: str, extra: Mapping[str, Any] | None = None) -> None:
        """Write the rest, the outcome and the index, and close. If that fails, `problem` says why."""
        if self._finishing.is_set():
            return
        self._result = {"outcome": outcome, "dropped": self._dropped, "extra": dict(extra or {})}
        self._finishing.set()
        self._thread.join(FINISH_DEADLINE_S)
        if self._thread.is_alive():
            self._failure = self._failure or "the disk has stalled"

    def _offer(self, entry: Entry, room: int) -> None:
        if self._failure or len(self._queue) >= room:
            self._dropped += 1
            return
        self._queue.append(entry)
        if self._may_wait and len(self._queue) >= DRY_RUN_BACKLOG:
            self._attempt(lambda: self._drain(DRY_RUN_BACKLOG))

    def _run(self) -> None:
        self._attempt(lambda: self._encoder.write([]))  # the file is a log from its first moment
        while not self._finishing.wait(FLUSH_PERIOD_S):
            self._attempt(lambda: self._drain(BATCH))
        self._attempt(lambda: self._drain(BATCH))
        self._attempt(self._end)
        with suppress(OSError):  # it would only fail again to write what it holds
            self._file.close()

    def _drain(self, batch: int) -> None:
        """What is queued now; what comes meanwhile waits, so that chunks do not dwindle."""
        waiting = len(self._queue)
        for start in range(0, waiting, batch):
            self._encoder.write([self._queue.popleft() for _ in range(min(batch, waiting - start))])

    def _end(self) -> None:
        self._encoder.finish(self._result)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _attempt(self, work: Callable[[], None]) -> None:
        """Nothing that goes wrong with the log may reach the flight. After a failure the file is left as it is."""
        with self._draining:
            try:
                if not self._failure:
                    work()
            except Exception as error:
                self._failure = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
                self._queue.clear()
