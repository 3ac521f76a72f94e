"""The truth of the mock lab, which flight code never sees."""

from typing import Annotated, Literal

from pydantic import Field

from mqs_flight.model.settings import Section


class SimulationSettings(Section):
    airframe: Literal["cf21", "cf21plus", "cf21bl"] | None = None
    """What the mock drones really are. By default what the fleet or the profile says."""
    deck: Literal["lighthouse", "loco", "flow", "none"] = "lighthouse"
    """The positioning deck of the mock drones, when the fleet's system is onboard."""
    floor_tilt_deg: Annotated[float, Field(ge=-5, le=5)] = 0.0
    """The floor rises along +x by this angle in the mocap frame, through z = 0 under the start."""
    heading_error_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0
    """Each drone really faces this far to the left of where its rigid body says, or of +x if it has none."""
    extra_mass_kg: Annotated[float, Field(ge=-0.02, le=0.1)] = 0.0
    """Mass that each drone carries beyond what the fleet or the profile says."""
    thrust_scale: Annotated[float, Field(ge=0.3, le=2)] = 1.0
    """True thrust over commanded thrust; worn motors and bent propellers give less than 1."""
    motor_spread: Annotated[float, Field(ge=0, le=0.2)] = 0.03
    """Standard deviation of each motor's thrust, as a share."""
    motor_lag_s: Annotated[float, Field(ge=0.005, le=0.5)] | None = None
    """Time constant of thrust behind its command. By default the airframe's."""
    drag_scale: Annotated[float, Field(ge=0, le=10)] = 1.0
    """True drag over the airframe's."""
    turbulence_m_s: Annotated[float, Field(ge=0, le=5)] = 0.1
    """Standard deviation of the air's speed along x and along y, drawn for each drone alone."""
    draught_m_s: Annotated[float, Field(ge=0, le=5)] = 0.03
    """The same for the slow horizontal draught that all drones share."""
    imu_noise_scale: Annotated[float, Field(ge=0, le=20)] = 1.0
    """Noise and bias of gyro and accelerometer, over those of a usual drone."""
    mocap_rate_hz: Annotated[float, Field(ge=10, le=500)] = 100.0
    """Frames per second."""
    mocap_latency_s: Annotated[float, Field(ge=0, le=1)] = 0.01
    """From capture to arrival at the ground station."""
    mocap_noise_m: Annotated[float, Field(ge=0, le=0.1)] = 0.0005
    """Standard deviation per axis."""
    packet_loss: Annotated[float, Field(ge=0, le=1)] = 0.02
    """The chance that one transmission is lost, before retries."""
    protocol_version: Literal[7, 12] = 12
    """The emulated firmware: 12 is release 2026.08, 7 is release 2023.11."""
    battery_charge: Annotated[float, Field(ge=0, le=1)] = 0.95
    """At power-on; 1 is full."""
