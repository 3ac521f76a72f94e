"""The report's pictures as PNG and PDF, sized for a paper."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from mqs_flight.analysis.evidence import Evidence, caveats
from mqs_flight.analysis.report.chart import Chart
from mqs_flight.analysis.report.charts import Charts
from mqs_flight.analysis.report.palette import ALARM, CROWD, INK, drone_colours
from mqs_flight.analysis.report.scene import Scene, View, build_scene, silhouettes
from mqs_flight.analysis.report.svg import Graph, graph_layout
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.text import printable

WIDTH_IN = 7.0  # two columns
DPI = 200
GREY, AMBER = "#7d8894", "#d99a1c"


def save_flight_figures(evidence: Evidence, folder: Path) -> None:
    remark = ", ".join(caveats(evidence.record))
    with _style():
        for name, figure in _flight_figures(evidence):
            _save(figure, folder / name, "" if name == "graph" else remark)


def save_chart(chart: Chart, folder: Path, remark: str) -> None:
    with _style():
        _save(_chart_figure(chart), folder / chart.name, remark)


def _style() -> AbstractContextManager[None]:
    """A `$` in a name stays a dollar, and the PDFs embed TrueType, as publishers ask."""
    return matplotlib.rc_context(
        {
            "text.parse_math": False,
            "text.usetex": False,
            "pdf.fonttype": 42,
            "font.size": 8,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "path.simplify": False,
        }
    )


def _save(figure: Figure, stem: Path, remark: str) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.text(0.995, 0.005, printable(remark), ha="right", va="bottom", color=GREY, style="italic")
    figure.savefig(stem.with_suffix(".png"), dpi=DPI)
    figure.set_layout_engine("none")  # it is laid out now
    figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _flight_figures(evidence: Evidence) -> Iterator[tuple[str, Figure]]:
    charts, scene, plan = Charts(evidence), build_scene(evidence), evidence.record.plan
    for chart in (*charts.deviation(), *charts.spacing(), *charts.shape(), *charts.health()):
        yield chart.name, _chart_figure(chart)
    if scene:
        yield "paths", _scene_figure(scene)
    if plan:
        yield "graph", _graph_figure(graph_layout(plan.formation), drone_colours(evidence.judgement))


def _chart_figure(chart: Chart) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 2.6), layout="constrained")
    axes = figure.add_subplot(xlim=chart.span, ylim=chart.value_range, xlabel=f"{chart.clock} (s)")
    axes.set_ylabel(f"{chart.title} ({chart.unit})" if chart.unit else chart.title)
    axes.ticklabel_format(useOffset=False)
    for number, band in enumerate(chart.phases):
        axes.axvspan(*band.span, color="#f1f3f6" if number % 2 else "#fafbfc", linewidth=0)
        if band.span.duration > 0.01 * len(band.label) * chart.span.duration:
            axes.text(
                sum(band.span) / 2, 1.01, band.label, transform=axes.get_xaxis_transform(), ha="center", color=GREY
            )
    for gap in chart.gaps:
        axes.axvspan(*gap, color=AMBER, alpha=0.3, linewidth=0)
    for flag in chart.flags:
        axes.axvline(flag.t, color=AMBER, linewidth=0.6)
    keys = []
    for line in chart.lines:
        (drawn,) = axes.plot(line.t, line.values, "--" if line.dashed else "-", color=line.colour, linewidth=0.9)
        if line.label and line.colour != CROWD:
            keys.append((drawn, printable(line.label)))
    for limit in chart.limits:
        keys.append((axes.axhline(limit.value, color=ALARM, linestyle="--", linewidth=1), limit.label))
    if keys:
        figure.legend(*zip(*keys, strict=True), loc="outside right upper")
    return figure


def _scene_figure(scene: Scene) -> Figure:
    extent = scene.high - scene.low
    heights = [extent[view.axes[1]] for view in scene.views]
    height = float(np.clip(0.9 * WIDTH_IN * sum(heights) / max(extent[:2]) + 1.0, 3.0, 9.0))
    figure = Figure(figsize=(WIDTH_IN, height), layout="constrained")
    for axes, view in zip(figure.subplots(2, height_ratios=heights), scene.views, strict=True):
        _draw_view(axes, scene, view)
    return figure


def _draw_view(axes: Axes, scene: Scene, view: View) -> None:
    across, up = view.axes
    axes.set(xlim=(scene.low[across], scene.high[across]), ylim=(scene.low[up], scene.high[up]), aspect="equal")
    axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
    if scene.arena:
        low, size = np.array(scene.arena.min), np.subtract(scene.arena.max, scene.arena.min)
        axes.add_patch(Rectangle((low[across], low[up]), size[across], size[up], fill=False, color=INK, clip_on=False))
        for polygons, opacity in sorted(silhouettes(scene.arena, view), key=lambda each: each.opacity):
            shade = 1 - opacity * (1 - np.array(to_rgb(GREY)))  # opaque, so that a mesh's faces show no seams
            axes.add_collection(PolyCollection(polygons, color=shade, linewidth=0.4), autolim=False)
    for path in scene.paths:
        axes.plot(path.planned[:, across], path.planned[:, up], "--", color=path.colour, linewidth=0.5)
        axes.plot(path.flown[:, across], path.flown[:, up], color=path.colour, linewidth=0.9)
        seen = path.flown[np.isfinite(path.flown[:, 0])]
        if len(seen) and up == 1:
            axes.annotate(
                printable(path.name), (seen[-1, 0], seen[-1, 1]), (3, 3), textcoords="offset points", color=path.colour
            )


def _graph_figure(graph: Graph, colours: dict[int, str]) -> Figure:
    width = WIDTH_IN / 2 * (1 if len(graph.nodes) <= 12 else 2) / max(graph.width, graph.height)  # inches per pixel
    figure = Figure(figsize=(width * graph.width, width * graph.height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, graph.width), ylim=(graph.height, 0))
    axes.set_axis_off()
    radius = 72 * width * graph.radius  # points
    for arrow in graph.arrows:
        x1, y1, x2, y2 = arrow.points
        thickness = (0.03 + 0.2 * min(abs(arrow.weight), 1.5)) * radius
        patch = FancyArrowPatch((x1, y1), (x2, y2), arrowstyle="-|>", mutation_scale=radius, color=GREY, lw=thickness)
        axes.add_patch(patch).set_linestyle("--" if arrow.weight < 0 else "-")
    for drone, (x, y) in enumerate(graph.nodes, 1):
        axes.plot(x, y, "s" if drone <= LEADERS else "o", markersize=2 * radius, color=colours.get(drone, CROWD))
        axes.text(x, y, str(drone), ha="center", va="center_baseline", color="white", fontsize=1.1 * radius)
    return figure
