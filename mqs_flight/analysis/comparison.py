"""Several flights side by side."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.analysis import wording
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.headline import alarms
from mqs_flight.analysis.report.chart import Chart, Limit, Line, thinned
from mqs_flight.analysis.report.charts import CENTI, MAX_BUCKETS
from mqs_flight.analysis.report.palette import COLOURS
from mqs_flight.analysis.spans import Span
from mqs_flight.analysis.summary import Summary
from mqs_flight.model.record import Series

VERDICTS = ("no-bound", "within", "incomplete", "exceeded")  # in rising severity
OUTCOMES = (None, "completed", "refused", "aborted")


def flight_names(paths: Sequence[Path]) -> list[str]:
    """Short and distinct: the files' names, or their folders' where those repeat, as flight.mcap does."""
    stems = Counter(path.stem for path in paths)
    names = [path.stem if stems[path.stem] == 1 else path.resolve().parent.name or path.stem for path in paths]
    repeats = Counter(names)
    return [name if repeats[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def flight_colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def swarm_deviation(evidence: Evidence) -> Series:
    """The largest deviation over the drones, in cm, against the time since the mission began; thinned."""
    judgement, clock = evidence.judgement, evidence.swarm.t
    if judgement.worst is None or judgement.mission is None or judgement.span is None:
        return Series(np.zeros(0), np.zeros(0))
    largest = np.full(len(clock), np.nan)
    for drone in judgement.drones:
        ticks = np.minimum(np.searchsorted(clock, drone.track.t[drone.judged]), len(clock) - 1)
        np.fmax.at(largest, ticks, drone.deviation[drone.judged])
    seen = np.isfinite(largest)
    series = Series(clock[seen] - judgement.mission.start, largest[seen])
    return thinned(series, Span(-np.inf, np.inf), MAX_BUCKETS, judgement.gap_limit_s, CENTI)


def comparison_chart(flights: Sequence[Summary], deviations: Sequence[Series]) -> Chart:
    lines = tuple(
        Line(*series, flight["label"], flight_colour(index), dashed=index // len(COLOURS) % 2 == 1)
        for index, (flight, series) in enumerate(zip(flights, deviations, strict=True))
        if len(series.t)
    )
    span = Span(min((line.t[0] for line in lines), default=0.0), max((line.t[-1] for line in lines), default=0.0))
    deltas = sorted({flight["delta_m"] for flight in flights if flight["delta_m"]})
    limits = tuple(Limit(CENTI * delta, f"δ = {wording.length(delta)}") for delta in deltas)
    caption = "Of whichever drone is furthest from its plan. Time runs from the start of each mission."
    return Chart("comparison", "Largest deviation", "cm", caption, span, lines, limits)


def comparison_summary(flights: Sequence[Summary]) -> dict[str, Any]:
    """The worst flight's summary, so that a script reads the same keys as for one, and all of them as `flights`."""

    def severity(flight: Summary) -> tuple[bool, int, int, float]:
        outcome = OUTCOMES.index(flight["outcome"]) if flight["outcome"] in OUTCOMES else 0
        return bool(alarms(flight)), VERDICTS.index(flight["verdict"]), outcome, flight["max_deviation_m"] or 0.0

    return {**max(flights, key=severity), "flights": list(flights)}
