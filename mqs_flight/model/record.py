"""What is recorded of a flight: the rows that the loop writes, and a whole flight as analysis reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.compensation import Response
from mqs_flight.model.plan import Plan


class Phase(IntEnum):
    """Logs store these numbers: never renumber. δ is judged in MISSION alone."""

    PREFLIGHT = 0
    PAIRING = 1
    TAKEOFF = 2
    TRIM = 3
    FORMING = 4
    MISSION = 5
    STOPPING = 6
    LANDING = 7
    DONE = 8

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Event:
    t_s: float
    drone: int | None  # id; None for the swarm or the station
    kind: str  # the cause: phase, trim, deviation, separation, link, mocap, battery, ...
    action: str  # the response; for kind `phase`, the label of the phase that begins
    detail: str = ""


@dataclass(frozen=True)
class FlightHeader:
    """Known before take-off. Lists are in the order of the ids."""

    kind: str  # dry-run | flight | dry-hover | hover
    plan: Plan | None  # None for a hover
    mission: Mapping[str, Any]  # the mission file's content
    names: tuple[str, ...]
    uris: tuple[str, ...]
    positioning: str  # the system; `onboard` means the drones' own estimates
    follow: str
    coupling: float
    parameters: tuple[Mapping[str, float], ...]  # every firmware parameter of each drone, at take-off
    versions: Mapping[str, str]
    seed: int | None = None
    assumed_latency_s: float = 0.01  # of the positioning: a frame is stamped this long before it arrived
    tracking: str = "rigid_body"  # as `Positioning.tracking`
    virtual: tuple[int, ...] = ()  # the ids of the simulated drones that filled the slots which the fleet could not
    responses: tuple[Response, ...] = ()  # for which each drone's commands were shaped, if they were


class Frame(NamedTuple):
    """One motion capture frame. Rows are in the order of the ids; NaN where there is nothing."""

    t_s: float  # of capture, since the station started
    phase: Phase
    mission_t_s: float  # the plan's clock, which stands still in a pause; NaN outside the mission
    position: Floats  # (N, 3) measured
    quaternion: Floats  # (N, 4) x y z w
    planned: Floats  # (N, 3) at t_s; outside the mission, where take-off, forming or landing should have the drone
    setpoint: Floats  # (N, 3) the local setpoint that stands for t_s; a leader's is its planned position


class Health(NamedTuple):
    """Ten times a second. Arrays are (N,), in the order of the ids; NaN where unknown."""

    t_s: float
    battery_v: Floats
    link_age_s: Floats  # since the drone was last heard
    link_delay_s: Floats
    setpoint_hz: Floats  # delivered
    pose_age_s: Floats
    loop_work_s: float  # the longest tick since the last row, on the wall clock: it differs between equal dry runs
    loop_late_s: float  # the most that a tick began late, on the flight's clock


class Series(NamedTuple):
    t: Floats  # (S,) s
    values: Floats  # (S,)


@dataclass(frozen=True, eq=False)
class Track:
    """One drone or body. Tracks of one recording may share their `t` and `phase` arrays."""

    id: int
    name: str
    t: Floats  # (S,) s, ascending, on the recording's one clock
    position: Floats  # (S, 3) m, z up; NaN where tracking was lost
    planned: Floats | None = None  # (S, 3) the reference that deviation is measured from; NaN where there is none
    setpoint: Floats | None = None  # (S, 3) the local setpoint
    quaternion: Floats | None = None  # (S, 4) x y z w
    phase: Ints | None = None  # (S,) values of Phase; None in other people's recordings
    channels: Mapping[str, Series] = field(default_factory=dict)  # named like the arrays of Health
    virtual: bool = False  # simulated beside the real drones
    setpoint_span_s: tuple[float, float] | None = None  # of another recording's own setpoints, seen or not
    frozen: Bools | None = None  # (S,) positions that a tracker only repeated; they count as lost tracking


@dataclass(frozen=True)
class Item:
    """One thing that a recording holds, and what became of it."""

    kind: str  # body, topic, frame, columns, section, event or trajectory
    name: str
    used_as: str = ""  # time, position, attitude, reference, battery, frame or name; empty if it is not used
    reason: str = ""  # why it is not used, or why some of its samples are not
    samples: int | None = None
    samples_used: int | None = None
    drone: str = ""  # the name of the track that it went into


@dataclass(frozen=True)
class Account:
    """How one file of someone else's was read."""

    file: str
    format: str
    taken: Mapping[str, tuple[str, ...]]  # sentences on each of: time, position, reference, units, frame
    items: tuple[Item, ...]


@dataclass(frozen=True, eq=False)
class FlightRecord:
    source: str  # the file or files
    format: str  # mqs, motive, usd, ...
    tracks: tuple[Track, ...]
    header: FlightHeader | None = None  # our own logs only
    plan: Plan | None = None  # the header's, or one given for someone else's recording
    mission_start_s: float | None = None  # the recording's time at the plan's zero, before any pause
    events: tuple[Event, ...] = ()
    channels: Mapping[str, Series] = field(default_factory=dict)  # loop_work_s, loop_late_s
    outcome: str | None = None  # completed | aborted | refused; None if the recording does not say
    cut_off: bool = False  # the file ends before its proper end
    notes: tuple[str, ...] = ()  # assumptions made, and warnings
    extra: Mapping[str, Any] = field(default_factory=dict)  # our own logs: what the run adds to its summary
    onboard: bool = False  # the positions are the drones' own estimates
    reference_span_s: tuple[float, float] | None = None  # of a plan or trajectory given later, on the recording's clock
    mission_clock: Series | None = None  # our own logs: the plan's time in each frame of the mission
    accounts: tuple[Account, ...] = ()  # other people's recordings: one for each file
    doubts: tuple[str, ...] = ()  # evidence that the reader found missing or unclear; any of it rules out `within`
