"""Everything that is decided before a flight."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from mqs_flight.flight.guidance.follower_laws import expected_trail
from mqs_flight.flight.guidance.user_law import LawRunner
from mqs_flight.model.compensation import Response
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.model.radio import RadioBudget
from mqs_flight.planning.compensation.response import response_of

VIRTUAL_URI = "virtual://"
FRAME_WAIT_S = 0.005  # a frame waits half a tick of the flight loop, on average, before it is forwarded
ONBOARD_POSE_HZ = 50.0  # about what a positioning deck gives


@dataclass(frozen=True)
class Setup:
    """The hardware side, which is all that `check` needs without a mission."""

    fleet: Fleet
    profiles: tuple[Profile, ...]  # of each drone of the fleet
    radio: RadioBudget
    compensated: bool = False  # the plan has a compensation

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
        """How early commands go out. It is a rough cure for what a compensation cures, so it is never added to one."""
        return 0.0 if self.compensated else expected_trail(self._pose_age_s)

    @property
    def _pose_age_s(self) -> float:
        return 0.0 if self.onboard else self.fleet.positioning.latency_s + self.radio.pose_delay_s

    def response(self, index: int, parameters: Mapping[str, float], *, virtual: bool = False) -> Response:
        """Of a drone of the fleet that has these parameters on board."""
        profile = self.profiles[index]
        mass_kg = self.mass_kg(index) if self.fleet.drones else profile.mass_kg
        if virtual or self.onboard:
            return response_of(profile, mass_kg, parameters, ONBOARD_POSE_HZ, 0.0, attitude=False)
        attitude, age_s = self.fleet.positioning.send_orientation, self._pose_age_s + FRAME_WAIT_S
        return response_of(profile, mass_kg, parameters, self.radio.pose_hz or 1.0, age_s, attitude)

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
