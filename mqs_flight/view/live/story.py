"""From what the ground station shows and tells, to what the page draws and writes."""

from collections import deque

import numpy as np

from mqs_flight.analysis import wording
from mqs_flight.analysis.diagnosis.incidents import is_notable
from mqs_flight.analysis.wording import Sticker, Words
from mqs_flight.flight.operator import Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.arrays import Floats
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Event, Phase
from mqs_flight.model.text import counted
from mqs_flight.view.showing import Note
from mqs_flight.view.snapshot import TRAIL_S, TRAIL_STEP_S, Snapshot

MOST_NOTES = 40
UNSEEN_S = 0.5
_GRADES = ("fail", "warn", "ok")
_TONES = {"lost": "fail", "cut": "fail", "refuse": "fail", "rejoined": "ok", "resume": "ok"}


class Story:
    def __init__(self, plan: Plan | None, simulated: bool) -> None:
        self._plan, self._simulated = plan, simulated
        self._checks: dict[Check, None] = {}
        self._events: deque[tuple[str, Event]] = deque(maxlen=MOST_NOTES)
        self._lost: list[Event] = []
        self._trail: deque[Floats] = deque(maxlen=round(TRAIL_S / TRAIL_STEP_S))
        self._trailed_at, self._phase = -np.inf, Phase.PREFLIGHT.label
        self._zero_s: float | None = None
        self._stickers: tuple[Sticker, ...] = ()

    def see(self, status: Status, at: float) -> Snapshot:
        unknown = np.full((len(status.names), 3), np.nan)
        position = unknown if status.position is None else status.position
        planned = unknown if status.planned is None else status.planned
        placing = status.phase == Phase.PREFLIGHT
        slots: list[int | None] = [row + 1 if self._plan else None for row in range(len(position))]
        if self._plan and placing:
            slots = _slots(planned, self._plan.positions(0.0))
        if placing:  # a drone that somebody has picked up and hidden is not still in its place
            position = np.where(status.health.pose_age_s[:, None] > UNSEEN_S, np.nan, position)
        stickers = tuple(
            Sticker(name, slot, row in status.virtual)
            for row, (name, slot) in enumerate(zip(status.names, slots, strict=True), 1)
        )
        if stickers != self._stickers or placing:
            self._trail.clear()
        self._stickers = stickers
        if at - self._trailed_at >= TRAIL_STEP_S:
            self._trailed_at = at
            self._trail.append(position)
        task = status.task if placing and status.task else status.phase.label
        return Snapshot(
            clock=f"{status.mission_t_s:.1f} s, {task}" if np.isfinite(status.mission_t_s) else task,
            stickers=stickers,
            states=status.states,
            position=position,
            planned=planned,
            deviation=status.deviation,
            trails=np.array([*self._trail, position]),
            battery_v=status.health.battery_v,
            link_age_s=status.health.link_age_s,
            placing=placing,
        )

    def hear(self, news: Event | Check) -> None:
        if isinstance(news, Check):
            self._checks[news] = None
        elif news.kind == "phase":
            self._phase = news.action
            if news.action == Phase.MISSION.label and self._zero_s is None:
                self._zero_s = news.t_s
        elif is_notable(news):
            when = self._phase if self._zero_s is None else f"{news.t_s - self._zero_s:.2f} s"
            self._events.appendleft((when, news))
            if news.action == "lost":
                self._lost.append(news)

    def banner(self) -> Note:
        name = f"{self._plan.name}: " if self._plan else ""
        virtual = sum(sticker.virtual for sticker in self._stickers)
        text = f"{name}{'simulated, on mock hardware' if self._simulated else 'live'}"
        text += f", with {counted(virtual, 'virtual drone')}" if virtual else ""
        if self._lost:
            return Note(f"{wording.listed([*map(self._worded, self._lost)])} ({text})", "fail")
        return Note(text, "warn" if self._simulated else "plain")

    def events(self) -> list[Note]:
        """The newest first."""
        return [Note(f"{when}: {self._worded(news)}", _TONES.get(news.action, "warn")) for when, news in self._events]

    def _worded(self, event: Event) -> str:
        """Not as it is heard: the status that gives the drones their ids may come just after it."""
        return Words(dict(enumerate(self._stickers, 1))).event(event)

    def checks(self) -> list[Note]:
        """The worst first. Those that passed share a line."""
        checks = sorted(self._checks, key=lambda check: _GRADES.index(check.status))
        troubles = [
            Note(f"{check.name}{f', {check.drone}' if check.drone else ''}: {check.message}", check.status)
            for check in checks
            if check.status != "ok"
        ]
        troubled = {check.name for check in checks if check.status != "ok"}
        passed = dict.fromkeys(check.name for check in checks if check.name not in troubled)
        more = [Note(f"The terminal lists {len(troubles) - MOST_NOTES} more.")] * (len(troubles) > MOST_NOTES)
        return [*troubles[:MOST_NOTES], *more, *[Note(f"passed: {', '.join(passed)}", "ok")] * bool(passed)]


def _slots(planned: Floats, starts: Floats) -> list[int | None]:
    """The number of the slot that the station has given each drone; None until it has."""
    distances = np.linalg.norm(planned[:, None, :2] - starts[:, :2], axis=2)
    return [int(row.argmin()) + 1 if np.isfinite(row).all() else None for row in distances]
