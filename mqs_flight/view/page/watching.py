"""The page's two uses away from a flight: a replay, and a mission that is planned again whenever it is saved."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mqs_flight.analysis import wording
from mqs_flight.view.page.player import Player
from mqs_flight.view.page.server import FRAME_PERIOD_S, Page
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.view.showing import Note, Showing

PATIENCE_S = 3.0
STOPPED = "mqs view has stopped, so this page no longer answers."


@contextmanager
def opened_page(port: int | None) -> Iterator[Page]:
    page = Page(port)
    try:
        yield page
    finally:
        page.beat(Note("stopped"), STOPPED, PATIENCE_S, STOPPED, final=True)
        page.close()


def keep_showing(page: Page, current: Callable[[], Showing], stopped: Callable[[], bool]) -> None:
    shown, player, now = Showing(Note("")), None, None
    while not stopped():
        began, showing = time.monotonic(), current()
        if showing.room is not None and showing.room is not shown.room:
            page.set_room(showing.room)
        if showing.playback is not shown.playback:
            if player:
                player.remove()
            player = Player(page, showing.playback, now) if showing.playback else None
        if showing is not shown:
            page.write((shown := showing).notes)
        banner = showing.banner
        if player:
            player.step()
            now = player.now
            if isinstance(showing.playback, RecordPlayback) and (lost := showing.playback.lost_by(now)):
                banner = Note(f"{wording.listed(lost)} ({banner.text})", "fail")
        page.beat(banner, STOPPED, PATIENCE_S)
        time.sleep(max(began + FRAME_PERIOD_S - time.monotonic(), 0.002))
