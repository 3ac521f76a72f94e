import io
import logging
import os
import signal
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console as RichConsole

from mqs_flight.cli.board import Narrator, board
from mqs_flight.cli.console import Console
from mqs_flight.cli.terminal import Terminal
from mqs_flight.flight.operator import Order, Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.record import Event, Health, Phase


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_ctrl_c_lands_and_a_second_one_stops_at_once(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("mqs_flight.cli.console.time", SimpleNamespace(monotonic=lambda: now[0]))
    stops, before = [], signal.getsignal(signal.SIGINT)
    with Console(Terminal(False), 0.15) as console:
        console.take_stop(lambda: stops.append(True))
        for number in (signal.SIGTERM, signal.SIGTERM, signal.SIGINT, signal.SIGINT):  # the last is a wrapper's echo
            signal.raise_signal(number)
            assert (console.order(), stops) == (Order.LAND, [])
        now[0] += 0.1
        signal.raise_signal(signal.SIGINT)
        assert (console.order(), stops) == (Order.STOP, [True])
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize(("typed", "consent"), [("y\n", True), ("YES\n", True), ("\n", False), ("", False)])
def test_only_a_yes_arms(typed, consent, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    with Console(Terminal(False), 0.15, ask=True) as console:
        eventually(lambda: console.consent() is not None)
        assert console.consent() is consent
    assert capsys.readouterr().out.count("Arm and fly?") == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_the_keys(monkeypatch):
    keyboard, device = os.openpty()
    with os.fdopen(device) as terminal:
        monkeypatch.setattr(sys, "stdin", terminal)
        monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp())
        with Console(Terminal(False), 0.15, ask=True) as console:
            assert console.consent() is None
            os.write(keyboard, b"yes\n")  # its s is no stop key
            eventually(console.consent)
            assert console.order() == Order.NONE
            keys = (b"p", b"r", b"Ph", b"r\x1bOS\x1b[1;2SL", b"h ")  # F4 and Shift-F4 are no S
            for key, order in zip(keys, (Order.PAUSE, Order.NONE, Order.HOME, Order.LAND, Order.STOP), strict=True):
                os.write(keyboard, key)
                eventually(lambda order=order: console.order() == order)
    os.close(keyboard)


def test_no_library_writes_to_the_terminal_from_the_flights_thread(capsys, monkeypatch, recwarn):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # as outside pytest
    with Console(Terminal(False), 0.15):
        np.divide(1.0, 0.0)
        logging.getLogger("usb").error("a pipe error")
    assert (capsys.readouterr().err, list(recwarn)) == ("", [])


def test_names_cannot_steer_the_terminal(capsys):
    with Console(Terminal(False), 0.15) as console:
        console.tell(Check("link", "[red]\x1b[2J", "fail", "gone"))
    assert capsys.readouterr().out == "FAIL link [red]\\x1b[2J: gone\n"


def test_events_name_the_drone_and_its_slot_on_the_missions_clock():
    narrator, status = Narrator(), SimpleNamespace(names=("cf9", "v1"), virtual=(2,))
    narrator.line(Event(22.7, None, "phase", "mission"), status)
    lines = [narrator.line(Event(24.7, drone, "tumble", "lost", "crashed"), status) for drone in (1, 2)]
    assert lines == ["   2.00 s  tumble: cf9 (slot 1) crashed", "   2.00 s  tumble: virtual v1 (slot 2) crashed"]


def test_a_short_terminal_shows_the_drones_in_most_trouble():
    deviation, some = np.linspace(0.0, 0.05, 49), np.full(49, 0.01)
    deviation[3] = 0.2
    health = Health(1.0, np.full(49, 3.9), some, some, some, some, 0.0, 0.0)
    status = Status(
        Phase.MISSION,
        "mission",
        0.5,
        True,
        ("[b]x", *map(str, range(2, 50))),
        ("lost",) + ("following",) * 48,
        deviation,
        health,
    )
    screen = RichConsole(file=io.StringIO(), width=80)
    screen.print(board(status, 0.15, "keys", 12))
    lines = screen.file.getvalue().splitlines()
    assert len(lines) <= 12
    assert "[b]x" in lines[3]
    assert "0.200 m" in lines[4]
    assert lines[4].rstrip().endswith("|████")
