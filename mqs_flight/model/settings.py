"""The option sections of a mission. They double as its file schema, so each default stands once."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

MAX_LENGTH_M = 100_000.0
MAX_DURATION_S = 7200.0

Positive = Annotated[float, Field(gt=0)]
Length = Annotated[float, Field(gt=0, le=MAX_LENGTH_M)]
Limit = Annotated[float, Field(ge=0.001, le=1000)]
Auto = Literal["auto"]
BuiltInLaw = Literal["plan", "velocity", "position"]
BUILT_IN_LAWS: tuple[str, ...] = get_args(BuiltInLaw)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class SafetySettings(Section):
    epsilon: Length = 0.07
    """ε, m: the radius of a ball that holds one drone."""
    delta: Length | Auto = 0.15
    """δ, m: the bound on each drone's distance from its planned position. auto: the most that the formation allows."""
    containment: Literal["ball", "disc", "footprint"] = "disc"
    """The volume round the formation that is kept clear of obstacles."""
    radius: Length | None = None
    """The ball's or disc's radius, m. By default the least that holds every drone with δ + ε."""


class PlannerSettings(Section):
    method: Literal["smooth", "paper"] = "smooth"
    """smooth flies through its waypoints; paper stops at each."""
    duration: Annotated[float, Field(ge=0.01, le=MAX_DURATION_S)] | Auto = "auto"
    """Seconds. auto: the shortest that holds δ and the limits."""
    grid: Length = 0.1
    """The cell of the route search, m."""
    max_speed: Limit = 1.0
    """For every drone, m/s."""
    max_acceleration: Limit = 2.0
    """For every drone, m/s²."""


class FlightSettings(Section):
    profile: str = "cf21-mellinger"
    """A bundled firmware profile, or the path of one."""
    vehicle: Literal["crazyflie", "paper"] = "crazyflie"
    """paper: the paper's 12-state quadcopter, which can be planned and rehearsed but not flown."""
    follow: BuiltInLaw | Annotated[str, Field(max_length=4096, json_schema_extra={"pattern": r"\.py:"})] = "plan"
    """The follower law: a built-in one, or FILE.py:FUNCTION, which runs your own code from beside the mission file."""
    coupling: Annotated[float, Field(ge=0, le=1)] = 1.0
    """κ: 1 follows the neighbours fully, 0 follows the plan alone."""
    compensate: bool = True
    """Shape the commands against drag, lag and latency, so that the predicted path is the plan. Not under PID."""
    link: Literal["stock", "scheduled"] = "stock"
    """stock is cflib's radio driver; scheduled is ours, untested on hardware."""
    radios: Annotated[int, Field(ge=1, le=64)] | Auto = "auto"
    """The number of dongles."""
    rate_hz: Annotated[float, Field(ge=1, le=100)] | Auto = "auto"
    """Setpoints per second to each follower."""
    on_fault: Literal["land", "continue"] = "land"
    """What the others do when a drone fails."""
    after_outage: Literal["resume", "land"] = "resume"
    """What the swarm does once poses or links that were out are back, and every drone is in its slot again."""
    pose_outage_s: Annotated[float, Field(ge=0.2, le=5)] = 2.2
    """A drone that has had no position for this long stops waiting for one, and comes down blind."""
    link_outage_s: Annotated[float, Field(ge=0.2, le=5)] = 1.1
    """A drone that has been silent for this long counts as failed. The watchdog cuts its motors after 1 s."""
    watchdog: bool = True
    """Arm the firmware's emergency watchdog: a drone that hears nothing for 1 s cuts its motors."""
    downwash_height: Length = 0.6
    """Drones are never sent above one another by less than this, m."""

    @property
    def built_in_law(self) -> str:
        """`follow`, or the law that takes over if the user's own fails."""
        return self.follow if self.follow in BUILT_IN_LAWS else "plan"
