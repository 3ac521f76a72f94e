"""All the policy of a flight: one table of transitions for each drone, and one for the swarm.

In each tick the first row that matches is taken. docs/failsafes.md prints both tables from this file.
"""

from enum import Enum, IntEnum, auto
from functools import cache, lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mqs_flight.flight.safety.faults import Condition as C
from mqs_flight.model.arrays import Bools, Ints


class DroneState(IntEnum):
    GROUND = 0  # it has not taken off yet
    FOLLOWING = auto()  # the only state in which others follow it
    STRAYING = auto()  # it is farther than δ from its plan
    COASTING = auto()  # it has no position, and flies by dead reckoning
    SILENT = auto()  # its link is out
    REJOINING = auto()
    LANDING = auto()  # with the swarm
    DESCENDING = auto()  # it has left the formation
    DESCENDING_BLIND = auto()
    LANDED = auto()
    LOST = auto()  # it fell, was cut, or is unaccounted for


class SwarmState(IntEnum):
    PREPARING = 0  # pairing, take-off, trim and forming
    RUNNING = auto()
    BRAKING = auto()
    HOLDING = auto()
    RESUMING = auto()
    GOING_HOME = auto()
    STOPPING = auto()  # on its way to the nearest place on the path where all can land
    SETTLING = auto()  # at rest, and making room for the landing
    LANDING = auto()


class Command(Enum):
    """Each value says what the command does."""

    NONE = "none"
    LAND = "sink in its slot until it touches down"
    DESCEND = "sink out of the formation, and make for the nearest free floor"
    DRIFT_DOWN = "sink at once, and only brake sideways"
    STOP_MOTORS = "stop its motors and disarm it"
    CUT = "emergency stop"
    BRAKE = "brake on the path"
    RESUME = "speed up along the path"
    FLY_BACK = "fly back to the start of the path"
    LEAVE_SLOTS = "fly from the slots to the take-off places"
    STOP_OVER_FREE_FLOOR = "stop at the nearest place on the path where all can land"


State = TypeVar("State", DroneState, SwarmState)


class Transition(NamedTuple, Generic[State]):
    states: tuple[State, ...]
    any_of: tuple[C, ...]  # one of these must hold, if there are any; it is logged as the cause
    next: State
    command: Command = Command.NONE
    action: str = ""  # the response as the log names it; empty for one that is no news
    given: tuple[C, ...] = ()  # all of these must hold
    unless: tuple[C, ...] = ()  # none of these may
    fate: str = ""  # of a drone that is lost
    note: tuple[str, str] = ("", "")  # the kind and the detail in the log, for a row that no condition causes


D, S, Do, Row = DroneState, SwarmState, Command, Transition
STEERED = (D.FOLLOWING, D.STRAYING, D.REJOINING)
IN_FORMATION = (*STEERED, D.COASTING, D.SILENT)
SEEN_COMING_DOWN = (D.LANDING, D.DESCENDING)
AIRBORNE = (*IN_FORMATION, *SEEN_COMING_DOWN, D.DESCENDING_BLIND)
_UNFIT = (C.STOP_ORDERED, C.REBOOTED, C.LOCKED, C.CRASHED, C.TILTED, C.WATCHDOG_EXPIRED, C.SILENT_TOO_LONG)
_BLIND = (C.UNSEEN_TOO_LONG, C.UNSEEN_ALONE)
_FAILING = (C.BATTERY_LOW, C.BATTERY_EMPTY, C.OUTSIDE, C.FAR_ASTRAY, C.SILENT_TOO_LONG)

# fmt: off
DRONE_TABLE: tuple[Transition[DroneState], ...] = (
    Row(AIRBORNE, (C.STOP_ORDERED, C.FAR_OUTSIDE), D.LOST, Do.CUT, "cut", fate="had its motors cut"),
    Row(AIRBORNE, (C.WATCHDOG_EXPIRED, C.LOCKED), D.LOST, Do.CUT, "cut", fate="was dropped by its watchdog"),
    Row(AIRBORNE, (C.TILTED, C.CRASHED, C.FALLEN, C.REBOOTED), D.LOST, Do.CUT, "cut", fate="crashed"),
    Row(SEEN_COMING_DOWN, (C.HARD_IMPACT,), D.LOST, Do.CUT, "cut", given=(C.TOUCHED_DOWN,), fate="crashed"),
    Row(SEEN_COMING_DOWN, (C.TOUCHED_DOWN,), D.LANDED, Do.STOP_MOTORS, "landed"),
    Row(SEEN_COMING_DOWN, (C.NO_FLOOR,), D.LOST, Do.CUT, "cut", fate="is unaccounted for"),
    Row((D.DESCENDING_BLIND,), (C.UNDER_THE_FLOOR, C.UNSEEN_FOR_GOOD), D.LOST, Do.STOP_MOTORS, "cut",
        given=(C.UNSEEN,), fate="came down unseen, and is unaccounted for"),
    Row((D.DESCENDING_BLIND,), (), D.DESCENDING, Do.DESCEND, "divert", unless=(C.UNSEEN,),
        note=("mocap", "is seen again, and makes for the nearest free floor")),
    Row((D.LANDED,), (C.TILTED, C.CRASHED), D.LOST, Do.CUT, "cut", fate="tipped over"),
    Row((D.GROUND,), (*_UNFIT, *_BLIND, C.BATTERY_EMPTY), D.LANDED, Do.STOP_MOTORS, "withdraw"),
    Row((D.GROUND,), (C.SWARM_LANDING,), D.LANDED, Do.STOP_MOTORS),
    Row(SEEN_COMING_DOWN, (C.UNSEEN_TOO_LONG,), D.DESCENDING_BLIND, Do.DESCEND, "withdraw"),
    Row(IN_FORMATION, _BLIND, D.DESCENDING_BLIND, Do.DESCEND, "withdraw"),
    Row(IN_FORMATION, (C.WRONG_HEADING,), D.DESCENDING, Do.DRIFT_DOWN, "withdraw"),
    Row(IN_FORMATION, _FAILING, D.DESCENDING, Do.DESCEND, "withdraw"),
    Row((*STEERED, D.COASTING), (C.SILENT,), D.SILENT, action="coast"),
    Row(STEERED, (C.UNSEEN,), D.COASTING, action="coast"),
    Row((D.SILENT,), (C.UNSEEN,), D.COASTING, unless=(C.SILENT,)),
    Row((D.SILENT,), (), D.REJOINING, action="rejoin", unless=(C.SILENT,), note=("link", "is heard again")),
    Row((D.COASTING,), (), D.REJOINING, action="rejoin", unless=(C.UNSEEN,), note=("mocap", "is seen again")),
    Row((D.FOLLOWING, D.STRAYING), (C.ASTRAY,), D.DESCENDING, Do.DESCEND, "withdraw"),
    Row((D.REJOINING,), (C.CANNOT_REJOIN,), D.DESCENDING, Do.DESCEND, "withdraw"),
    Row((D.REJOINING,), (), D.FOLLOWING, action="rejoined", unless=(C.OFF_SLOT,), note=("swarm", "is in its slot")),
    Row(STEERED, (C.SWARM_LANDING,), D.LANDING, Do.LAND),
    Row((D.FOLLOWING,), (C.OVER_DELTA,), D.STRAYING, action="ignore"),
    Row((D.STRAYING,), (), D.FOLLOWING, unless=(C.OVER_DELTA,)),
)

_MOVING = (S.RUNNING, S.RESUMING)
_ON_TASK = (S.PREPARING, *_MOVING, S.BRAKING, S.HOLDING)
_ALOFT = (*_ON_TASK, S.GOING_HOME)
_MUST_LAND = (C.STOP_ORDERED, C.LAND_ORDERED, C.REFUSED, C.LAW_FAILED, C.TOUCHING, C.STILL_SWAPPED, C.NOT_STARTED,
              C.LOOP_STALLED)
# During an outage the swarm changes nothing: a silent leader flies on, and braking does not lessen blind drift.
_WAIT = (C.OUTAGE,)
_STOP = (S.STOPPING, Do.STOP_OVER_FREE_FLOOR, "land-all")

SWARM_TABLE: tuple[Transition[SwarmState], ...] = (
    Row((*_MOVING, S.BRAKING, S.HOLDING), (C.MISSION_FLOWN,), S.SETTLING),
    Row(_ALOFT, (*_MUST_LAND, C.NOBODY_LEFT), *_STOP, unless=_WAIT),
    Row(_ALOFT, (C.FAILURE,), *_STOP, given=(C.LAND_ON_FAILURE,), unless=_WAIT),
    Row(_ON_TASK, (C.REJOINING,), *_STOP, given=(C.LAND_AFTER_OUTAGE,), unless=_WAIT),
    Row(_ON_TASK, (C.HOME_ORDERED,), S.GOING_HOME, Do.FLY_BACK, "home", unless=_WAIT),
    Row((S.PREPARING,), (C.MISSION_STARTED,), S.RUNNING),
    Row(_MOVING, (C.PAUSE_ORDERED, C.SCATTERED), S.BRAKING, Do.BRAKE, "pause", unless=_WAIT),
    Row((S.BRAKING,), (C.AT_REST,), S.HOLDING),
    Row((S.HOLDING,), (), S.RESUMING, Do.RESUME, "resume", unless=(C.PAUSE_ORDERED, C.OUTAGE, C.REJOINING),
        note=("swarm", "the mission goes on")),
    Row((S.RESUMING,), (C.AT_SPEED,), S.RUNNING),
    Row((S.GOING_HOME,), (C.AT_REST,), S.GOING_HOME, Do.LEAVE_SLOTS, given=(C.ON_THE_MISSION_PATH,), unless=_WAIT),
    Row((S.GOING_HOME,), (C.AT_REST,), S.SETTLING, unless=_WAIT),
    Row((S.STOPPING,), (C.AT_REST,), S.SETTLING),
    Row((S.SETTLING,), (C.CLEAR_TO_LAND,), S.LANDING, unless=_WAIT),
)
# fmt: on


def bits(*conditions: C) -> int:
    """A set of conditions as a number."""
    return sum(1 << condition for condition in conditions)


@lru_cache(maxsize=4096, typed=True)
def transition(state: State, conditions: int) -> tuple[Transition[State], C | None] | None:
    """The first row that matches, and its cause. `conditions` is as from `bits`."""
    for row in DRONE_TABLE if isinstance(state, DroneState) else SWARM_TABLE:
        if state in row.states and not bits(*row.given) & ~conditions and not bits(*row.unless) & conditions:
            causes = [condition for condition in row.any_of if bits(condition) & conditions]
            if causes or not row.any_of:
                return row, next(iter(causes), None)
    return None


def label(state: DroneState | SwarmState) -> str:
    return state.name.lower().replace("_", " ")


def among(states: Ints, *wanted: DroneState) -> Bools:
    """(N,) which drones are in one of these states."""
    return _members(wanted)[states]


@cache
def _members(wanted: tuple[DroneState, ...]) -> Bools:
    return np.array([state in wanted for state in DroneState])
