"""A mission, read and resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Point
from mqs_flight.model.formation import Formation
from mqs_flight.model.settings import FlightSettings, PlannerSettings, SafetySettings
from mqs_flight.model.simulation import SimulationSettings


@dataclass(frozen=True)
class Goal:
    """A place and a shape, Q = R(θr) R(θd) diag(σ, 1/σ) R(θd)ᵀ, relative to the reference formation."""

    center: Point
    stretch: float = 1.0  # σ
    shear: float = 0.0  # θd, rad
    rotation: float = 0.0  # θr, rad; not wrapped, so a turn may exceed π
    hold_s: float = 0.0

    @property
    def elongation(self) -> float:
        """The most by which this shape lengthens, or shortens, any distance."""
        return max(self.stretch, 1.0 / self.stretch)


@dataclass(frozen=True, eq=False)
class Mission:
    name: str
    arena: Arena
    formation: Formation
    start: Goal
    goals: tuple[Goal, ...]
    delta: float  # δ, m, with `auto` resolved
    safety: SafetySettings = field(default_factory=SafetySettings)
    planner: PlannerSettings = field(default_factory=PlannerSettings)
    flight: FlightSettings = field(default_factory=FlightSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    document: Mapping[str, Any] = field(default_factory=dict)  # the file's content after overrides, as JSON data
    source: Path | None = None  # the file; paths in the mission are relative to it
    notes: tuple[str, ...] = ()  # assumptions made while reading

    @property
    def epsilon(self) -> float:
        return self.safety.epsilon
