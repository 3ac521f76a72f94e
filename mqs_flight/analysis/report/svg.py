"""Layout for the page's pictures. They are SVG from templates: matplotlib would cost seconds after every dry run."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.analysis.report.chart import Chart
from mqs_flight.analysis.report.scene import Scene, View
from mqs_flight.analysis.spans import runs
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS, Formation

LEFT, RIGHT, TOP, BOTTOM = 46, 12, 22, 26  # margins round a plot, px
SCENE_WIDTH, SCENE_HEIGHT = 660, 540  # px for the plots; the height is that of both views together
GRAPH_SIZE = 440


class Tick(NamedTuple):
    at: float  # px
    label: str


@dataclass(frozen=True)
class Scale:
    """From values to pixels."""

    low: float
    high: float
    start: float
    end: float

    @property
    def gain(self) -> float:
        return (self.end - self.start) / (self.high - self.low)

    def __call__(self, values: ArrayLike) -> Floats:
        return np.round(self.start + (np.asarray(values, dtype=float) - self.low) * self.gain, 1)

    def ticks(self, spacing: float) -> list[Tick]:
        """At round values, no closer than so many pixels."""
        least = spacing / abs(self.gain)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        values = [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [Tick(float(self(value)), f"{value:.8g}".replace("-", "−")) for value in values]


class Plot(NamedTuple):
    x: Scale
    y: Scale

    @property
    def width(self) -> int:
        return round(self.x.end + RIGHT)

    @property
    def height(self) -> int:
        return round(self.y.start + BOTTOM)

    def path(self, x: Floats, y: Floats) -> str:
        """SVG path data in tenths of a pixel, which is the shortest text. NaN lifts the pen."""
        points = np.clip(np.column_stack([self.x(x), self.y(y)]), -1e5, 1e5)
        parts = []
        for first, last in zip(*runs(np.isfinite(points).all(axis=1)), strict=True):
            run = np.rint(10 * points[first : last + 1]).astype(int)
            steps = np.diff(run, axis=0)
            steps = steps[steps.any(axis=1)].ravel().tolist() or [0, 0]
            parts.append(f"M{run[0, 0]} {run[0, 1]}l{' '.join(map(str, steps))}")
        return "".join(parts).replace(" -", "-")

    def outline(self, polygons: list[Floats]) -> str:
        return "".join(self.path(*polygon.T) + "z" for polygon in polygons)


def chart_plot(chart: Chart, width: int, height: int) -> Plot:
    return Plot(Scale(*chart.span, LEFT, width - RIGHT), Scale(*chart.value_range, height - BOTTOM, TOP))


def scene_plot(scene: Scene, view: View) -> Plot:
    """Both views have one scale."""
    extent = scene.high - scene.low
    widest = max(extent[each.axes[0]] for each in scene.views)
    gain = min(SCENE_WIDTH / widest, SCENE_HEIGHT / (extent[1] + extent[2]))
    across, up = view.axes
    spare = (SCENE_WIDTH / gain - extent[across]) / 2
    return Plot(
        Scale(scene.low[across] - spare, scene.high[across] + spare, LEFT, LEFT + SCENE_WIDTH),
        Scale(scene.low[up], scene.high[up], TOP + gain * extent[up], TOP),
    )


class Arrow(NamedTuple):
    source: int  # ids
    follower: int
    weight: float
    points: list[float]  # x1, y1, x2, y2


class Graph(NamedTuple):
    width: int
    height: int
    radius: float
    nodes: list[list[float]]  # x, y by index
    arrows: list[Arrow]


def graph_layout(formation: Formation) -> Graph:
    """The reference formation. Arrows keep to their right, so that two drones that follow each other show both."""
    margin = 18
    low, extent = formation.reference.min(axis=0), np.ptp(formation.reference, axis=0)
    gain = (GRAPH_SIZE - 2 * margin) / extent.max()
    nodes = (formation.reference - low) * [gain, -gain] + [margin, margin + gain * extent[1]]
    radius = float(np.clip(0.27 * gain * formation.d_min, 3.0, 14.0))
    arrows = []
    for follower in range(LEADERS, formation.count):
        for source, weight in zip(formation.neighbours[follower], formation.weights[follower], strict=True):
            if not weight:
                continue
            along = nodes[follower] - nodes[source]
            along /= np.linalg.norm(along)
            aside = 0.25 * radius * np.array([-along[1], along[0]])
            ends = np.concatenate([nodes[source] + radius * along + aside, nodes[follower] - radius * along + aside])
            arrows.append(Arrow(int(source) + 1, follower + 1, float(weight), ends.round(1).tolist()))
    width, height = (gain * extent + 2 * margin).round().astype(int).tolist()
    return Graph(width, height, radius, nodes.round(1).tolist(), arrows)
