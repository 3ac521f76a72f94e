"""From a motion capture system's frames to the flight's: fleet order, arena axes, metres, and nothing stale."""

import threading
import time
from collections import deque

import numpy as np

from mqs_flight.flight.ports import Clock, PoseFrame
from mqs_flight.hardware.mocap.stream import RawFrame
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet

_BACKLOG = 256  # frames kept for a reader that has paused; older ones are of no use
_MAX_NAMES = 1024
_QUIET_S = 0.5


def axes_matrix(axes: tuple[str, str, str]) -> Floats:
    """(3, 3) taking a vector from the system's axes to the arena's; `axes` names the arena's in the system's."""
    if sorted(axis.lstrip("+-") for axis in axes) != ["x", "y", "z"]:
        raise InputError(f"the mocap axes {', '.join(axes)} do not name each of x, y and z once")
    return np.array([(-1.0 if "-" in axis else 1.0) * np.eye(3)["xyz".index(axis[-1])] for axis in axes])


class FrameConverter:
    """With `drop_repeats`, a body whose seven numbers are the same as last time counts as hidden.

    Some servers repeat the last pose of a body that they have lost, and a measurement never repeats to the last bit.
    """

    def __init__(self, fleet: Fleet, drop_repeats: bool) -> None:
        self._bodies = [drone.body for drone in fleet.drones]
        matrix = axes_matrix(fleet.positioning.axes)
        self._to_metres = matrix.T * fleet.positioning.metres_per_unit
        self._to_arena = matrix.T * round(np.linalg.det(matrix))  # an axis of rotation flips in a mirror
        self._last = np.full((len(self._bodies), 7), np.nan) if drop_repeats else None
        self._names: bytes | None = None
        self._rows: Ints = np.empty(0, int)  # of each drone's body in a frame with those names; -1 if not there
        self.seen: set[str] = set()
        self.frozen: list[str] = []  # the bodies that the latest frame only repeated

    def convert(self, raw: RawFrame, arrived_s: float) -> PoseFrame:
        if raw.names != self._names:
            self._learn(raw)
        with np.errstate(invalid="ignore"):  # widening a signalling NaN
            poses = np.vstack([raw.poses, np.full(7, np.nan)])[self._rows]
        finite = np.isfinite(poses)
        usable = finite[:, :3].all(axis=1)
        poses[~finite[:, 3:].all(axis=1), 3:] = 0.0  # no attitude; unlike NaN it compares equal to the last
        if self._last is not None:
            usable &= poses[:, :3].any(axis=1)  # all zeros stands for a body that the server has never seen
            repeated = usable & (poses == self._last).all(axis=1)
            self._last[usable] = poses[usable]
            self.frozen = [self._bodies[index] for index in np.flatnonzero(repeated)]
            usable &= ~repeated
        poses[~usable] = np.nan
        quaternions = np.column_stack([poses[:, 3:6] @ self._to_arena, poses[:, 6]])
        norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
        quaternions /= np.where(np.abs(norms - 1) < 0.01, norms, np.nan)
        return PoseFrame(arrived_s, poses[:, :3] @ self._to_metres, quaternions)

    def _learn(self, raw: RawFrame) -> None:
        names = raw.names.decode(errors="replace").split("\0")[: len(raw.poses)]
        row_of = {name: row for row, name in enumerate(names)}
        self._names, self._rows = raw.names, np.array([row_of.get(body, -1) for body in self._bodies], int)
        if len(self.seen) < _MAX_NAMES:
            self.seen.update(names)


class ThreadedSource:
    """The part of a `PoseSource` that the flight loop calls; a subclass's thread hands it frames."""

    def __init__(self, converter: FrameConverter, clock: Clock, silent_cure: str) -> None:
        self._converter, self._clock, self._silent_cure = converter, clock, silent_cure
        self._frames: deque[RawFrame] = deque(maxlen=_BACKLOG)
        self._latest_s = -np.inf  # on time.perf_counter
        self._failure = ""
        self._closing = threading.Event()

    def poll(self) -> list[PoseFrame]:
        frames = [self._frames.popleft() for _ in range(len(self._frames))]
        offset_s = self._clock.now() - time.perf_counter()
        return [self._converter.convert(raw, raw.stamp_s + offset_s) for raw in frames]

    def bodies(self) -> set[str]:
        return set(self._converter.seen)

    def problem(self) -> str:
        if time.perf_counter() - self._latest_s > _QUIET_S:
            return self._failure or self._silent_cure
        if frozen := self._converter.frozen:
            return f"The mocap server repeats an old pose for {', '.join(frozen)}. Check that it is tracking, live."
        return ""

    def _deliver(self, raw: RawFrame) -> None:
        self._frames.append(raw)
        self._latest_s, self._failure = raw.stamp_s, ""
