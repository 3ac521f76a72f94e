"""Matching all lost drones to all candidates at once, and saying which of the matches are beyond doubt.

A score is the logarithm of how much likelier a match is than that the drone is still hidden and the candidate is
something else. docs/tracking.md gives the model.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from mqs_flight.model.arrays import Floats, Ints

MARGIN = 5.0  # a match is believed if every explanation without it is e⁵ = 150 times less likely
SCALES = (0.35, 1.0, 2.8)  # how badly drones drift differs from lab to lab, so each of these multiples is tried
SHARED = 1.5  # the drift that the whole swarm shares, over that of each drone alone
PLACE_ODDS, VELOCITY_ODDS = 6.0, -0.7  # the scores of a perfect match whose spreads are 1 m and 1 m/s
ANCHORS, ANCHOR_CANDIDATES = 3, 4  # so many drones, each paired with so many candidates, suggest the shared drift


class Expected(NamedTuple):
    """Where the L lost drones should be."""

    position: Floats  # (L, 3)
    velocity: Floats  # (L, 3); NaN if unknown
    unseen_s: Floats  # (L,)
    acceleration: Floats  # (L, 3) m/s², the usual size of the acceleration that `position` does not know of


def match(expected: Expected, places: Floats, velocities: Floats, bonus: Floats, at_least: Floats) -> Ints:
    """For each lost drone, the candidate that is surely it, or -1.

    `places` and `velocities` are (C, 3), the latter NaN if unknown. `bonus` (L, C) is added to the scores, and is -inf
    for a pair that is ruled out. `at_least` (L, C) is the score that a pair has on other grounds than its motion.
    """
    errors, perfect, dimensions = _errors(expected, places, velocities)
    widest = perfect - dimensions * np.log(SCALES[-1])
    perfect = perfect + bonus + np.maximum(MARGIN + 3.0 - widest, 0.0)  # a sole candidate is taken after any gap

    def scores(shift: Floats, scale: float) -> Floats:
        misfit = _squares(errors - shift) / (2.0 * scale**2)
        return np.maximum(np.maximum(perfect - dimensions * np.log(scale) - misfit, at_least), 0.0)

    shifts = {}
    for guess in _guesses(errors, np.isfinite(bonus)):
        chosen = _assign(scores(guess, SCALES[-1]))[1]
        drones = np.flatnonzero(chosen >= 0)
        shifts[chosen.tobytes()] = errors[drones, chosen[drones]].sum(axis=0) / (len(drones) + SHARED**-2)
    explanations = []
    for shift in shifts.values():
        for scale in SCALES:
            table, prior = scores(shift, scale), -float(shift @ shift) / (2.0 * (SHARED * scale) ** 2)
            total, chosen = _assign(table)
            explanations.append((total + prior, prior, table, chosen))
    best, _, _, sure = max(explanations, key=lambda explanation: explanation[0])
    sure = sure.copy()
    for total, prior, table, chosen in explanations:
        if total > best - MARGIN:
            sure[chosen != sure] = -1
            _drop_doubtful(sure, table, best - MARGIN - prior)
    return sure


def _errors(expected: Expected, places: Floats, velocities: Floats) -> tuple[Floats, Floats, Floats]:
    """(L, C, 6) errors of place and velocity in units of their spread; (L, C) the score if they were 0; how many count.

    An unknown, steady acceleration leaves a drone off by half its velocity error times the gap. Taking that much off
    removes most of the drift, and tells apart even drones that have drifted into each other's places.
    """
    unseen_s = expected.unseen_s[:, None, None]
    acceleration = expected.acceleration[:, None]
    slip = velocities - expected.velocity[:, None]
    known = np.isfinite(slip[..., :1])
    slip = np.where(known, slip, 0.0)
    drift = 0.5 * acceleration * unseen_s**2
    place_spread = 0.02 + np.where(known, 0.3 * drift + 0.03 * unseen_s, drift)
    slip_spread = 0.08 + acceleration * unseen_s
    offset = places - expected.position[:, None] - 0.5 * unseen_s * slip
    perfect = PLACE_ODDS - np.log(place_spread.prod(axis=2))
    perfect += known[..., 0] * (VELOCITY_ODDS - np.log(slip_spread.prod(axis=2)))
    return np.concatenate([offset / place_spread, slip / slip_spread], axis=2), perfect, 3.0 + 3.0 * known[..., 0]


def _guesses(errors: Floats, allowed: Floats) -> list[Floats]:
    """Drifts that the swarm may share: none, the mean of the closest matching, and those of a few single pairs."""
    squares = np.where(allowed, _squares(errors), 1e9)
    drones, candidates = linear_sum_assignment(squares)
    guesses = [np.zeros(6), errors[drones, candidates].mean(axis=0)]
    for drone in drones[:: -(-len(drones) // ANCHORS)]:
        nearest = np.argsort(squares[drone])[:ANCHOR_CANDIDATES]
        guesses.extend(errors[drone, nearest[allowed[drone, nearest]]])
    return guesses


def _assign(scores: Floats) -> tuple[float, Ints]:
    """The best total, and each drone's candidate in it. A score of 0 is no match."""
    drones, candidates = linear_sum_assignment(scores, maximize=True)
    values, chosen = scores[drones, candidates], np.full(len(scores), -1)
    chosen[drones] = np.where(values > 0.0, candidates, -1)
    return float(values.sum()), chosen


def _drop_doubtful(sure: Ints, scores: Floats, enough: float) -> None:
    """Set to -1 each match without which the scores can still add up to more than `enough`."""
    tops = scores.max(axis=1)
    for drone in np.flatnonzero(sure >= 0):
        pair = drone, sure[drone]
        score, scores[pair] = scores[pair], 0.0
        if tops.sum() - tops[drone] + scores[drone].max() > enough and _assign(scores)[0] > enough:
            sure[drone] = -1
        scores[pair] = score


def _squares(vectors: Floats) -> Floats:
    return np.einsum("...k,...k->...", vectors, vectors)
