"""Runs a user's follower law in a child process, so that no crash or endless loop in it can stop the station.

This is no sandbox: the law can do whatever its user can.
"""

import logging
import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

import numpy as np

from mqs_flight.flight.guidance.user_law import MOST_OVERRUN_S, LawError, LawRunner
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.law import LawFile
from mqs_flight.model.mission import Mission
from mqs_flight.model.text import printable
from mqs_flight.sim.rehearsal.crazyflies import LawLender

LOADING_PATIENCE_S = 30.0
SIMULATED_PATIENCE_S = 3.0  # a simulation's clock waits for the law, so a busy computer must not fail it
_ENDED = "ended its process, by a crash or an exit"


class LawProcess:
    """A `LawRunner`. The child ends when this object is dropped, or at exit."""

    def __init__(self, file: LawFile, patience_s: float) -> None:
        _announce(file)
        self._file, self._patience_s = file, patience_s
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "mqs_flight.workflows.flights.law_child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )
        self._answers: SimpleQueue[Any] = SimpleQueue()
        Thread(target=_listen, args=(child, self._answers), name="follower law", daemon=True).start()
        self._end = weakref.finalize(self, child.kill)

    @property
    def is_alive(self) -> bool:
        return self._end.alive

    def load(self) -> None:
        """Runs the file from its top, so that nothing is left of an earlier flight."""
        try:
            self._ask(self._file, LOADING_PATIENCE_S)
        except LawError as error:
            cure = f"Mend the file, so that it defines {self._file.function}(follower, state)."
            raise InputError(
                f"while it was loaded, the follower law {error}", file=self._file.path, cure=cure
            ) from None

    def __call__(self, rows: np.ndarray) -> tuple[Floats, float]:
        setpoints, seconds = self._ask(rows.tobytes(), self._patience_s)
        return np.frombuffer(setpoints).reshape(-1, 3, 3), seconds

    def _ask(self, request: object, patience_s: float) -> Any:
        assert self._child.stdin
        try:
            self._child.stdin.write(pickle.dumps(request))
            self._child.stdin.flush()
            answer = self._answers.get(timeout=patience_s)
        except Empty:
            self._end()
            raise LawError(f"took too long: it gave no answer within {patience_s:g} s") from None
        except (OSError, ValueError):
            answer = _ENDED
        if answer is _ENDED:
            self._end()
        if isinstance(answer, str):
            raise LawError(printable(answer))
        return answer


def _listen(child: "subprocess.Popen[bytes]", answers: "SimpleQueue[Any]") -> None:
    stream: IO[bytes] | None = child.stdout
    assert stream
    with suppress(EOFError, OSError, pickle.UnpicklingError), child:  # leaving closes the pipes and reaps the child
        while True:
            answers.put(pickle.load(stream))
    answers.put(_ENDED)


@cache
def _announce(file: LawFile) -> None:
    """With no logging set up, this is a line on standard error."""
    logging.getLogger("mqs_flight").warning(
        "note: flight.follow runs the Python code in %s (the function %s), with all your rights. "
        "Use only code that you trust.",
        printable(str(file.path)),
        file.function,
    )


def start_law(mission: Mission, *, real: bool) -> LawRunner | None:
    """For one flight. None if the mission uses a built-in law."""
    if mission.law is None:
        return None
    process = LawProcess(mission.law, MOST_OVERRUN_S if real else SIMULATED_PATIENCE_S)
    process.load()
    return process


def law_lender(mission: Mission) -> LawLender | None:
    """For many simulated flights, on any threads. None if the mission uses a built-in law."""
    if (file := mission.law) is None:
        return None
    idle: SimpleQueue[LawProcess] = SimpleQueue()

    @contextmanager
    def lend() -> Iterator[LawRunner]:
        try:
            process = idle.get_nowait()
        except Empty:
            process = LawProcess(file, SIMULATED_PATIENCE_S)
        process.load()
        try:
            yield process
        finally:
            if process.is_alive:
                idle.put(process)

    return lend
