"""One flight from its files: their bodies side by side on one clock, each with its setpoint."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import finite_rows
from mqs_flight.formats.recordings.bookkeeping import account
from mqs_flight.formats.recordings.identity import Trust, are_two_drones, drone_number, name_key
from mqs_flight.formats.recordings.part import SETPOINT_GAP_S, Body, Clock, Part, Source, listing
from mqs_flight.formats.recordings.repair.twins import Placed, without_twins
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord, Series, Track


def join(parts: Sequence[Part], wanted: Sequence[str]) -> FlightRecord:
    """`wanted` names the bodies to keep; all if it is empty."""
    references = [[body.reference_source for body in part.bodies if body.reference_source] for part in parts]
    everything = [Placed(part, body) for part in parts for body in part.bodies if len(body.t)]
    placed = [item for item in everything if item.body.position is not None]
    if not any(len(item.body.seen) for item in placed):
        raise _no_positions(parts)
    hosts = list(placed)
    placed += [item for item in everything if item not in hosts and _attach(item, hosts, doubting=not wanted)]
    for part in parts:
        _note_unread(part)
    _set_origins(placed)
    placed = without_twins(placed, wanted)
    for item, name in zip(placed, _names(placed), strict=True):
        item.body.name = name
    kept = _select(placed, wanted)
    ids = [item.body.id or 0 for item in kept]
    ids = ids if all(ids) and len(set(ids)) == len(ids) else list(range(1, len(ids) + 1))
    bodies = [item.body for item in kept]
    accounts = tuple(account(part, own, bodies) for part, own in zip(parts, references, strict=True))
    return FlightRecord(
        source=", ".join(str(path) for part in parts for path in (part.path, *part.more_paths)),
        format="+".join(dict.fromkeys(item.part.format for item in placed)),
        tracks=tuple(_track(item.body, number, item.origin) for item, number in zip(kept, ids, strict=True)),
        mission_start_s=parts[0].mission_start_s if len(parts) == 1 else None,
        reference_span_s=parts[0].mission_span_s if len(parts) == 1 else None,
        outcome=parts[0].outcome,
        cut_off=any(part.cut_off for part in parts),
        notes=_notes(parts),
        onboard=any(body.trust is Trust.ESTIMATED for body in bodies),
        accounts=accounts,
        doubts=tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
    )


def _no_positions(parts: Sequence[Part]) -> InputError:
    part = parts[0]
    why = part.contents
    if any(body.position is not None for body in part.bodies):
        tracked = any(len(body.t) for body in part.bodies)
        why = "none of its bodies was ever tracked" if tracked else "it has no whole row of data with a time"
    elif any(body.reference is not None for body in part.bodies):
        why = f"it has a setpoint, but no measured position ({why})"
    cut = ", and it is cut off or damaged" if part.cut_off else ""
    others = ", nor does any other of the files" if len(parts) > 1 else ""
    return InputError(f"holds no positions{others}: {why}{cut}", file=part.path, cure=part.cure)


def _note_unread(part: Part) -> None:
    if not any(len(body.t) for body in part.bodies):
        part.note(f"Nothing was read from it: {part.contents}.")
    for body in part.bodies:
        if not len(body.t) and body.position is not None and body.source:
            part.items.append(body.source.unused("none of its rows has a time"))
            part.doubt(f"none of the rows of {body.name or part.path.name} has a time")


def _attach(extra: Placed, hosts: Sequence[Placed], *, doubting: bool) -> bool:
    """A setpoint or a battery that was logged apart goes to its drone. True if it is of a drone that was never seen."""
    part, body = extra.part, extra.body
    source = body.reference_source
    guides = body.reference is not None and bool(finite_rows(body.reference.values).any())
    host = _host(extra, hosts)
    if host is None and guides and (body.name or all(are_two_drones(extra.label, each.label) for each in hosts)):
        body.position, body.source = np.full((len(body.t), 3), np.nan), Source("body", extra.label, 0)
        return True
    if host is None:
        problem = "its time stamps do not overlap those of any position"
        if not body.name:
            part.notes[:] = [f"{problem.capitalize()}, so it cannot be joined and was left out."]
    else:
        host.body.channels = {**body.channels, **host.body.channels}
        if host.part is not part and len(hosts) > 1:
            part.note(f"It was taken to belong with {host.label} in {host.part.path}.")
        if host.body.reference is None:
            host.body.reference, host.body.reference_source = body.reference, source
            return False
        problem = f"{host.label} has a reference already"
        guides &= host.part is not part and _distance(extra, host) > 0.1
    if source:
        part.items.append(source.unused(problem))
        if guides and doubting:
            part.doubt(f"no drone was observed for the setpoints in {part.path.name}")
    return False


def _host(extra: Placed, hosts: Sequence[Placed]) -> Placed | None:
    """The drone of that name. Without a name, the one whose stamps it shares: the nearest, if there are several."""

    def overlap(host: Placed) -> float:
        return float(min(host.body.t[-1], extra.body.t[-1]) - max(host.body.t[0], extra.body.t[0]))

    def kinship(host: Placed) -> tuple[bool, bool, bool, bool, float, float]:
        namesake = drone_number(host.label) is not None and drone_number(host.label) == drone_number(extra.label)
        nearby = host.part.path.parent == extra.part.path.parent
        return (
            host.part is extra.part,
            namesake,
            nearby,
            host.body.reference is None,
            -_distance(extra, host),
            overlap(host),
        )

    kin = [host for host in hosts if host.part is extra.part or overlap(host) > 0]
    kin = [host for host in kin if not are_two_drones(host.label, extra.label)]
    if extra.body.name:
        namesakes = [host for host in kin if name_key(host.label) == name_key(extra.label)]
        kin = namesakes or [host for host in kin if not host.body.name and host.body.reference is None]
    return max(kin, key=kinship, default=None) if len(kin) != 1 else kin[0]


def _distance(extra: Placed, host: Placed) -> float:
    """The usual distance of a drone from these setpoints; infinite if they cannot be compared."""
    if extra.body.reference is None:
        return np.inf
    t, points = extra.body.reference
    distances = lengths(host.at(t) - points)
    return float(np.nanmedian(distances)) if np.isfinite(distances).any() else np.inf


def _set_origins(placed: Sequence[Placed]) -> None:
    starts: dict[Part, float] = {}
    ends: dict[Part, float] = {}
    for item in placed:
        starts[item.part] = min(item.body.t[0], starts.get(item.part, np.inf))
        ends[item.part] = max(item.body.t[-1], ends.get(item.part, -np.inf))
    if all(part.clock is Clock.STATION for part in starts):
        return
    shared = all(part.clock is Clock.UNIX for part in starts) and max(starts.values()) <= min(ends.values())
    for item in placed:
        item.origin = min(starts.values()) if shared else starts[item.part]
        if not shared and len(starts) > 1:
            item.part.note("The files share no clock: they were taken to be drones of one flight, started together.")


def _names(placed: Sequence[Placed]) -> list[str]:
    """A body's own name, else its file's; with more of the path, or a number, where two would be alike."""
    names = [item.label for item in placed]
    folders = [item.part.path.stem if item.body.name else item.part.path.parent.name for item in placed]
    for longer in (
        [f"{folder}/{name}" for folder, name in zip(folders, names, strict=True)],
        [f"{name} ({number})" for number, name in enumerate(names, 1)],
    ):
        counts = Counter(names)
        names = [name if counts[name] == 1 else other for name, other in zip(names, longer, strict=True)]
    return names


def _select(placed: list[Placed], wanted: Sequence[str]) -> list[Placed]:
    if not wanted:
        for item in placed:
            if not len(item.body.seen):
                item.part.note(f"{item.body.name} was never tracked.")
        return placed
    by_name = {item.body.name.lower(): item for item in placed} | {item.body.name: item for item in placed}
    for name in wanted:
        if name not in by_name and name.lower() not in by_name:
            cure = f"Its bodies are {listing([item.body.name for item in placed], 40)}."
            raise InputError(f"has no body named {name!r}", file=placed[0].part.path, cure=cure)
    chosen = list(dict.fromkeys(by_name.get(name) or by_name[name.lower()] for name in wanted))
    for item in placed:
        for source in () if item in chosen else (item.body.source, item.body.reference_source):
            item.part.items += [source.unused("--body does not name it")] if source else []
    return chosen


def _track(body: Body, number: int, origin: float) -> Track:
    assert body.position is not None
    given = body.reference.t[finite_rows(body.reference.values)] - origin if body.reference else body.t[:0]
    return Track(
        id=number,
        name=body.name,
        t=body.t - origin,
        position=body.position,
        planned=_planned(body) if len(given) else None,
        setpoint=body.setpoint,
        quaternion=body.quaternion,
        phase=body.phase,
        frozen=body.frozen,
        channels={key: Series(series.t - origin, series.values) for key, series in body.channels.items()},
        setpoint_span_s=(float(given[0]), float(given[-1])) if len(given) and body.phase is None else None,
    )


def _planned(body: Body) -> Floats:
    """The reference at the times of the positions, which a table may keep on other rows."""
    assert body.reference is not None
    t, points = body.reference
    if np.array_equal(t, body.t) and (body.phase is not None or finite_rows(points).all()):
        return points
    return resampled(t, points, body.t, SETPOINT_GAP_S)


def _notes(parts: Sequence[Part]) -> tuple[str, ...]:
    """A note that is not true of every file names its own."""
    counts = Counter(note for part in parts for note in part.notes)
    notes = (note if counts[note] == len(parts) else f"{part.path}: {note}" for part in parts for note in part.notes)
    return tuple(dict.fromkeys(notes))
