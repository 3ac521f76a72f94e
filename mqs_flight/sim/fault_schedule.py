"""When staged faults begin and end, and which drones they strike."""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import count

from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import INSTANT_KINDS, Fault

Affected = tuple[int, int]  # a fleet index, and that of the drone with the next id in this lab


class FaultSchedule:
    def __init__(self, faults: Iterable[Fault], drones: int) -> None:
        self._waiting = list(faults)  # for their phase
        self._drones = drones
        self._slots: Sequence[int | None] = range(drones)
        self._changes: list[tuple[float, int, Fault]] = []  # a heap: when, the fault's number, the fault
        self._numbers = count()
        self._active: dict[int, tuple[Fault, list[Affected]]] = {}

    @property
    def next_change_s(self) -> float:
        return self._changes[0][0] if self._changes else math.inf

    def begin_phase(self, phase: Phase, slots: Sequence[int | None], now: float) -> None:
        """Start the clocks of this phase's faults, the first time that it begins."""
        self._slots = list(slots)
        for fault in self._waiting:
            if fault.phase == phase:
                heapq.heappush(self._changes, (now + fault.start_s, next(self._numbers), fault))
        self._waiting = [fault for fault in self._waiting if fault.phase != phase]

    def change(self) -> Fault:
        """Begin or end the fault whose turn it is. It stays with the drones that had its id when it began."""
        when, number, fault = heapq.heappop(self._changes)
        if self._active.pop(number, None) is None:
            here = {place + 1: index for place, index in enumerate(self._slots) if index is not None}  # by id
            indices = list(here.values())
            pairs = zip(here, indices, indices[1:] + indices[:1], strict=True)
            self._active[number] = fault, [(one, other) for drone, one, other in pairs if fault.drone in (None, drone)]
            if fault.duration_s is not None or fault.kind in INSTANT_KINDS:
                heapq.heappush(self._changes, (when + (fault.duration_s or 0.0), number, fault))
        return fault

    def affected(self, kind: str) -> set[int]:
        """The fleet indices that suffer this kind of fault now."""
        return {index for fault, drones in self._active.values() if fault.kind == kind for index, _ in drones}

    def bodies_shown(self) -> list[int]:
        """For each body, the drone that the tracker takes it to be. A swap of all gives each the next one's."""
        shown = list(range(self._drones))
        for fault, drones in self._active.values():
            if fault.kind == "swap":
                for first, second in drones[: len(shown) - 1]:
                    shown[first], shown[second] = shown[second], shown[first]
        return shown
