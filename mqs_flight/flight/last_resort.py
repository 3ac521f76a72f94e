"""Landing after an error in our own code, with as little of that code as possible."""

from contextlib import suppress

import numpy as np

from mqs_flight.flight.operator import Order
from mqs_flight.flight.station import TICK_S, Station

BRAKE_S, LAND_S, AFTER_S = 1.5, 4.0, 0.7
REPEAT_TICKS = 25


def land_everyone(station: Station, floor: float, airborne: list[int]) -> None:
    """Each drone brakes and lands by its own planner. Poses go out unfiltered: the fault may be the tracker's."""
    for index in airborne:
        with suppress(Exception):
            x, y, z = station.tracker.position[index] + station.tracker.velocity[index] * BRAKE_S / 2.0
            if np.isfinite(x + y + z):
                station.drones[index].go_to((x, y, max(z, floor + 0.2)), 0.0, BRAKE_S)
    _serve(station, BRAKE_S)
    for index in airborne:
        with suppress(Exception):
            station.drones[index].land(floor, LAND_S)
    _serve(station, LAND_S + AFTER_S)


def _serve(station: Station, seconds: float) -> None:
    swarm, everyone = station.swarm, np.arange(station.count)
    for tick in range(round(seconds / TICK_S)):
        with suppress(Exception):
            if station.watchdog and tick % REPEAT_TICKS == 0:
                swarm.keep_alive()
        with suppress(Exception):
            if station.operator.order() == Order.STOP:
                swarm.emergency_stop()
        with suppress(Exception):
            swarm.pump()
        with suppress(Exception):
            if (frames := station.poses.poll()) and station.feeding:
                swarm.send_poses(everyone, frames[-1].positions, np.full_like(frames[-1].quaternions, np.nan))
        station.clock.sleep_until(station.clock.now() + TICK_S)
