"""Fits the ideal motion with as few degree-7 pieces as its accuracy asks for and a drone's memory holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves import bezier, compressed
from mqs_flight.model.curves.trajectory import COEFFICIENTS, MAX_PLAIN_PIECES, MEMORY_BYTES
from mqs_flight.model.formation import Formation
from mqs_flight.planning.certificate import outermost
from mqs_flight.planning.motion.curves import Curves
from mqs_flight.planning.motion.ideal import HOLD, Move

_DEGREE = COEFFICIENTS - 1
_KNOT_REPEATS = _DEGREE - 2  # position, velocity and acceleration are continuous
_FIT_AT = (1 - np.cos(np.pi * (np.arange(20) + 0.5) / 20)) / 2  # in each piece; crowded at its ends, against ripples
_CHECK_AT = np.linspace(0, 1, 65)
_TO_POINTS = np.linalg.pinv(bezier.basis(_DEGREE, _FIT_AT))
_SAMPLING_SPARE = 1.05  # an error's peak may lie between the checked times
_SPARE_BYTES = 96  # for pieces that a slower flight has to cut in two


@dataclass(frozen=True, eq=False)
class _Fit:
    knots: Floats  # (P + 1,) s
    points: Floats  # (P, 3 leaders, 8, 3)
    errors: Floats  # (P,) m
    worst_at: Floats  # (P,) the fraction of each piece at which its error peaks

    def cut_time(self, piece: int, shortest_s: float) -> float:
        begin, end = self.knots[piece : piece + 2]
        edge = max(0.35, shortest_s / (end - begin))
        return float(begin + (end - begin) * np.clip(self.worst_at[piece], edge, 1 - edge))


def plain_fit(moves: Sequence[Move], formation: Formation, tolerance: float) -> Curves | None:
    """None if there are more moves than pieces."""
    return _refined(moves, formation, tolerance, [1] * len(moves), MAX_PLAIN_PIECES)


def compressed_fit(moves: Sequence[Move], formation: Formation, tolerance: float, acceleration: float) -> Curves | None:
    """None if the moves do not fit in the memory, or leave the format's reach.

    A millimetre in a control point is a step of 42 mm / h² in the acceleration of a piece of h seconds. So no piece
    is cut so short that the step passes a tenth of `acceleration`.
    """
    jolts = any(move.jolts for move in moves)
    shortest_s = 0.0 if jolts else (_DEGREE * (_DEGREE - 1) * 1e-3 / (acceleration / 10)) ** 0.5
    places = [move.leaders(np.linspace(0, move.duration, 200)) for move in moves]
    if max(np.abs(place).max() for place in places) > 0.99 * compressed.REACH_M:
        return None
    empty = compressed.image_bytes(0, 0)
    axes = [int((np.ptp(place, axis=0) > 1e-9).sum(axis=1).max()) for place in places]
    costs = [compressed.image_bytes(1, count) - empty for count in axes]
    return _refined(moves, formation, tolerance, costs, MEMORY_BYTES - empty - _SPARE_BYTES, shortest_s)


def _refined(
    moves: Sequence[Move],
    formation: Formation,
    tolerance: float,
    costs: Sequence[int],
    budget: int,
    shortest_s: float = 0.0,
) -> Curves | None:
    """Cuts the worst pieces in two until all are good or the budget is spent; `costs` is per piece of each move."""
    budget -= sum(costs)
    if budget < 0:
        return None
    fits = [_fit(move, formation, np.array([0, move.duration])) for move in moves]
    while True:
        poor = [
            (error, index, piece)
            for index, fit in enumerate(fits)
            for piece, (error, duration) in enumerate(zip(fit.errors, np.diff(fit.knots), strict=True))
            if error > tolerance and duration >= 2 * shortest_s and costs[index] <= budget
        ]
        if not poor:
            break
        poor.sort(reverse=True)
        cuts: dict[int, list[float]] = {}
        for error, index, piece in poor:
            if error > poor[0][0] / 2 and costs[index] <= budget:
                budget -= costs[index]
                cuts.setdefault(index, []).append(fits[index].cut_time(piece, shortest_s))
        for index, times in cuts.items():
            fits[index] = _fit(moves[index], formation, np.sort(np.append(fits[index].knots, times)))
    worst = max(fit.errors.max() for fit in fits)
    groups = np.repeat([move.group for move in moves], [len(fit.errors) for fit in fits])
    durations = np.concatenate([np.diff(fit.knots) for fit in fits])
    return Curves(
        durations, np.concatenate([fit.points for fit in fits]), groups, _SAMPLING_SPARE * float(worst), formation
    )


def _fit(move: Move, formation: Formation, knots: Floats) -> _Fit:
    """Least squares, with the ends exactly at rest."""
    first, last = move.leaders(knots[[0, -1]])
    if move.group == HOLD:
        return _Fit(knots, np.repeat(first[None, :, None], COEFFICIENTS, axis=2), np.zeros(1), np.zeros(1))
    pieces = len(knots) - 1
    times = (knots[:-1, None] + np.outer(np.diff(knots), _FIT_AT)).ravel()
    repeated = np.repeat(knots, [COEFFICIENTS, *[_KNOT_REPEATS] * (pieces - 1), COEFFICIENTS])
    design = BSpline.design_matrix(times, repeated, _DEGREE)
    fixed = 2 if move.jolts else 3  # coefficients at each end that equal the end
    coefficients = np.zeros((design.shape[1], 9))
    coefficients[-fixed:] = (last - first).ravel()
    rest = (move.leaders(times) - first).reshape(-1, 9) - design @ coefficients
    inner = slice(fixed, -fixed)
    coefficients[inner] = np.linalg.solve((design.T @ design).toarray()[inner, inner], (design.T @ rest)[inner])
    points = _TO_POINTS @ (design @ coefficients).reshape(pieces, -1, 3, 3).swapaxes(1, 2)
    points = np.round(points, 11) + first[:, None]  # without the solver's dust, what rests has no coefficients

    ideal = move.leaders((knots[:-1, None] + np.outer(np.diff(knots), _CHECK_AT)).ravel())
    misses = bezier.basis(_DEGREE, _CHECK_AT) @ points - ideal.reshape(pieces, -1, 3, 3).swapaxes(1, 2)
    errors = np.linalg.norm(outermost(formation, misses), axis=-1).max(axis=1)
    return _Fit(knots, points, errors.max(axis=1), _CHECK_AT[errors.argmax(axis=1)])
