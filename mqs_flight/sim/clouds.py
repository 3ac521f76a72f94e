"""The unlabelled markers that the mock cameras see, with the defects of real recordings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet

MERGE_M = 0.012  # markers that are closer than their own width are seen as one
GHOST_M = (0.015, 0.03)  # how far a passing reflection is from its marker
STAGED_GHOST_M = (0.03, 0.15)  # the same for the `ghost` fault
GLINT_M = 1.5  # a glint is anywhere within this distance of a drone, along each axis
CLUTTER_M = 1.0  # a forgotten marker lies on the floor this far beyond the drones


@dataclass(frozen=True)
class Defect:
    rate_hz: float  # how often it begins, for each drone
    duration_s: tuple[float, float]  # drawn evenly from this range


# Four real recordings, with 85 s of drones in motion, hold 5 spells of ghosts (0.01 to 0.3 s) and 5 drop-outs. Those
# drop-outs that outlast a few frames are left to the `mocap` fault. The recordings hold no merged markers or glints.
DEFECTS = {
    "hidden": Defect(0.1, (0.01, 0.04)),  # one marker; the rate is for each marker
    "ghost": Defect(0.1, (0.01, 0.3)),
    "merged": Defect(0.05, (0.01, 0.1)),  # two markers of a layout are seen as one, between them
    "glint": Defect(0.05, (0.01, 0.1)),  # a reflection that stands still, away from any marker
}


@dataclass(frozen=True)
class _Spell:
    kind: str
    until_s: float
    marker: int
    vector: Floats  # a ghost's offset from its marker; a glint's place


class MockCloud:
    def __init__(self, fleet: Fleet, noise_m: float, seed: int) -> None:
        self.defects = dict(DEFECTS)
        self._owner = np.array([index for index, drone in enumerate(fleet.drones) for _ in drone.markers])
        self._layout = np.array([marker for drone in fleet.drones for marker in drone.markers], dtype=float)
        self._noise_m = noise_m
        self._random = np.random.default_rng([seed, int.from_bytes(b"cloud")])
        self._spells: list[_Spell] = []
        self._next_s: dict[str, float] = {}
        self._staged: dict[int, Floats] = {}  # by drone: the offset of its reflection
        self._clutter: Floats | None = None

    def capture(self, t: float, positions: Floats, quaternions: Floats, hidden: list[int], ghosts: list[int]) -> Floats:
        """(M, 3), in no order, from the true poses. `hidden` and `ghosts` are the drones that have those faults."""
        markers = positions[self._owner] + _rotated(quaternions[self._owner], self._layout)
        if self._clutter is None:
            self._clutter = positions.min(axis=0) - (CLUTTER_M, CLUTTER_M, 0.0)
        visible = ~np.isin(self._owner, hidden) if hidden else np.ones(len(markers), dtype=np.bool_)
        extras = [self._clutter]
        for spell in self._spells_at(t, markers):
            if spell.kind == "glint":
                extras.append(spell.vector)
            elif spell.kind == "hidden":
                visible[spell.marker] = False
            elif spell.kind == "ghost" and visible[spell.marker]:
                extras.append(markers[spell.marker] + spell.vector)
            elif spell.kind == "merged" and spell.marker and self._owner[spell.marker - 1] == self._owner[spell.marker]:
                markers[spell.marker - 1 : spell.marker + 1] = markers[spell.marker - 1 : spell.marker + 1].mean(axis=0)
        self._staged = {drone: self._staged.get(drone, self._offset(STAGED_GHOST_M)) for drone in ghosts}
        for drone, offset in self._staged.items():
            extras.extend(markers[self._owner == drone][:1] + offset)
        points = _merged(np.concatenate([markers[visible], extras]))
        points += self._random.normal(0.0, self._noise_m, points.shape)
        return points[self._random.permutation(len(points))]

    def _spells_at(self, t: float, markers: Floats) -> list[_Spell]:
        random = self._random
        for kind, defect in self.defects.items():
            if self._next_s.get(kind, -math.inf) > t:
                continue
            if kind in self._next_s:
                marker = int(random.integers(len(markers)))
                glint = markers[marker] + random.uniform(-GLINT_M, GLINT_M, 3)
                vector = glint if kind == "glint" else self._offset(GHOST_M)
                self._spells.append(_Spell(kind, t + random.uniform(*defect.duration_s), marker, vector))
            sources = len(markers) if kind == "hidden" else len(set(self._owner))
            self._next_s[kind] = t + random.exponential(1.0 / (defect.rate_hz * sources))
        self._spells = [spell for spell in self._spells if spell.until_s > t]
        return self._spells

    def _offset(self, lengths_m: tuple[float, float]) -> Floats:
        direction = self._random.standard_normal(3)
        return direction * self._random.uniform(*lengths_m) / np.linalg.norm(direction)


def _rotated(quaternions: Floats, vectors: Floats) -> Floats:
    """Several times quicker than scipy's `Rotation`, which would be a large part of a dry run's time."""
    axis, w = quaternions[:, :3], quaternions[:, 3:]
    cross = axis[:, [1, 2, 0]] * vectors[:, [2, 0, 1]] - axis[:, [2, 0, 1]] * vectors[:, [1, 2, 0]]
    return (2.0 * w * w - 1.0) * vectors + 2.0 * (w * cross + axis * (axis * vectors).sum(axis=1, keepdims=True))


def _merged(points: Floats) -> Floats:
    close = pdist(points) < MERGE_M
    if not close.any():
        return points
    first, second = (indices[close] for indices in np.triu_indices(len(points), 1))
    points[first] = (points[first] + points[second]) / 2.0
    return np.delete(points, second, axis=0)
