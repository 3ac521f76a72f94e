"""A chart against time, as plain data."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.report.palette import INK
from mqs_flight.analysis.report.thinning import extremes, with_breaks
from mqs_flight.analysis.spans import Span, sample_period
from mqs_flight.model.arrays import Floats
from mqs_flight.model.record import Series

BREAK_PERIODS = 2.5
ROUNDING = 1e-3
MISSION_CLOCK = "Time since the mission began"


class Line(NamedTuple):
    t: Floats
    values: Floats
    label: str = ""
    colour: str = INK
    drone: int | None = None
    dashed: bool = False


class Limit(NamedTuple):
    value: float
    label: str


class Band(NamedTuple):
    span: Span
    label: str


class Flag(NamedTuple):
    t: float
    label: str


@dataclass(frozen=True, eq=False)
class Chart:
    name: str  # of its figure files
    title: str
    unit: str
    caption: str
    span: Span
    lines: tuple[Line, ...]
    limits: tuple[Limit, ...] = ()
    phases: tuple[Band, ...] = ()
    gaps: tuple[Span, ...] = ()
    flags: tuple[Flag, ...] = ()
    peak: tuple[float, float, str] | None = None  # time, value, label
    from_zero: bool = True
    least_range: float = 0.0  # keeps noise from filling the height
    clock: str = "Time"

    def counted_from(self, zero: float) -> "Chart":
        """On the mission's clock, whose zero is at that time of the recording's."""

        def moved(span: Span) -> Span:
            return Span(span.start - zero, span.end - zero)

        return replace(
            self,
            span=moved(self.span),
            lines=tuple(line._replace(t=line.t - zero) for line in self.lines),
            phases=tuple(Band(moved(band.span), band.label) for band in self.phases),
            gaps=tuple(map(moved, self.gaps)),
            flags=tuple(Flag(flag.t - zero, flag.label) for flag in self.flags),
            peak=self.peak and (self.peak[0] - zero, *self.peak[1:]),
            clock=MISSION_CLOCK,
        )

    @property
    def empty(self) -> bool:
        return self.span.duration <= 0 or not any(np.isfinite(line.values).any() for line in self.lines)

    @property
    def value_range(self) -> tuple[float, float]:
        """Holds every value and every limit."""
        values = np.concatenate([*(line.values for line in self.lines), [limit.value for limit in self.limits]])
        values = values[np.isfinite(values)]
        low, high = float(values.min()), float(values.max())
        if self.from_zero and low >= -ROUNDING:
            return 0.0, 1.1 * max(high, self.least_range) or 1.0
        margin = max(0.08 * (high - low), (self.least_range - (high - low)) / 2) or 1.0
        return low - margin, high + margin


def thinned(series: Series, span: Span, buckets: int, gap_limit_s: float, scale: float = 1.0) -> Series:
    """The part within the span, with its extremes kept and its gaps over the limit left open."""
    inside = slice(np.searchsorted(series.t, span.start), np.searchsorted(series.t, span.end, side="right"))
    known = np.isfinite(series.values[inside])
    t, values = series.t[inside][known], series.values[inside][known]
    t, values = with_breaks(t, values, max(gap_limit_s, BREAK_PERIODS * sample_period(series.t[inside])))
    kept = extremes(values, buckets)
    return Series(t[kept], values[kept] * scale)
