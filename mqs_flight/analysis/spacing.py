"""How close the drones came to each other and to the room."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mqs_flight.analysis.judgement import Moment
from mqs_flight.analysis.spans import Span, finite_rows, sample_period
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.geometry.queries import clearance
from mqs_flight.model.record import Track

CHUNK_POINTS = 50_000  # positions handled at once; they fit the processor's cache
MAX_MERGED_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Swarm:
    """Every track on one clock."""

    t: Floats  # (S,)
    ids: tuple[int, ...]
    positions: tuple[Floats, ...]  # N of (S, 3); NaN where unseen

    def at(self, samples: slice | Ints) -> Floats:
        """(N, K, 3)"""
        return np.stack([position[samples] for position in self.positions])


@dataclass(frozen=True, eq=False)
class Nearest:
    """The least of some distance over the swarm, at each instant."""

    t: Floats  # (S,)
    distance: Floats  # (S,) m; NaN where there is none
    drones: Ints  # (S, 1 or 2) the ids that it belongs to

    def least(self, span: Span | None) -> Moment | None:
        inside: Ints = np.flatnonzero(span.holds(self.t) & np.isfinite(self.distance)) if span else np.zeros(0, int)
        if not len(inside):
            return None
        k = inside[np.argmin(self.distance[inside])]
        return Moment(float(self.distance[k]), float(self.t[k]), tuple(self.drones[k].tolist()))


def on_one_clock(tracks: Sequence[Track], gap_limit_s: float) -> Swarm:
    """Gaps within the limit are bridged, as drones that report their own positions never do so at one instant.

    Tracks with clocks of their own are interpolated to an even one, at the rate of the fastest.
    """
    ids = tuple(track.id for track in tracks)
    clocks = [track.t for track in tracks if len(track.t)]
    t = clocks[0] if clocks else np.zeros(0)
    if all(track.t is t or np.array_equal(track.t, t) for track in tracks):
        return Swarm(t, ids, tuple(_bridged(track, gap_limit_s) for track in tracks))
    start, end = min(clock[0] for clock in clocks), max(clock[-1] for clock in clocks)
    period = min(sample_period(clock) or gap_limit_s for clock in clocks)
    t = np.linspace(start, end, min(round((end - start) / period), MAX_MERGED_SAMPLES // len(tracks)) + 1)
    return Swarm(t, ids, tuple(resampled(track.t, track.position, t, gap_limit_s) for track in tracks))


def _bridged(track: Track, gap_limit_s: float) -> Floats:
    whole = finite_rows(track.position).all()
    return track.position if whole else resampled(track.t, track.position, track.t, gap_limit_s).astype(np.float32)


def resampled(t: Floats, points: Floats, times: Floats, gap_limit_s: float) -> Floats:
    """(K, 3) the points (S, 3) at other times, linearly. NaN beyond their ends and across a gap over the limit."""
    known = finite_rows(points)
    t, points = t[known], points[known]
    if not len(t):
        return np.full((len(times), 3), np.nan)
    result = np.column_stack([np.interp(times, t, points[:, axis], left=np.nan, right=np.nan) for axis in range(3)])
    after = np.minimum(np.searchsorted(t, times), len(t) - 1)
    result[(t[after] != times) & (t[after] - t[np.maximum(after - 1, 0)] > gap_limit_s)] = np.nan
    return result


def separation(swarm: Swarm) -> Nearest:
    """Between centres."""
    count = len(swarm.ids)
    squared, pairs = np.full(len(swarm.t), np.inf), np.zeros((len(swarm.t), 2), dtype=int)
    for chunk in _chunks(swarm) if count > 1 else ():
        points = np.ascontiguousarray(swarm.at(chunk).transpose(2, 0, 1), dtype=float)  # (3, N, K)
        best, pair = squared[chunk], pairs[chunk]
        for i in range(count - 1):
            offsets = points[:, i + 1 :] - points[:, i : i + 1]
            to_later = np.einsum("ajk,ajk->jk", offsets, offsets)
            nearest = np.fmin.reduce(to_later, axis=0)
            closer = np.flatnonzero(nearest < best)
            best[closer] = nearest[closer]
            pair[closer, 0] = i
            pair[closer, 1] = i + 1 + np.argmax(to_later[:, closer] == nearest[closer], axis=0)
    return _nearest(swarm, np.sqrt(squared), pairs)


def room_clearance(swarm: Swarm, arena: Arena) -> Nearest:
    """From a centre to an obstacle, a wall or the ceiling."""
    distance, drones = np.full(len(swarm.t), np.inf), np.zeros((len(swarm.t), 1), dtype=int)
    for chunk in _chunks(swarm):
        points = swarm.at(chunk).astype(float)
        seen = np.isfinite(points).all(axis=2)
        each = np.full(seen.shape, np.inf)
        if seen.any():
            each[seen] = clearance(arena, points[seen])
        distance[chunk], drones[chunk, 0] = each.min(axis=0), each.argmin(axis=0)
    return _nearest(swarm, distance, drones)


def _chunks(swarm: Swarm) -> list[slice]:
    size = max(CHUNK_POINTS // max(len(swarm.ids), 1), 1)
    return [slice(first, first + size) for first in range(0, len(swarm.t), size)]


def _nearest(swarm: Swarm, distance: Floats, indices: Ints) -> Nearest:
    return Nearest(swarm.t, np.where(np.isfinite(distance), distance, np.nan), np.array(swarm.ids, dtype=int)[indices])
