"""rehearsal.png: when, how far and which drones strayed over many runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mqs_flight.analysis.report.palette import ALARM, COLOURS, INK
from mqs_flight.model.text import printable
from mqs_flight.sim.rehearsal.rehearsal import CONFIDENCE, Rehearsal

_BLUE = COLOURS[0]
_CENTIMETRES = 100.0


def share_sentence(rehearsal: Rehearsal) -> str:
    low, high = rehearsal.interval
    return (
        f"{rehearsal.within} of {rehearsal.runs} runs within δ = {rehearsal.delta:.4g} m "
        f"({CONFIDENCE:.0%} confidence: {np.floor(low * 1e3) / 10:.1f}% to {np.ceil(high * 1e3) / 10:.1f}%)"
    )


def rehearsal_figure(name: str, rehearsal: Rehearsal) -> Figure:
    figure = Figure(figsize=(13, 5), dpi=100)
    figure.subplots_adjust(left=0.055, right=0.985, top=0.84, bottom=0.11, wspace=0.08)
    course, runs, drones = figure.subplots(1, 3, sharey=True, width_ratios=(3, 1, 1.8))
    top = 1.12 * max(rehearsal.delta, float(rehearsal.peaks.max())) * _CENTIMETRES
    _draw_course(course, rehearsal)
    peaks = rehearsal.peaks.max(axis=1) * _CENTIMETRES
    runs.hist(peaks, bins=50, range=(0.0, top), orientation="horizontal", color=_BLUE)
    runs.set(title="Each run's largest", xlabel="runs")
    runs.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    _draw_drones(drones, rehearsal)
    for axes in (course, runs, drones):
        axes.axhline(rehearsal.delta * _CENTIMETRES, color=ALARM, linestyle="--", label="δ")
        axes.grid(axis="y", alpha=0.3)
    course.set_ylim(0.0, top)
    course.legend(loc="upper left", ncols=5, fontsize="small", framealpha=0.9)
    figure.suptitle(f"{printable(name)[:60]}: {share_sentence(rehearsal)}", parse_math=False)
    return figure


def _draw_course(axes: Axes, rehearsal: Rehearsal) -> None:
    times, (run, index, when) = rehearsal.times, rehearsal.worst
    p1, p25, median, p75, p99 = np.percentile(rehearsal.traces, (1, 25, 50, 75, 99), axis=0) * _CENTIMETRES
    axes.fill_between(times, p1, p99, color=_BLUE, alpha=0.15, linewidth=0, label="1% to 99%")
    axes.fill_between(times, p25, p75, color=_BLUE, alpha=0.3, linewidth=0, label="25% to 75%")
    axes.plot(times, median, color=_BLUE, label="median")
    worst = rehearsal.traces[run] * _CENTIMETRES
    axes.plot(times, worst, color=INK, linewidth=1, label=f"worst run (slot {index + 1})")
    axes.plot(when, worst.max(), "o", color=INK)
    axes.set(title="The farthest drone at each moment", xlabel="time, s", ylabel="deviation from the plan, cm")
    axes.margins(x=0)


def _draw_drones(axes: Axes, rehearsal: Rehearsal) -> None:
    ids = np.arange(1, rehearsal.peaks.shape[1] + 1)
    least, median, most = np.percentile(rehearsal.peaks, (0, 50, 100), axis=0) * _CENTIMETRES
    axes.vlines(ids, least, most, color=_BLUE, alpha=0.5)
    axes.plot(ids, median, "o", color=_BLUE, markersize=4)
    axes.set(title="Each drone's largest: median and range", xlabel="slot (1 to 3 lead)")
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
