"""Tests on the wall clock wait for what should happen. Their deadlines only end a test that is stuck."""

import contextlib
import time
from unittest import mock

from mqs_flight.hardware.adapter import connection, exchanges

STUCK_S = 120.0


@contextlib.contextmanager
def patient_adapter():
    """Without the adapter's own deadlines, which a busy machine can miss. They are tested in virtual time."""
    with (
        mock.patch.multiple(connection, _FIRST_ANSWER_S=STUCK_S, LOST_S=STUCK_S),
        mock.patch.object(exchanges, "GIVE_UP_S", STUCK_S),
    ):
        yield


def eventually(condition, seconds=STUCK_S, step=0.005):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(step)
    return value
