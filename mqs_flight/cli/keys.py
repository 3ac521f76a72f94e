"""Single key presses from the terminal, on POSIX and on Windows."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

WAIT_S = 0.02

KeyReader = Callable[[], str]
"""The keys pressed, or nothing after a short wait. Raises OSError when the terminal has gone."""


def keyboard_present() -> bool:
    """A job in the background must leave the terminal alone, or the shell would suspend it."""
    try:
        return sys.stdin.isatty() and (sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp())
    except (OSError, ValueError, AttributeError):
        return False


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def key_reader() -> Iterator[KeyReader]:
        def read() -> str:
            time.sleep(WAIT_S)
            return msvcrt.getwch() if msvcrt.kbhit() else ""

        yield read

else:
    import select
    import termios
    import tty

    @contextmanager
    def key_reader() -> Iterator[KeyReader]:
        """Keys typed before now are thrown away. Ctrl-C still raises its signal."""
        terminal = sys.stdin.fileno()
        before = termios.tcgetattr(terminal)

        def read() -> str:
            if not select.select([terminal], [], [], WAIT_S)[0]:
                return ""
            if not (typed := os.read(terminal, 64)):
                time.sleep(WAIT_S)
                raise OSError("the terminal has closed")
            return typed.decode(errors="ignore")

        tty.setcbreak(terminal)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, before)
