"""Whether δ held: each drone's deviation, its breaches and tracking gaps, and the verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.completeness import missing_drones, missing_mission, missing_setpoints
from mqs_flight.analysis.spans import (
    ALWAYS,
    Span,
    finite_rows,
    mission_span,
    planned_span,
    recorded_span,
    runs,
    sample_period,
)
from mqs_flight.analysis.wording import Words
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord, Phase, Track

GAP_LIMIT_S = 0.1  # even in free fall, a drone strays only 12 mm from the chord between two samples this far apart
SLOW_GAP_PERIODS = 2.5  # a recording under 25 Hz may miss one sample, ...
SLOW_GAP_LIMIT_S = 0.5  # ... up to this
BREACH_JOIN_S = 0.1  # noise makes a deviation cross δ several times on its way
MAX_CRITERION = 1000
CLOCK_SLACK_S = 1e-6  # rounding in time stamps


@dataclass(frozen=True)
class Criteria:
    """What a flight is judged by."""

    delta: float | None = None  # δ, m; None: the plan's, if there is a plan
    window: Span = ALWAYS
    gap_limit_s: float | None = None  # None: by the recording's rate

    def __post_init__(self) -> None:
        for flag, value, unit in ("--delta", self.delta, "metres"), ("--gap-limit", self.gap_limit_s, "seconds"):
            if value is not None and not 0 < value <= MAX_CRITERION:
                cure = f"Give {unit} above 0 and up to {MAX_CRITERION}, such as 0.15."
                raise InputError(f"{flag} {value:g} is out of range", cure=cure)


class Moment(NamedTuple):
    """An extreme value, when it occurred, and the ids of the drones concerned."""

    value: float
    t: float
    drones: tuple[int, ...]


class Breach(NamedTuple):
    drone: int
    span: Span
    peak_m: float
    peak_t: float


class Gap(NamedTuple):
    """From one valid sample to the next."""

    drone: int
    span: Span


@dataclass(frozen=True, eq=False)
class DroneResult:
    track: Track
    deviation: Floats  # (S,) m from the planned position, in every phase; NaN where either is unknown
    valid: Bools  # (S,) has a position, and lies in the window
    judged: Bools  # (S,) counts against δ
    worst: Moment | None
    rms_m: float | None
    breaches: tuple[Breach, ...]
    gaps: tuple[Gap, ...]  # longer than the limit
    gap_limit_s: float


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: str  # within | exceeded | incomplete | no-bound
    reasons: tuple[str, ...]  # why the evidence is incomplete, or why there is no bound
    delta: float | None
    gap_limit_s: float  # the largest of the drones' own
    mission: Span | None
    span: Span | None  # what the verdict covers: the mission within the window, or with no mission the window
    drones: tuple[DroneResult, ...]

    @property
    def worst(self) -> Moment | None:
        return max((drone.worst for drone in self.drones if drone.worst), default=None)

    @property
    def breaches(self) -> list[Breach]:
        return sorted((breach for drone in self.drones for breach in drone.breaches), key=lambda breach: breach.span)

    @property
    def gaps(self) -> list[Gap]:
        return sorted((gap for drone in self.drones for gap in drone.gaps), key=lambda gap: gap.span)


def judge(record: FlightRecord, criteria: Criteria) -> Judgement:
    """`exceeded` outranks `incomplete`: a breach that was seen stands, whatever else went unseen.

    To judge some of the drones alone, give a record with only their tracks.
    """
    shown = _window_in(record, criteria.window)
    mission = mission_span(record)
    span = mission.overlap(criteria.window) if mission else shown
    delta = criteria.delta or (record.plan.delta if record.plan else None)
    limits = [criteria.gap_limit_s or _gap_limit(record, track) for track in record.tracks]
    limit = max(limits, default=criteria.gap_limit_s or GAP_LIMIT_S)
    expected = span if mission or record.format != "mqs" else None
    drones = tuple(
        _judge_drone(track, _owed(record, track, expected), criteria.window, delta, own_limit)
        for track, own_limit in zip(record.tracks, limits, strict=True)
    )
    if unbounded := _why_no_bound(record, mission, delta):
        return Judgement("no-bound", (unbounded,), delta, limit, mission, span, drones)
    words = Words.of(record)
    reasons = [
        *missing_mission(record, mission, criteria.window, limit),
        *missing_drones(record, span if mission else None, words),
        *_untracked(drones, words),
        *missing_setpoints(record, span, words),
        *record.doubts,
    ]
    if not reasons and not any(drone.worst for drone in drones):
        reasons = ["no sample has both a position and a reference"]
    verdict = "exceeded" if any(drone.breaches for drone in drones) else "incomplete" if reasons else "within"
    return Judgement(verdict, tuple(reasons), delta, limit, mission, span, drones)


def _why_no_bound(record: FlightRecord, mission: Span | None, delta: float | None) -> str:
    """Empty if there is a bound."""
    if record.format == "mqs":
        return "a hover has no mission, and so no δ" if record.header and record.plan is None else ""
    if mission is None and planned_span(record) is None:
        return "the recording has no setpoints, and no plan was given with --plan"
    return "no δ was given with --delta" if delta is None else ""


def _window_in(record: FlightRecord, window: Span) -> Span | None:
    recorded = recorded_span(record)
    if recorded and not recorded.overlap(window):
        raise InputError(
            f"the window lies outside the recording, which runs from {recorded.start:.2f} to {recorded.end:.2f} s",
            file=record.source,
            cure="Give --window times in that range.",
        )
    return recorded.overlap(window) if recorded else None


def _gap_limit(record: FlightRecord, track: Track) -> float:
    """By the drone's own rate. Drones that report their own positions do so in their own time, not in every frame."""
    period = sample_period(track.t[finite_rows(track.position)] if record.onboard else track.t)
    return round(min(max(GAP_LIMIT_S, SLOW_GAP_PERIODS * period), SLOW_GAP_LIMIT_S), 3)


def _owed(record: FlightRecord, track: Track, span: Span | None) -> Span | None:
    """When a track owes us positions: for as long as it has a reference, whether or not it was recorded then."""
    bystander = track.planned is None and any(other.planned is not None for other in record.tracks)
    if span is None or bystander:
        return None
    if record.plan or record.reference_span_s:
        return span
    if track.setpoint_span_s:
        return span.overlap(Span(*track.setpoint_span_s))
    return span.overlap(Span(float(track.t[0]), float(track.t[-1]))) if len(track.t) else span


def _judge_drone(track: Track, span: Span | None, window: Span, delta: float | None, limit: float) -> DroneResult:
    valid = finite_rows(track.position) & window.holds(track.t)
    deviation = np.full(len(track.t), np.nan) if track.planned is None else lengths(track.position - track.planned)
    if track.frozen is not None:
        deviation[track.frozen] = np.nan
    if span is None:
        return DroneResult(track, deviation, valid, np.zeros_like(valid), None, None, (), (), limit)
    seen = valid & span.holds(track.t) & (True if track.frozen is None else ~track.frozen)
    judged = seen & np.isfinite(deviation)
    if track.phase is not None:
        seen = judged = judged & (track.phase == Phase.MISSION)
    gaps = _gaps(track.id, track.t[seen], span, limit)
    t, values = track.t[judged], deviation[judged]
    if not len(t):
        return DroneResult(track, deviation, valid, judged, None, None, (), gaps, limit)
    peak = int(np.argmax(values))
    worst = Moment(float(values[peak]), float(t[peak]), (track.id,))
    breaches = _breaches(track.id, t, values, delta, limit) if delta else ()
    return DroneResult(track, deviation, valid, judged, worst, _rms(t, values, limit), breaches, gaps, limit)


def _gaps(drone: int, seen: Floats, span: Span, limit: float) -> tuple[Gap, ...]:
    t = np.concatenate([[span.start], seen, [span.end]])
    long = np.flatnonzero(np.diff(t) > limit + CLOCK_SLACK_S)
    return tuple(Gap(drone, Span(float(t[k]), float(t[k + 1]))) for k in long)


def _rms(t: Floats, values: Floats, limit: float) -> float:
    """Over time, not over samples: a logger that writes in bursts must not weight its bursts."""
    period = sample_period(t) or 1.0
    steps = np.diff(t, append=t[-1] + period)
    return float(np.sqrt(np.average(values**2, weights=np.where(steps > limit, period, steps))))


def _breaches(drone: int, t: Floats, values: Floats, delta: float, limit: float) -> tuple[Breach, ...]:
    def crossing(over: int, under: int) -> float:
        if not 0 <= under < len(t) or abs(t[under] - t[over]) > limit:
            return float(t[over])
        return float(t[over] + (t[under] - t[over]) * (values[over] - delta) / (values[over] - values[under]))

    firsts, lasts = runs(values > delta)
    rejoined = np.flatnonzero(t[firsts[1:]] - t[lasts[:-1]] < BREACH_JOIN_S)
    breaches = []
    for first, last in zip(np.delete(firsts, rejoined + 1), np.delete(lasts, rejoined), strict=True):
        peak = first + int(np.argmax(values[first : last + 1]))
        span = Span(crossing(int(first), int(first) - 1), crossing(int(last), int(last) + 1))
        breaches.append(Breach(drone, span, float(values[peak]), float(t[peak])))
    return tuple(breaches)


def _untracked(drones: tuple[DroneResult, ...], words: Words) -> Iterator[str]:
    owing = [drone for drone in drones if drone.track.planned is not None and drone.gaps]
    if never := [drone.track.id for drone in owing if not finite_rows(drone.track.position).any()]:
        yield f"there is a reference but not one position for {words.drones(never)}"
    if gaps := [(gap, drone.gap_limit_s) for drone in owing for gap in drone.gaps if gap.drone not in never]:
        longest, limit = max(gaps, key=lambda entry: entry[0].span.duration)
        others = f", the longest of {len(gaps)} gaps" if len(gaps) > 1 else ""
        yield (
            f"{words.drone(longest.drone)} is untracked for {longest.span.duration:.2f} s "
            f"{words.since(longest.span.start)}{others} (the limit is {limit:g} s)"
        )
