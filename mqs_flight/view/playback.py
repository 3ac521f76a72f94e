"""A plan or a recording as something to play: a snapshot for any time, and the moments worth jumping to."""

from bisect import bisect_right
from typing import NamedTuple, Protocol

import numpy as np

from mqs_flight.analysis import wording
from mqs_flight.analysis.diagnosis.incidents import is_notable
from mqs_flight.analysis.evidence import caveats, shown_span
from mqs_flight.analysis.judgement import Judgement
from mqs_flight.analysis.losses import losses
from mqs_flight.analysis.spans import Span, finite_rows, phase_spans
from mqs_flight.analysis.wording import Sticker, Words
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import FlightRecord, Phase, Series, Track
from mqs_flight.view.snapshot import TRAIL_S, TRAIL_STEP_S, Snapshot

PATH_RATE_HZ, MOST_PATH_POINTS = 10, 20_000  # of the planned paths of all drones together
_TRAIL = np.arange(-TRAIL_S, TRAIL_STEP_S / 2, TRAIL_STEP_S)
_SLACK_S = 1e-6  # a time that has been moved to the mission's clock and back still finds its sample
_STATE_AFTER = {
    "coast": "coasting",
    "rejoin": "rejoining",
    "rejoined": "",
    "withdraw": "descending",
    "divert": "descending",
    "landed": "landed",
}


class Jump(NamedTuple):
    t: float
    text: str
    notable: bool = True  # False for the start of a phase


class Playback(Protocol):
    """Times are those that people read: on the mission's clock where there is one."""

    span: Span
    worst: float | None
    jumps: list[Jump]

    def snapshot(self, t: float) -> Snapshot: ...


def planned_paths(plan: Plan) -> Floats:
    """(S, N, 3)"""
    count = min(round(plan.duration * PATH_RATE_HZ), MOST_PATH_POINTS // plan.formation.count)
    return plan.positions(np.linspace(0.0, plan.duration, max(count, 50)))


class PlanPlayback:
    def __init__(self, plan: Plan) -> None:
        self.span, self._plan = Span(0.0, plan.duration), plan
        self.worst: float | None = None
        self.jumps: list[Jump] = []
        slots = range(1, plan.formation.count + 1)
        self._stickers = tuple(Sticker(f"slot {slot}", slot, False) for slot in slots)
        self._roles = tuple("leader" if slot <= LEADERS else "follower" for slot in slots)

    def snapshot(self, t: float) -> Snapshot:
        trails, unknown = self._plan.positions(np.maximum(t + _TRAIL, 0.0)), np.full(len(self._roles), np.nan)
        clock = f"{t:.2f} s of {self.span.end:.2f} s, as planned"
        return Snapshot(clock, self._stickers, self._roles, trails[-1], trails[-1], unknown, trails, unknown, unknown)


class RecordPlayback:
    def __init__(self, record: FlightRecord, judgement: Judgement) -> None:
        self.record, self.judgement, self.words = record, judgement, Words.of(record)
        self.name, self.caveats = wording.flight_name(record), caveats(record)
        self._seen = [_Seen(track) for track in record.tracks]
        if not any(len(seen.t) for seen in self._seen):
            cure = "`mqs analyze` says why." if record.format == "mqs" else "Check that it is the right file."
            raise InputError("holds no positions, so there is nothing to show", file=record.source, cure=cure)
        self.span = Span(*map(self.words.seconds, shown_span(record)))
        self._phases = phase_spans(record)
        self._losses = {loss.drone: loss for loss in losses(record)}
        worst = next(iter(self._losses.values()), judgement.worst)  # a loss is worse than any deviation
        self.worst = self.words.seconds(worst.t) if worst else None
        self._changes: dict[int | None, list[tuple[float, str]]] = {}
        for event in record.events:
            if event.action in _STATE_AFTER:
                self._changes.setdefault(event.drone, []).append((event.t_s, _STATE_AFTER[event.action]))
        self.jumps = self._jumps()

    def snapshot(self, t: float) -> Snapshot:
        now, tracks = t + (self.words.zero_s or 0.0) + _SLACK_S, self.record.tracks
        phase = next((phase for phase, span in reversed(self._phases) if span.start <= now), None)
        places, ages = (np.stack(each, axis=1) for each in zip(*(s.at(now + _TRAIL) for s in self._seen), strict=True))
        fresh = ages <= self.judgement.gap_limit_s + _SLACK_S
        planned = np.array([_latest(track.t, track.planned, now) * np.ones(3) for track in tracks])
        last_seen = now - ages[-1] + _SLACK_S
        deviation = [
            _latest(drone.track.t, drone.deviation, when)
            for drone, when in zip(self.judgement.drones, last_seen, strict=True)
        ]
        return Snapshot(
            clock=f"{t:z.2f} s".replace("-", "−") + (f", {phase.label}" if phase is not None else ""),
            stickers=tuple(self.words.stickers.values()),
            states=tuple(self._state(k, now, phase, seen) for k, seen in zip(tracks, fresh[-1], strict=True)),
            position=places[-1],
            planned=planned,
            deviation=np.where(fresh[-1], np.array(deviation), np.nan),
            trails=np.where(fresh[..., None], places, np.nan),
            battery_v=self._channel("battery_v", now),
            link_age_s=self._channel("link_age_s", now),
        )

    def lost_by(self, t: float) -> list[str]:
        """A sentence for each drone that has been lost by then."""
        lost = (loss for loss in self._losses.values() if self.words.seconds(loss.t) <= t + _SLACK_S)
        return [f"{self.words.drone(loss.drone)} {loss.what}" for loss in lost]

    def _channel(self, name: str, now: float) -> Floats:
        nothing = Series(np.zeros(0), np.zeros(0))
        return np.array([_latest(*track.channels.get(name, nothing), now) for track in self.record.tracks])

    def _state(self, track: Track, now: float, phase: Phase | None, seen: bool) -> str:
        if track.id in self._losses and self._losses[track.id].t <= now:
            return "lost"
        changes = self._changes.get(track.id, [])
        latest = bisect_right(changes, now, key=lambda change: change[0])
        if latest and changes[latest - 1][1]:
            return changes[latest - 1][1]
        return "unseen" if not seen else "tracked" if phase is None else phase.label.replace("mission", "following")

    def _jumps(self) -> list[Jump]:
        words = self.words
        found = [(loss.t, f"{words.drone(loss.drone)} {loss.what}") for loss in self._losses.values()]
        found += [(e.t_s, words.event(e)) for e in self.record.events if is_notable(e) and e.action != "lost"]
        found += [
            (breach.peak_t, f"{words.drone(breach.drone)} is {wording.length(breach.peak_m)} off, over δ")
            for breach in self.judgement.breaches
        ]
        found += [
            (gap.span.start, f"{words.drone(gap.drone)} is unseen for {gap.span.duration:.2f} s")
            for gap in self.judgement.gaps
        ]
        jumps = [Jump(words.seconds(t), text) for t, text in found]
        jumps += [Jump(words.seconds(span.start), f"{phase.label} begins", False) for phase, span in self._phases]
        return [jump for jump in sorted(jumps) if self.span.start <= jump.t <= self.span.end]


class _Seen:
    """The samples of a track that have a position, which the tracker did not merely repeat."""

    def __init__(self, track: Track) -> None:
        known = finite_rows(track.position) & (True if track.frozen is None else ~track.frozen)
        self.t, self._position = (track.t, track.position) if known.all() else (track.t[known], track.position[known])

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """(K, 3) the latest position at each time, and (K,) its age; NaN before the first."""
        if not len(self.t):
            return np.full((len(times), 3), np.nan), np.full(len(times), np.nan)
        latest = np.searchsorted(self.t, times, side="right") - 1
        blank = np.where(latest < 0, np.nan, 0.0)
        return self._position[latest] + blank[:, None], times - self.t[latest] + blank


def _latest(t: Floats, values: Floats | None, now: float) -> Floats | float:
    latest = int(np.searchsorted(t, now, side="right")) - 1
    return np.nan if values is None or latest < 0 or np.isnan(now) else values[latest]
