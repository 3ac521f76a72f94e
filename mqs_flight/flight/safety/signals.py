"""Measuring the signals from which faults are told. Nothing is decided here."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight.checks import CRASHED, LOCKED, TUMBLED
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.faults import Signal
from mqs_flight.flight.station import Station
from mqs_flight.model import attitude
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.geometry.queries import clearance

ON_FLOOR_M = 0.1  # above the standing height
WELL_ABOVE_M = 0.4
HARD_LANDING_M_S = 0.85
IMPACT_HEIGHT_M = 0.1  # a drone that was too fast within this height of where it rests has hit the floor
DEFAULT_LOW_VOLTS = 3.2


@njit(cache=True)
def nearest_gaps(positions: Floats, counted: Bools, real: Bools) -> Floats:
    """(N,) from each drone to the nearest other one that is counted. Real and virtual drones cannot meet."""
    gaps = np.full(len(positions), np.inf)
    for i in range(len(positions)):
        for j in range(len(positions)):
            if j != i and counted[j] and real[j] == real[i]:
                square = 0.0
                for axis in range(3):
                    square += (positions[i, axis] - positions[j, axis]) ** 2
                gaps[i] = min(gaps[i], square**0.5)
    return gaps


class Signals:
    """`values` is (len(Signal), N), NaN where a signal is unknown."""

    def __init__(self, station: Station, airspace: Airspace, ground_z: Floats) -> None:
        self._station, self._airspace, self._ground_z = station, airspace, ground_z
        self._low_volts = [drone.parameters().get("pm.lowVoltage", DEFAULT_LOW_VOLTS) for drone in station.drones]
        self._fast_z = np.full(station.count, np.inf)  # the height at which each was last too fast to land
        self.values = np.full((len(Signal), station.count), np.nan)

    def on_floor(self) -> Bools:
        return self._station.poses.position[:, 2] < self._ground_z + ON_FLOOR_M

    def measure(self, planned: Floats | None, slots: Floats, targets: Floats, fresh: Bools, formation: Bools) -> Floats:
        """`planned` (in the mission only), `slots` and `targets` are (N, 3), for the instants when drones were seen."""
        station, poses, values = self._station, self._station.poses, self.values
        position, height = poses.position, poses.position[:, 2]
        values[Signal.DEVIATION] = (
            np.where(formation, lengths(position - planned), np.nan) if planned is not None else np.nan
        )
        values[Signal.ERROR] = np.where(formation, lengths(position - targets), np.nan)
        values[Signal.CLOSENESS] = np.where(formation, -nearest_gaps(position, formation & fresh, station.real), np.nan)
        values[Signal.INTRUSION] = -clearance(self._airspace.arena, position)
        values[Signal.ABOVE_TARGET] = height - targets[:, 2]
        values[Signal.FALLEN] = self.on_floor() & (targets[:, 2] > self._ground_z + WELL_ABOVE_M)
        values[Signal.TILT] = attitude.tilt(poses.quaternion)
        values[Signal.DISPLACEMENT] = lengths(position - slots)
        values[: Signal.POSE_AGE, ~fresh] = np.nan
        values[Signal.POSE_AGE] = station.pose_age()
        values[Signal.UNSEEN_ALONE] = ~fresh & (fresh & station.real).any()
        values[Signal.DEPTH] = self._ground_z - targets[:, 2]
        self.note_speeds(lengths(poses.velocity), fresh)
        values[Signal.IMPACT] = self._fast_z < height + IMPACT_HEIGHT_M
        values[Signal.JUMP], values[Signal.FLIP], values[Signal.SWAP] = poses.jumped, poses.flipped, poses.swapped
        values[Signal.LOOP_LATE] = station.late_s
        if station.links_polled:
            values[Signal.LINK_AGE], values[Signal.REBOOTED] = station.link_age, station.rebooted
            self._read_reports(station.reports)
        return values

    def note_speeds(self, speeds: Floats, drones: Bools) -> None:
        np.copyto(self._fast_z, self._station.poses.position[:, 2], where=drones & (speeds > HARD_LANDING_M_S))

    def _read_reports(self, reports: Sequence[Telemetry | None]) -> None:
        for index, report in enumerate(reports):
            if report is not None:
                self.values[Signal.BATTERY_SHORTFALL, index] = self._low_volts[index] - report.battery_v
                self.values[Signal.CRASHED, index] = bool(report.supervisor & (TUMBLED | CRASHED))
                self.values[Signal.LOCKED, index] = bool(report.supervisor & LOCKED)
