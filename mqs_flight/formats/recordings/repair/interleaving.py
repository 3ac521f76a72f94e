"""Two publishers that write to one name, so that a body seems to jump back and forth between them."""

import math

import numpy as np

from mqs_flight.analysis.spans import finite_rows, sample_period
from mqs_flight.formats.recordings.part import Body, Part
from mqs_flight.model.arrays import Bools, Floats, lengths

_LEAST_JUMP_M = 0.01
_LEAST_SAMPLES = 5  # of the second source


def drop_second_source(body: Body, part: Part) -> None:
    """Keeps the faster source. A real excursion is never taken for the slower, which must come on top and in step."""
    assert body.position is not None and body.source
    rows = np.flatnonzero(finite_rows(body.position))
    t, points = body.t[rows], body.position[rows]
    if len(rows) < 2 * _LEAST_SAMPLES or (offset := _zigzag(t, points)) is None:
        return
    second = _follow_both(points, offset)
    second = ~second if 2 * second.sum() > len(second) else second
    if not _is_a_source(t, second):
        return
    apart = np.median(lengths(np.diff(points, axis=0))[second[1:] != second[:-1]])
    fast, slow = (1 / sample_period(t[which]) for which in (~second, second))
    name = body.name or "The drone"
    part.note(
        f"{name} jumps between two sources that are {apart:.3f} m apart, at {fast:.0f} and {slow:.0f} Hz. "
        "Only the first is judged. Look for a second publisher."
    )
    if not body.name:
        part.doubt(f"the rows of {part.path.name} may be those of two drones (--columns drone=NAME tells them apart)")
    elif fast < 1.25 * slow:
        part.doubt(f"{name} jumps between two sources, and neither is clearly the better")
    body.source.losses.append("they come from a second, slower source")
    body.keep(np.delete(np.arange(len(body.t)), rows[second]))


def _zigzag(t: Floats, points: Floats) -> Floats | None:
    """(3,) the first jump to another source, if lone samples lie far from both their neighbours again and again."""
    steps = lengths(np.diff(points, axis=0))
    lone = np.flatnonzero(np.minimum(steps[:-1], steps[1:]) > _LEAST_JUMP_M) + 1
    lone = lone[np.minimum(steps[lone - 1], steps[lone]) > 2 * lengths(points[lone + 1] - points[lone - 1])]
    if len(lone) < _LEAST_SAMPLES or not (3 * len(lone) > len(t) or _is_steady(t[lone])):
        return None
    return points[lone[0]] - points[lone[0] - 1]


def _follow_both(points: Floats, offset: Floats) -> Bools:
    """(S,) which points belong to the one of two paths that starts about `offset` from the other."""
    steps = np.diff(points, axis=0)
    start = np.argmax(np.abs(steps @ offset) > offset @ offset / 2)
    side, apart = bool(steps[start] @ offset < 0), offset.tolist()
    sides = [side]
    for step in steps.tolist():
        away = [-value for value in step] if side else step
        if math.dist(away, apart) < math.hypot(*step):
            side, apart = not side, [0.7 * old + 0.3 * new for old, new in zip(apart, away, strict=True)]
        sides.append(side)
    return np.array(sides)


def _is_a_source(t: Floats, second: Bools) -> bool:
    """It has a rate of its own, and leaves no holes in the first source, as samples of that source would."""
    if second.sum() < _LEAST_SAMPLES or not _is_steady(t[second]) or not _is_steady(t[~second]):
        return False
    steps, period = np.diff(t[~second]), sample_period(t[~second])
    around = steps[np.diff(np.flatnonzero(~second)) > 1]
    return bool(
        len(around) and np.median(around) < 1.5 * period and np.diff(t[second]).min() > 0.3 * sample_period(t[second])
    )


def _is_steady(t: Floats) -> bool:
    period = sample_period(t)
    return bool(0 < period <= 1.5 and np.mean(np.abs(np.diff(t) - period) < 0.4 * period) > 0.8)
