"""sweep.png: the deviation, the duration and the share of runs within δ, against the key that was varied first."""

from collections.abc import Callable

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mqs_flight.analysis.report.palette import ALARM, COLOURS, INK
from mqs_flight.model.sweep import Sweep, SweepRow, value_text
from mqs_flight.model.text import printable

_UNITS = {"_m_s": "m/s", "_s": "s", "_m": "m", "_kg": "kg", "_hz": "Hz", "_deg": "degrees", "max_speed": "m/s"}
_UNITS |= {"max_acceleration": "m/s²", "duration": "s", "delta": "m", "epsilon": "m", "radius": "m", "grid": "m"}
_MOST_IN_LEGEND = 24


def sweep_figure(sweep: Sweep) -> Figure:
    """One line for each combination of the other keys."""
    key, *others = sweep.keys
    lines: dict[str, list[SweepRow]] = {}
    for row in sweep.rows:
        lines.setdefault(", ".join(f"{other} = {value_text(row.values[other])}" for other in others), []).append(row)
    values = {value_text(row.values[key]): row.values[key] for row in sweep.rows}
    numeric = all(type(value) in (int, float) for value in values.values())
    places = {text: value if numeric else place for place, (text, value) in enumerate(values.items())}
    colours = COLOURS if len(lines) <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.95, len(lines)))

    figure = Figure(figsize=(13, 5.2), dpi=100, layout="constrained")
    deviation, duration, within = figure.subplots(1, 3, sharex=True, width_ratios=(1.5, 1, 1))
    handles = []
    for colour, (label, rows) in zip(colours, lines.items(), strict=False):
        rows = sorted(rows, key=lambda row: places[value_text(row.values[key])])
        x = np.array([places[value_text(row.values[key])] for row in rows])
        median, p99 = (
            100 * np.array([(row.deviation_m or {}).get(name) for row in rows], float) for name in ("median", "p99")
        )
        handles += deviation.plot(x, median, "o-", color=colour, label=_shown(label) or "median")
        deviation.plot(x, p99, "^:", color=colour, markersize=4, linewidth=1)
        deviation.plot(x, 100 * _column(rows, lambda row: row.delta_m), "_--", color=ALARM, linewidth=1, markersize=14)
        duration.plot(x, _column(rows, lambda row: row.duration_s), "o-", color=colour)
        within.plot(x, _column(rows, lambda row: 100 * row.within / row.runs), "o-", color=colour)
        failed = x[np.isnan(median)]
        within.plot(failed, np.zeros(len(failed)), "x", color=colour, markersize=9, markeredgewidth=2)
    handles = handles[:_MOST_IN_LEGEND]
    handles.append(Line2D([], [], color=INK, marker="^", linestyle=":", markersize=4, label="99th percentile"))
    handles.append(Line2D([], [], color=ALARM, linestyle="--", label="δ"))
    if any(row.error for row in sweep.rows):
        handles.append(Line2D([], [], color=INK, marker="x", linestyle="", label="no safe plan"))

    deviation.set(
        title="Each run's largest deviation: the median", ylabel="deviation from the plan, cm", ylim=(0, None)
    )
    duration.set(title="The plan", ylabel="duration, s", ylim=(0, 1.1 * duration.get_ylim()[1]))
    within.set(title="Runs within δ", ylabel="share of the runs, %", ylim=(-4, 104))
    unit = next((f", {unit}" for ending, unit in _UNITS.items() if numeric and key.endswith(ending)), "")
    for axes in (deviation, duration, within):
        axes.set_xlabel(_shown(key) + unit)
        axes.grid(alpha=0.3)
        if not numeric:
            axes.set_xticks(list(places.values()), [_shown(text, 24) for text in places], rotation=20, ha="right")
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=min(len(handles), 6 // max(len(others), 1) or 1),
        fontsize="small",
    )
    figure.suptitle(f"{_shown(sweep.name)}: {max(row.runs for row in sweep.rows)} simulated flights for each point")
    return figure


def _column(rows: list[SweepRow], value: Callable[[SweepRow], float | None]) -> np.ndarray:
    """NaN where there is no safe plan."""
    return np.array([None if row.error else value(row) for row in rows], float)


def _shown(text: str, most: int = 90) -> str:
    """Dollar signs would start a formula."""
    return printable(text)[:most].replace("$", r"\$")
