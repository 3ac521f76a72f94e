"""Single key presses from the terminal, on POSIX and on Windows."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

WAIT_S = 0.02
# Function and cursor keys arrive as several characters. F4 ends in S, and must not stop the motors.
SPECIAL_KEY = re.compile(r"\x1b(?:\[\[?[0-?]*|O[0-9;]*)[@-~]")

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
            key = msvcrt.getwch() if msvcrt.kbhit() else ""
            if key in ("\x00", "\xe0"):  # a special key's code follows; Delete's is S, which is no stop
                msvcrt.getwch()
                return ""
            return key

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
            return SPECIAL_KEY.sub("", typed.decode(errors="ignore"))

        tty.setcbreak(terminal)
        try:
            yield read
        finally:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, before)
