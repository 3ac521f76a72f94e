"""Sharing the interpreter with the threads that drive a dongle."""

import sys
from collections.abc import Callable

_SWITCH_INTERVAL_S = 0.0002


def hasten_switching() -> Callable[[], None]:
    """After each USB call such a thread needs the interpreter back, and by default Python lets a busy thread keep it
    for 5 ms, which is several packets. Shortens that, and returns the function that undoes it."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, _SWITCH_INTERVAL_S))
    return lambda: sys.setswitchinterval(before)
