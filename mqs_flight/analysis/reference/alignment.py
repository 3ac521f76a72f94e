"""Giving a recording its reference: a plan of ours, or Crazyswarm trajectories. The notes say what was found."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mqs_flight.analysis.reference.accounting import with_reference
from mqs_flight.analysis.reference.matching import References, find_start, find_time_scale, mismatches, pair, refine
from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import finite_rows
from mqs_flight.analysis.wording import listed
from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import FlightRecord, Item, Phase, Track

POOR_FIT_M = 0.3  # RMS; beyond it the set-up is more likely misdescribed than badly flown
CLEARLY_BETTER = 2.0  # another origin or time scale than the file's is believed only if it divides the RMS by this
GOOD_FIT_M = 0.05  # RMS; a trajectory that fits this well is not tried backwards
MAX_SHIFT_S = 1e6
_SCALE_WITNESSES = 3  # tracks that a time scale is searched on


@dataclass(frozen=True)
class _Fit:
    references: References
    start: float
    pairs: dict[int, int]  # a track's index to its reference's
    rms: float  # m, of the median pair
    coverage: float  # the share of the references' time that lies within the recording


def parse_pairs(texts: Iterable[str]) -> dict[str, int]:
    """From texts like ``cf3=1``: a body's name, and the id of its drone or the number of its trajectory."""
    pairs: dict[str, int] = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.rpartition("="))
        if not name or not number.isdecimal() or len(number) > 6 or name in pairs:
            raise InputError(f"--pair {text} is not BODY=ID, or repeats a body", cure="Write it like --pair cf3=1.")
        pairs[name] = int(number)
    return pairs


def with_plan(
    record: FlightRecord, plan: Plan, *, offset_s: float | None = None, pairs: Mapping[str, int] | None = None
) -> FlightRecord:
    """The bodies take the ids of the drones that they flew as; any others are left out.

    The clock is fitted to the leaders alone, so that the followers' lag stays in their deviation.
    """
    count = plan.formation.count
    references = References([partial(_planned, plan, index) for index in range(count)], plan.duration)
    tracks = _seen(record)
    given = _given(record, tracks, pairs or {}, count, once=True)
    known_start = record.mission_start_s if offset_s is None else offset_s
    if not pairs and record.mission_start_s is not None:  # our own flight: its ids are the plan's
        given = {index: track.id - 1 for index, track in enumerate(tracks) if track.id <= count}
    fit = _fit(record, tracks, references, known_start, given, timekeepers=range(LEADERS))
    flown = [replace(_referenced(tracks[body], fit, index), id=index + 1) for body, index in fit.pairs.items()]
    flown.sort(key=lambda track: track.id)
    notes = [
        _start_note("plan", fit, known_start is not None),
        f"Bodies are paired with the plan's drones: {', '.join(f'{track.name} is {track.id}' for track in flown)}.",
    ]
    if left := [track.name for track in record.tracks if track.name not in {track.name for track in flown}]:
        notes.append(f"Left out, as no drone of the plan: {', '.join(left)}.")
    return replace(_aligned(record, flown, fit, notes, f"the plan {plan.name}"), plan=plan, mission_start_s=fit.start)


def with_trajectories(
    record: FlightRecord,
    trajectories: Mapping[str, Trajectory],
    *,
    time_scale: float | None = None,
    relative: bool | None = None,
    reverse: bool | None = None,
    offset_s: float | None = None,
    pairs: Mapping[str, int] | None = None,
) -> FlightRecord:
    """Trajectories by name, started together. What is None is found; a single relative one may be flown by all.

    `time_scale` is Crazyswarm's: 2 takes twice as long. A relative trajectory begins where its drone then is.
    """
    if time_scale is not None and not 1e-2 <= time_scale <= 1e2:
        raise InputError(f"--time-scale {time_scale:g} is not between 0.01 and 100", cure="2 takes twice as long.")
    duration = max(trajectory.duration for trajectory in trajectories.values())
    tracks = _seen(record)
    given = _given(record, tracks, pairs or {}, len(trajectories), once=False)

    kinds = (False, True) if relative is None else (relative,)

    def at_scale(paths: Sequence[Callable[[Floats], Floats]], scale: float) -> _Fit:
        fits = [_fit(record, tracks, References(paths, duration, kind, scale), offset_s, given) for kind in kinds]
        return _likelier_origin(*fits) if len(fits) > 1 else fits[0]

    def best(backwards: bool) -> _Fit:
        paths = [partial(_backwards, each) if backwards else each.evaluate for each in trajectories.values()]
        fit = at_scale(paths, time_scale or 1.0)
        if time_scale is not None:
            return fit
        scale = _other_time_scale([tracks[body] for body in fit.pairs], References(paths, duration, kinds[-1]))
        other = at_scale(paths, scale) if scale != 1 else fit
        return other if CLEARLY_BETTER * other.rms < fit.rms else fit

    fit, turned = best(bool(reverse)), ["Trajectories were flown in reverse, as given."] * bool(reverse)
    if reverse is None and (fit.rms > GOOD_FIT_M or fit.coverage < 0.95) and _explains_more(other := best(True), fit):
        fit, turned = other, ["Trajectories were found to be flown in reverse (--forward changes that)."]
    by_name = {tracks[body].name: index for body, index in fit.pairs.items()}
    flown = [
        _referenced(track, fit, by_name[track.name]) if track.name in by_name else replace(track, planned=None)
        for track in record.tracks
    ]
    notes = _trajectory_notes(fit, tracks, list(trajectories), time_scale is None, relative is None)
    if left := [track.name for track in record.tracks if track.name not in by_name]:
        notes.append(f"Without a trajectory, and so not judged: {', '.join(left)}.")
    names = list(trajectories)
    items = [Item("trajectory", names[index], "reference", drone=name) for name, index in by_name.items()]
    unflown = [name for index, name in enumerate(names) if index not in by_name.values()]
    items += [Item("trajectory", name, reason="no drone was recorded for it") for name in unflown]
    doubts = [f"no drone was recorded for {listed(unflown)}"] * bool(unflown)
    notes = [_start_note("trajectory", fit, offset_s is not None), *turned, *notes]
    return _aligned(replace(record, doubts=(*record.doubts, *doubts)), flown, fit, notes, listed(names), items)


def _backwards(trajectory: Trajectory, t: Floats) -> Floats:
    return trajectory.evaluate(trajectory.duration - t)


def _explains_more(other: _Fit, fit: _Fit) -> bool:
    """A fit that overlaps the recording only at one end has a small error, and yet explains nothing."""
    if other.coverage > CLEARLY_BETTER * fit.coverage:
        return other.rms < max(fit.rms, GOOD_FIT_M) or (fit.coverage < 0.1 and other.rms < POOR_FIT_M)
    return other.coverage > 0.9 * fit.coverage and CLEARLY_BETTER * max(other.rms, 0.01) < fit.rms


def _planned(plan: Plan, index: int, t: Floats) -> Floats:
    mix = zip(plan.formation.barycentric[index], plan.leaders, strict=True)
    return np.sum([weight * leader.evaluate(t) for weight, leader in mix], axis=0)


def _seen(record: FlightRecord) -> list[Track]:
    tracks = [track for track in record.tracks if finite_rows(track.position).any()]
    if not tracks:
        raise InputError("has no positions to compare with a reference", file=record.source)
    return tracks


def _given(
    record: FlightRecord, tracks: Sequence[Track], pairs: Mapping[str, int], count: int, *, once: bool
) -> dict[int, int]:
    index = {track.name: body for body, track in enumerate(tracks)}
    for name, number in pairs.items():
        if name not in index:
            cure = f"Its bodies are {', '.join(index)}."
            raise InputError(f"has no tracked body {name!r}, which --pair names", file=record.source, cure=cure)
        if not 1 <= number <= count or (once and list(pairs.values()).count(number) > 1):
            raise InputError(f"--pair {name}={number} cannot be", cure=f"Use each of 1 to {count} at most once.")
    return {index[name]: number - 1 for name, number in pairs.items()}


def _fit(
    record: FlightRecord,
    tracks: Sequence[Track],
    references: References,
    start: float | None,
    given: Mapping[int, int],
    timekeepers: range | None = None,
) -> _Fit:
    if start is not None and not abs(start) < MAX_SHIFT_S:
        raise InputError(f"--offset {start:g} is not a time of the recording", cure="Give seconds from its start.")
    searched = start is None
    start = find_start(tracks, references, given)[0] if start is None else start
    table = mismatches(tracks, references, start)
    pairs = pair(table, given)
    if references.relative and len(references.paths) == 1:  # a swarm flies one figure, each drone from its own place
        pairs |= dict.fromkeys(_flying_along(tracks, references, start), 0)
    if not any(np.isfinite(table[body, index]) for body, index in pairs.items()):
        problem = f"has no positions from {start:.2f} to {start + references.duration:.2f} s, when the reference runs"
        raise InputError(problem, file=record.source, cure="Give --offset as the recording's time at its start.")
    if searched:
        flights = [(tracks[body], index) for body, index in pairs.items()]
        keepers = [flight for flight in flights if timekeepers and flight[1] in timekeepers]
        start = refine(keepers or flights, references, start)[0]
        table = mismatches(tracks, references, start)
    errors = [table[body, index] for body, index in pairs.items() if np.isfinite(table[body, index])]
    first, last = min(track.t[0] for track in tracks), max(track.t[-1] for track in tracks)
    coverage = (min(last, start + references.duration) - max(first, start)) / references.duration
    return _Fit(references, start, pairs, math.sqrt(np.median(errors)) if errors else math.inf, float(coverage))


def _flying_along(tracks: Sequence[Track], references: References, start: float) -> Iterator[int]:
    """The bodies that follow the figure, or its first or last third: one that then strays must be judged too."""
    for begin, share, tolerance in (0, 1, 1 / 2), (0, 1 / 3, 1 / 4), (2 / 3, 1 / 3, 1 / 4):
        path = partial(lambda skipped, t: references.paths[0](t + skipped), begin * references.unscaled_s)
        stretch = replace(references, paths=[path], unscaled_s=share * references.unscaled_s)
        motion = stretch.sampled(np.linspace(0.0, stretch.duration, 100))[0].var(axis=0).sum()
        errors = mismatches(tracks, stretch, start + begin * references.duration)[:, 0]
        yield from np.flatnonzero(errors < tolerance * motion).tolist()


def _likelier_origin(absolute: _Fit, relative: _Fit) -> _Fit:
    """A free origin always fits better, and would hide a real offset: it needs more of a reason than that."""
    starts_at_zero = np.abs(absolute.references.sampled(np.zeros(1))).max() < 1e-3
    suspect = starts_at_zero or absolute.rms > POOR_FIT_M
    return relative if suspect and CLEARLY_BETTER * relative.rms < absolute.rms else absolute


def _other_time_scale(tracks: Sequence[Track], references: References) -> float:
    tracks = tracks[:_SCALE_WITNESSES]
    references = replace(references, time_scale=find_time_scale(tracks, references, {}))
    start, score = find_start(tracks, references, {})
    flights = [(tracks[body], index) for body, index in pair(mismatches(tracks, references, start), {}).items()]
    scale = refine(flights, references, start, with_scale=True)[1]
    return float(f"{scale:.3g}") if score < 0 and 0.1 < scale < 20 else 1.0


def _origin(track: Track, fit: _Fit, index: int) -> Floats:
    """Where the reference's zero lay: the body's place at the start, or when it is first seen after that."""
    if not fit.references.relative:
        return np.zeros(3)
    seen = track.t[finite_rows(track.position)]
    t = np.clip([fit.start], seen[0], seen[-1])
    return (resampled(track.t, track.position, t, math.inf) - fit.references.at(index, t - fit.start))[0]


def _referenced(track: Track, fit: _Fit, index: int) -> Track:
    """The recording's own setpoint, if it had one, becomes the local setpoint."""
    t = track.t - fit.start
    planned = np.full((len(t), 3), np.nan)
    running = (t >= 0) & (t <= fit.references.duration)
    if track.phase is not None and track.planned is not None:
        planned, running = track.planned.copy(), track.phase == Phase.MISSION
    planned[running] = fit.references.at(index, t[running]) + _origin(track, fit, index)
    return replace(track, planned=planned, setpoint=track.planned if track.setpoint is None else track.setpoint)


def _aligned(
    record: FlightRecord, tracks: Sequence[Track], fit: _Fit, notes: list[str], name: str, items: Sequence[Item] = ()
) -> FlightRecord:
    judged = {track.name for track in tracks if track.planned is not None}
    accounts = with_reference(record.accounts, [f"The reference is {name}.", notes[0]], judged, items)
    if guided := [track.name for track in record.tracks if track.setpoint_span_s and track.name not in judged]:
        doubt = f"--plan has no path for {listed(guided)}, which the recording has setpoints for (--body leaves it out)"
        record = replace(record, doubts=(*record.doubts, doubt))
    replaced = [text for account in record.accounts for text in account.taken.get("reference", ())]
    kept = [note for note in record.notes if not note.endswith(tuple(replaced))]
    if fit.rms > POOR_FIT_M:
        notes.append(
            f"The recording fits the reference poorly ({fit.rms:.2f} m RMS), so the start and the pairing are in "
            "doubt. Check that it is the right reference, and the recording's units, up axis and origin."
        )
    span = (fit.start, fit.start + fit.references.duration)
    return replace(record, tracks=tuple(tracks), reference_span_s=span, notes=(*kept, *notes), accounts=accounts)


def _start_note(what: str, fit: _Fit, given: bool) -> str:
    if given:
        return f"The {what} starts at {fit.start:.3f} s of the recording, as given."
    return (
        f"The {what} was found to start at {fit.start:.3f} s of the recording. "
        "A fitted start hides any lag that the drones share; --offset gives the true one."
    )


def _trajectory_notes(
    fit: _Fit, tracks: Sequence[Track], names: Sequence[str], scale_found: bool, origin_found: bool
) -> list[str]:
    scale, relative = fit.references.time_scale, fit.references.relative
    notes = []
    if scale != 1:
        notes.append(f"The time scale is {scale:g}, as {'found (--time-scale sets it)' if scale_found else 'given'}.")
    kind = "relative to each drone's place at the start" if relative else "in the room's coordinates"
    how = f"found (--{'absolute' if relative else 'relative'} changes that)" if origin_found else "given"
    notes.append(f"Trajectories are {kind}, as {how}.")
    for body, index in sorted(fit.pairs.items()):
        origin = ", ".join(f"{value:.3f}" for value in _origin(tracks[body], fit, index))
        notes.append(
            f"{tracks[body].name} flew {names[index]}{f' with its origin at ({origin}) m' if relative else ''}."
        )
    if unflown := [name for index, name in enumerate(names) if index not in fit.pairs.values()]:
        notes.append(f"No body was found for {', '.join(unflown)}.")
    return notes
