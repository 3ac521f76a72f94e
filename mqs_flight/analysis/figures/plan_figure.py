"""plan.png: the route among the obstacles, from above and from the side, what it asks of the drones, and
the take-off sheet. It has the proportions of a sheet of paper."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from mqs_flight.analysis.figures.take_off_sheet import draw_slots, write_slots
from mqs_flight.analysis.shape import leader_shape, rescales
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.geometry.queries import surface
from mqs_flight.model.plan import Plan
from mqs_flight.model.text import printable

LEADER_COLOURS = ("#0072b2", "#d55e00", "#009e73")
FOLLOWER_COLOUR = "#6b7280"
_SAMPLES, _SAMPLE_HZ = (400, 4000), 10  # the fewest and the most
_SNAPSHOTS = 7
_MOST_LABELLED = 30  # drones


def plan_figure(plan: Plan) -> Figure:
    times = np.linspace(0, plan.duration, int(np.clip(_SAMPLE_HZ * plan.duration, *_SAMPLES)))
    paths = plan.positions(times)
    figure = Figure(figsize=(13, 17), dpi=100)
    grid = figure.add_gridspec(6, 3, left=0.06, right=0.98, top=0.94, bottom=0.54, hspace=1.9, wspace=0.25)
    above = figure.add_subplot(grid[:4, :2], title="From above; low obstacles are paler", xlabel="x, m", ylabel="y, m")
    _draw_arena(above, plan, [0, 1])
    _draw_paths(above, paths[..., :2])
    _draw_shapes(above, plan, paths[..., :2])
    along = int(np.ptp(paths[..., 1]) > np.ptp(paths[..., 0]))
    side = figure.add_subplot(grid[4:, :2], title="From the side", xlabel=f"{'xy'[along]}, m", ylabel="z, m")
    _draw_arena(side, plan, [along, 2])
    _draw_paths(side, paths[..., [along, 2]])
    _draw_graph(figure.add_subplot(grid[:4, 2], title="Who listens to whom", xlabel="m"), plan)
    _draw_effort(figure.add_subplot(grid[4:, 2], title="Peak speed and acceleration", xlabel="time, s"), plan, times)
    figure.suptitle(plan_title(plan), parse_math=False, size=14)
    figure.text(0.06, 0.478, "Take-off sheet", size=20, weight="bold")
    sheet = figure.add_axes((0.06, 0.04, 0.555, 0.555 * 13 / 17))
    _draw_arena(sheet, plan, [0, 1])
    draw_slots(sheet, plan)
    write_slots(figure.add_axes((0.64, 0.04, 0.35, 0.555 * 13 / 17)), plan)
    return figure


def plan_title(plan: Plan) -> str:
    return (
        f"{printable(plan.name)[:60]}: {plan.formation.count} drones, {plan.path_length_m:.1f} m in "
        f"{plan.duration:.1f} s, method {plan.method}, δ = {plan.delta:.3g} m, ε = {plan.epsilon:.3g} m"
    )


def colour_of(index: int) -> str:
    return LEADER_COLOURS[index] if index < LEADERS else FOLLOWER_COLOUR


def _draw_arena(axes: Axes, plan: Plan, shown: list[int]) -> None:
    low, high = np.array(plan.arena.min), np.array(plan.arena.max)
    surfaces = sorted(map(surface, plan.arena.obstacles), key=lambda found: found[0][:, 2].max())
    triangles: list[Floats] = [np.zeros((0, 3, 2))]
    greys = [np.zeros((0, 3))]
    for vertices, faces in surfaces:
        share = np.clip((vertices[:, 2].max() - low[2]) / (high[2] - low[2]), 0, 1)
        triangles.append(vertices[faces][..., shown])
        greys.append(np.full((len(faces), 3), 0.92 - 0.32 * share))
    order = slice(None, None, -1 if 2 in shown else 1)  # from the side, tall obstacles must not hide low ones
    axes.add_collection(
        PolyCollection(list(np.vstack(triangles)[order]), color=np.vstack(greys)[order], linewidths=0.6), autolim=False
    )
    (left, bottom), (width, height) = low[shown], (high - low)[shown]
    axes.add_patch(Rectangle((left, bottom), width, height, fill=False, edgecolor="black", linewidth=1))
    axes.set(xlim=(left - 0.01 * width, left + 1.01 * width), ylim=(bottom - 0.01 * height, bottom + 1.01 * height))
    if 2 not in shown:
        axes.set_aspect("equal")


def _draw_paths(axes: Axes, paths: Floats) -> None:
    """paths (S, N, 2)"""
    followers = list(paths[:, LEADERS:].swapaxes(0, 1))
    axes.add_collection(LineCollection(followers, color=FOLLOWER_COLOUR, linewidths=0.6, alpha=0.6), autolim=False)
    for index in range(LEADERS):
        axes.plot(*paths[:, index].T, color=colour_of(index), linewidth=1.5)


def _draw_shapes(axes: Axes, plan: Plan, paths: Floats) -> None:
    """The formation's outline where it differs most, and at both ends every drone with its δ + ε."""
    hulls, moments = paths[:, plan.formation.hull], [0, len(paths) - 1]
    while len(moments) < _SNAPSHOTS:  # at equal times, laps would put them on top of each other
        moments.append(int(np.linalg.norm(hulls[:, None] - hulls[moments], axis=3).max(axis=2).min(axis=1).argmax()))
    outlines = PolyCollection(list(hulls[sorted(set(moments))]), facecolors="#0072b214", edgecolors="#0072b266")
    axes.add_collection(outlines, autolim=False)
    ends = paths[[0, -1]]
    anchors = np.column_stack([ends[..., 0].mean(axis=1), ends[..., 1].min(axis=1) - plan.delta - plan.epsilon])
    labels = ("start and end", "") if np.linalg.norm(anchors[1] - anchors[0]) < plan.delta else ("start", "end")
    for label, places, under in zip(labels, ends, anchors, strict=True):
        for index, (x, y) in enumerate(places):
            axes.add_patch(Circle((x, y), plan.delta + plan.epsilon, fill=False, color=colour_of(index), linewidth=0.7))
        axes.scatter(places[:, 0], places[:, 1], s=10, c=[colour_of(index) for index in range(len(places))], zorder=3)
        axes.annotate(label, under, xytext=(0, -3), textcoords="offset points", ha="center", va="top", weight="bold")


def _draw_graph(axes: Axes, plan: Plan) -> None:
    """Arrows point the way that information flows: from a neighbour to its follower."""
    formation = plan.formation
    places = formation.reference
    followers, which = np.nonzero(formation.weights)
    sources = places[formation.neighbours[followers, which]]
    steps = places[followers] - sources
    few = formation.count <= _MOST_LABELLED
    size = min(260, 2600 / formation.count)  # of a marker, in points²
    if len(steps):
        marker_radius = 0.003 * size**0.5 * np.ptp(places, axis=0).max()
        steps *= np.maximum(1 - marker_radius / np.linalg.norm(steps, axis=1, keepdims=True), 0.5)
        style: dict[str, Any] = (
            {"width": 0.004, "headwidth": 5, "alpha": 0.7} if few else {"width": 0.002, "alpha": 0.25}
        )
        axes.quiver(*sources.T, *steps.T, angles="xy", scale_units="xy", scale=1, color=FOLLOWER_COLOUR, **style)
    axes.scatter(places[:, 0], places[:, 1], s=size, c=[colour_of(index) for index in range(formation.count)], zorder=3)
    for index, (x, y) in enumerate(places if few else []):
        axes.text(x, y, str(index + 1), color="white", ha="center", va="center_baseline", fontsize=size**0.5 * 0.62)
    caption = f"d_min {formation.d_min:.2f} m, amplification up to {formation.worst_amplification().max():.2f}"
    axes.text(0.5, 0.02, caption, transform=axes.transAxes, ha="center", fontsize=9)
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")


def _draw_effort(axes: Axes, plan: Plan, times: Floats) -> None:
    for derivative, label, style in ((1, "speed, m/s", "-"), (2, "acceleration, m/s²", "--")):
        peak = np.linalg.norm(plan.positions(times, derivative), axis=2).max(axis=1)
        axes.plot(times, peak, style, color="black", linewidth=1, label=label)
    if rescales(plan):
        shape = leader_shape(plan.formation, plan.positions(times)[:, :LEADERS].swapaxes(0, 1))
        axes.plot(times, shape.scale, color=LEADER_COLOURS[0], label="scale")
    axes.set(xlim=(0, plan.duration), ylim=(0, 1.35 * axes.get_ylim()[1]))
    axes.legend(loc="upper center", ncols=3, fontsize=8, frameon=False, columnspacing=0.8, handlelength=1.5)
