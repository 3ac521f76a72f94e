"""Waiting on the wall clock, with deadlines that a loaded machine meets."""

import time


def eventually(condition, seconds=20.0, step=0.005):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(step)
    return value
