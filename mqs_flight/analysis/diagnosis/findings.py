"""A named cause, with what shows it and what to change."""

from typing import NamedTuple


class Finding(NamedTuple):
    cause: str  # one word that scripts may rely on; docs/analysis.md lists them
    drones: tuple[int, ...]  # ids; empty when it is the station's
    text: str
    advice: str
