"""Where the drones of a marker-tracked fleet now stand, and which is most likely which."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.workflows.mocap.floor import on_floor

_SAME_PLACE_M = 0.05
_ON_ITS_SPOT_M = 0.1


class Stands(NamedTuple):
    places: Floats  # (N, 3); NaN for a drone that nothing is left for
    guessed: Bools  # (N,) the tracker did not find the drone there by itself
    spare: Floats  # (S, 3) what looks like a drone and was given to none


def steady_places(samples: Sequence[Floats]) -> Floats:
    """The places that are in most of the (K, 3) samples, ordered by x and then y. Reflections flicker."""
    points, places = np.concatenate([np.zeros((0, 3)), *samples]), []
    while len(points):
        near = np.linalg.norm(points - points[-1], axis=1) < _SAME_PLACE_M
        if 2 * near.sum() > len(samples):
            places.append(np.median(points[near], axis=0))
        points = points[~near]
    return np.reshape(sorted(places, key=lambda place: (round(place[0], 1), place[1])), (-1, 3))


def find_stands(spots: Floats, first: Floats, now: Floats, free: Floats) -> Stands:
    """`spots` is each drone's position_m, `first` where the tracker found it and `now` where it has it, all (N, 3)
    with NaN for none. `free` (K, 3) looks like drones, but the tracker gave it to none.

    A drone that was found on its spot is itself. The others share what is left, so that they have moved least: when
    the whole fleet was shifted, the tracker may have taken a neighbour for one.
    """
    tracked = np.isfinite(now[:, 0])
    settled = tracked & (tracked.all() | (np.linalg.norm(first - spots, axis=1) < _ON_ITS_SPOT_M))
    places, open_rows = np.where(settled[:, None], now, np.nan), np.flatnonzero(~settled)
    standing = free[on_floor(free)]
    origins, ends = (np.concatenate([each[tracked & ~settled], standing]) for each in (first, now))
    left = np.ones(len(ends), bool)
    with_spot = open_rows[np.isfinite(spots[open_rows, 0])]
    rows, columns = linear_sum_assignment(cdist(spots[with_spot], origins, "sqeuclidean"))
    places[with_spot[rows]], left[columns] = ends[columns], False
    without_spot = np.setdiff1d(open_rows, with_spot)
    if left.sum() <= len(without_spot):  # with more, nothing says which are the reflections
        places[without_spot[: left.sum()]], left[:] = ends[left], False
    guessed = np.isfinite(places[:, 0]) & (places != now).any(axis=1)
    return Stands(places, guessed, np.concatenate([ends[left], free[~on_floor(free)]]))
