"""A set of firmware parameters for one airframe and controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mqs_flight.model.airframe import LINEAR_THRUST_PROTOCOL

PID, MELLINGER = 1, 2  # values of stabilizer.controller


@dataclass(frozen=True)
class Profile:
    name: str
    airframe: str  # cf21 | cf21plus | cf21bl
    mass_kg: float  # at take-off, for drones whose fleet entry gives none
    parameters: Mapping[str, float]  # by group.name; each is written and read back
    simulation: Mapping[str, Any] = field(default_factory=dict)  # fitted defaults for the mission's `simulation`
    legacy_parameters: Mapping[str, float] = field(default_factory=dict)  # for the older meaning of a motor command

    def parameters_for(self, protocol_version: int) -> dict[str, float]:
        """What to write to a drone that speaks this version."""
        legacy = self.legacy_parameters if protocol_version < LINEAR_THRUST_PROTOCOL else {}
        return {**self.parameters, **legacy}

    @property
    def controller(self) -> int:
        return int(self.parameters["stabilizer.controller"])
