"""Play, pause, the time slider and the jumps."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from mqs_flight.model.text import printable
from mqs_flight.view.page.server import Page
from mqs_flight.view.playback import Playback

SPEEDS = {"¼×": 0.25, "½×": 0.5, "1×": 1.0, "2×": 2.0, "4×": 4.0, "16×": 16.0}
MOST_JUMPS = 500
_CHOOSE = "choose one"


class Player:
    """viser calls back on its own threads. They only queue a wish, and `step` carries it out."""

    def __init__(self, page: Page, playback: Playback, start: float | None = None) -> None:
        self._page, self._playback, gui = page, playback, page.gui
        self._wishes: deque[Callable[[], None]] = deque()
        self._playing, self._stepped_at = False, time.monotonic()
        self._drawn: object = None
        first, last = playback.span
        self.now = min(max(first if start is None else start, first), last)
        low, high = round(first, 2), max(round(last, 2), round(first, 2) + 0.01)
        self._slider: Any = gui.add_slider("Time, s", low, high, 0.01, round(self.now, 2), order=10)
        self._button = gui.add_button("Play", order=11)
        self._speed = gui.add_dropdown("Speed", list(SPEEDS), initial_value="1×", order=12)
        self._controls: list[Any] = [self._slider, self._button, self._speed]
        self._slider.on_update(lambda event: self._jump(event, self._slider.value))
        self._button.on_click(lambda _: self._wishes.append(self._toggle))
        if (worst := playback.worst) is not None:
            self._controls.append(button := gui.add_button("Go to the worst moment", order=13))
            button.on_click(lambda event: self._jump(event, worst))
        if playback.jumps:
            times = {f"{t:z.2f} s: {printable(text)}": t for t, text, _ in playback.jumps[:MOST_JUMPS]}
            self._controls.append(menu := gui.add_dropdown("Go to event", [_CHOOSE, *times], order=14))
            menu.on_update(lambda event: self._jump(event, times.get(menu.value, self.now)))

    def step(self) -> None:
        """Draws a frame, if anything has changed."""
        before, self._stepped_at = self._stepped_at, time.monotonic()
        if self._playing:
            self.now += SPEEDS[self._speed.value] * (self._stepped_at - before)
        while self._wishes:
            self._wishes.popleft()()
        first, last = self._playback.span
        self.now = min(max(self.now, first), last)
        self._playing &= self.now < last
        if (drawn := (self.now, self._playing, self._page.layers)) != self._drawn:
            self._drawn, self._button.label = drawn, "Pause" if self._playing else "Play"
            self._page.show(self._playback.snapshot(self.now), moving=self._playing)
            if not self._wishes:  # else the user has just moved it
                self._slider.value = round(self.now, 2)

    def remove(self) -> None:
        for control in self._controls:
            control.remove()

    def _jump(self, event: Any, t: float) -> None:
        def go() -> None:
            self.now, self._playing = t, False

        if event.client is not None:  # a value that `step` sets calls back too
            self._wishes.append(go)

    def _toggle(self) -> None:
        self._playing = not self._playing
        if self._playing and self.now >= self._playback.span.end - 0.01:
            self.now = self._playback.span.start
