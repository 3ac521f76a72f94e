"""The operator at a terminal: signals, keys and the display, none of which may hold up the flight loop."""

import logging
import math
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from types import FrameType

from rich.console import Console as RichConsole
from rich.live import Live
from rich.text import Text

from mqs_flight.cli.board import Narrator, board, status_line
from mqs_flight.cli.keys import KeyReader, input_is_keyboard, key_reader
from mqs_flight.cli.terminal import Terminal
from mqs_flight.flight.operator import Order, Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.record import Event
from mqs_flight.model.text import printable

# Suspending the station would drop the swarm as surely as killing it, so Ctrl-Z lands too.
LANDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
REDRAW_S, PLAIN_LINE_S, CLOSING_S = 0.2, 2.0, 2.0
ECHO_S = 0.03  # a wrapper such as `timeout` passes on a Ctrl-C that we also get ourselves; no finger is so quick
QUESTION = "All checks passed. Arm and fly? Type y and Enter: "
KEYS = " P: pause  R: resume  H: go home  L or Ctrl-C: land  Space or S: stop all motors "
ORDERS = {"p": Order.PAUSE, "r": Order.NONE, "h": Order.HOME, "l": Order.LAND, "s": Order.STOP, " ": Order.STOP}
NO_KEYS = (
    "There is no terminal to read keys from, so the stop key will not work. "
    "Start mqs in a terminal's foreground, or send it signals: SIGINT lands, and a second SIGINT stops all motors."
)


class Console:
    """An `Operator`, while it is entered. The flight's thread only sets and reads fields; threads do the rest."""

    def __init__(
        self,
        terminal: Terminal,
        delta: float | None,
        *,
        ask: bool = False,
        all_checks: bool = False,
        live: bool = False,
    ) -> None:
        """`live`: somebody may need the keys, so they are read even when standard input is a pipe."""
        self._terminal, self._delta, self._all_checks, self._live = terminal, delta, all_checks, live
        self._narrator, self._typing = Narrator(), False
        self._orders: set[Order] = set()
        self._paused, self._interrupted_s = Order.NONE, math.inf
        self._stop: Callable[[], None] | None = None
        self._consent: bool | None = None if ask else True
        self._ask, self._asking, self._typed = ask, threading.Event(), ""
        self._status: Status | None = None
        self._news: deque[Event | Check] = deque(maxlen=5000)
        self._closing = threading.Event()
        self._exit = ExitStack()

    def __enter__(self) -> "Console":
        self._terminal.clear_progress()
        self._catch_signals()
        self._silence_libraries()
        read = self._exit.enter_context(key_reader()) if self._live or input_is_keyboard() else None
        self._typing = read is not None and input_is_keyboard()  # the answer comes from standard input
        if read:
            self._start(self._read_keys, read)
        elif self._live:
            self.tell(Check("keys", None, "warn", NO_KEYS))
        if self._consent is None and not self._typing:
            threading.Thread(target=self._read_answer, daemon=True).start()
        self._start(self._draw if sys.stderr.isatty() else self._print_lines)
        self._exit.callback(self._closing.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def order(self) -> Order:
        return max((self._paused, *self._orders.copy()))

    def consent(self) -> bool | None:
        self._asking.set()
        return self._consent

    def take_stop(self, stop: Callable[[], None]) -> None:
        self._stop = stop

    def show(self, status: Status) -> None:
        self._status = status

    def tell(self, news: Event | Check) -> None:
        routine = news.status == "ok" if isinstance(news, Check) else news.action in ("set", "timed", "landed")
        if self._all_checks or not routine or (isinstance(news, Check) and news.drone is None):
            self._news.append(news)

    def _command(self, order: Order) -> None:
        if order > Order.PAUSE:  # in a field of its own, so that no key can write over what a signal has just ordered
            self._orders.add(order)
        else:
            self._paused = order
        if order == Order.STOP and self._stop:
            self._stop()

    def _catch_signals(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        for name in LANDING_SIGNALS:
            if number := getattr(signal, name, None):
                self._exit.callback(signal.signal, number, signal.signal(number, self._on_signal))
        for name in ("SIGTTIN", "SIGTTOU"):  # a terminal that we no longer own must not suspend us
            if number := getattr(signal, name, None):
                self._exit.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))

    def _silence_libraries(self) -> None:
        """A warning is printed by the thread that raises it. On a paused terminal (Ctrl-S) that would halt the loop."""
        self._exit.enter_context(warnings.catch_warnings(action="ignore"))
        logging.getLogger().addHandler(handler := logging.NullHandler())
        self._exit.callback(logging.getLogger().removeHandler, handler)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        now, interrupt = time.monotonic(), number == signal.SIGINT
        if interrupt:
            self._interrupted_s = min(self._interrupted_s, now)
        self._command(Order.STOP if interrupt and now - self._interrupted_s > ECHO_S else Order.LAND)

    def _start(self, work: Callable[..., None], *arguments: object) -> None:
        def guarded() -> None:
            with suppress(OSError, ValueError, SystemExit):  # the terminal has gone; its hang-up signal lands us
                work(*arguments)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        self._exit.callback(thread.join, CLOSING_S)

    def _unanswered(self) -> bool:
        return self._asking.is_set() and self._consent is None

    def _answer(self, text: str) -> None:
        self._consent = text.strip().lower() in ("y", "yes")

    def _read_answer(self) -> None:
        self._asking.wait()
        line = ""
        with suppress(OSError, ValueError, AttributeError):
            line = sys.stdin.readline()
        self._answer(line)

    def _read_keys(self, read: KeyReader) -> None:
        while not self._closing.is_set():
            for key in read().lower():
                if not (self._typing and self._unanswered()):
                    if key in ORDERS:
                        self._command(ORDERS[key])
                elif key in "\r\n":
                    self._answer(self._typed)
                else:
                    self._typed = self._typed[:-1] if key in "\b\x7f" else self._typed + printable(key)

    def _draw(self) -> None:
        screen = RichConsole(stderr=True, highlight=False, markup=False, emoji=False)
        with Live(
            console=screen, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        ) as live:
            for closing in self._rounds():
                while self._news:
                    screen.print(Text(self._next_line()))
                if self._status and not closing:
                    footer = (
                        QUESTION + self._typed if self._unanswered() else KEYS if self._stop else " Ctrl-C: cancel "
                    )
                    live.update(board(self._status, self._delta, footer, screen.height), refresh=True)

    def _print_lines(self) -> None:
        asked, printed_s = False, time.monotonic()
        for closing in self._rounds():
            while self._news:
                self._terminal.say(self._next_line())
            if self._ask and self._asking.is_set() and not asked:  # even if a piped answer is already in
                self._terminal.say(QUESTION)
                asked = True
            due = time.monotonic() - printed_s >= PLAIN_LINE_S
            if self._status and due and not closing and not self._unanswered():
                printed_s = time.monotonic()
                self._terminal.say(status_line(self._status, self._delta))

    def _next_line(self) -> str:
        return printable(self._narrator.line(self._news.popleft(), self._status))

    def _rounds(self) -> Iterator[bool]:
        """False at every redraw, then True once."""
        while not self._closing.wait(REDRAW_S):
            yield False
        yield True
