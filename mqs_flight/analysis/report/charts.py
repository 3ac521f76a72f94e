"""Which charts a flight gets. One with nothing to show is left out."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mqs_flight.analysis import wording
from mqs_flight.analysis.diagnosis.incidents import is_notable
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.report.chart import Band, Chart, Flag, Limit, Line, thinned
from mqs_flight.analysis.report.palette import COLOURS, CROWD, drone_colours
from mqs_flight.analysis.shape import leader_shape, rescales
from mqs_flight.analysis.spacing import Nearest, resampled
from mqs_flight.analysis.spans import Span, phase_spans
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.record import Event, Series

CENTI, MILLI = 100.0, 1000.0
MAX_BUCKETS, MIN_BUCKETS = 450, 12
BUCKETS_PER_CHART = 12_000  # shared among its lines; this bounds the size of the page
MAX_MARKS = 60
VISIBLE_STRETCH = 1.03  # below it the direction of the stretch is noise
SHAPE = (  # name, title, unit and caption; scale; least range in that unit
    (("stretch", "Stretch σ", "", "Of the leading triangle."), 1.0, 0.1),
    (("shear", "Shear direction θd", "degrees", "Shown where the plan has a stretch."), 180 / np.pi, 10.0),
    (("rotation", "Rotation θr", "degrees", "Of the leading triangle."), 180 / np.pi, 10.0),
    (("area", "Area", "%", "Of the leading triangle, as a share of its reference."), 100.0, 10.0),
    (("scale", "Scale s", "", "The formation's size, as a multiple of its reference."), 1.0, 0.1),
)
HEALTH = (  # channel, title, unit, scale, least range in that unit, caption
    ("battery_v", "Battery", "V", 1.0, 0.2, "As each drone reports it; it sags under load."),
    ("setpoint_hz", "Setpoints delivered", "Hz", 1.0, 0.0, "Acknowledged by each drone."),
    ("link_delay_s", "Link delay", "ms", MILLI, 5.0, "From handing a packet over to its delivery."),
    ("link_age_s", "Link silence", "ms", MILLI, 20.0, "Since each drone was last heard."),
    ("pose_age_s", "Pose age", "ms", MILLI, 20.0, "Of the newest position of each drone."),
)


class Charts:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._record, self._judgement = evidence, evidence.record, evidence.judgement
        self._colours, self._words = drone_colours(evidence.judgement), evidence.words
        self._flight = evidence.shown
        self._judged = self._judgement.span or self._flight

    def deviation(self) -> list[Chart]:
        judgement, worst = self._judgement, self._judgement.worst
        limits = (Limit(CENTI * judgement.delta, f"δ = {wording.length(judgement.delta)}"),) if judgement.delta else ()
        judged = self._chart(
            ("deviation", "Deviation", "cm", "From the planned position. Only this stretch is judged."),
            self._judged,
            self._drone_lines(
                ((d.track.id, Series(d.track.t, np.where(d.judged, d.deviation, np.nan))) for d in judgement.drones),
                self._judged,
                CENTI,
            ),
            limits=limits,
            gaps=tuple(gap.span for gap in sorted(judgement.gaps, key=lambda gap: -gap.span.duration)[:MAX_MARKS]),
            peak=(worst.t, CENTI * worst.value, self._words.drone(worst.drones[0])) if worst else None,
        )
        if not phase_spans(self._record) or self._judgement.span == self._flight:
            return _drawable([judged])
        every = ((drone.track.id, Series(drone.track.t, drone.deviation)) for drone in judgement.drones)
        caption = "Outside the mission: from where take-off, forming or landing should have each drone."
        whole = self._chart(
            ("deviation-flight", "Deviation, whole flight", "cm", caption),
            self._flight,
            self._drone_lines(every, self._flight, CENTI),
            limits=limits,
        )
        return _drawable([judged, whole])

    def spacing(self) -> list[Chart]:
        epsilon = self._record.plan.epsilon if self._record.plan else None
        heights = ((track.id, Series(track.t, track.position[:, 2])) for track in self._record.tracks)
        charts = [
            self._nearest(
                ("separation", "Separation", "m", "Between the centres of the nearest two drones."),
                self._evidence.separation,
                (Limit(2 * epsilon, f"2ε = {wording.length(2 * epsilon)}"),) if epsilon else (),
            )
        ]
        if self._evidence.clearance and epsilon:
            text = ("clearance", "Clearance", "m", "From the nearest centre to an obstacle, a wall or the ceiling.")
            limit = Limit(epsilon, f"ε = {wording.length(epsilon)}")
            charts.append(self._nearest(text, self._evidence.clearance, (limit,)))
        lines = self._drone_lines(heights, self._flight)
        charts.append(self._chart(("height", "Height", "m", "Of each drone."), self._flight, lines, least_range=0.1))
        return _drawable(charts)

    def shape(self) -> list[Chart]:
        plan, swarm, leaders = self._record.plan, self._evidence.swarm, range(1, LEADERS + 1)
        slots = {track.id: (track.t, track.planned) for track in self._record.tracks if track.planned is not None}
        if plan is None or self._judgement.mission is None or not set(leaders) <= set(slots):
            return []
        inside = self._judged.holds(swarm.t)
        t = swarm.t[inside]
        flown = leader_shape(plan.formation, np.stack([swarm.positions[swarm.ids.index(i)][inside] for i in leaders]))
        planned = leader_shape(plan.formation, np.stack([resampled(*slots[i], t, np.inf) for i in leaders]))
        shear = np.where(planned.stretch > VISIBLE_STRETCH, planned.shear, np.nan)
        flown_shear = shear + _wrapped(flown.shear - shear, np.pi)
        flown_rotation = planned.rotation + _wrapped(flown.rotation - planned.rotation, 2 * np.pi)
        pairs = (
            (flown.stretch, planned.stretch),
            (flown_shear, shear),
            (flown_rotation, planned.rotation),
            (flown.area, planned.area),
            *[(flown.scale, planned.scale)] * rescales(plan),
        )
        return _drawable(
            self._chart(
                text,
                self._judged,
                (
                    Line(*self._thin(Series(t, measured), self._judged, scale), "measured", COLOURS[0]),
                    Line(*self._thin(Series(t, wanted), self._judged, scale), "planned", dashed=True),
                ),
                from_zero=False,
                least_range=least,
            )
            for (text, scale, least), (measured, wanted) in zip(SHAPE, pairs, strict=False)
        )

    def health(self) -> list[Chart]:
        charts = []
        for channel, title, unit, scale, least, caption in HEALTH:
            each = ((track.id, track.channels[channel]) for track in self._record.tracks if channel in track.channels)
            text = (channel.rsplit("_", 1)[0].replace("_", "-"), title, unit, caption)
            lines = self._drone_lines(each, self._flight, scale)
            charts.append(self._chart(text, self._flight, lines, from_zero=unit != "V", least_range=least))
        loop = (("loop_work_s", "work", COLOURS[0]), ("loop_late_s", "late start", COLOURS[1]))
        lines = tuple(
            Line(*self._thin(self._record.channels[channel], self._flight, MILLI), label, colour)
            for channel, label, colour in loop
            if channel in self._record.channels
        )
        text = ("loop", "Loop timing", "ms", "The station's worst tick in each 0.1 s, on the wall clock.")
        return _drawable([*charts, self._chart(text, self._flight, lines)])

    def _nearest(self, text: tuple[str, str, str, str], nearest: Nearest, limits: tuple[Limit, ...]) -> Chart:
        line = Line(*self._thin(Series(nearest.t, nearest.distance), self._flight))
        least = nearest.least(self._flight)
        names = wording.listed([self._words.name(drone) for drone in least.drones]) if least else ""
        peak = (least.t, least.value, f"{wording.length(least.value)}, {names}") if least else None
        return self._chart(text, self._flight, (line,), limits=limits, peak=peak)

    def _thin(self, series: Series, span: Span, scale: float = 1.0, buckets: int = MAX_BUCKETS) -> Series:
        return thinned(series, span, buckets, self._judgement.gap_limit_s, scale)

    def _drone_lines(self, each: Iterable[tuple[int, Series]], span: Span, scale: float = 1.0) -> tuple[Line, ...]:
        buckets = min(max(BUCKETS_PER_CHART // max(len(self._colours), 1), MIN_BUCKETS), MAX_BUCKETS)
        lines = [
            Line(
                *self._thin(series, span, scale, buckets),
                self._words.drone(drone),
                self._colours[drone],
                drone,
                dashed=self._words.stickers[drone].virtual,
            )
            for drone, series in each
        ]
        return tuple(sorted(lines, key=lambda line: line.colour != CROWD))  # the coloured ones on top

    def _chart(self, text: tuple[str, str, str, str], span: Span, lines: tuple[Line, ...], **more: Any) -> Chart:
        phases = [(phase, each.overlap(span)) for phase, each in phase_spans(self._record)]
        events = [e for e in self._record.events if is_notable(e) and span.start <= e.t_s <= span.end]
        chart = replace(
            Chart(*text, span, lines, **more),
            phases=tuple(Band(each, phase.label) for phase, each in phases if each and each.duration > 0),
            flags=tuple(map(self._flag, events[:MAX_MARKS])),
        )
        return chart if self._words.zero_s is None else chart.counted_from(self._words.zero_s)

    def _flag(self, event: Event) -> Flag:
        return Flag(event.t_s, f"{self._words.at(event.t_s)}, {self._words.event(event)}")


def _drawable(charts: Iterable[Chart]) -> list[Chart]:
    return [chart for chart in charts if not chart.empty]


def _wrapped(angle: Floats, period: float) -> Floats:
    return (angle + period / 2) % period - period / 2
