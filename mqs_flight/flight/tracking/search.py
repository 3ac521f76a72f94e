"""Finding drones again after a gap, with the help of their own estimates."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.tracking.matching import Expected, match
from mqs_flight.flight.tracking.strays import REST_M
from mqs_flight.flight.tracking.tracks import Sighting, Tracks
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths

# m/s² along x, y and z. A drone's own estimate misses mostly drag; without it, every manoeuvre is missed as well.
DRIFT = (0.15, 0.15, 0.06)
MANOEUVRE = (0.35, 0.35, 0.3)
NEAR_M, WORST = 0.15, 14.0  # a nameless candidate is out of reach beyond this, plus so many times the usual drift
TOUCHING_M = 0.1  # two drones are never this close, so two such points are one drone and a copy or reflection of it
SHADOW_M = 0.2  # a lone point this near to a drone is more likely its reflection than another drone,
SHADOW_SCORE = -10.0  # by this much
PRESENT_S = 0.4  # for so long after it was seen, a drone keeps the space around its predicted place to itself
LONGEST_S = 5.0  # a longer gap is treated as one of this length
STILL_M_S = 0.1
# A lone point may be a glint, which soon passes. So it must last PROOF_S times the square of the gap in seconds, as
# that is how the space grows in which it could be taken for a drone, and four times as long if it does not move.
PROOF_S, LONGEST_PROOF_S = 0.025, 0.15
ASTRAY_M, ASTRAY_PROOF_S = 0.3, 1.0  # a drone that has drifted this far is moving, unless it lies on the floor


class Candidates(NamedTuple):
    """The C things in a frame that may be lost drones."""

    positions: Floats  # (C, 3)
    velocities: Floats  # (C, 3); NaN if not known yet
    bonus: Floats  # (N, C) added to the score of each pair; -inf if the candidate is not that drone
    lone_s: Floats  # (C,) for how long it has been in view, if it is a single point as a reflection is; otherwise NaN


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
        return np.isfinite(self._estimates[-1][1].sum(axis=1))

    def find(self, sighting: Sighting, lost: Ints, candidates: Candidates) -> Ints:
        """For each of the `lost` drones, the candidate that is surely it, or -1. `sighting` has those in view."""
        expected, found = self._expected(sighting.t_s, lost), np.full(len(lost), -1)
        places, velocities, bonus, lone_s = candidates
        distances = lengths(places - expected.position[:, None])
        proven = _proven(candidates, distances.min(axis=0, initial=np.inf), expected.unseen_s.min(initial=LONGEST_S))
        if not proven.any():
            return found
        bonus = bonus[lost] + self._trespass(sighting, lost, candidates)
        for drone, candidate in np.argwhere(self._stood_still(lost, candidates)):
            if np.isfinite(bonus[drone, candidate]):
                found[drone] = candidate
                bonus[drone] = bonus[:, lengths(places - places[candidate]) < TOUCHING_M] = -np.inf
        farthest = NEAR_M + WORST * expected.acceleration[:, :1] * expected.unseen_s[:, None] ** 2 / 2.0
        bonus[(distances > farthest) & (bonus <= 0.0)] = -np.inf
        drones, kept = (np.flatnonzero(np.isfinite(bonus).any(axis=axis)) for axis in (1, 0))
        self.doubted_s[lost] = -np.inf
        self.doubted_s[lost[drones]] = sighting.t_s
        if proven[kept].any():
            places, velocities, bonus = places[kept], velocities[kept], bonus[np.ix_(drones, kept)]
            clumps, tangled = _clumps(places, velocities, lone_s[kept] >= 0.0, sighting.positions)
            expected, proven = Expected(*(column[drones] for column in expected)), proven[kept] & ~tangled
            sure = match(expected, places, velocities, bonus, clumps)
            if not proven[sure[sure >= 0]].all():  # no match may rest on what could be a reflection
                sure[sure != match(expected, places, velocities, np.where(proven, bonus, -np.inf), clumps)] = -1
            found[drones] = np.where(sure >= 0, kept[sure], -1)
        return found

    def _trespass(self, sighting: Sighting, lost: Ints, candidates: Candidates) -> Floats:
        """(L, C) what it does to the scores that a candidate is close to some other drone."""
        tracks = self._tracks
        age = sighting.t_s - tracks.seen_s[:, None]
        predicted = tracks.position + tracks.velocity * np.where(age < PRESENT_S, age, np.nan)
        present = np.where(np.isnan(sighting.positions), predicted, sighting.positions)
        distances = lengths(present[:, None] - candidates.positions)
        touched, shadowed = (near.sum(axis=0) > near[lost] for near in (distances < TOUCHING_M, distances < SHADOW_M))
        return np.where(touched, -np.inf, SHADOW_SCORE * (shadowed & (candidates.lone_s >= 0.0)))

    def _stood_still(self, lost: Ints, candidates: Candidates) -> Bools:
        """(L, C) pairs that need no matching, because the candidate stands exactly where the drone stood."""
        tracks = self._tracks
        stood = lengths(candidates.positions - tracks.position[lost, None]) < REST_M
        stood &= (lengths(tracks.velocity[lost]) < STILL_M_S)[:, None] & (lengths(candidates.velocities) < STILL_M_S)
        return stood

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


def _proven(candidates: Candidates, astray_m: Floats, unseen_s: float) -> Bools:
    """(C,) which have lasted long enough to be believed. `astray_m` is from the nearest expected place."""
    speeds = lengths(candidates.velocities)
    still = speeds < STILL_M_S
    proof_s = np.minimum(np.where(still, 4.0, 1.0) * PROOF_S * unseen_s**2, LONGEST_PROOF_S)
    proof_s[still & (astray_m > ASTRAY_M)] = ASTRAY_PROOF_S
    return np.isfinite(speeds) & ~(candidates.lone_s < proof_s)


def _clumps(places: Floats, velocities: Floats, lone: Bools, in_view: Floats) -> tuple[Ints, Bools]:
    """(C,) a number that is the same for a drone and its ghosts; (C,) which may be ghosts that lie at another drone."""
    abreast = lone & lone[:, None] & ~(lengths(velocities - velocities[:, None]) > STILL_M_S)
    clumps = first_of_each_clump(places, np.where(abreast, SHADOW_M, TOUCHING_M))
    clumps = clumps[clumps]
    beside = lengths(places[:, None] - np.vstack([places, in_view])) < SHADOW_M
    beside[:, : len(places)] &= clumps[:, None] != clumps
    return clumps, lone & (np.bincount(clumps)[clumps] > 1) & beside.any(axis=1)


def crowded(places: Floats, others: Floats) -> Bools:
    """(C,) which places touch one of the others. Rows of NaN touch nothing."""
    return np.count_nonzero(lengths(places[:, None] - others) < TOUCHING_M, axis=1) > 0


def first_of_each_clump(places: Floats, within_m: Floats | float = TOUCHING_M) -> Ints:
    """(C,) for each place, the first place that is so near to it, which may be itself."""
    touching = lengths(places[:, None] - places) < within_m
    return touching.argmax(axis=1) if len(places) else np.zeros(0, dtype=int)
