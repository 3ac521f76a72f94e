"""The process in which a user's follower law runs. Started by `law_process`.

Requests and answers are pickles on standard input and output. A LawFile loads the law afresh, and bytes are rows of
FOLLOWER_ROW. An answer is what was asked for, or a text that says why not.
"""

import os
import pickle
import signal
import sys
import time
import traceback
from collections import defaultdict
from types import ModuleType
from typing import Any

import numpy as np

from mqs_flight.flight.guidance.user_law import FOLLOWER_ROW
from mqs_flight.model.law import Follower, FollowerLaw, LawFile

_LONGEST_TEXT = 300


class _Law:
    def __init__(self, file: LawFile) -> None:
        module = sys.modules["follower_law"] = ModuleType("follower_law")
        module.__file__ = str(file.path)
        if (folder := str(file.path.parent)) not in sys.path:
            sys.path.append(folder)
        exec(compile(file.source, file.path, "exec"), vars(module))
        self._function: FollowerLaw = getattr(module, file.function)
        if not callable(self._function):
            raise TypeError(f"{file.function} is not a function")
        self._states: dict[int, dict[str, Any]] = defaultdict(dict)

    def answer(self, request: bytes) -> tuple[bytes, float] | str:
        rows = np.frombuffer(bytearray(request), FOLLOWER_ROW)
        columns = (rows[name] if rows[name].ndim > 1 else rows[name].tolist() for name in Follower._fields)
        setpoints, began = np.empty((len(rows), 3, 3)), _clocks()
        for row, follower in enumerate(map(Follower._make, zip(*columns, strict=True))):
            returned = self._function(follower, self._states[follower.id])
            if (numbers := _as_setpoint(returned)) is None:
                shown = " ".join(repr(returned).split())[:80]
                return (
                    f"returned {shown} for drone {follower.id}, not a position, a velocity and an acceleration (3 × 3)"
                )
            setpoints[row] = numbers
        wall_s, processor_s, waits = (after - before for before, after in zip(began, _clocks(), strict=True))
        return setpoints.tobytes(), wall_s if waits else processor_s  # the time of other programs is not the law's


def _clocks() -> tuple[float, float, float]:
    """The wall clock, the processor time, and a number that grows whenever this process chooses to wait."""
    if sys.platform == "win32":
        return (time.perf_counter(),) * 3
    import resource

    return time.perf_counter(), time.thread_time(), resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw


def _as_setpoint(returned: object) -> np.ndarray | None:
    try:
        numbers = np.asarray(returned)
    except ValueError:
        return None
    return numbers if numbers.shape == (3, 3) and numbers.dtype.kind in "fiu" else None


def _raised(error: BaseException, file: LawFile) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file.path)]
    place = f" in line {lines[-1]} of {file.path.name}" if lines else ""
    return f"raised {type(error).__name__}{place}: {' '.join(str(error).split())[:_LONGEST_TEXT]}".rstrip(": .")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C tells the station to land, and the law steers until then
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the law prints must not get among the answers
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while requests.peek(1):
        request, answer = pickle.load(requests), None
        try:
            if isinstance(request, LawFile):
                law = _Law(file := request)
            else:
                answer = law.answer(request)
        except BaseException as error:  # also sys.exit
            answer = _raised(error, file)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
