"""Turbulence, the room's draught, and the downwash of one drone on another."""

import math

from mqs_flight.model.arrays import Point
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import SLOW_S, Drone
from mqs_flight.sim.physics.noise import OWN, SHARED, bell, wandered
from mqs_flight.sim.physics.vectors import body_axes, dot, quaternion

TURBULENCE_TIME_S = 0.7  # correlation times
DRAUGHT_TIME_S = 4.0
TURBULENCE_BY_AXIS = (1.0, 1.0, 2.5)  # vertically it also stands for the flicker of thrust in a drone's own wake

# The jet under a drone is a Gaussian that widens with depth.
JET_SHARE = 0.5  # of the upper drone's thrust, felt right under it
JET_WIDTH_M, JET_SPREAD = 0.05, 0.05  # standard deviation, and its growth per metre of depth
JET_REACH_M = 0.5  # sideways; nothing is felt beyond
JET_LEVER_M2 = 0.0004  # torque per gradient of the force: the rotors nearer the axis lose more


@physics.inner
def stir_air(drone: Drone) -> None:
    """One slow round. It clears the downwash, which `add_downwash` then gathers."""
    for axis in range(3):
        level, draw = drone.turbulence_level * TURBULENCE_BY_AXIS[axis], bell(drone.streams, OWN)
        drone.turbulence[axis] = wandered(drone.turbulence[axis], level, SLOW_S / TURBULENCE_TIME_S, draw)
        if axis < 2:
            draw = bell(drone.streams, SHARED)
            drone.draught[axis] = wandered(drone.draught[axis], drone.draught_level, SLOW_S / DRAUGHT_TIME_S, draw)
        drone.wind[axis] = drone.turbulence[axis] + drone.draught[axis] + drone.gust[axis]
        drone.downwash_torque[axis] = 0.0
    drone.downwash = 0.0


@physics.inner
def add_downwash(lower: Drone, upper: Drone, gap: Point) -> None:
    """Push `lower` down and tip it toward the jet's axis. `gap` leads from it to `upper`."""
    depth = gap[2]
    width = JET_WIDTH_M + JET_SPREAD * depth
    formed = depth * depth / (depth * depth + JET_WIDTH_M * JET_WIDTH_M)  # no jet beside the rotors
    thrust = upper.motor_force[0] + upper.motor_force[1] + upper.motor_force[2] + upper.motor_force[3]
    profile = math.exp(-0.5 * (gap[0] * gap[0] + gap[1] * gap[1]) / (width * width))
    force = JET_SHARE * thrust * formed * profile * JET_WIDTH_M / width
    lower.downwash += force
    twist = JET_LEVER_M2 * force / (width * width)
    axes = body_axes(quaternion(lower.quaternion))
    for axis in range(3):
        lower.downwash_torque[axis] += dot(axes[axis], (-twist * gap[1], twist * gap[0], 0.0))
