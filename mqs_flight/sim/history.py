"""The recent past of something that is simulated in steps."""

from bisect import bisect_left
from collections import deque

from mqs_flight.model.arrays import Floats

STEPS_KEPT = 300


class History:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=STEPS_KEPT)
        self._values: deque[Floats] = deque(maxlen=STEPS_KEPT)

    def add(self, t: float, value: Floats) -> None:
        if not self._times or t > self._times[-1]:
            self._times.append(t)
            self._values.append(value)

    def at(self, t: float) -> Floats:
        """Interpolated between two steps; outside of what is kept, the nearest one."""
        after = min(bisect_left(self._times, t), len(self._times) - 1)
        if after == 0 or t >= self._times[after]:
            return self._values[after]
        share = (self._times[after] - t) / (self._times[after] - self._times[after - 1])
        return self._values[after] + share * (self._values[after - 1] - self._values[after])
