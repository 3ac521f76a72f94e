"""The swarm's step: estimate, control, mix, move."""

import math

from mqs_flight.model.profile import LEE, MELLINGER
from mqs_flight.sim.physics.air import stir_air
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.contacts import meet_neighbours
from mqs_flight.sim.physics.dynamics import drain_battery, mix, move, shake_sensors, spin_motors, turn
from mqs_flight.sim.physics.estimator import run_estimator
from mqs_flight.sim.physics.layout import SLOW_S, SLOW_STEPS, Drones
from mqs_flight.sim.physics.lee import run_lee
from mqs_flight.sim.physics.mellinger import aim_mellinger, reset_integrals, run_mellinger
from mqs_flight.sim.physics.pid import run_pid
from mqs_flight.sim.physics.vectors import dot, vector


@physics.entry
def advance(drones: Drones, step: int, last: int) -> tuple[int, bool]:
    """Run from `step` up to `last`. Returns the step reached, and whether it stopped there to report something.

    That is a collision between drones (`struck`), or a drone that may have reached the arena (`free_path`).
    """
    alert = False
    while step < last and not alert:
        slow = step % SLOW_STEPS == 0
        if slow:
            for index in range(len(drones)):
                drone = drones[index]
                stir_air(drone)
                drain_battery(drone)
                shake_sensors(drone)
                drone.free_path -= SLOW_S * math.sqrt(dot(vector(drone.velocity), vector(drone.velocity)))
                alert |= drone.free_path < 0.0
            alert |= meet_neighbours(drones)
        # One short loop per stage lets the processor overlap different drones' sums, which halves the time.
        for index in range(len(drones)):
            run_estimator(drones[index], slow)
        for index in range(len(drones)):
            drone = drones[index]
            if drone.controller != drone.running_controller:
                drone.running_controller, drone.pid_modes = drone.controller, -1
                reset_integrals(drone)
            if drone.controller == LEE:
                run_lee(drone)
            elif drone.controller >= MELLINGER:  # it also stands in for the controllers that are not simulated
                aim_mellinger(drone)
            else:
                run_pid(drone, slow)
        for index in range(len(drones)):
            if MELLINGER <= drones[index].controller < LEE:
                run_mellinger(drones[index])
        for index in range(len(drones)):
            mix(drones[index])
        for index in range(len(drones)):
            spin_motors(drones[index])
        for index in range(len(drones)):
            move(drones[index])
        for index in range(len(drones)):
            turn(drones[index])
        step += 1
    return step, alert
