"""How numbers, drones and times are written in sentences."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from mqs_flight.analysis.spans import mission_span
from mqs_flight.model.record import Event, FlightRecord

MAX_LISTED = 8
_BEGINS = "phase", "mission"  # the event from which `--fault` counts; the first frame was captured a little earlier


def length(metres: float) -> str:
    """In the unit that suits its size."""
    size = abs(metres)
    if size >= 1:
        return f"{metres:.2f} m"
    return f"{100 * metres:.1f} cm" if size >= 0.01 else f"{1000 * metres:.1f} mm"


def listed(items: Sequence[str]) -> str:
    """`a, b and c`; a long list is cut short."""
    if len(items) > MAX_LISTED:
        items = [*items[: MAX_LISTED - 2], f"{len(items) - MAX_LISTED + 2} more"]
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def drones(ids: Iterable[int]) -> str:
    """`drone 5`, `drones 1, 2 and 7`: for drones that have no names, such as those of a plan."""
    numbers = [str(drone) for drone in sorted(set(ids))]
    return f"drone{'s' * (len(numbers) > 1)} {listed(numbers)}"


def sentence(text: str) -> str:
    """With a capital, unless it begins with a symbol, and a full stop."""
    return (text[:1].upper() if text[:1].isascii() else text[:1]) + text[1:].rstrip(".") + "."


def tells_of_its_drone(drone: int | None, kind: str, detail: str) -> bool:
    """Whether the detail of an event in the air can follow the drone's name, as `is seen again` can."""
    return bool(drone and detail) and kind != "operator"


def flight_name(record: FlightRecord) -> str:
    if record.header and not record.plan:
        return f"Hover of {listed(record.header.names)}"
    return record.plan.name if record.plan else ", ".join(Path(part).name for part in record.source.split(", "))


class Sticker(NamedTuple):
    name: str
    slot: int | None  # its place in the plan's formation, if it has one
    virtual: bool


@dataclass(frozen=True)
class Words:
    """The names and the clock of one flight. Times are given to it on the recording's clock."""

    stickers: Mapping[int, Sticker]  # by id
    zero_s: float | None = None  # when the mission of one of our logs began; None keeps the recording's clock
    ours: bool = False

    @classmethod
    def of(cls, record: FlightRecord) -> Self:
        slots, ours = record.plan.formation.count if record.plan else 0, record.format == "mqs"
        stickers = {k.id: Sticker(k.name, k.id if k.id <= slots else None, k.virtual) for k in record.tracks}
        mission = mission_span(record) if ours else None
        began = (event.t_s for event in record.events if (event.kind, event.action) == _BEGINS)
        return cls(stickers, next(began, mission.start) if mission else None, ours)

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any]) -> Self:
        stickers = {each["id"]: Sticker(each["name"], each["slot"], each["virtual"]) for each in summary["drones"]}
        ours = summary["recording"] == "mqs"
        began = (event["t_s"] for event in summary["events"] if (event["kind"], event["action"]) == _BEGINS)
        return cls(stickers, next(began, summary["mission_start_s"]) if ours else None, ours)

    def name(self, drone: int) -> str:
        """`cf4`, or `virtual v5`."""
        name, _, virtual = self.stickers.get(drone, Sticker("", None, False))
        if not name or name.isdecimal():
            name = f"drone {name or drone}"
        return f"virtual {name}" if virtual and "virtual" not in name.lower() else name

    def drone(self, drone: int) -> str:
        """`cf4 (slot 2)`"""
        return self.drones([drone])

    def drones(self, ids: Iterable[int]) -> str:
        """`cf4, cf1 and cf9 (slots 1, 2 and 7)`"""
        ids = sorted(set(ids))
        names = listed([self.name(drone) for drone in ids])
        slots = [str(sticker.slot) for drone in ids if (sticker := self.stickers.get(drone)) and sticker.slot]
        if len(slots) != len(ids) or not 0 < len(ids) <= MAX_LISTED:
            return names
        return f"{names} (slot{'s' * (len(ids) > 1)} {listed(slots)})"

    def event(self, event: Event) -> str:
        """`mocap: cf4 (slot 2) is seen again → rejoin`, or `cf4 (slot 2) crashed`."""
        if event.action == "lost" and event.drone:
            return f"{self.drone(event.drone)} {event.detail or 'was lost'}"
        who = self.drone(event.drone) if event.drone else ""
        return " ".join(filter(None, (f"{event.kind}:", who, event.detail, "→", event.action)))

    def seconds(self, t: float) -> float:
        """On the clock that people read: the mission's, which `--fault` counts, where there is one."""
        return t - (self.zero_s or 0.0)

    def at(self, t: float) -> str:
        """`at 2.00 s`, or `3.10 s before the mission`."""
        return self._time("at", t)

    def since(self, t: float) -> str:
        """`from 2.00 s`, or `from 3.10 s before the mission`."""
        return f"from {self._time('', t)}"

    def sentence(self, text: str) -> str:
        """A name at its start keeps its spelling."""
        named = any(text.startswith((f"{name} ", f"{name},", f"{name}'")) for name, *_ in self.stickers.values())
        return text.rstrip(".") + "." if named else sentence(text)

    def _time(self, word: str, t: float) -> str:
        if self.zero_s is None and self.ours:
            return f"{t:.2f} s after the station started"
        if self.zero_s is not None and round(self.seconds(t), 2) < 0:
            return f"{-self.seconds(t):.2f} s before the mission"
        return f"{word} {self.seconds(t):z.2f} s".lstrip()
