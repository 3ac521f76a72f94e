"""Measuring the signals from which faults are told. Nothing is decided here."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto

import numpy as np
from numba import njit

from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight.checks import CRASHED, LOCKED, TUMBLED
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.station import Station
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.geometry.queries import clearance

ON_FLOOR_M = 0.1  # above the standing height
WELL_ABOVE_M = 0.4
HARD_LANDING_M_S = 0.85
IMPACT_HEIGHT_M = 0.1  # a drone that was too fast within this height of where it rests has hit the floor
DEFAULT_LOW_VOLTS = 3.2


class Signal(IntEnum):
    """What is measured of each drone in each tick. Each is larger when things are worse; a flag is 0 when clear."""

    INTRUSION = 0  # minus the clearance to obstacles, walls and ceiling, m
    DEVIATION = auto()  # m from the planned position, in the mission
    ERROR = auto()  # m from where the drone is being steered, in any phase
    CLOSENESS = auto()  # minus the distance to the nearest drone that is in the formation, m
    ABOVE_TARGET = auto()  # m
    FALLEN = auto()  # on the floor when it should be well above
    TILT = auto()  # rad
    DISPLACEMENT = auto()  # m from its slot
    POSE_AGE = auto()  # s. The signals above this one are unknown while a drone is unseen
    UNSEEN_ALONE = auto()  # it is unseen while other real drones are seen
    DEPTH = auto()  # m by which it is being steered under the height at which it stood
    IMPACT = auto()  # it came to its present height too fast for a landing
    JUMP = auto()
    FLIP = auto()
    SWAP = auto()
    LINK_AGE = auto()  # s
    BATTERY_SHORTFALL = auto()  # V under the drone's own low-battery level
    CRASHED = auto()  # the firmware says tumbled or crashed
    LOCKED = auto()  # the firmware says locked
    REBOOTED = auto()
    NOT_STARTED = auto()
    LOOP_LATE = auto()  # s


@njit(cache=True)
def _distance(a: Floats, b: Floats) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@njit(cache=True)
def measure_poses(
    values: Floats,
    position: Floats,
    velocity: Floats,
    quaternion: Floats,
    expected: Floats,  # (3, N, 3) the planned position, the slot and the target
    fresh: Bools,
    formation: Bools,
    real: Bools,
    ground_z: Floats,
    fast_z: Floats,
) -> None:
    """The signals that come from poses. Real and virtual drones cannot meet."""
    others_seen = False
    for i in range(len(position)):
        others_seen |= fresh[i] and real[i]
    for i in range(len(position)):
        height, target_z = position[i, 2], expected[2, i, 2]
        if fresh[i] and math.hypot(math.hypot(velocity[i, 0], velocity[i, 1]), velocity[i, 2]) > HARD_LANDING_M_S:
            fast_z[i] = height
        values[Signal.UNSEEN_ALONE.value, i] = others_seen and not fresh[i]
        values[Signal.DEPTH.value, i] = ground_z[i] - target_z
        values[Signal.IMPACT.value, i] = fast_z[i] < height + IMPACT_HEIGHT_M
        values[Signal.INTRUSION.value + fresh[i] : Signal.POSE_AGE.value, i] = math.nan
        if not fresh[i]:
            continue
        values[Signal.ABOVE_TARGET.value, i] = height - target_z
        values[Signal.FALLEN.value, i] = height < ground_z[i] + ON_FLOOR_M and target_z > ground_z[i] + WELL_ABOVE_M
        lean = math.hypot(quaternion[i, 0], quaternion[i, 1])  # NaN for a single marker
        values[Signal.TILT.value, i] = math.pi if lean >= 1.0 else 2.0 * math.asin(lean)
        values[Signal.DISPLACEMENT.value, i] = _distance(position[i], expected[1, i])
        if formation[i]:
            gap = math.inf
            for j in range(len(position)):
                if j != i and formation[j] and fresh[j] and real[j] == real[i]:
                    gap = min(gap, _distance(position[i], position[j]))
            values[Signal.CLOSENESS.value, i] = -gap
            values[Signal.DEVIATION.value, i] = _distance(position[i], expected[0, i])
            values[Signal.ERROR.value, i] = _distance(position[i], expected[2, i])


class Signals:
    """`values` is (len(Signal), N), NaN where a signal is unknown."""

    def __init__(self, station: Station, airspace: Airspace, ground_z: Floats) -> None:
        self._station, self._airspace, self._ground_z = station, airspace, ground_z.copy()
        self._walls_due = True
        self._low_volts = np.array(
            [each.parameters().get("pm.lowVoltage", DEFAULT_LOW_VOLTS) for each in station.drones]
        )
        self._fast_z = np.full(station.count, np.inf)  # the height at which each was last too fast to land
        self.values = np.full((len(Signal), station.count), np.nan)

    def measure(self, expected: Floats, fresh: Bools, formation: Bools) -> Floats:
        """`expected` is as for `measure_poses`, at the instants when the drones were seen."""
        station, poses, values = self._station, self._station.poses, self.values
        if self._walls_due:  # in the tick after the links', to spread the work
            values[Signal.INTRUSION] = -clearance(self._airspace.arena, poses.position)
        self._walls_due = station.links_polled
        seen = poses.position, poses.velocity, poses.quaternion
        measure_poses(values, *seen, expected, fresh, formation, station.real, self._ground_z, self._fast_z)
        values[Signal.POSE_AGE], values[Signal.LOOP_LATE] = station.pose_age(), station.late_s
        values[Signal.JUMP : Signal.SWAP + 1] = poses.oddities
        if station.links_polled:
            values[Signal.LINK_AGE], values[Signal.REBOOTED] = station.link_age, station.rebooted
            self._read_reports(station.reports)
        return values

    def note_speeds(self, speeds: Floats, drones: Bools) -> None:
        np.copyto(self._fast_z, self._station.poses.position[:, 2], where=drones & (speeds > HARD_LANDING_M_S))

    def _read_reports(self, reports: Sequence[Telemetry | None]) -> None:
        volts = [report.battery_v if report else math.nan for report in reports]
        flags = np.array([report.supervisor if report else 0 for report in reports])
        self.values[Signal.BATTERY_SHORTFALL] = self._low_volts - volts
        self.values[Signal.CRASHED], self.values[Signal.LOCKED] = flags & (TUMBLED | CRASHED), flags & LOCKED
