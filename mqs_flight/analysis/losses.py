"""Which drones of one of our flights fell, had their motors cut, or are unaccounted for."""

from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.spans import finite_rows
from mqs_flight.model.record import Event, FlightRecord, Phase, Track

CRASHES = ("tumble", "fall")  # kinds of event
ALOFT_M = 0.3  # above where a drone took off; a sloping floor accounts for less
OFF_THE_FLOOR_M = 0.1
STILL_SEEN_S = 1.0


class Loss(NamedTuple):
    drone: int
    t: float
    cause: str  # the kind of the event, or `log` where the log just ends
    what: str  # follows the drone's name: `crashed`, `had its motors cut`, ...


def losses(record: FlightRecord) -> list[Loss]:
    """In the order of time. Other people's recordings do not say how a flight ended, and have none."""
    if record.format != "mqs":
        return []
    found = (_loss(record, track) for track in record.tracks)
    return sorted((loss for loss in found if loss), key=lambda loss: (loss.t, loss.drone))


def _loss(record: FlightRecord, track: Track) -> Loss | None:
    """The station's own word comes first. Logs of version 1 have only its cuts, and a log may end too early for it."""
    own = [event for event in record.events if event.drone == track.id]
    if lost := next((event for event in own if event.action == "lost"), None):
        return Loss(track.id, lost.t_s, lost.kind, lost.detail or "was lost")
    landed = max((event.t_s for event in own if event.action == "landed"), default=np.inf)
    cuts = (event for event in record.events if event.action == "cut" and event.t_s < landed)
    if cut := next((event for event in cuts if _struck(event, track)), None):
        return Loss(track.id, cut.t_s, cut.kind, "crashed" if cut.kind in CRASHES else "had its motors cut")
    t, height = _last_seen(track, np.inf)
    if landed < np.inf or not height > (ALOFT_M if record.outcome else OFF_THE_FLOOR_M):
        return None
    if record.outcome == "completed" and track.t[-1] - t < STILL_SEEN_S:
        return None  # the station saw it to the end and found no fault, so it stands on something
    return Loss(track.id, t, "log", "is unaccounted for: it was last seen in the air")


def _struck(cut: Event, track: Track) -> bool:
    """A cut of the whole swarm spares those on the floor."""
    return cut.drone == track.id or (cut.drone is None and _last_seen(track, cut.t_s)[1] > OFF_THE_FLOOR_M)


def _last_seen(track: Track, until: float) -> tuple[float, float]:
    """When, and how high above its floor; NaN if never."""
    seen = np.flatnonzero(finite_rows(track.position) & (track.t <= until))
    if not len(seen):
        return np.nan, np.nan
    stood = track.phase is not None and track.phase[seen[0]] <= Phase.TAKEOFF
    floor = track.position[seen[0], 2] if stood else 0.0
    return float(track.t[seen[-1]]), float(track.position[seen[-1], 2] - floor)
