"""The live page's own process. It reads the feed from its standard input, and ends when that does."""

import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, BinaryIO

NICENESS = 10  # the flight loop comes first
STALE_S = 0.5  # without a status from the station
PATIENCE_S = 1.0  # of the browser, without a word from this process
SILENCE = "No data: this page has lost the ground station. What it shows is old."
OVER = "Not live: mqs has finished. See the terminal for the result."
_BROKEN = "broken"


def _tell(verb: str, text: str) -> None:
    os.write(1, f"{verb} {' '.join(text.split())}\n".encode(errors="replace"))


def _read(pipe: BinaryIO, inbox: SimpleQueue[Any]) -> None:
    with suppress(Exception):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(_BROKEN)


def serve(pipe: BinaryIO) -> None:
    from mqs_flight.view.availability import require_viser  # these are slow, so they come after the niceness

    require_viser()

    import numpy as np

    from mqs_flight.view.live.feed import Shown
    from mqs_flight.view.live.story import Story
    from mqs_flight.view.page.server import TEXT_PERIOD_S, Page
    from mqs_flight.view.room import Room

    plan, port, simulated = pickle.load(pipe)
    page, story, inbox = Page(port), Story(plan, simulated), SimpleQueue[Any]()
    if room := plan and Room.of_plan(plan):
        page.set_room(room)
    if page.port_warning:
        _tell("warn", page.port_warning)
    _tell("say", f"View: {page.url}")
    threading.Thread(target=_read, args=(pipe, inbox), daemon=True).start()
    shown_at, snapshot, end = None, None, ""
    written: Any = None
    while not end:
        messages = []
        with suppress(Empty):
            messages.append(inbox.get(timeout=TEXT_PERIOD_S))
            while True:
                messages.append(inbox.get_nowait())
        for message in messages:
            if isinstance(message, Shown):
                snapshot, shown_at = story.see(*message), message.at
            elif message is None or message is _BROKEN:
                end = end or (OVER if message is None else SILENCE)
            else:
                story.hear(message)
        if snapshot and room is None and len(seen := snapshot.position[np.isfinite(snapshot.position).all(axis=1)]):
            page.set_room(room := Room.around(seen))
        if snapshot and room:  # also when nothing has come: the user may have switched a layer
            page.show(snapshot, moving=bool(messages) and not end)
        if written != (written := (("Events", story.events()), ("Checks", story.checks()))):
            page.write([], *written)
        age = 0.0 if shown_at is None else time.monotonic() - shown_at
        stale = end or (f"No data from the ground station for {age:.1f} s. What this shows is old." * (age > STALE_S))
        page.beat(story.banner(), end or SILENCE, PATIENCE_S, stale, final=bool(end))
    page.close()


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    try:
        serve(sys.stdin.buffer)
    except Exception as error:
        _tell("fail", str(error).rstrip(".") or type(error).__name__)
        raise
    os._exit(0)  # a thread may still be reading
