"""Single key presses from the terminal, on POSIX and on Windows."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

WAIT_S = 0.02
# Function and cursor keys arrive as several characters. F4 ends in S, and must not stop the motors.
SPECIAL_KEY = re.compile(r"\x1b(?:\[\[?[0-?]*|O[0-9;]*)[@-~]")

KeyReader = Callable[[], str]
"""The keys pressed, or nothing after a short wait. Raises OSError when the terminal has gone."""


def input_is_keyboard() -> bool:
    """Whether standard input is the terminal, and not a pipe or a file."""
    try:
        return sys.stdin.isatty()
    except (OSError, ValueError, AttributeError):
        return False


if sys.platform == "win32":
    import ctypes
    import msvcrt

    @contextmanager
    def key_reader() -> Iterator[KeyReader | None]:
        """Reads the console, whatever standard input is. None if the process has no console."""

        def read() -> str:
            time.sleep(WAIT_S)
            key = msvcrt.getwch() if msvcrt.kbhit() else ""
            if key in ("\x00", "\xe0"):  # a special key's code follows; Delete's is S, which is no stop
                msvcrt.getwch()
                return ""
            return key

        yield read if ctypes.windll.kernel32.GetConsoleCP() else None

else:
    import select
    import termios
    import tty

    @contextmanager
    def key_reader() -> Iterator[KeyReader | None]:
        """Reads the terminal, whatever standard input is. None if there is none, or if this job is in the background,
        where the shell would suspend it for touching the terminal."""
        with ExitStack() as stack:
            try:
                terminal = os.dup(sys.stdin.fileno()) if input_is_keyboard() else os.open("/dev/tty", os.O_RDONLY)
                stack.callback(os.close, terminal)
                ours = os.tcgetpgrp(terminal) == os.getpgrp()
            except OSError:
                ours = False
            yield stack.enter_context(_keys_of(terminal)) if ours else None

    @contextmanager
    def _keys_of(terminal: int) -> Iterator[KeyReader]:
        """Keys typed before now are thrown away. Ctrl-C still raises its signal."""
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
