"""Joining poses that come one by one into frames."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mqs_flight.hardware.mocap.frames import RawFrame

_PATIENCE_S = 0.02  # for the rest of a frame
_SAME_FRAME_S = 0.003  # a server may stamp each body as it sends it
_MOST_BODIES = 1024


class FrameAssembler:
    """A frame ends when the next one begins. So that it need not wait for that, it also ends when it has every body
    of the last two frames."""

    def __init__(self, deliver: Callable[[RawFrame, float], None]) -> None:
        self._deliver = deliver
        self._poses: dict[str, Sequence[float]] = {}
        self._number, self._stamp_s, self._arrived_s = 0, math.nan, 0.0
        self._previous: set[str] = set()
        self._expected: set[str] = set()

    def add(
        self, name: str, pose: Sequence[float], arrived_s: float, number: int = 0, stamp_s: float = math.nan
    ) -> None:
        """`number` or `stamp_s`, whichever the protocol has, tells the frames apart."""
        other_frame = number != self._number or abs(stamp_s - self._stamp_s) > _SAME_FRAME_S
        if other_frame or name in self._poses or len(self._poses) >= _MOST_BODIES:
            self._finish()
        if not self._poses:
            self._number, self._stamp_s = number, stamp_s
        self._poses[name], self._arrived_s = pose, arrived_s

    def pause(self, now_s: float) -> None:
        """To be called when all that has arrived is added."""
        if (self._expected and self._expected <= self._poses.keys()) or now_s - self._arrived_s > _PATIENCE_S:
            self._finish()

    def _finish(self) -> None:
        if poses := self._poses:
            self._poses, self._expected, self._previous = {}, self._previous.union(poses), set(poses)
            rows = np.array(list(poses.values()), float)
            self._deliver(RawFrame(self._number, tuple(poses), rows, stamp_s=self._stamp_s), self._arrived_s)
