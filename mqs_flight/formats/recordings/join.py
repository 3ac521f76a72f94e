"""One flight from its files: their bodies side by side on one clock, each with its setpoint."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.spacing import resampled
from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples, listing
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord, Series, Track

SETPOINT_GAP_S = 0.55  # the firmware gives up a streamed setpoint after half a second


class _Placed(NamedTuple):
    part: Part
    body: Body


def join(parts: Sequence[Part], wanted: Sequence[str]) -> FlightRecord:
    """`wanted` names the bodies to keep; all if it is empty."""
    everything = [_Placed(part, body) for part in parts for body in part.bodies if len(body.t)]
    placed = [item for item in everything if item.body.position is not None]
    if not any(_was_seen(item.body) for item in placed):
        raise _no_positions(parts)
    for part, body in everything:
        if body.position is None:
            _attach(part, body, placed)
    for part in parts:
        if all(part is not item.part for item in everything):
            part.note(f"Nothing was read from it: {part.contents}.")
    placed = _continued(placed)
    origins = _origins(placed)
    for item, name in zip(placed, _names(placed), strict=True):
        item.body.name = name
    kept = _select(list(zip(placed, origins, strict=True)), wanted)
    ids = [item.body.id or 0 for item, _ in kept]
    ids = ids if all(ids) and len(set(ids)) == len(ids) else list(range(1, len(ids) + 1))
    return FlightRecord(
        source=", ".join(str(part.path) for part in parts),
        format="+".join(dict.fromkeys(item.part.format for item in placed)),
        tracks=tuple(_track(item.body, number, origin) for (item, origin), number in zip(kept, ids, strict=True)),
        mission_start_s=parts[0].mission_start_s if len(parts) == 1 else None,
        reference_span_s=parts[0].mission_span_s if len(parts) == 1 else None,
        outcome=parts[0].outcome,
        cut_off=any(part.cut_off for part in parts),
        notes=_notes(parts),
        onboard=any(item.part.onboard for item, _ in kept),
    )


def _was_seen(body: Body) -> bool:
    return body.position is not None and bool(np.isfinite(body.position[:, 0]).any())


def _no_positions(parts: Sequence[Part]) -> InputError:
    part = parts[0]
    why = part.contents
    if any(body.position is not None for body in part.bodies):
        tracked = any(len(body.t) for body in part.bodies)
        why = "none of its bodies was ever tracked" if tracked else "it has no whole row of data with a time"
    elif any(body.reference is not None for body in part.bodies):
        why = f"it has a setpoint, but no measured position ({why})"
    cut = ", and it is cut off or damaged" if part.cut_off else ""
    others = f", nor do the other {len(parts) - 1} file(s)" if len(parts) > 1 else ""
    return InputError(f"holds no positions{others}: {why}{cut}", file=part.path, cure=part.cure)


def _attach(part: Part, extra: Body, placed: list[_Placed]) -> None:
    """A setpoint or a battery that was logged apart goes to the drone whose stamps it shares."""

    def kinship(item: _Placed) -> tuple[bool, bool, bool, float]:
        overlap = min(item.body.t[-1], extra.t[-1]) - max(item.body.t[0], extra.t[0])
        return item.part is part, overlap > 0, item.part.path.parent == part.path.parent, overlap

    if extra.reference is None and not extra.channels:
        return
    host = max(placed, key=kinship)
    if not any(kinship(host)[:2]):
        part.notes[:] = [
            "Its time stamps do not overlap those of any position, so it cannot be joined and was left out."
        ]
        return
    host.body.channels = {**extra.channels, **host.body.channels}
    if host.body.reference is None:
        host.body.reference = extra.reference
    if host.part is not part and len(placed) > 1:
        part.note(f"By its time stamps it was taken to belong with {host.part.path}.")


def _continued(placed: list[_Placed]) -> list[_Placed]:
    """A bag that was split into files has each body once."""
    joined: list[_Placed] = []
    latest: dict[str, _Placed] = {}
    for item in placed:
        earlier = latest.get(item.body.name) if item.part.format == "rosbag2" else None
        if earlier and earlier.part is not item.part and not _overlap(earlier.body.t, item.body.t):
            _append(earlier.body, item.body)
        else:
            joined.append(item)
            if item.part.format == "rosbag2":
                latest[item.body.name] = item
    return joined


def _overlap(first: Floats, second: Floats) -> bool:
    return bool(min(first[-1], second[-1]) - max(first[0], second[0]) > SETPOINT_GAP_S)


def _append(body: Body, more: Body) -> None:
    def merged(*pieces: tuple[Floats, Floats | None] | None) -> tuple[Floats, Floats]:
        known = [(piece[0], piece[1]) for piece in pieces if piece is not None and piece[1] is not None]
        t, first = np.unique(np.concatenate([times for times, _ in known]), return_index=True)
        return t, np.concatenate([values for _, values in known])[first]

    if body.reference or more.reference:
        body.reference = Samples(*merged(body.reference, more.reference))
    keys = {*body.channels, *more.channels}
    body.channels = {key: Series(*merged(body.channels.get(key), more.channels.get(key))) for key in keys}
    body.quaternion = merged((body.t, body.quaternion), (more.t, more.quaternion))[1]
    body.t, body.position = merged((body.t, body.position), (more.t, more.position))


def _origins(placed: list[_Placed]) -> list[float]:
    """For each body, the time on its file's clock that becomes zero."""
    starts: dict[int, float] = {}
    ends: dict[int, float] = {}
    for part, body in placed:
        starts[id(part)] = min(body.t[0], starts.get(id(part), np.inf))
        ends[id(part)] = max(body.t[-1], ends.get(id(part), -np.inf))
    if all(part.clock is Clock.STATION for part, _ in placed):
        return [0.0] * len(placed)
    if all(part.clock is Clock.UNIX for part, _ in placed) and max(starts.values()) <= min(ends.values()):
        return [min(starts.values())] * len(placed)
    if len(starts) > 1:
        for part, _ in placed:
            part.note("The files share no clock: they were taken to be drones of one flight, started together.")
    return [starts[id(part)] for part, _ in placed]


def _names(placed: list[_Placed]) -> list[str]:
    """A body's own name, else its file's; with more of the path, or a number, where two would be alike."""
    names = [body.name or part.path.stem for part, body in placed]
    for longer in (
        [
            f"{part.path.stem}/{body.name}" if body.name else f"{part.path.parent.name}/{part.path.stem}"
            for part, body in placed
        ],
        [f"{name} ({number})" for number, name in enumerate(names, 1)],
    ):
        counts = Counter(names)
        names = [name if counts[name] == 1 else other for name, other in zip(names, longer, strict=True)]
    return names


def _select(found: list[tuple[_Placed, float]], wanted: Sequence[str]) -> list[tuple[_Placed, float]]:
    if not wanted:
        for part, body in (item for item, _ in found if not _was_seen(item.body)):
            part.note(f"{body.name} was never tracked.")
        return found
    by_name = {entry[0].body.name.lower(): entry for entry in found} | {entry[0].body.name: entry for entry in found}
    chosen = []
    for name in dict.fromkeys(wanted):
        if name not in by_name and name.lower() not in by_name:
            cure = f"Its bodies are {listing([item.body.name for item, _ in found], 40)}."
            raise InputError(f"has no body named {name!r}", file=found[0][0].part.path, cure=cure)
        chosen.append(by_name.get(name) or by_name[name.lower()])
    return chosen


def _track(body: Body, number: int, origin: float) -> Track:
    assert body.position is not None
    planned = None
    if body.reference is not None and np.array_equal(body.reference.t, body.t):
        planned = body.reference.values
    elif body.reference is not None:
        planned = resampled(*body.reference, body.t, SETPOINT_GAP_S)
    return Track(
        id=number,
        name=body.name,
        t=body.t - origin,
        position=body.position,
        planned=planned if planned is not None and np.isfinite(planned).any() else None,
        setpoint=body.setpoint,
        quaternion=body.quaternion,
        phase=body.phase,
        channels={key: Series(series.t - origin, series.values) for key, series in body.channels.items()},
    )


def _notes(parts: Sequence[Part]) -> tuple[str, ...]:
    """A note that is not true of every file names its own."""
    counts = Counter(note for part in parts for note in part.notes)
    notes = (note if counts[note] == len(parts) else f"{part.path}: {note}" for part in parts for note in part.notes)
    return tuple(dict.fromkeys(notes))
