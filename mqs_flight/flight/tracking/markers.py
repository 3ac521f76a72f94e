"""Which points of an unlabelled cloud are which drone."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.tracking import starts
from mqs_flight.flight.tracking.layouts import MOST_NEAR, TOLERANCE_M, fit
from mqs_flight.flight.tracking.search import SHADOW_M, Candidates, Search, crowded, first_of_each_clump
from mqs_flight.flight.tracking.strays import BORN_S, CAPACITY, PLACE, SEEN_S, Strays, stray_miss
from mqs_flight.flight.tracking.tracks import FOLLOW_S, Sighting, Tracks, miss, reach
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths
from mqs_flight.model.fleet import Fleet

GATE_M = 0.05  # how far from its predicted place a drone may be seen
CLEARLY_M = 0.005  # by this much, one explanation of a point must beat another
RETRY_S = 0.035  # after a search that left doubt
STANDING_M_S = 0.3  # a drone is first found only while it moves more slowly
FARTHEST_M = 1e4  # a point beyond this is not a measurement
LEVEL = (0.0, 0.0, 0.0, 1.0)


class Shapes(NamedTuple):
    """The C places at which stray points look like a drone."""

    centres: Floats  # (C, 3)
    velocities: Floats  # (C, 3); NaN while its points are new
    kinds: Ints  # (C,) which of the fleet's layouts
    rows: Ints  # (C, K) the strays that are its markers; another stands in for any that is missing
    whole: Bools  # (C,) no marker is missing


class Markers:
    def __init__(self, tracks: Tracks, search: Search, fleet: Fleet) -> None:
        self._tracks, self._search, self._drones = tracks, search, fleet.drones
        self._sizes = np.array([len(drone.markers) for drone in fleet.drones])
        self._members = self._sizes > 0
        self._layouts = np.zeros((len(fleet.drones), self._sizes.max(), 3))
        for layout, drone in zip(self._layouts, fleet.drones, strict=True):
            layout[: len(drone.markers)] = np.reshape(drone.markers, (-1, 3))
        layouts = [drone.markers for drone in fleet.drones]
        self._kinds = np.array([layouts.index(layout) for layout in layouts])  # the first drone with the same layout
        self._radii = lengths(self._layouts).max(axis=1)
        self._spots = np.array([drone.position_m or (np.nan,) * 3 for drone in fleet.drones], dtype=float)
        self._attitudes = np.tile(LEVEL, (len(layouts), 1))  # of the newest fit, believed or not
        self._attitude_s = np.full(len(layouts), -np.inf)
        self._strays = Strays(len(layouts), SHADOW_M + self._radii.max())
        self._rows: Ints = np.zeros(0, dtype=np.int64)  # the strays of the newest frame
        self._points: int | None = None  # in the newest cloud; -1 if frames come without one
        self._retry_s = -np.inf

    def locate(self, frame: PoseFrame, sighting: Sighting, velocities: Floats) -> None:
        """Fill in the members' rows of `sighting`, and the `velocities` of those that are found after a gap."""
        tracks, strays, t = self._tracks, self._strays, sighting.t_s
        if frame.markers is None:
            self._points = -1 if self._points is None else self._points
            return
        points = np.array(frame.markers, dtype=float, order="C").reshape(-1, 3)
        free = np.zeros(len(points), dtype=np.bool_)
        missing = _follow(
            t, np.argsort(-tracks.seen_s), points, free, self._layouts, self._sizes, self._radii, self._attitudes,
            self._attitude_s, tracks.position, tracks.velocity, tracks.seen_s, strays.table[: strays.used],
            strays.barred_s, *sighting[1:],
        )  # fmt: skip
        self._points, self._rows = len(points), strays.update(sighting, points[free][:CAPACITY], tracks)
        if missing and t >= self._retry_s:
            self._find(frame, sighting, velocities)

    def unclaimed(self) -> Floats:
        shapes = self._shapes(self._rows, self._members)
        centres = shapes.centres[shapes.whole & ~np.isnan(shapes.velocities[:, 0])]
        tracks = self._tracks
        centres = centres[~crowded(centres, tracks.position[tracks.seen_s > tracks.seen_s.max() - FOLLOW_S])]
        return centres[first_of_each_clump(centres) == np.arange(len(centres))]

    def problem(self, index: int) -> str:
        if self._points is None:
            return ""
        if self._points < 0:
            return starts.NO_CLOUD
        if np.isfinite(self._tracks.seen_s[index]):
            return ""
        waiting = np.flatnonzero(self._members & np.isinf(self._tracks.seen_s))
        shapes = self._shapes(self._rows, self._members)
        usable = self._startable(waiting, shapes, self._tracks.position)
        drones = [self._drones[drone] for drone in waiting]
        points = self._strays.table[self._rows, PLACE : PLACE + 3]
        return starts.explain(int(np.searchsorted(waiting, index)), drones, shapes.centres, usable, points)

    def _find(self, frame: PoseFrame, sighting: Sighting, velocities: Floats) -> None:
        tracks, strays, t = self._tracks, self._strays, sighting.t_s
        missing = self._members & np.isnan(sighting.positions[:, 0])
        rows = self._rows[(strays.barred_s[self._rows][:, missing] < t).any(axis=1)]
        if not strays.settled(rows).any():
            return
        self._retry_s = t + RETRY_S
        shapes = self._shapes(rows, missing)
        bodies = frame.positions[~self._members]  # their markers are in the cloud too
        waiting = np.flatnonzero(missing & np.isinf(tracks.seen_s))
        if len(waiting):
            usable = self._startable(waiting, shapes, np.concatenate([bodies, sighting.positions, tracks.position]))
            chosen = starts.choose(self._spots[waiting], shapes.centres, usable)
            self._claim(waiting, chosen, shapes, sighting, velocities)
        lost = np.flatnonzero(missing & np.isfinite(tracks.seen_s))
        if len(lost):
            allowed = (self._kinds[:, None] == shapes.kinds) & (strays.barred_s[shapes.rows] < t).any(axis=1).T
            bonus = np.where(allowed & ~crowded(shapes.centres, bodies), 0.0, -np.inf)
            lone_s = np.where(self._sizes[shapes.kinds] == 1, t - strays.table[shapes.rows[:, 0], BORN_S], np.nan)
            found = self._search.find(sighting, lost, Candidates(shapes.centres, shapes.velocities, bonus, lone_s))
            self._claim(lost, found, shapes, sighting, velocities)

    def _startable(self, waiting: Ints, shapes: Shapes, others: Floats) -> Bools:
        standing = shapes.whole & (lengths(shapes.velocities) < STANDING_M_S) & ~crowded(shapes.centres, others)
        return (self._kinds[waiting, None] == shapes.kinds) & standing

    def _claim(self, drones: Ints, chosen: Ints, shapes: Shapes, sighting: Sighting, velocities: Floats) -> None:
        """The shapes were fitted with no attitude in mind. Each drone's last one settles any symmetry."""
        t, table = sighting.t_s, self._strays.table
        for drone, shape in zip(drones[chosen >= 0], chosen[chosen >= 0], strict=True):
            rows, size, age = shapes.rows[shape], self._sizes[drone], t - self._attitude_s[drone]
            points = table[list(dict.fromkeys(rows)), PLACE : PLACE + 3].copy()
            pose = np.concatenate([shapes.centres[shape], self._attitudes[drone]])
            basis = fit(self._layouts[drone, :size], points, pose, GATE_M, age, np.empty(size, np.int64))
            if basis >= min(size, 2):
                velocities[drone] = shapes.velocities[shape]
                _believe(t, drone, pose, basis, size, self._attitudes, self._attitude_s, *sighting[1:])
                self._strays.forget(rows)
        self._rows = self._rows[table[self._rows, SEEN_S] == t]

    def _shapes(self, rows: Ints, wanted: Bools) -> Shapes:
        """Where the layouts of the `wanted` drones fit these strays. Large layouts and old points come first."""
        table, width = self._strays.table, self._layouts.shape[1]
        rows = rows[np.argsort(table[rows, BORN_S], kind="stable")]
        points = table[rows, PLACE : PLACE + 3].copy()
        centres, members, kinds = np.zeros((0, 3)), np.zeros((0, width), np.int64), []
        for kind in sorted(set(self._kinds[wanted]), key=lambda kind: -self._sizes[kind]):
            new_centres, new_members = np.zeros((len(rows), 3)), np.full((len(rows), width), -1)
            layout = self._layouts[kind, : self._sizes[kind]]
            count = _fit_everywhere(layout, 2.0 * self._radii[kind], points, new_centres, new_members)
            centres = np.concatenate([centres, new_centres[:count]])
            members = np.concatenate([members, new_members[:count]])
            kinds += [kind] * count
        sizes = self._sizes[kinds]
        keep = np.ones(len(sizes), dtype=np.bool_)
        if self._sizes[wanted].max() > 1:  # a point in company may be part of a layout, even of one that does not fit
            company = lengths(centres[:, None] - points) < 2.0 * self._radii[wanted].max() + TOLERANCE_M
            keep = (sizes > 1) | (company.sum(axis=1) == 1)
        whole = (members >= 0).sum(axis=1) == sizes
        shape_rows = rows[np.where(members < 0, members.max(axis=1, keepdims=True), members)]
        speeds = self._strays.velocities(shape_rows.ravel()).reshape(-1, width, 3)
        known = ~np.isnan(speeds[..., :1])
        with np.errstate(invalid="ignore"):
            mean = np.where(known, speeds, 0.0).sum(axis=1) / known.sum(axis=1)
        return Shapes(centres[keep], mean[keep], np.array(kinds, dtype=int)[keep], shape_rows[keep], whole[keep])


@njit(cache=True)
def _nearest(points: Floats, free: Bools, place: Floats, radius: float) -> tuple[Ints, Floats]:
    """The indices and the places of the free points within a radius; at most MOST_NEAR, the nearest."""
    indices, squares, count = np.empty(MOST_NEAR + 1, np.int64), np.empty(MOST_NEAR + 1), 0
    for index in range(len(points)):
        square = 0.0
        for axis in range(3):
            square += (points[index, axis] - place[axis]) ** 2
        if free[index] and square <= radius * radius:
            slot, count = count, min(count + 1, MOST_NEAR)
            while slot > 0 and squares[slot - 1] > square:
                indices[slot], squares[slot] = indices[slot - 1], squares[slot - 1]
                slot -= 1
            indices[slot], squares[slot] = index, square
    near = np.empty((count, 3))
    for slot in range(count):
        for axis in range(3):
            near[slot, axis] = points[indices[slot], axis]
    return indices, near


@njit(cache=True)
def _fit_everywhere(layout: Floats, width: float, points: Floats, centres: Floats, members: Ints) -> int:
    """Fill a row of `centres` and `members` for each place at which the layout, or a triangle of it, fits."""
    free, found, pose, count = np.ones(len(points), np.bool_), np.empty(len(layout), np.int64), np.empty(7), 0
    for seed in range(len(points)):
        if not free[seed]:
            continue
        # Twice the width, since the seed may be a ghost that fits only some of a drone's markers.
        indices, near = _nearest(points, free, points[seed], 2.0 * width + TOLERANCE_M)
        pose[0], pose[1], pose[2] = points[seed, 0], points[seed, 1], points[seed, 2]
        pose[3], pose[4], pose[5], pose[6] = LEVEL
        if len(layout) == 1:
            near = near[:1]
        if fit(layout, near, pose, 1.0, math.inf, found) and (found >= 0).sum() >= min(len(layout), 3):
            for marker, point in enumerate(found):
                if point >= 0:
                    members[count, marker], free[indices[point]] = indices[point], False
            centres[count, 0], centres[count, 1], centres[count, 2] = pose[0], pose[1], pose[2]
            count += 1
    return count


@njit(cache=True)
def _follow(
    t: float,
    order: Ints,
    points: Floats,
    free: Bools,
    layouts: Floats,
    sizes: Ints,
    radii: Floats,
    attitudes: Floats,
    attitude_s: Floats,
    position: Floats,
    velocity: Floats,
    seen_s: Floats,
    strays: Floats,
    barred_s: Floats,
    believed: Floats,
    believed_quaternions: Floats,
) -> int:
    """Fit each drone that was seen a moment ago where it should be now. Returns how many drones are still missing.

    A fit counts only if no other drone, and no known stray, explains it nearly as well. `order` has the drones that
    were seen last first, so that one that is hidden, and whose gate has grown, cannot take their markers.
    """
    for index in range(len(points)):
        free[index] = abs(points[index, 0]) + abs(points[index, 1]) + abs(points[index, 2]) < FARTHEST_M
    pose, members, missing = np.empty(7), np.empty(layouts.shape[1], np.int64), 0
    for drone in order:
        size, age = sizes[drone], t - seen_s[drone]
        missing += size > 0
        if size == 0 or not age <= FOLLOW_S:
            continue
        for axis in range(3):
            pose[axis] = position[drone, axis] + velocity[drone, axis] * age
        for part in range(4):
            pose[3 + part] = attitudes[drone, part]
        indices, near = _nearest(points, free, pose, radii[drone] + reach(velocity[drone], age, GATE_M))
        basis = fit(layouts[drone, :size], near, pose, 0.4 * GATE_M, t - attitude_s[drone], members[:size])
        error = miss(pose, position[drone], velocity[drone], age, GATE_M)
        if basis == 0 or error == math.inf or (basis < min(size, 3) and error > (TOLERANCE_M, GATE_M)[basis - 1]):
            continue
        doubtful = False
        for other in range(len(sizes)):
            rival = miss(pose, position[other], velocity[other], t - seen_s[other], GATE_M)
            doubtful |= other != drone and rival < 2.0 * (error + CLEARLY_M)
        for row in range(len(strays)):
            if error > CLEARLY_M and barred_s[row, drone] >= t:
                for point in members[:size]:
                    doubtful |= point >= 0 and stray_miss(t, near[point], strays[row]) < error - CLEARLY_M
        if not doubtful:
            for point in members[:size]:
                if point >= 0:
                    free[indices[point]] = False
            _believe(t, drone, pose, basis, size, attitudes, attitude_s, believed, believed_quaternions)
            missing -= 1
    return missing


@njit(cache=True)
def _believe(
    t: float,
    drone: int,
    pose: Floats,
    basis: int,
    size: int,
    attitudes: Floats,
    attitude_s: Floats,
    believed: Floats,
    believed_quaternions: Floats,
) -> None:
    for axis in range(3):
        believed[drone, axis] = pose[axis]
    if basis >= min(size, 3):
        attitude_s[drone] = t
        for part in range(4):
            attitudes[drone, part] = pose[3 + part]
            believed_quaternions[drone, part] = pose[3 + part] if basis == 3 else math.nan
