"""The clock of a real flight."""

import time


class WallClock:
    """Monotonic seconds since construction. `now` may be called from any thread."""

    def __init__(self) -> None:
        self._origin = time.perf_counter()  # time.monotonic ticks only every 16 ms on Windows before Python 3.13

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def sleep_until(self, t: float) -> None:
        # Even when late, sleep(0) hands the interpreter to the radio threads.
        time.sleep(max(0.0, t - self.now()))
