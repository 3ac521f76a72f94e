"""curves.png, the paper's plots: the leaders' positions and accelerations, and every drone's deviation, over time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mqs_flight.analysis.figures.plan_figure import colour_of, plan_title
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan

_SAMPLES = 1500
_MOST_NAMED = 12  # drones in the legend


def curves_figure(plan: Plan, times: Floats, deviations: Floats) -> Figure:
    """`deviations` (S, N), in metres, are those of a simulated flight at `times` (S,)."""
    figure = Figure(figsize=(13, 9), dpi=100)
    grid = figure.add_gridspec(3, 3, left=0.07, right=0.98, top=0.92, bottom=0.06, hspace=0.36, wspace=0.28)
    moments = np.linspace(0, plan.duration, _SAMPLES)
    for row, (derivative, label) in enumerate(((0, "{} position, m"), (2, "{} acceleration, m/s²"))):
        values = plan.positions(moments, derivative)
        for axis, name in enumerate("xyz"):
            axes = figure.add_subplot(grid[row, axis], xlabel="time, s", ylabel=label.format(name), xmargin=0)
            for index in range(LEADERS):  # thinner on top, since the three often coincide
                curve, width = values[:, index, axis], 2.4 - 0.8 * index
                axes.plot(moments, curve, color=colour_of(index), linewidth=width, label=f"leader {index + 1}")
    figure.axes[0].legend(fontsize=9)
    _draw_deviations(figure.add_subplot(grid[2, :], xlabel="time, s", xmargin=0), plan, times, deviations)
    figure.suptitle(plan_title(plan), parse_math=False)
    return figure


def _draw_deviations(axes: Axes, plan: Plan, times: Floats, deviations: Floats) -> None:
    count = plan.formation.count
    for index in range(count):
        colour = (
            colour_of(index) if index < LEADERS else colormaps["plasma"](0.9 * (index - LEADERS) / (count - LEADERS))
        )
        label = f"slot {index + 1}" if index < LEADERS or count <= _MOST_NAMED else None
        axes.plot(times, deviations[:, index], color=colour, linewidth=1, label=label)
    axes.axhline(plan.delta, color="black", linestyle="--", linewidth=1, label="δ")
    axes.set(ylabel="simulated deviation, m", xlim=(0, None), ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(loc="upper center", ncols=_MOST_NAMED + 1, fontsize=8, frameon=False)
