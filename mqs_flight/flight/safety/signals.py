"""Gathering the supervisor's signals. Deciding is the supervisor's job."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight.checks import CRASHED, LOCKED, TUMBLED
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.rules import Signal
from mqs_flight.flight.station import Station
from mqs_flight.model import attitude
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.geometry.queries import clearance

ON_FLOOR_M = 0.1  # above the standing height
WELL_ABOVE_M = 0.4
DEFAULT_LOW_VOLTS = 3.2


@njit(cache=True)
def nearest_gaps(positions: Floats, counted: Bools) -> Floats:
    """(N,) from each drone to the nearest other one that is counted."""
    gaps = np.full(len(positions), np.inf)
    for i in range(len(positions)):
        for j in range(len(positions)):
            if j != i and counted[j]:
                square = 0.0
                for axis in range(3):
                    square += (positions[i, axis] - positions[j, axis]) ** 2
                gaps[i] = min(gaps[i], square**0.5)
    return gaps


class Watch:
    def __init__(self, station: Station, airspace: Airspace, ground: Floats) -> None:
        self._station, self._airspace = station, airspace
        self._ground_z = ground[:, 2]
        self._low_volts = [drone.parameters().get("pm.lowVoltage", DEFAULT_LOW_VOLTS) for drone in station.drones]
        self.signals = np.full((len(Signal), station.count), np.nan)

    def on_floor(self) -> Bools:
        return self._station.tracker.position[:, 2] < self._ground_z + ON_FLOOR_M

    def gather(self, planned: Floats | None, intended: Floats, fresh: Bools, healthy: Bools) -> Floats:
        """`planned` (in the mission only) and `intended` are (N, 3), for the instants at which bodies were seen."""
        station, tracker, signals = self._station, self._station.tracker, self.signals
        position = tracker.position
        signals[Signal.DEVIATION] = np.nan if planned is None else lengths(position - planned)
        signals[Signal.STRAY] = lengths(position - intended)
        signals[Signal.CLOSENESS] = np.where(healthy, -nearest_gaps(position, healthy & fresh), np.nan)
        signals[Signal.INTRUSION] = -clearance(self._airspace.arena, position)
        signals[: Signal.POSE_AGE, ~fresh] = np.nan
        signals[Signal.POSE_AGE] = station.pose_age()
        signals[Signal.JUMP], signals[Signal.FLIP] = tracker.jumped, tracker.flipped
        signals[Signal.SWAP] = tracker.swapped
        signals[Signal.TILT] = attitude.tilt(tracker.quaternion)
        signals[Signal.FALLEN] = fresh & self.on_floor() & (intended[:, 2] > self._ground_z + WELL_ABOVE_M)
        signals[Signal.LOOP_LATE] = station.late_s
        if station.links_polled:
            signals[Signal.LINK_AGE], signals[Signal.REBOOTED] = station.link_age, station.rebooted
            self._read_reports(station.reports)
        return signals

    def judge_start(self, start: Floats, planned: Floats, delta: float, refused: Sequence[bool]) -> None:
        """A leader has not started if it said so, or if it is still at home when it should be δ away."""
        due = lengths(planned[:LEADERS] - start[:LEADERS])
        moved = lengths(self._station.tracker.position[:LEADERS] - start[:LEADERS])
        self.signals[Signal.NOT_STARTED, :LEADERS] = (due > delta) & (moved < 0.3 * due) | np.array(refused)

    def forget_start(self) -> None:
        self.signals[Signal.NOT_STARTED] = np.nan

    def _read_reports(self, reports: Sequence[Telemetry | None]) -> None:
        for index, report in enumerate(reports):
            if report is None:
                continue
            self.signals[Signal.BATTERY_SHORTFALL, index] = self._low_volts[index] - report.battery_v
            self.signals[Signal.DISABLED, index] = bool(report.supervisor & (TUMBLED | LOCKED | CRASHED))
