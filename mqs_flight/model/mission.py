"""A mission, read and resolved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Point
from mqs_flight.model.formation import Formation
from mqs_flight.model.law import LawFile
from mqs_flight.model.settings import FlightSettings, PlannerSettings, SafetySettings
from mqs_flight.model.simulation import SimulationSettings


@dataclass(frozen=True)
class Goal:
    """A place and a shape, Q = s R(θr) R(θd) diag(σ, 1/σ) R(θd)ᵀ, relative to the reference formation."""

    center: Point
    stretch: float = 1.0  # σ
    shear: float = 0.0  # θd, rad
    rotation: float = 0.0  # θr, rad; not wrapped, so a turn may exceed π
    hold_s: float = 0.0
    scale: float = 1.0  # s
    stop: bool | None = None  # None where the mission does not say

    @property
    def compression(self) -> float:
        """The most by which this shape divides any distance: one over the least singular value of Q."""
        return max(self.stretch, 1.0 / self.stretch) / self.scale


@dataclass(frozen=True, eq=False)
class Mission:
    name: str
    arena: Arena
    formation: Formation
    start: Goal
    goals: tuple[Goal, ...]  # of one lap
    delta: float  # δ, m, with `auto` resolved
    safety: SafetySettings = field(default_factory=SafetySettings)
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    flight: FlightSettings = field(default_factory=FlightSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    document: Mapping[str, Any] = field(default_factory=dict)  # the file's content after overrides, as JSON data
    source: Path | None = None  # the file; paths in the mission are relative to it
    notes: tuple[str, ...] = ()  # assumptions made while reading
    laps: int = 1
    law: LawFile | None = None  # the user's own, if `flight.follow` names one

    @property
    def epsilon(self) -> float:
        return self.safety.epsilon

    @cached_property
    def stations(self) -> tuple[Goal, ...]:
        """The start, and then the goals of every lap.

        The whole turns that one lap makes are added to the next, so that a turning formation does not unwind. In a
        mission with laps or with any `stop`, a goal that does not say is a stop; in any other the planner decides.
        """
        turns = (self.goals[-1].rotation - self.start.rotation) / math.tau
        per_lap = math.copysign(math.ceil(abs(turns) - 0.5 - 1e-9), turns) * math.tau
        goals = self.goals
        if self.laps > 1 or any(goal.stop is not None for goal in goals):
            goals = tuple(replace(goal, stop=goal.stop is not False) for goal in goals)
        laps = (replace(goal, rotation=goal.rotation + lap * per_lap) for lap in range(self.laps) for goal in goals)
        return (self.start, *laps)

    def station_name(self, index: int) -> str:
        """For messages. Station 0 is the start, and a goal has the same name in every lap."""
        return f"goal {(index - 1) % len(self.goals) + 1}" if index else "the start"
