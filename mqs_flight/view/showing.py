"""What the page is given to show, as plain data."""

from collections.abc import Sequence
from typing import NamedTuple

from mqs_flight.view.playback import Playback
from mqs_flight.view.room import Room


class Note(NamedTuple):
    text: str
    tone: str = "plain"  # plain | ok | warn | fail


class Showing(NamedTuple):
    """The page holds it until the next one. Without a room, the last room stays."""

    banner: Note
    notes: Sequence[Note] = ()
    room: Room | None = None
    playback: Playback | None = None
