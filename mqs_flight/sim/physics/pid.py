"""The firmware's default cascade: position, velocity, attitude, rate. Its gains are per degree.

All angles here are right-handed. The firmware turns pitch the other way in both of its loops, which cancels.
"""

import math

from mqs_flight.model.airframe import FULL_COMMAND
from mqs_flight.model.arrays import Point
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import (
    ABSOLUTE,
    ATTITUDE_LOOP,
    DISABLED,
    POSITION_LOOP,
    RATE_LOOP,
    SLOW_S,
    STEP_S,
    VELOCITY,
    VELOCITY_LOOP,
    Drone,
)
from mqs_flight.sim.physics.vectors import body_axes, clamp, quaternion, vector

INTEGRAL_LIMITS = (5000.0,) * 6 + (20.0, 20.0, 360.0, 33.3, 33.3, 166.7)
SPEED_OVERHEAD = 1.1
COUNTS_PER_OUTPUT = 1000.0  # of the vertical velocity loop
MAX_OUTPUT = 32767.0
YAW_LOOP = ATTITUDE_LOOP + 2


@physics.inner
def _wrapped(degrees: float) -> float:
    return degrees - 360.0 * math.floor(degrees / 360.0 + 0.5) if abs(degrees) > 180.0 else degrees


@physics.inner
def _loop(drone: Drone, row: int, desired: float, measured: float, period: float) -> float:
    """One PID. It differentiates the measurement, not the error."""
    error, change = desired - measured, measured - drone.pid_measured[row]
    if row == YAW_LOOP:
        error, change = _wrapped(error), _wrapped(change)
    integral = clamp(drone.pid_integral[row] + error * period, INTEGRAL_LIMITS[row])
    drone.pid_integral[row], drone.pid_measured[row] = integral, measured
    gains = drone.pid_gains
    return gains[row, 0] * error + gains[row, 1] * integral - gains[row, 2] * change / period + gains[row, 3] * desired


@physics.inner
def _estimated_angles(drone: Drone) -> Point:
    """Roll, pitch and yaw in degrees."""
    x, y, z = body_axes(quaternion(drone.estimated_quaternion))
    roll, pitch, yaw = math.atan2(y[2], z[2]), -math.asin(clamp(x[2], 1.0)), math.atan2(x[1], x[0])
    return math.degrees(roll), math.degrees(pitch), math.degrees(yaw)


@physics.inner
def _restart(drone: Drone, angles: Point) -> None:
    for row in range(len(INTEGRAL_LIMITS)):
        drone.pid_integral[row] = drone.pid_measured[row] = 0.0
    for axis in range(3):
        drone.pid_measured[POSITION_LOOP + axis] = drone.estimated_position[axis]
        drone.pid_measured[ATTITUDE_LOOP + axis] = angles[axis]
    drone.desired_angles[0], drone.desired_angles[1] = angles[0], angles[1]


@physics.inner
def _turned(a: Point, cosine: float, sine: float) -> Point:
    return a[0] * cosine + a[1] * sine, a[1] * cosine - a[0] * sine, a[2]


@physics.inner
def _position_loops(drone: Drone, yaw: float) -> None:
    """Tilt and thrust from position and velocity, in the frame that turns with the drone's yaw."""
    cosine, sine = math.cos(yaw), math.sin(yaw)
    target = _turned(vector(drone.target_position), cosine, sine)
    target_velocity = _turned(vector(drone.target_velocity), cosine, sine)
    position = _turned(vector(drone.estimated_position), cosine, sine)
    velocity = _turned(vector(drone.estimated_velocity), cosine, sine)
    for axis in range(3):
        speed = target_velocity[axis]
        if (drone.mode_xy if axis < 2 else drone.mode_z) == ABSOLUTE:
            limit = drone.speed_limit[axis] if axis < 2 else max(drone.speed_limit[axis], 0.5)
            speed = _loop(drone, POSITION_LOOP + axis, target[axis], position[axis], SLOW_S)
            speed = clamp(speed, SPEED_OVERHEAD * limit)
        output = _loop(drone, VELOCITY_LOOP + axis, speed, velocity[axis], SLOW_S)
        if axis == 0:
            drone.desired_angles[1] = clamp(output, drone.tilt_limit[1])
        elif axis == 1:
            drone.desired_angles[0] = clamp(-output, drone.tilt_limit[0])
        else:
            thrust = drone.thrust_base + clamp(output * COUNTS_PER_OUTPUT, MAX_OUTPUT)
            drone.pid_thrust = min(max(thrust, drone.thrust_min), FULL_COMMAND)


@physics.inner
def run_pid(drone: Drone, slow: bool) -> None:
    """From setpoint, estimate and gyro to `drone.control`. The outer loops run on `slow` steps only."""
    angles, desired = _estimated_angles(drone), drone.desired_angles
    modes = 9 * drone.mode_xy + 3 * drone.mode_z + drone.mode_yaw
    if modes != drone.pid_modes:
        drone.pid_modes = modes
        _restart(drone, angles)
    if drone.mode_yaw == VELOCITY:
        desired[2] = _wrapped(desired[2] + math.degrees(drone.target_rates[2]) * STEP_S)
    elif drone.mode_yaw == ABSOLUTE:
        desired[2] = _wrapped(math.degrees(drone.target_yaw))
    if slow:
        _position_loops(drone, math.radians(angles[2]))
    if drone.mode_z == DISABLED:
        drone.pid_thrust = drone.target_thrust
    if drone.mode_xy == DISABLED:
        desired[0], desired[1] = math.degrees(drone.target_roll), math.degrees(drone.target_pitch)
    drone.control[0] = drone.pid_thrust
    for axis in range(3):
        rate = _loop(drone, ATTITUDE_LOOP + axis, desired[axis], angles[axis], STEP_S)
        moment = _loop(drone, RATE_LOOP + axis, rate, math.degrees(drone.gyro[axis]), STEP_S)
        drone.control[axis + 1] = clamp(moment, MAX_OUTPUT) if drone.pid_thrust != 0.0 else 0.0
    if drone.pid_thrust == 0.0:
        _restart(drone, angles)
        desired[2] = angles[2]
