"""Finding drones again after a gap, with the help of their own estimates."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.tracking.matching import MARGIN, Expected, match
from mqs_flight.flight.tracking.strays import REST_M
from mqs_flight.flight.tracking.tracks import Tracks
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths

# m/s² along x, y and z. A drone's own estimate misses mostly drag; without it, every manoeuvre is missed as well.
DRIFT = (0.15, 0.15, 0.06)
MANOEUVRE = (0.35, 0.35, 0.3)
TOUCHING_M = 0.1  # two drones are never this close, so two such points are one drone and a copy or reflection of it
LONGEST_S = 3.0  # a longer gap is treated as one of this length
STILL_M_S = 0.1
STOOD_STILL = 30.0  # the score of a candidate that stands exactly where the drone stood


class Candidates(NamedTuple):
    """The C things in a frame that may be lost drones."""

    positions: Floats  # (C, 3)
    velocities: Floats  # (C, 3); NaN if not known yet
    bonus: Floats  # (N, C) added to the score of each pair; -inf if the candidate is not that drone


class Search:
    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self.doubted_s = np.full(len(tracks.seen_s), -np.inf)  # when each drone last had candidates, but no sure one
        self._estimates: deque[tuple[float, Floats]] = deque(maxlen=4)

    def note(self, t: float, estimates: Floats | None) -> None:
        """Called for every frame."""
        if estimates is None:
            self._estimates.clear()
        elif not self._estimates or t > self._estimates[-1][0]:
            self._estimates.append((t, np.array(estimates, dtype=float)))

    @property
    def estimated(self) -> Bools:
        """(N,) which drones have an estimate."""
        if not self._estimates:
            return np.zeros(len(self._tracks.seen_s), dtype=np.bool_)
        return np.isfinite(self._estimates[-1][1]).all(axis=1)

    def find(self, t: float, lost: Ints, candidates: Candidates) -> Ints:
        """For each of the `lost` drones, the candidate that is surely it, or -1."""
        tracks, (places, velocities, bonus) = self._tracks, candidates
        bonus = bonus[lost]
        self.doubted_s[lost] = np.where(np.isfinite(bonus).any(axis=1), t, -np.inf)
        if not np.isfinite(bonus).any():
            return np.full(len(lost), -1)
        stood = lengths(places - tracks.position[lost, None]) < REST_M
        stood &= (lengths(tracks.velocity[lost]) < STILL_M_S)[:, None] & (lengths(velocities) < STILL_M_S)
        at_least = np.where(stood, STOOD_STILL + bonus, 0.0)
        forgotten = (t - tracks.seen_s[lost] > LONGEST_S)[:, None]  # it can be anywhere, so a name is enough
        at_least[forgotten & (bonus > 0.0) & ~stood] = MARGIN + 1.0
        return match(self._expected(t, lost), places, velocities, bonus, at_least)

    def _expected(self, t: float, lost: Ints) -> Expected:
        tracks = self._tracks
        unseen_s, velocity = np.clip(t - tracks.seen_s[lost], 0.0, LONGEST_S), tracks.velocity[lost]
        position = tracks.position[lost] + velocity * unseen_s[:, None]
        estimated = self.estimated[lost, None]
        if estimated.any():
            position = np.where(estimated, self._estimates[-1][1][lost], position)
            velocity = np.where(estimated, self._estimated_velocity()[lost], velocity)
        return Expected(position, velocity, unseen_s, np.where(estimated, DRIFT, MANOEUVRE))

    def _estimated_velocity(self) -> Floats:
        """(N, 3) the median of three steps, since an estimate jumps a little whenever new telemetry arrives."""
        if len(self._estimates) < 4:
            return np.full_like(self._tracks.velocity, np.nan)
        times, places = (np.array(column) for column in zip(*self._estimates, strict=True))
        return np.median(np.diff(places, axis=0) / np.diff(times)[:, None, None], axis=0)


def crowded(places: Floats, others: Floats) -> Bools:
    """(C,) which places touch one of the others. Rows of NaN touch nothing."""
    return (lengths(places[:, None] - others) < TOUCHING_M).any(axis=1)


def first_of_each_clump(places: Floats) -> Ints:
    """(C,) for each place, the first place that touches it, which may be itself."""
    touching = lengths(places[:, None] - places) < TOUCHING_M
    return touching.argmax(axis=1) if len(places) else np.zeros(0, dtype=int)
