"""The on-board planner: which path is being flown, and its goal at each 100 Hz tick."""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.sim.firmware.path import ACCELERATION, BODY_RATES, POSITION, Path

TICK_S = 0.01
_BATCH = TICK_S * np.arange(100)  # goals are worked out a second ahead: a hundred cost little more than one


class Mode(Enum):
    IDLE = auto()  # asks for motors off
    FLYING = auto()  # follows a path, then holds its end
    LANDING = auto()  # follows a path, then is idle
    DISABLED = auto()  # met a NaN; asks for nothing, so the setpoint watchdog runs out


class Planner:
    """Times are seconds since boot."""

    def __init__(self, estimate: Callable[[], Floats]) -> None:
        """`estimate` gives the drone's state as a goal."""
        self.mode = Mode.IDLE
        self.path: Path | None = None
        self._estimate = estimate
        self._end = -np.inf
        self._goals: Floats = np.empty((0, 0))
        self._valid: list[bool] = []
        self._batch_begin = 0.0
        self._issued: int | None = None  # the row of `_goals` last asked for; None: the estimate stands in
        self.stale_origin: Floats | None = None  # while nobody asks for goals, the last one stays as it was

    @property
    def active(self) -> bool:
        return self.mode is Mode.FLYING or self.mode is Mode.LANDING

    def finished(self, now: float) -> bool:
        return now >= self._end

    def origin(self) -> Floats:
        """Where a take-off, a landing or a relative trajectory begins: the last goal, else the estimate."""
        if self.stale_origin is not None:
            return self.stale_origin
        return self._estimate() if self._issued is None else self._goals[self._issued]

    def moving_origin(self, now: float) -> Floats:
        """Where a go-to begins: the goal of this very instant."""
        if self.active and self.path:
            return self.path.goals(np.array([now]))[0]
        origin = self.origin().copy()
        origin[ACCELERATION] = origin[BODY_RATES] = 0
        return origin

    def follow(self, path: Path, mode: Mode = Mode.FLYING) -> None:
        self.path, self.mode, self._end, self._valid = path, mode, path.end, []

    def stop(self) -> None:
        self.mode, self._issued = Mode.IDLE, None

    def forget_goal(self) -> None:
        self._issued = None
        if self.stale_origin is not None:
            self.stale_origin = self._estimate()

    def goal(self, now: float) -> Floats | None:
        """The goal of this tick. None unless the planner is still active afterwards."""
        if self.mode is Mode.LANDING and now >= self._end:
            self.stop()
        if not self.active:
            return None
        row = round((now - self._batch_begin) / TICK_S)
        if row >= len(self._valid):
            self._look_ahead(now)
            row = 0
        if not self._valid[row]:
            self.mode, self._issued = Mode.DISABLED, None
            return None
        self._issued = row
        return self._goals[row]

    def _look_ahead(self, now: float) -> None:
        assert self.path is not None
        with np.errstate(all="ignore"):  # any bytes may be in the memory
            self._goals = self.path.goals(now + _BATCH)
        self._valid = (np.isnan(self._goals[:, POSITION]).sum(axis=1) == 0).tolist()
        self._batch_begin = now
