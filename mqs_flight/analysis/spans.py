"""Stretches of a recording's time: its phases, its mission, and runs of samples."""

import math
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord, Phase


class Span(NamedTuple):
    """Seconds on the recording's clock, both ends included."""

    start: float
    end: float

    @property
    def duration(self) -> float:
        return self.end - self.start

    def holds(self, t: Floats) -> Bools:
        return (t >= self.start) & (t <= self.end)

    def overlap(self, other: "Span") -> "Span | None":
        start, end = max(self.start, other.start), min(self.end, other.end)
        return Span(start, end) if start <= end else None


ALWAYS = Span(-math.inf, math.inf)


def parse_window(text: str | None) -> Span:
    """From ``A:B``, where either end may be left out."""
    if text is None:
        return ALWAYS
    cure = "Give seconds on the recording's clock, as 2:14.5, 2: or :14.5."
    try:
        start, end = (part.strip() for part in text.split(":"))
        window = Span(float(start or -math.inf), float(end or math.inf))
    except ValueError:
        raise InputError(f"--window {text!r} is not two times", cure=cure) from None
    if not window.start < window.end:
        raise InputError(f"--window {text} does not end after it begins", cure=cure)
    return window


def runs(flags: Bools) -> tuple[Ints, Ints]:
    """The first and the last index of each run of True."""
    edges = np.diff(flags.astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges == 1), np.flatnonzero(edges == -1) - 1


def finite_rows(points: Floats) -> Bools:
    """(S,) which rows of (S, 3) are whole."""
    return np.isfinite(points[:, 0] + points[:, 1] + points[:, 2])


def sample_period(t: Floats) -> float:
    """The usual step between distinct times; 0 if there is none."""
    steps = np.diff(t)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def recorded_span(record: FlightRecord) -> Span | None:
    """From the first sample or event to the last."""
    times = [float(track.t[end]) for track in record.tracks if len(track.t) for end in (0, -1)]
    times += [event.t_s for event in record.events]
    return Span(min(times), max(times)) if times else None


def phase_spans(record: FlightRecord) -> list[tuple[Phase, Span]]:
    """The phases in order, as the frames show them. Other people's recordings have none."""
    track = record.tracks[0] if record.tracks else None
    if track is None or track.phase is None or not len(track.t):
        return []
    firsts = np.flatnonzero(np.diff(track.phase.astype(int), prepend=-1))
    edges = [*track.t[firsts].tolist(), float(track.t[-1])]
    return [(Phase(int(track.phase[first])), Span(edges[k], edges[k + 1])) for k, first in enumerate(firsts)]


def planned_span(record: FlightRecord) -> Span | None:
    """When the plan runs, if all of it is flown."""
    if record.reference_span_s:
        return Span(*record.reference_span_s)
    if record.plan is None or record.mission_start_s is None:
        return None
    return Span(record.mission_start_s, record.mission_start_s + record.plan.duration)


def plan_times(record: FlightRecord, t: Floats) -> Floats:
    """The plan's clock at times of the recording. It stands still in a pause, and is NaN if no mission began."""
    clock = record.mission_clock
    if clock is None or not len(clock.t):
        return t - (np.nan if record.mission_start_s is None else record.mission_start_s)
    return t - np.interp(t, clock.t, clock.t - clock.values)


def mission_span(record: FlightRecord) -> Span | None:
    """The part of the mission that was flown and recorded. With no plan, the time in which there is a reference."""
    if record.format == "mqs":
        return _logged_mission(record)
    planned, recorded = planned_span(record), recorded_span(record)
    if planned and recorded:
        return planned.overlap(recorded)
    referenced = [track.t[finite_rows(track.planned)] for track in record.tracks if track.planned is not None]
    ends = [float(t[end]) for t in referenced if len(t) for end in (0, -1)]
    ends += [end for track in record.tracks for end in track.setpoint_span_s or ()]
    return Span(min(ends), max(ends)) if ends else None


def _logged_mission(record: FlightRecord) -> Span | None:
    """The mission's frames, widened to its events where motion capture fell silent at either end."""
    changes = [event for event in record.events if event.kind == "phase"]
    began = next((k for k, event in enumerate(changes) if event.action == Phase.MISSION.label), None)
    announced = None
    if began is not None:
        following = changes[began + 1] if began + 1 < len(changes) else record.events[-1]
        announced = Span(changes[began].t_s, max(following.t_s, changes[began].t_s))
    track = record.tracks[0] if record.tracks else None
    frames: Ints = (
        np.flatnonzero(track.phase == Phase.MISSION) if track and track.phase is not None else np.zeros(0, int)
    )
    if track is None or not len(frames):
        return announced
    start, end = float(track.t[frames[0]]), float(track.t[frames[-1]])
    if announced is None:
        return Span(start, end)
    next_frame = float(track.t[frames[-1] + 1]) if frames[-1] + 1 < len(track.t) else math.inf
    return Span(min(start, announced.start), max(end, min(next_frame, announced.end)))
