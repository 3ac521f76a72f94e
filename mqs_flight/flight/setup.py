"""Everything that is decided before a flight."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from mqs_flight.flight.guidance.follower_laws import expected_trail
from mqs_flight.flight.guidance.user_law import LawRunner
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.model.radio import RadioBudget

VIRTUAL_URI = "virtual://"


@dataclass(frozen=True)
class Setup:
    """The hardware side, which is all that `check` needs without a mission."""

    fleet: Fleet
    profiles: tuple[Profile, ...]  # of each drone of the fleet
    radio: RadioBudget

    @cached_property
    def real_fleet(self) -> Fleet:
        """Without the virtual drones, which come last."""
        return replace(self.fleet, drones=tuple(d for d in self.fleet.drones if not d.uri.startswith(VIRTUAL_URI)))

    @property
    def real_radio(self) -> RadioBudget:
        return replace(self.radio, radio_of=self.radio.radio_of[: len(self.real_fleet.drones)])

    @property
    def has_virtual(self) -> bool:
        return len(self.real_fleet.drones) < len(self.fleet.drones)

    @property
    def onboard(self) -> bool:
        return self.fleet.positioning.system == "onboard"

    @property
    def feeds_forward(self) -> bool:
        """Whether every drone's controller uses a setpoint's velocity. PID does not, and trails by half a second."""
        return all(profile.feeds_forward for profile in self.profiles)

    @property
    def trail_s(self) -> float:
        return expected_trail(0.0 if self.onboard else self.fleet.positioning.latency_s + self.radio.pose_delay_s)

    def mass_kg(self, index: int) -> float:
        return self.fleet.drones[index].mass_kg or self.profiles[index].mass_kg


@dataclass(frozen=True)
class FlightJob:
    mission: Mission
    plan: Plan | None  # None for a hover, which takes only the mission's settings
    kind: str  # dry-run | flight | dry-hover | hover
    versions: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    law: LawRunner | None = None  # the user's follower law, loaded for this flight
