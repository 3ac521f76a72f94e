"""The shortest duration at which a simulated flight holds δ. It only ever returns one that was simulated."""

from collections.abc import Callable

PRECISION = 1.03  # the ratio between the answer and a duration that failed
_GROWTH = (1.25, 1.6, 2.0, 3.0)  # of the first trials; the last repeats


def shortest_holding(holds: Callable[[float], bool], fastest: float, longest: float) -> float | None:
    """None if no trial up to `longest` holds."""
    failed, trial, growth = None, fastest, iter(_GROWTH)
    while not holds(trial):
        if trial >= longest:
            return None
        failed, trial = trial, min(longest, trial * next(growth, _GROWTH[-1]))
    return trial if failed is None else bisected(holds, failed, trial)


def bisected(holds: Callable[[float], bool], failed: float, held: float) -> float:
    while held > PRECISION * failed:
        trial = (failed * held) ** 0.5
        failed, held = (failed, trial) if holds(trial) else (trial, held)
    return held
