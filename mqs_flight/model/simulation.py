"""The truth of the mock lab, which flight code never sees."""

from typing import Annotated, Literal

from pydantic import Field

from mqs_flight.model.settings import Section


class SimulationSettings(Section):
    extra_mass_kg: Annotated[float, Field(ge=-0.02, le=0.1)] = 0.0
    """Mass that each drone carries beyond what the fleet or the profile says."""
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
