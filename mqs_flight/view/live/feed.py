"""The ground station's end of the live view. Nothing here can hold up a flight, or raise into it.

The flight loop only stores a reference to what it shows. A thread pickles that into a pipe, and it alone waits
when the page's process is slow.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

from mqs_flight.flight.operator import Operator, Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Event

SEND_PERIOD_S = 0.02
START_DEADLINE_S, END_DEADLINE_S = 15.0, 2.0
BACKLOG = 5000  # checks and events that are kept for a page that does not take them
PROGRAM = (sys.executable, "-P", "-m", "mqs_flight.view.live.viewer")


class Opening(NamedTuple):
    """The first message."""

    plan: Plan | None
    port: int | None
    simulated: bool


class Shown(NamedTuple):
    status: Status
    at: float  # on `time.monotonic`, which all processes share


@contextmanager
def live_view(
    operator: Operator,
    plan: Plan | None,
    port: int | None,
    say: Callable[[str], None],
    warn: Callable[[str], None],
    *,
    simulated: bool = False,
) -> Iterator[Operator]:
    """The same operator, with all that it is shown and told on a page too. Whatever befalls the page is a warning."""
    try:
        feed = _Feed(Opening(plan, port, simulated), say, warn)
    except OSError as error:
        warn(f"the view could not be started ({error}); going on without it")
        yield operator
        return
    try:
        if not feed.answered.wait(START_DEADLINE_S):
            warn("the view is slow to start; going on without waiting for it")
        yield cast(Operator, _Watched(operator, feed))
    finally:
        feed.close()


class _Watched:
    def __init__(self, operator: Operator, feed: "_Feed") -> None:
        self._operator, self._feed = operator, feed

    def __getattr__(self, name: str) -> Any:
        return getattr(self._operator, name)

    def show(self, status: Status) -> None:
        self._feed.latest = Shown(status, time.monotonic())
        self._operator.show(status)

    def tell(self, news: Event | Check) -> None:
        self._feed.news.append(news)
        self._operator.tell(news)


class _Feed:
    def __init__(self, opening: Opening, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self.latest: Shown | None = None
        self.news: deque[Event | Check] = deque(maxlen=BACKLOG)
        self.answered, self._closing = threading.Event(), threading.Event()
        self._say, self._warn = say, warn
        self._process = subprocess.Popen(
            PROGRAM,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("MQS_DEBUG") else subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C lands the swarm, and the landing is worth seeing
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._sender = threading.Thread(target=self._send, args=(opening,), name="view feed", daemon=True)
        self._sender.start()
        threading.Thread(target=self._listen, name="view messages", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        try:
            self._process.wait(END_DEADLINE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _send(self, opening: Opening) -> None:
        """The last message is None, which tells a flight that has ended from one whose station has died."""
        pipe, sent = self._process.stdin, None
        assert pipe
        with suppress(Exception), pipe:  # the page's process then ends, and `_listen` says so
            pickle.dump(opening, pipe)
            while True:
                pipe.flush()
                closing, latest = self._closing.wait(SEND_PERIOD_S), self.latest
                if latest is not sent:
                    pickle.dump(sent := latest, pipe)
                while self.news:
                    pickle.dump(self.news.popleft(), pipe)
                if closing:
                    pickle.dump(None, pipe)
                    return

    def _listen(self) -> None:
        """The page's process writes lines of `say TEXT`, `warn TEXT` and `fail REASON`."""
        assert self._process.stdout
        reason = "its process has ended"
        with suppress(Exception), self._process.stdout as lines:
            for line in lines:
                verb, _, text = line.decode(errors="replace").rstrip().partition(" ")
                if verb == "say":
                    self._say(text)
                    self.answered.set()
                elif verb == "warn":
                    self._warn(text)
                elif verb == "fail":
                    reason = text
            if not self._closing.is_set():
                self._warn(f"there is no view: {reason}. Going on without it.")
        self.answered.set()
