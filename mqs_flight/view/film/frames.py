"""A film's pictures: the scene, each drone's deviation against δ, the largest over time, and the clock."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mqs_flight.analysis import wording
from mqs_flight.analysis.report.replay import frame_peaks
from mqs_flight.analysis.spans import Span, finite_rows
from mqs_flight.model.arrays import Floats
from mqs_flight.model.text import printable
from mqs_flight.view.film.stage import Stage, rgb
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.view.room import Room
from mqs_flight.view.snapshot import AMBER, BLUE, GREY, INK, MOST_NAMED, RED, Snapshot, deviation_colours

SIZE_IN = 12.8, 7.2
CHART_POINTS, NEWS_S = 600, 2.5
CENTI = 100.0
Picture = NDArray[np.uint8]


@contextmanager
def film_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says. A letter that the font lacks becomes a box, without a warning."""
    own = {"text.parse_math": False, "font.size": 12, "axes.spines.top": False, "axes.spines.right": False}
    with style.context(["default", own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


class Frames:
    """What stands still is drawn once, and each frame adds the rest to a copy of it. Use it inside `film_style`."""

    def __init__(self, playback: RecordPlayback, room: Room, clip: Span, speed: float, width: int) -> None:
        self._playback, self._delta, self._news_s = playback, room.delta, NEWS_S * speed
        self._figure = figure = Figure(SIZE_IN, dpi=width / SIZE_IN[0])
        self._canvas, first = FigureCanvasAgg(figure), playback.snapshot(clip.start)
        times = np.linspace(*clip, CHART_POINTS)
        largest = self._largest(times, judged_only=False)
        measured = bool(np.isfinite(largest).any())
        stage = figure.add_axes((0.0, 0.25, 0.8, 0.645) if measured else (0.0, 0.0, 1.0, 0.895))
        self._stage = Stage(stage, room, self._action(clip, room), first)
        self._write_title([*playback.caveats, *[f"{speed:g}× speed"] * (speed != 1)])
        self._clock = figure.text(0.8, 0.945, "", size=17)
        self._news = figure.text(0.02, 0.9, "", size=13, weight="bold")
        self._moving: list[Any] = [*self._stage.moving, self._clock, self._news]
        self._bars = self._cursor = None
        if measured:
            judged = self._largest(times, judged_only=True)
            top = 1.15 * max(
                CENTI * (room.delta or 0.0), float(np.nanmax(judged if np.isfinite(judged).any() else largest)), 1
            )
            self._bars = self._draw_bars(figure.add_axes((0.875, 0.33, 0.11, 0.53), xlim=(0, top)), first)
            chart = figure.add_axes((0.06, 0.085, 0.925, 0.135), xlim=clip, ylim=(0, top))
            self._draw_chart(chart, times, largest, judged)
            self._cursor = chart.axvline(clip.start, color=rgb(INK), linewidth=1.5)
            self._moving += [self._bars, self._cursor]
        for artist in self._moving:
            artist.set_animated(True)
        self._canvas.draw()
        self._still = self._canvas.copy_from_bbox(figure.bbox)

    def at(self, t: float) -> Picture:
        """(height, width, 4) RGBA, valid until the next call."""
        snapshot = self._playback.snapshot(t)
        self._stage.show(snapshot)
        self._clock.set_text(snapshot.clock)
        self._write_news(t)
        if self._bars and self._cursor:
            ends, rows = CENTI * np.nan_to_num(snapshot.deviation), np.arange(len(snapshot.stickers))
            corners = np.stack([np.outer(ends, [0, 1, 1, 0]), np.add.outer(rows, [-0.3, -0.3, 0.3, 0.3])], axis=2)
            self._bars.set(verts=corners, facecolor=rgb(deviation_colours(snapshot.deviation, self._delta)))
            self._cursor.set_xdata([t, t])
        self._canvas.restore_region(self._still)
        for artist in self._moving:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())

    def _largest(self, times: Floats, *, judged_only: bool) -> Floats:
        """Over the drones, in cm. No peak falls between two of the times."""
        recorded, largest = times + (self._playback.words.zero_s or 0.0), np.full(len(times), np.nan)
        for drone in self._playback.judgement.drones:
            deviation = np.where(drone.judged, drone.deviation, np.nan) if judged_only else drone.deviation
            largest = np.fmax(largest, frame_peaks(drone.track.t, deviation, recorded))
        return CENTI * largest

    def _action(self, clip: Span, room: Room) -> Floats:
        """(K, 3) where the drones go. A wild sample outside the room does not shrink the picture."""
        zero = self._playback.words.zero_s or 0.0
        tracks = self._playback.record.tracks
        places = np.concatenate([k.position[clip.holds(k.t - zero) & finite_rows(k.position)][::10] for k in tracks])
        return np.clip(places, room.corners[0], room.corners[-1]) if len(places) else room.corners

    def _write_title(self, caveats: list[str]) -> None:
        title = self._figure.text(0.02, 0.945, _cut(self._playback.name, 28), size=19, weight="bold")
        if caveats:
            badge = {"boxstyle": "round,pad=0.3", "facecolor": "#fdf1d7", "linewidth": 0}
            place: dict[str, Any] = {"xycoords": title, "xytext": (16, 0), "textcoords": "offset points", "bbox": badge}
            self._figure.axes[0].annotate(", ".join(caveats), (1, 0.5), color="#7a4e00", size=14, va="center", **place)

    def _write_news(self, t: float) -> None:
        """A loss stays in the picture; any other event passes."""
        lost = self._playback.lost_by(t)
        recent = [jump.text for jump in self._playback.jumps if jump.notable and 0 <= t - jump.t < self._news_s]
        text = wording.listed(lost) or "".join(recent[-1:])
        self._news.set(text=_cut(text, 90), color=rgb(RED) if lost else "#9a6200")

    def _draw_bars(self, axes: Axes, first: Snapshot) -> PolyCollection:
        names = [_cut(name.removeprefix("virtual "), 10) for name in first.labels()]
        shown = names if len(names) <= MOST_NAMED else []
        axes.set_yticks(range(len(shown)), shown, size=11)
        axes.set(ylim=(max(len(names), 4) - 0.4, -0.6), xlabel="deviation, cm")
        if self._delta:
            axes.axvline(CENTI * self._delta, color=rgb(RED), linestyle="--", linewidth=1.2)
            axes.text(CENTI * self._delta, -0.7, "δ", color=rgb(RED), ha="center", va="bottom")
        axes.add_collection(bars := PolyCollection([], linewidths=0), autolim=False)
        return bars

    def _draw_chart(self, axes: Axes, times: Floats, largest: Floats, judged: Floats) -> None:
        """Grey where δ is not judged, and amber where a drone is unseen."""
        words = self._playback.words
        axes.plot(times, largest, color=rgb(GREY), linewidth=1)
        axes.plot(times, judged, color=rgb(BLUE), linewidth=1.8)
        gaps = [(words.seconds(gap.span.start), gap.span.duration) for gap in self._playback.judgement.gaps]
        axes.broken_barh(gaps, axes.get_ylim(), color=rgb(AMBER), alpha=0.3, linewidth=0)
        axes.set_xlabel("time, s" if words.zero_s is None else "time since the mission began, s", labelpad=1)
        axes.set_ylabel("cm")
        against = f", against δ = {wording.length(self._delta)}" if self._delta else ""
        axes.set_title(f"Largest deviation of any drone from its plan{against}", loc="left", size=12, pad=3)
        if self._delta:
            axes.axhline(CENTI * self._delta, color=rgb(RED), linestyle="--", linewidth=1.2)


def _cut(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
