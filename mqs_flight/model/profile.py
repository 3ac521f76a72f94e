"""A set of firmware parameters for one airframe and controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

PID, MELLINGER = 1, 2  # values of stabilizer.controller


@dataclass(frozen=True)
class Profile:
    name: str
    airframe: str  # cf21 | cf21plus | cf21bl
    mass_kg: float  # at take-off, for drones whose fleet entry gives none
    parameters: Mapping[str, float]  # by group.name; each is written and read back
    simulation: Mapping[str, Any] = field(default_factory=dict)  # fitted defaults for the mission's `simulation`

    @property
    def controller(self) -> int:
        return int(self.parameters["stabilizer.controller"])
