"""High-level commands that must get through."""

from collections.abc import Callable
from math import inf, isfinite

from mqs_flight.flight.ports import Request

COMMAND_ATTEMPTS, COMMAND_PAUSE_S = 20, 0.15


class RepeatedCommand:
    """Sent again while the firmware refuses it, which it does when busy. `then` is told when the drone acted on it."""

    def __init__(self, send: Callable[[], Request], then: Callable[[float], None]) -> None:
        self._send, self._then = send, then
        self._request, self._attempts, self._retry_s = send(), 1, inf
        self.accepted = False

    @property
    def failure(self) -> str:
        return self._request.error

    def advance(self, now: float) -> None:
        request = self._request
        if self.accepted or not request.done:
            return
        if request.ok:
            self.accepted = True
            self._then(request.acted_s if isfinite(request.acted_s) else now)
        elif self._retry_s == inf:
            self._retry_s = now + COMMAND_PAUSE_S
        elif now >= self._retry_s and self._attempts < COMMAND_ATTEMPTS:
            self._request, self._attempts, self._retry_s = self._send(), self._attempts + 1, inf
