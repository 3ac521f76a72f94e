"""A set of firmware parameters for one airframe and controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mqs_flight.model.airframe import AIRFRAMES, LINEAR_THRUST_PROTOCOL

PID, MELLINGER, LEE = 1, 2, 5  # values of stabilizer.controller
CONTROLLERS = {PID: "pid", MELLINGER: "mellinger", LEE: "lee"}  # as in the names of the bundled profiles
MASS_PARAMETERS = {MELLINGER: "ctrlMel.mass", LEE: "ctrlLee.mass"}
LEE_PROTOCOL = 8  # the first protocol version whose releases have the Lee controller
FILTER_DRAG = ("kalman.dragB_x", "kalman.dragB_y", "kalman.dragB_z")  # drag over mass, in 1/s
FILTER_DRAG_PROTOCOL = 12  # the first whose releases have those


@dataclass(frozen=True)
class Profile:
    name: str
    airframe: str  # cf21 | cf21plus | cf21bl
    mass_kg: float  # at take-off, for drones whose fleet entry gives none
    parameters: Mapping[str, float]  # by group.name; each is written and read back
    simulation: Mapping[str, Any] = field(default_factory=dict)  # fitted defaults for the mission's `simulation`
    legacy_parameters: Mapping[str, float] = field(default_factory=dict)  # for the older meaning of a motor command

    def parameters_for(self, protocol_version: int, mass_kg: float | None = None) -> dict[str, float]:
        """All that is written to a drone that speaks this version and weighs `mass_kg` (by default the profile's).

        That includes the controller's mass and, where the firmware has them, the Kalman filter's drag terms.
        """
        mass_kg = mass_kg or self.mass_kg
        drag = AIRFRAMES[self.airframe].drag_n_s_m[0] * self.simulation.get("drag_scale", 1.0)
        sideways = round(drag / mass_kg, 3)
        # The z accelerometer already measures the drag along z, so a term for it would count that drag twice.
        values = dict(zip(FILTER_DRAG, (sideways, sideways, 0.0), strict=True)) | dict(self.parameters)
        if protocol_version < LINEAR_THRUST_PROTOCOL:
            values |= self.legacy_parameters
        if protocol_version < FILTER_DRAG_PROTOCOL:
            values = {name: value for name, value in values.items() if name not in FILTER_DRAG}
        return values | ({self.mass_parameter: mass_kg} if self.mass_parameter else {})

    def without_filter_drag(self) -> "Profile":
        """As other programs fly it: the drag terms stay at the firmware's default of 0, unless the file sets them."""
        return replace(self, parameters={**dict.fromkeys(FILTER_DRAG, 0.0), **self.parameters})

    @property
    def controller(self) -> int:
        return int(self.parameters.get("stabilizer.controller", PID))

    @property
    def feeds_forward(self) -> bool:
        """Whether the controller uses a setpoint's velocity and acceleration. PID does not, and trails by 0.5 s."""
        return self.controller != PID

    @property
    def mass_parameter(self) -> str | None:
        """The parameter that tells the controller the drone's mass. PID has none: its integrator finds the thrust."""
        return MASS_PARAMETERS.get(self.controller)

    def height_gain(self, on_board: Mapping[str, float]) -> float:
        """Thrust per metre under the setpoint, N/m, of a drone with a `mass_parameter` and these parameter values."""
        if self.controller == LEE:
            return on_board["ctrlLee.mass"] * on_board["ctrlLee.Kpos_Pz"]
        return on_board["ctrlMel.kp_z"]
