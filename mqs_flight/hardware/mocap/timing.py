"""Placing the capture times of a server's frames on our clock."""

import math
import statistics
from collections import deque

from mqs_flight.hardware.mocap.frames import RawFrame

_DRIFT = 0.001  # the most that the server's clock is taken to lose on ours
_LATE_S = 0.02  # a frame that took this much longer than the quickest one has queued somewhere
_GAP_S = 0.25
_SLIP_S = 0.3  # when frames stay equally late for this long, nothing is queued: the server's clock has stood still
_TIMER_SLIP_S = 2.0  # the same for stamps from a hardware timer, which does not stop when the cameras do
_MOST_OVERTAKEN = 3  # more old frames in a row than this are the first frames of a restarted server
_TICK_S = 1e-6
_BURST_S = 0.001  # frames that arrive closer together have queued
_STRETCH_S = 0.25
_STRETCHES = 60


class CaptureClock:
    """The frame that came quickest sets the offset between the clocks; the others have queued on the way.

    The time that the quickest frame spends on the network cannot be seen. It is neglected where the system reports
    its latency, and is part of `assumed_latency_s` where it does not.
    """

    def __init__(self, assumed_latency_s: float) -> None:
        self._assumed_latency_s = assumed_latency_s
        self._captured_s = self._arrived_s = -math.inf
        self._number = 0
        self._restart()

    def _restart(self) -> None:
        self._stamped, self._order, self._overtaken = False, -math.inf, 0
        self._offset_s = math.inf
        self._late_since_s, self._late_by_s = -math.inf, math.inf
        self._counter = _FrameCounter()

    def place(self, raw: RawFrame, arrived_s: float) -> float | None:
        """When the frame was captured: after the one before, and not after its arrival. None if it was overtaken."""
        stamped = math.isfinite(raw.stamp_s)
        order = raw.stamp_s if stamped else raw.number
        if stamped != self._stamped:
            self._restart()
        elif order < self._order:
            self._overtaken += 1
            is_next = 0 < raw.number - self._number <= _MOST_OVERTAKEN  # then the server's clock was set back
            if self._overtaken <= _MOST_OVERTAKEN and arrived_s - self._arrived_s < _GAP_S and not is_next:
                return None
            self._restart()
        reported = 0.0 <= raw.latency_s < 1.0
        sent_s = arrived_s
        if order > self._order:  # a stamp that stands still says nothing
            stamp_s = raw.stamp_s if stamped else self._counter.stamp(raw.number, arrived_s)
            if math.isfinite(stamp_s):
                slip_s = _TIMER_SLIP_S if stamped and reported else _SLIP_S
                sent_s -= self._queued(stamp_s + (raw.latency_s if reported else 0.0), arrived_s, slip_s)
        self._stamped, self._order, self._number = stamped, order, raw.number
        self._overtaken, self._arrived_s = 0, arrived_s
        captured_s = sent_s - (raw.latency_s if reported else self._assumed_latency_s)
        self._captured_s = min(max(captured_s, self._captured_s + _TICK_S), arrived_s)
        return self._captured_s

    def _queued(self, sent_s: float, arrived_s: float, slip_s: float) -> float:
        """By how much the frame took longer than the quickest. `sent_s` is on the server's clock."""
        elapsed_s, offset_s = arrived_s - self._arrived_s, arrived_s - sent_s
        self._offset_s = min(self._offset_s + _DRIFT * elapsed_s, offset_s)
        late_s = offset_s - self._offset_s
        if late_s < _LATE_S or elapsed_s > _GAP_S or late_s < self._late_by_s - _LATE_S / 2:  # or a queue drains
            self._late_since_s, self._late_by_s = arrived_s, late_s
        elif arrived_s - self._late_since_s > slip_s:
            self._offset_s, self._late_since_s, self._late_by_s = offset_s, arrived_s, 0.0
            return 0.0
        return late_s


class _FrameCounter:
    """Time stamps for a system that only numbers its frames, from a frame period that is measured on arrival."""

    def __init__(self) -> None:
        self._periods_s: deque[float] = deque(maxlen=_STRETCHES)
        self._period_s, self._stamp_s = math.nan, 0.0
        self._last: tuple[int, float] | None = None  # number and arrival
        self._stretch_start: tuple[int, float] | None = None

    def stamp(self, number: int, arrived_s: float) -> float:
        """NaN until the period is known. Numbers must rise."""
        last, self._last = self._last, (number, arrived_s)
        if last is None:
            return math.nan
        if arrived_s - last[1] > _BURST_S:  # nothing was queued behind the last frame, so it came promptly
            start = self._stretch_start = self._stretch_start or last
            if last[1] - start[1] >= _STRETCH_S:
                self._periods_s.append((last[1] - start[1]) / (last[0] - start[0]))
                self._period_s, self._stretch_start = statistics.median(self._periods_s), last
        if math.isnan(self._period_s):
            return math.nan
        self._stamp_s += (number - last[0]) * self._period_s
        return self._stamp_s
