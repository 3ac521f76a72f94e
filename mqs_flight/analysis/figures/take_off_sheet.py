"""The lower half of plan.png: where to stand each drone, as a map and as a table."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan

ROWS_AT_FULL_SIZE, FULL_SIZE_PT = 20, 15.0  # of the table
LEAST_MARGIN_M = 0.4


def draw_slots(axes: Axes, plan: Plan) -> None:
    """Slots are black on white, leaders square, so that the sheet survives a printer without colours."""
    places = plan.positions(0.0)[:, :2]
    low, high = places.min(axis=0), places.max(axis=0)
    reach = (high - low).max() / 2
    reach += max(0.22 * reach, LEAST_MARGIN_M)
    (left, near), (right, far) = (low + high) / 2 - reach, (low + high) / 2 + reach
    axes.set(xlim=(left, right), ylim=(near, far), aspect="equal", xlabel="x, m", ylabel="y, m")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
    axes.grid(color="#d0d5dc")
    axes.set_axisbelow(True)
    points_per_m = axes.bbox.width * 72 / axes.figure.dpi / (2 * reach)
    size = min(30.0, 0.9 * _least_gap(places) * points_per_m)
    for marker, some in ("s", places[:LEADERS]), ("o", places[LEADERS:]):
        axes.plot(*some.T, marker, markersize=size, color="white", markeredgecolor="black", markeredgewidth=1.3)
    for slot, (x, y) in enumerate(places, 1):
        axes.text(x, y, str(slot), ha="center", va="center_baseline", size=size * (0.55 if slot < 100 else 0.42))
    arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 2.5, "mutation_scale": 24}
    axes.annotate("", (0.2, 0.035), (0.03, 0.035), "axes fraction", arrowprops=arrow)
    axes.text(0.21, 0.035, "+x: every drone faces this way", transform=axes.transAxes, va="center", size=13)


def write_slots(axes: Axes, plan: Plan) -> None:
    """In as many columns as the number of drones needs."""
    places = plan.positions(0.0)[:, :2]
    lines = [f"{slot:>4}{x:z8.2f}{y:z8.2f}" for slot, (x, y) in enumerate(places, 1)]
    columns = math.ceil(math.sqrt(len(lines) / ROWS_AT_FULL_SIZE))
    rows = math.ceil(len(lines) / columns)
    size = FULL_SIZE_PT * min(1.0, 1.55 / columns, 1.3 * ROWS_AT_FULL_SIZE / rows)
    for column in range(columns):
        text = "\n".join([f"slot{'x, m':>8}{'y, m':>8}", *lines[column * rows : (column + 1) * rows]])
        axes.text(column / columns, 0.88, text, va="top", family="monospace", size=size, linespacing=1.25)
    hint = "Stand one drone near each slot.\nThe squares are the leaders' slots.\nThe axes are the mission's."
    axes.text(0.0, 1.0, hint, va="top", size=12)
    axes.set_axis_off()


def _least_gap(places: Floats) -> float:
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    return float(gaps[np.triu_indices(len(places), 1)].min())
