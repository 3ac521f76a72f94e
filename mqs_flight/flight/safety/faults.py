"""The conditions that move drones and the swarm from state to state. A fault is a condition that is measured."""

from dataclasses import dataclass
from enum import IntEnum, auto
from math import inf, radians

import numpy as np
from numba import njit

from mqs_flight.flight.safety.signals import Signal
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.settings import FlightSettings

WATCHDOG_S = 1.05  # the firmware's 1 s, and one tick of its supervisor
REPORT_AGAIN_S = 1.0  # a fault that flickers is reported again only after it has been gone for this long


class Condition(IntEnum):
    """The faults come first, in the order of `fault_table`. The supervisor sets the others."""

    NEAR_DELTA = 0
    OVER_DELTA = auto()
    ASTRAY = auto()
    FAR_ASTRAY = auto()
    NEAR_A_DRONE = auto()
    TOUCHING = auto()
    NEAR_A_WALL = auto()
    OUTSIDE = auto()
    FAR_OUTSIDE = auto()
    JUMPED = auto()
    FLIPPED = auto()
    UNSEEN = auto()
    UNSEEN_ALONE = auto()
    UNSEEN_TOO_LONG = auto()
    UNSEEN_FOR_GOOD = auto()
    SWAPPED = auto()
    STILL_SWAPPED = auto()
    SILENT = auto()
    SILENT_TOO_LONG = auto()
    WATCHDOG_EXPIRED = auto()
    BATTERY_NEARLY_LOW = auto()
    BATTERY_LOW = auto()
    BATTERY_EMPTY = auto()
    TILTED = auto()
    CRASHED = auto()
    LOCKED = auto()
    FALLEN = auto()
    REBOOTED = auto()
    NOT_STARTED = auto()
    LOOP_LATE = auto()
    LOOP_STALLED = auto()
    OFF_SLOT = auto()
    FAR_OFF_SLOT = auto()
    CANNOT_REJOIN = auto()
    TOUCHED_DOWN = auto()
    HARD_IMPACT = auto()
    UNDER_THE_FLOOR = auto()
    NO_FLOOR = auto()

    PAUSE_ORDERED = auto()
    HOME_ORDERED = auto()
    LAND_ORDERED = auto()
    STOP_ORDERED = auto()
    REFUSED = auto()  # the pairing failed, or a drone did not accept a command
    LAW_FAILED = auto()  # the user's follower law has
    WRONG_HEADING = auto()  # as `mqs hover` finds it
    MISSION_STARTED = auto()
    MISSION_FLOWN = auto()
    OUTAGE = auto()  # a drone of the formation is coasting or silent
    REJOINING = auto()  # a drone is
    SCATTERED = auto()  # a drone is rejoining from farther than δ
    FAILURE = auto()  # a drone has left the formation
    NOBODY_LEFT = auto()  # every real drone has
    LAND_ON_FAILURE = auto()  # `flight.on_fault` is land, or the mission has not started
    LAND_AFTER_OUTAGE = auto()  # `flight.after_outage` is land
    AT_REST = auto()  # the route's clock stands still
    AT_SPEED = auto()  # it runs at the planned rate
    ON_THE_MISSION_PATH = auto()  # as opposed to the way between the take-off places and the slots
    CLEAR_TO_LAND = auto()
    SWARM_LANDING = auto()

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Fault:
    """It begins when its signal has been over `above` for `hold_s`, and clears when it is at or under `clears_at`.

    A signal that is unknown (NaN) clears it too, unless `clears_at` is -inf: such a fault never clears.
    """

    condition: Condition
    kind: str  # the cause, as the log names it; empty for one that is no news by itself
    signal: Signal
    above: float
    hold_s: float
    clears_at: float
    text: str  # formatted with the signal as `value` and its negative as `margin`


def fault_table(delta: float, epsilon: float, settings: FlightSettings, stale_s: float) -> tuple[Fault, ...]:
    """`stale_s` is the age from which a pose counts as missing. docs/failsafes.md gives the reasons for the limits."""
    c, s, never, gap = Condition, Signal, -inf, 2.0 * epsilon
    astray, blind_s, silent_s = max(2.0 * delta, 0.3), settings.pose_outage_s, settings.link_outage_s
    watchdog_s = WATCHDOG_S if settings.watchdog else inf
    # fmt: off
    rows = (
        (c.NEAR_DELTA, "deviation", s.DEVIATION, 0.8 * delta, 0, 0.7 * delta, "is {value:.3f} m from its plan, near δ"),
        (c.OVER_DELTA, "deviation", s.DEVIATION, delta, 0, 0.9 * delta, "is {value:.3f} m from its plan, over δ"),
        (c.ASTRAY, "deviation", s.ERROR, astray, 0.05, astray, "is {value:.2f} m from where it should be"),
        (c.FAR_ASTRAY, "deviation", s.ERROR, astray + 0.7, 0.05, astray, "is {value:.2f} m from where it should be"),
        (c.NEAR_A_DRONE, "separation", s.CLOSENESS, -gap - 0.05, 0, -gap - 0.06, "is {margin:.2f} m from a drone"),
        (c.TOUCHING, "separation", s.CLOSENESS, -gap, 0, never, "came closer than 2ε to a drone"),
        (c.NEAR_A_WALL, "geofence", s.INTRUSION, -epsilon, 0, -epsilon, "is {margin:.2f} m from a wall or an obstacle"),
        (c.OUTSIDE, "geofence", s.INTRUSION, 0, 0.05, 0, "is outside the free space"),
        (c.FAR_OUTSIDE, "geofence", s.INTRUSION, 0.5, 0.05, 0.5, "is {value:.2f} m outside the free space"),
        (c.JUMPED, "mocap", s.JUMP, 0, 0, 0, "seemed to jump; that pose was rejected"),
        (c.FLIPPED, "mocap", s.FLIP, 0, 0, 0, "seemed to flip; it gets its position only"),
        (c.UNSEEN, "mocap", s.POSE_AGE, stale_s, 0, stale_s, "has had no position for {value:.2f} s"),
        (c.UNSEEN_ALONE, "mocap", s.UNSEEN_ALONE, 0, blind_s / 2, 0, "stays unseen, though others are seen"),
        (c.UNSEEN_TOO_LONG, "mocap", s.POSE_AGE, blind_s, 0, stale_s, "has had no position for {value:.2f} s"),
        (c.UNSEEN_FOR_GOOD, "mocap", s.POSE_AGE, blind_s + 8, 0, stale_s, "has had no position for {value:.1f} s"),
        (c.SWAPPED, "swap", s.SWAP, 0, 0, 0, "is tracked under another drone's name, which was put right"),
        (c.STILL_SWAPPED, "swap", s.SWAP, 0, 0.5, never, "is still tracked under another drone's name"),
        (c.SILENT, "link", s.LINK_AGE, 0.2, 0, 0.2, "has been silent for {value:.2f} s"),
        (c.SILENT_TOO_LONG, "link", s.LINK_AGE, silent_s, 0, 0.2, "has been silent for {value:.2f} s"),
        (c.WATCHDOG_EXPIRED, "link", s.LINK_AGE, watchdog_s, 0, never, "was silent for over 1 s"),
        (c.BATTERY_NEARLY_LOW, "battery", s.BATTERY_SHORTFALL, -0.1, 2, -0.15, "is within 0.1 V of its low level"),
        (c.BATTERY_LOW, "battery", s.BATTERY_SHORTFALL, 0, 2, never, "was under its low level for 2 s"),
        (c.BATTERY_EMPTY, "battery", s.BATTERY_SHORTFALL, 0.2, 0.5, never, "is {value:.2f} V under its low level"),
        (c.TILTED, "tumble", s.TILT, radians(65), 0, never, "is tilted by more than 65°"),
        (c.CRASHED, "tumble", s.CRASHED, 0, 0, never, "reports that it has tumbled"),
        (c.LOCKED, "link", s.LOCKED, 0, 0, never, "reports that it is locked, as by its watchdog"),
        (c.FALLEN, "fall", s.FALLEN, 0, 0, 0, "is on the floor when it should be flying"),
        (c.REBOOTED, "reboot", s.REBOOTED, 0, 0, never, "has restarted"),
        (c.NOT_STARTED, "start", s.NOT_STARTED, 0, 0, never, "has not started its trajectory"),
        (c.LOOP_LATE, "overrun", s.LOOP_LATE, 0.05, 0, 0.05, "the flight loop ran {value:.3f} s late"),
        (c.LOOP_STALLED, "overrun", s.LOOP_LATE, 0.3, 0, never, "the flight loop stalled for over 0.3 s"),
        (c.OFF_SLOT, "", s.DISPLACEMENT, 0.6 * delta, 0, 0.5 * delta, "is {value:.2f} m from its slot"),
        (c.FAR_OFF_SLOT, "", s.DISPLACEMENT, delta, 0, delta, "is {value:.2f} m from its slot"),
        (c.CANNOT_REJOIN, "", s.DISPLACEMENT, 0.5 * delta, 10, 0.5 * delta, "has not regained its slot in 10 s"),
        (c.TOUCHED_DOWN, "", s.ABOVE_TARGET, 0.16, 0.1, 0.16, "is on the floor"),
        (c.HARD_IMPACT, "", s.IMPACT, 0, 0, 0, "met the floor too fast"),
        (c.UNDER_THE_FLOOR, "", s.DEPTH, 0.5, 0, 0.5, "must be down by now, but nothing saw it land"),
        (c.NO_FLOOR, "", s.DEPTH, 1.2, 0, 1.2, "found no floor within 1 m of where it should be"),
    )
    # fmt: on
    return tuple(Fault(*row) for row in rows)


class FaultMonitor:
    """Keeps which faults each drone has. Arrays are (faults, drones)."""

    def __init__(self, faults: tuple[Fault, ...], count: int) -> None:
        self.faults = faults
        self._signal = np.array([fault.signal for fault in faults])
        self._limits = np.array([(fault.above, fault.hold_s, fault.clears_at) for fault in faults], dtype=float)
        self._times = np.array([np.full((len(faults), count), never) for never in (inf, -inf)])
        self.active: Bools = np.zeros((len(faults), count), dtype=np.bool_)
        self.bits: Ints = np.zeros(count, dtype=np.int64)  # each drone's faults, as a set of conditions

    def update(self, t: float, signals: Floats) -> Bools:
        """`signals` is (len(Signal), N). Returns the faults that are news."""
        news = np.zeros_like(self.active)
        over_s, active_s = self._times
        _update(t, signals, self._signal, self._limits, over_s, active_s, self.active, self.bits, news)
        return news


@njit(cache=True)
def _update(
    t: float,
    signals: Floats,
    rows: Ints,
    limits: Floats,
    over_s: Floats,
    active_s: Floats,
    active: Bools,
    bits: Ints,
    news: Bools,
) -> None:
    """`over_s` is since when a signal has been over its limit, and `active_s` when a fault was last active."""
    bits[:] = 0
    for fault in range(len(rows)):
        above, hold_s, clears_at = limits[fault]
        for drone in range(len(bits)):
            value = signals[rows[fault], drone]
            over_s[fault, drone] = min(over_s[fault, drone], t) if value > above else inf
            lasting = active[fault, drone] and (value > clears_at or clears_at == -inf)
            active[fault, drone] = lasting or t - over_s[fault, drone] >= hold_s
            if active[fault, drone]:
                news[fault, drone] = not lasting and t - active_s[fault, drone] > REPORT_AGAIN_S
                active_s[fault, drone] = t
                bits[drone] |= 1 << fault
