"""What the radios can carry for one swarm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RadioBudget:
    """Rates are per drone, on the busiest dongle."""

    link: str  # stock | scheduled
    radio_of: tuple[int, ...]  # the dongle of each drone, leaders first
    channels: tuple[int, ...]  # of each dongle
    setpoint_hz: float
    pose_hz: float
    telemetry_hz: float
    delay_s: float  # mean, from handing a setpoint or a pose over to its arrival on board
    load: float  # share of the busiest dongle's air time
    problem: str = ""  # why the set-up is overloaded and what would fix it; empty when it fits

    @property
    def radios(self) -> int:
        return len(self.channels)
