"""Writing each motion capture frame to the log, beside where the drones should have been."""

from collections import deque
from math import inf, nan

import numpy as np

from mqs_flight.flight.guidance.setpoints import Guidance
from mqs_flight.flight.station import Station
from mqs_flight.flight.tracking.trackers import Sighting
from mqs_flight.model.arrays import Floats
from mqs_flight.model.record import Frame, Phase

LATEST_FRAME_S = 1.0  # frames that the network held up for longer than this are not logged


class FrameLog:
    """While the system is silent, empty frames are logged so that the gap shows.

    They are held back for a while, since the real frames of that time may yet arrive in a burst.
    """

    def __init__(self, station: Station, guidance: Guidance) -> None:
        self._station, self._guidance = station, guidance
        self._held: deque[Frame] = deque()
        self._logged_s = -inf

    def record(self, coupling: Floats) -> None:
        """`coupling` is (N, 3): what the follower law adds to the setpoints."""
        station, held = self._station, self._held
        for sighting in station.poses.sightings:
            self.flush(sighting.t_s - 1e-3)
            phase = held.popleft().phase if held else station.phase
            self._write(self._frame(sighting, phase, coupling))
        if station.poses.filler:
            held.append(self._frame(station.poses.filler, station.phase, coupling))
        self.flush(station.now - LATEST_FRAME_S)

    def flush(self, before_s: float = inf) -> None:
        while self._held and self._held[0].t_s < before_s:
            self._write(self._held.popleft())

    def _frame(self, sighting: Sighting, phase: Phase, coupling: Floats) -> Frame:
        t, guidance = sighting.t_s, self._guidance
        nominal = guidance.nominal(t)
        should = guidance.setpoints(t, nominal)[0]
        should[:, 2] = np.maximum(should[:, 2], guidance.ground_z)  # a landing's setpoint sinks on through the floor
        mission_t, planned = (guidance.clock.read(t)[0], nominal[0]) if phase == Phase.MISSION else (nan, should)
        return Frame(t, phase, mission_t, sighting.positions, sighting.quaternions, planned, should + coupling)

    def _write(self, frame: Frame) -> None:
        if self._station.recorder and frame.t_s > self._logged_s:
            self._logged_s = frame.t_s
            self._station.recorder.frame(frame)
