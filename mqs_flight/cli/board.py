"""How the live console and its plain lines look."""

import math

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from mqs_flight.analysis.wording import Sticker, Words
from mqs_flight.flight.operator import Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.record import Event, Phase
from mqs_flight.model.text import printable

BAR_CELLS, BAR_OVER_CELLS = 14, 4  # up to δ, and beyond
STATE_STYLES = {  # of those in trouble
    **dict.fromkeys(("straying", "coasting", "silent", "rejoining"), "yellow"),
    **dict.fromkeys(("descending", "descending blind"), "red"),
    "lost": "bold red",
}
MARKS = {"ok": "ok  ", "warn": "warn", "fail": "FAIL"}
FRAME_LINES = 6  # of the board, besides the drones' rows


class Narrator:
    """Writes checks and events as lines. Times are on the mission's clock, so there are none before the mission."""

    def __init__(self) -> None:
        self._mission_began_s = math.nan

    def line(self, news: Event | Check, status: Status | None) -> str:
        if isinstance(news, Check):
            return f"{MARKS[news.status]} {news.name}{f' {news.drone}' if news.drone else ''}: {news.message}"
        if (news.kind, news.action) == ("phase", Phase.MISSION.label):
            self._mission_began_s = news.t_s
        when = _clock(news.t_s - self._mission_began_s)
        if news.kind == "phase":
            return f"{when}{news.action}"
        who = f"{_name(status, news.drone - 1)} " if news.drone and status and news.action != "refuse" else ""
        return f"{when}{news.kind}: {who}{news.detail}" + ("" if news.action == "lost" else f" -> {news.action}")


def status_line(status: Status, delta: float | None) -> str:
    parts = [_clock(status.mission_t_s) + _task(status)]
    known = [(value, index) for index, value in enumerate(status.deviation) if math.isfinite(value)]
    if known and delta:
        worst, index = max(known)
        parts.append(f"worst deviation {worst:.3f} of {delta:.3f} m by {_name(status, index)}")
    volts = [value for index, value in enumerate(status.health.battery_v) if index + 1 not in status.virtual]
    if volts := list(filter(math.isfinite, volts)):
        parts.append(f"lowest battery {min(volts):.2f} V")
    return ", ".join(parts)


def board(status: Status, delta: float | None, footer: str, height: int) -> RenderableType:
    """Where the terminal is too short for all drones, it shows the real ones, and those in most trouble."""
    table, health = Table(box=None, header_style="dim", pad_edge=False), status.health
    for title in ("slot", "drone", "state", "battery", "link", "pose age", "deviation"):
        table.add_column(title, justify="left" if title in ("drone", "state") else "right", no_wrap=True)
    table.add_column(f"{'δ':>{BAR_CELLS + 1}}" if delta else "", no_wrap=True)
    by_trouble = sorted(range(len(status.names)), key=lambda index: -_trouble(status, index))
    shown = sorted(by_trouble[: max(height - FRAME_LINES, 3)])
    for index in shown:
        table.add_row(
            str(index + 1) if status.begun else "",
            Text.assemble(printable(status.names[index])[:12], (" (virtual)" * (index + 1 in status.virtual), "dim")),
            Text(status.states[index], STATE_STYLES.get(status.states[index], "")),
            _figure(health.battery_v[index], "{:.2f} V", health.battery_v[index] < 3.3),
            _figure(1e3 * health.link_age_s[index], "{:.0f} ms", health.link_age_s[index] > 0.25),
            _figure(1e3 * health.pose_age_s[index], "{:.0f} ms", health.pose_age_s[index] > 0.1),
            _figure(status.deviation[index], "{:.3f} m", bool(delta and status.deviation[index] > delta)),
            _bar(status.deviation[index] / delta) if delta else "",
        )
    hidden = len(status.names) - len(shown)
    title = (_clock(status.mission_t_s) + _task(status)).strip() + (
        f"  ({hidden} calmer drones not shown)" if hidden else ""
    )
    return Group(Text(), Text(title, "bold"), table, Text(footer, "reverse"))


def _clock(mission_t_s: float) -> str:
    return f"{mission_t_s:7.2f} s  " if math.isfinite(mission_t_s) else " " * 11


def _name(status: Status, index: int) -> str:
    """As on the sticker, with the slot in brackets."""
    sticker = Sticker(status.names[index], index + 1 if len(status.names) > 1 else None, index + 1 in status.virtual)
    return Words({1: sticker}).drone(1)


def _task(status: Status) -> str:
    return status.task if status.fraction is None else f"{status.task} {status.fraction:.0%}"


def _trouble(status: Status, index: int) -> float:
    deviation = status.deviation[index]
    rank = 20.0 * (index + 1 not in status.virtual) + 10.0 * (status.states[index] in STATE_STYLES)
    return rank + (deviation if deviation > 0.0 else 0.0)


def _figure(value: float, form: str, bad: bool) -> Text:
    return Text(form.format(max(value, 0.0)), "bold red" if bad else "") if math.isfinite(value) else Text("-", "dim")


def _bar(share: float) -> Text:
    cells = min(round(share * BAR_CELLS), BAR_CELLS + BAR_OVER_CELLS) if math.isfinite(share) else 0
    style, inside = "red" if share > 1.0 else "yellow" if share > 0.8 else "green", min(cells, BAR_CELLS)
    return Text.assemble(
        ("█" * inside, style), ("·" * (BAR_CELLS - inside), "dim"), "|", ("█" * (cells - inside), style)
    )
