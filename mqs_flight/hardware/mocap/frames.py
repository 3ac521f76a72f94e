"""From a motion capture system's frames to the flight's: fleet order, arena axes, metres, and nothing stale."""

import math
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet

_MAX_NAMES = 1024
_FARTHEST = 1e6  # a kilometre in millimetres; a larger coordinate is no measurement


class PacketError(ValueError):
    """A packet is cut, too large or not of the protocol. Parsers raise nothing else."""


class RawFrame(NamedTuple):
    """A frame in the system's own axes. Lengths are metres wherever the protocol names a unit."""

    number: int
    names: tuple[str, ...]
    poses: Floats  # (B, 7): position, then quaternion x y z w; NaN for a body that the system has lost
    markers: Floats | None = None  # (M, 3)
    stamp_s: float = math.nan  # of capture, on the server's clock
    latency_s: float = math.nan  # from capture to sending, if the system reports it
    flagged: bool = False  # whether the protocol tells a lost body from a tracked one

    def repeats(self, other: "RawFrame") -> bool:
        """Whether this is the same frame once more."""
        return (
            self.number == other.number
            and not self.stamp_s > other.stamp_s
            and self.poses.tobytes() == other.poses.tobytes()
            and np.asarray(self.markers, float).tobytes() == np.asarray(other.markers, float).tobytes()
        )


def needs_cloud(fleet: Fleet) -> bool:
    """Whether mqs finds any of the drones among the markers itself."""
    return fleet.positioning.tracks_markers or any(drone.markers for drone in fleet.drones)


def axes_matrix(axes: tuple[str, str, str]) -> Floats:
    """(3, 3) taking a vector from the system's axes to the arena's; `axes` names the arena's in the system's."""
    if sorted(axis.lstrip("+-") for axis in axes) != ["x", "y", "z"]:
        raise InputError(f"the mocap axes {', '.join(axes)} do not name each of x, y and z once")
    return np.array([(-1.0 if "-" in axis else 1.0) * np.eye(3)["xyz".index(axis[-1])] for axis in axes])


class FrameConverter:
    """With `drop_repeats`, a body whose seven numbers are the same as last time counts as lost. So does a cloud.

    Some servers repeat the last pose of a body that they have lost, and a measurement never repeats to the last bit.
    One case is spared: a pose that is flagged as tracked and has never varied is a simulator's, of a drone at rest.
    """

    def __init__(self, fleet: Fleet, drop_repeats: bool) -> None:
        self._bodies = [drone.body for drone in fleet.drones]
        matrix = axes_matrix(fleet.positioning.axes)
        self._to_metres = matrix.T * fleet.positioning.metres_per_unit
        self._to_arena = matrix.T * round(np.linalg.det(matrix))  # an axis of rotation flips in a mirror
        self._drop_repeats, self._watches_cloud = drop_repeats, drop_repeats and needs_cloud(fleet)
        self._last = np.full((len(self._bodies), 7), np.nan)
        self._varied = np.zeros(len(self._bodies), bool)
        self._last_cloud, self._cloud_varied = b"", False
        self._names: tuple[str, ...] | None = None
        self._rows: Ints = np.empty(0, int)  # of each drone's body in a frame with those names; -1 if not there
        self.seen: frozenset[str] = frozenset()
        self.frozen: list[str] = []  # what the latest frame only repeated

    def convert(self, raw: RawFrame, arrived_s: float, captured_s: float) -> PoseFrame:
        if raw.names != self._names:
            self._learn(raw.names)
        poses = np.vstack([raw.poses, np.full(7, np.nan)])[self._rows]
        plausible = np.abs(poses) < _FARTHEST
        usable = plausible[:, :3].all(axis=1)
        poses[~plausible[:, 3:].all(axis=1), 3:] = 0.0  # no attitude; unlike NaN it compares equal to the last
        frozen = []
        if self._drop_repeats:
            usable &= poses[:, :3].any(axis=1)  # all zeros stands for a body that the server does not see
            same = usable & (poses == self._last).all(axis=1)
            self._varied |= usable & ~same & ~np.isnan(self._last[:, 0])
            self._last[usable] = poses[usable]
            stale = same & self._varied if raw.flagged else same
            frozen = [self._bodies[index] for index in np.flatnonzero(stale)]
            usable &= ~stale
        poses[~usable] = np.nan
        quaternions = np.column_stack([poses[:, 3:6] @ self._to_arena, poses[:, 6]])
        norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
        quaternions /= np.where(np.abs(norms - 1) < 0.01, norms, np.nan)
        markers = None
        if raw.markers is not None:
            markers = raw.markers[(np.abs(raw.markers) < _FARTHEST).all(axis=1) & raw.markers.any(axis=1)]
            if self._watches_cloud and len(markers) and self._cloud_is_stale(markers.tobytes()):
                markers, frozen = markers[:0], [*frozen, "the markers"]
            markers = markers @ self._to_metres
        self.frozen = frozen
        return PoseFrame(arrived_s, poses[:, :3] @ self._to_metres, quaternions, captured_s, markers)

    def _cloud_is_stale(self, cloud: bytes) -> bool:
        same = cloud == self._last_cloud
        self._cloud_varied |= bool(self._last_cloud) and not same
        self._last_cloud = cloud
        return same and self._cloud_varied

    def _learn(self, names: tuple[str, ...]) -> None:
        row_of: dict[str, int] = {}
        for row, name in enumerate(names):
            row_of[name] = -1 if name in row_of else row  # of two bodies with one name, neither is believed
        self._names, self._rows = names, np.array([row_of.get(body, -1) for body in self._bodies], int)
        if len(self.seen) < _MAX_NAMES:
            self.seen |= set(names[:_MAX_NAMES])  # a new set, since another thread reads it
