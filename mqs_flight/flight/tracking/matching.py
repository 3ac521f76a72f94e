"""Matching all lost drones to all candidates at once, and saying which of the matches are beyond doubt.

A score is the logarithm of how much likelier a match is than that the drone is still hidden and the candidate is
something else. docs/tracking.md gives the model.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from mqs_flight.model.arrays import Bools, Floats, Ints

MARGIN = 5.0  # a match is believed if every explanation without it is e⁵ = 150 times less likely
TRUSTED_S, MARGIN_PER_S = 2.0, 2.0  # after a longer gap the model itself is in doubt, so the margin grows
# How badly drones drift differs from lab to lab, so several multiples of the spreads of place and velocity are tried.
SCALES = np.repeat([(0.3, 0.4), (0.3, 1.0), (0.6, 1.0), (1.0, 1.0), (1.5, 2.5), (3.0, 2.5)], 3, axis=1)
NARROW, WIDE = 2, -1  # rows of SCALES
SHARED = 1.5 * np.maximum(SCALES, 1.0)  # the spread of the drift that the whole swarm shares
PLACE_ODDS, VELOCITY_ODDS = 6.0, -0.7  # the scores of a perfect match whose spreads are 1 m and 1 m/s
ANCHORS, ANCHOR_PAIRS = 3, 4  # so many drones, each paired with so many candidates, suggest the shared drift


class Expected(NamedTuple):
    """Where the L lost drones should be."""

    position: Floats  # (L, 3)
    velocity: Floats  # (L, 3); NaN if unknown
    unseen_s: Floats  # (L,)
    acceleration: Floats  # (L, 3) m/s², the usual size of the acceleration that `position` does not know of


def match(expected: Expected, places: Floats, velocities: Floats, bonus: Floats, clumps: Ints) -> Ints:
    """For each lost drone, the candidate that is surely it, or -1.

    `places` and `velocities` are (C, 3), the latter NaN if unknown. `bonus` (L, C) is added to the scores, and is -inf
    for a pair that is ruled out. Candidates with the same number in `clumps` (C,) are one drone at most.
    """
    errors, perfect, measured = _errors(expected, places, velocities)
    # Each drone is offered the member of each clump that suits it best.
    order = np.lexsort((_squares(errors) / 2.0 - perfect - bonus, np.broadcast_to(clumps, bonus.shape)))
    offered = order[:, np.unique(np.sort(clumps), return_index=True)[1]]
    drones = np.arange(len(bonus))
    pairs = drones[:, None], offered
    margin = MARGIN + MARGIN_PER_S * max(expected.unseen_s.min() - TRUSTED_S, 0.0)
    sure = _sure(errors[pairs], perfect[pairs], measured[pairs], bonus[pairs], margin)
    return np.where(sure >= 0, offered[drones, sure], -1)


def _sure(errors: Floats, perfect: Floats, measured: Floats, bonus: Floats, margin: float) -> Ints:
    """The matches on which all likely explanations agree. An explanation is a shared drift, a scale and a matching."""
    penalties = measured @ np.log(SCALES).T  # (L, C, scales): a wide spread makes every match less remarkable
    alone = perfect - 0.5 * measured @ np.log(SCALES[WIDE] ** 2 + SHARED[WIDE] ** 2)
    perfect = perfect + bonus + np.maximum(margin + 2.0 - alone, 0.0)  # a sole candidate is taken after any gap

    def scores(shift: Floats, scale: int) -> Floats:
        misfit = 0.5 * (errors - shift * measured) ** 2 @ SCALES[scale] ** -2.0
        return np.maximum(perfect - penalties[..., scale] - misfit, 0.0)

    matchings = {}
    for guess, scale in _guesses(errors, np.isfinite(bonus)):
        chosen = _assign(scores(guess, scale))[1]
        matchings[chosen.tobytes()] = np.flatnonzero(chosen >= 0), chosen[chosen >= 0]
    explanations, best, sure = [], margin, np.full(len(bonus), -1)
    for pairs in matchings.values():
        for scale, (own, shared) in enumerate(zip(SCALES, SHARED, strict=True)):
            weight = 1.0 + measured[pairs].sum(axis=0) * (shared / own) ** 2
            shift = errors[pairs].sum(axis=0) * (shared / own) ** 2 / weight
            prior = -0.5 * float(np.sum((shift / shared) ** 2 + np.log(weight)))
            table = scores(shift, scale)
            if table.max(axis=1).sum() + prior > best - margin:
                total, chosen = _assign(table)
                explanations.append((total + prior, prior, table, chosen))
                if total + prior > best:
                    best, sure = total + prior, chosen.copy()
    for total, prior, table, chosen in explanations:
        if total > best - margin:
            sure[chosen != sure] = -1
            _drop_doubtful(sure, table, best - margin - prior)
    return sure


def _errors(expected: Expected, places: Floats, velocities: Floats) -> tuple[Floats, Floats, Floats]:
    """(L, C, 6) errors of place and velocity over their spread; (L, C) the score if they were 0; (L, C, 6) 1 if known.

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
    measured = np.where(known | (np.arange(6) < 3), 1.0, 0.0)
    return np.concatenate([offset / place_spread, slip / slip_spread], axis=2), perfect, measured


def _guesses(errors: Floats, allowed: Bools) -> list[tuple[Floats, int]]:
    """Drifts that the swarm may share: none, the mean of the closest matching, and those of a few single pairs.

    Each comes with the scale at which to try it. That of a pair is narrow, or a name would talk it out of its guess.
    """
    if allowed.shape[0] > allowed.shape[1]:  # some drones are hidden, so it is the candidates that try several drones
        errors, allowed = errors.swapaxes(0, 1), allowed.T
    squares = np.where(allowed, _squares(errors), 1e9)
    guesses = [(np.zeros(6), WIDE), (errors[linear_sum_assignment(squares)].mean(axis=0), WIDE)]
    for anchor in range(0, len(squares), math.ceil(len(squares) / ANCHORS)):
        nearest = np.argsort(squares[anchor])[:ANCHOR_PAIRS]
        guesses += [(error, NARROW) for error in errors[anchor, nearest[allowed[anchor, nearest]]]]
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
