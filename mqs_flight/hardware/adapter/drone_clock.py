"""Placing the time stamps of a drone's samples on our clock."""

import math

BEHIND_S = 0.25  # a sample that has queued this long on board shows that they come faster than the link takes them
_WRAP_S = 2**24 / 1000  # the stamp has 24 bits: 4.66 hours
_DRIFT = 0.002  # the most that the drone's clock is taken to lose on ours
_SLIPPED_S = 3.0  # no queue outlasts this once its rate is cut, so the clock itself has slipped, as a simulator's can


class DroneClock:
    """The sample that came quickest sets the offset between the clocks; the others have queued."""

    def __init__(self) -> None:
        self._uptime_s = self._arrived_s = self._in_time_s = -math.inf  # the last is when a sample last was
        self._wraps = 0
        self._offset_s = math.inf

    def read(self, stamp_ms: int, arrived_s: float) -> tuple[float, float]:
        """The drone's uptime, which falls back only on a reboot, and the sample's time on our clock."""
        elapsed_s, uptime_s = arrived_s - self._arrived_s, stamp_ms / 1000 + self._wraps * _WRAP_S
        if uptime_s < self._uptime_s:
            if abs(uptime_s + _WRAP_S - self._uptime_s - elapsed_s) < 1.0:
                self._wraps += 1
            else:
                self._wraps, self._offset_s = 0, math.inf
            uptime_s = stamp_ms / 1000 + self._wraps * _WRAP_S
        offset_s = arrived_s - uptime_s
        if arrived_s - self._in_time_s > _SLIPPED_S and elapsed_s < _SLIPPED_S / 2:
            self._offset_s = offset_s
        self._offset_s = min(self._offset_s + _DRIFT * elapsed_s, offset_s)
        if offset_s - self._offset_s <= BEHIND_S or elapsed_s >= _SLIPPED_S / 2:  # after a gap, count afresh
            self._in_time_s = arrived_s
        self._uptime_s, self._arrived_s = uptime_s, arrived_s
        return uptime_s, min(uptime_s + self._offset_s, arrived_s)
