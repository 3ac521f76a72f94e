"""Landing after an error in our own code, with as little of that code as possible."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mqs_flight.flight.operator import Order
from mqs_flight.flight.ports import Request
from mqs_flight.flight.preflight.checks import CRASHED, LOCKED, TUMBLED
from mqs_flight.flight.safety.signals import ON_FLOOR_M
from mqs_flight.flight.station import TICK_S, Station
from mqs_flight.model.arrays import Floats

BRAKE_S, LAND_S, AFTER_S = 1.5, 4.0, 0.7
BELOW_M = 0.03  # the motors stop when the landing ends, so it ends under the floor
REPEAT_TICKS = 8  # keep-alives are due every 0.1 s


def land_everyone(station: Station, ground_z: Floats, airborne: list[int], interrupted: bool) -> None:
    """Each drone brakes and lands by its own planner. Poses go out unfiltered: the fault may be the tracker's.

    As at the console, a first Ctrl-C changes nothing and a second stops all motors. `interrupted`: one has come.
    """

    def brake(index: int) -> Request:
        x, y, z = station.poses.position[index] + station.poses.velocity[index] * BRAKE_S / 2.0
        return station.drones[index].go_to((x, y, max(z, ground_z[index] + 0.2)), 0.0, BRAKE_S)

    def land(index: int) -> Request:
        return station.drones[index].land(ground_z[index] - BELOW_M, LAND_S)

    for command, seconds in ((brake, BRAKE_S), (land, LAND_S + AFTER_S)):
        requests: dict[int, Request | None] = dict.fromkeys(airborne)
        for tick in range(round(seconds / TICK_S)):
            try:
                if tick % REPEAT_TICKS == 0:
                    _insist(station, command, requests)
                _serve(station)
            except KeyboardInterrupt:
                if interrupted:
                    station.swarm.emergency_stop()
                    _account_for(station, ground_z, airborne)
                    raise
                interrupted = True
    _account_for(station, ground_z, airborne)


def _insist(station: Station, command: Callable[[int], Request], requests: dict[int, Request | None]) -> None:
    """Feed the watchdogs, and send the command to each drone that has not had it or has refused it."""
    with suppress(Exception):
        if station.watchdog:
            station.swarm.keep_alive()
    for index, request in requests.items():
        with suppress(Exception):
            if request is None or request.error:
                requests[index] = command(index)


def _serve(station: Station) -> None:
    """One tick."""
    swarm = station.swarm
    with suppress(Exception):
        if station.operator.order() == Order.STOP:
            swarm.emergency_stop()
    with suppress(Exception):
        swarm.pump()
    with suppress(Exception):
        if (frames := station.poses.source.poll()) and station.poses.feeding:
            positions = frames[-1].positions
            if station.setup.fleet.positioning.tracks_markers:  # only the tracker can say which marker is whose
                for frame in frames:
                    t = np.fmin(frame.captured_s, frame.arrived_s)
                    positions = station.poses.tracker.update(frame, t).positions
            swarm.send_poses(np.arange(len(positions)), positions, np.full((len(positions), 4), np.nan))
    station.clock.sleep_until(station.clock.now() + TICK_S)


def _account_for(station: Station, ground_z: Floats, airborne: list[int]) -> None:
    """By each drone's own report, since the tracker has not been running."""
    for index in airborne:
        with suppress(Exception):
            report = station.drones[index].telemetry()
            heard = report is not None and station.clock.now() - report.arrived_s < 1.0
            down = report and heard and report.position[2] < ground_z[index] + ON_FLOOR_M
            if report and down and not report.supervisor & (TUMBLED | CRASHED | LOCKED):
                station.announce(index, "landing", "landed", "reports that it is on the floor")
            else:
                station.announce(index, "software", "lost", "is unaccounted for")
