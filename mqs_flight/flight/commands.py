"""High-level commands that must get through."""

from collections.abc import Callable
from math import inf, isfinite

from mqs_flight.flight.ports import Request

ALREADY_DOING_IT = 1  # the firmware's answer to a repeated take-off or landing
COMMAND_ATTEMPTS, COMMAND_PAUSE_S = 20, 0.15


class Command:
    """Sent again while the firmware is busy. `then` is told when the drone acted on it.

    With `insist` it is also repeated until the drone says that it is already doing it. A take-off needs that: if one
    of the firmware's ground time-outs runs out just after accepting it, the take-off is dropped without a word.
    """

    def __init__(self, send: Callable[[], Request], then: Callable[[float], None], *, insist: bool = False) -> None:
        self._send, self._then, self._insist = send, then, insist
        self._request, self._attempts = send(), 1
        self._repeat_s: float | None = None  # None while the answer is awaited
        self.accepted = False

    @property
    def failure(self) -> str:
        return self._request.error

    def advance(self, now: float) -> None:
        request = self._request
        if self._repeat_s is None and request.done:
            already = request.code == ALREADY_DOING_IT
            if request.ok or (already and not self.accepted):
                self.accepted = True
                self._then(request.acted_s if request.ok and isfinite(request.acted_s) else now)
            settled = already or (request.ok and not self._insist) or self._attempts >= COMMAND_ATTEMPTS
            self._repeat_s = inf if settled else now + COMMAND_PAUSE_S
        elif self._repeat_s is not None and now >= self._repeat_s:
            self._request, self._attempts, self._repeat_s = self._send(), self._attempts + 1, None
