"""The geometric controller of Mellinger and Kumar, with the firmware's gains, integrators and limits."""

import math

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Point
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import ABSOLUTE, DISABLED, STEP_S, VELOCITY, Drone
from mqs_flight.sim.physics.vectors import (
    body_axes,
    clamp,
    cross,
    dot,
    product,
    quaternion,
    unit,
    vector,
    yaw_of,
    yaw_turn,
)

MAX_MOMENT = 32000.0


@physics.inner
def reset_integrals(drone: Drone) -> None:
    for axis in range(3):
        drone.position_integral[axis] = drone.attitude_integral[axis] = 0.0


@physics.inner
def _force(drone: Drone, axis: int) -> float:
    """One component of the force wanted, N, without the weight."""
    gain = axis // 2
    error = drone.target_position[axis] - drone.estimated_position[axis]
    integral = clamp(drone.position_integral[axis] + error * STEP_S, drone.i_range[gain])
    drone.position_integral[axis] = integral
    speed_error = drone.target_velocity[axis] - drone.estimated_velocity[axis]
    feedback = drone.kp[gain] * error + drone.kd[gain] * speed_error + drone.ki[gain] * integral
    if drone.mode_xy == ABSOLUTE:
        return feedback + drone.assumed_mass * drone.target_acceleration[axis]
    return feedback * gain  # without a position only the height is held


@physics.inner
def desired_axes(drone: Drone, force: Point, by_angles: bool) -> tuple[Point, Point]:
    """The body's y and z axes: those that point the thrust along `force`, or those of the setpoint's angles."""
    yaw = drone.target_yaw
    if drone.mode_yaw == VELOCITY:
        yaw = yaw_of(quaternion(drone.estimated_quaternion)) + drone.target_rates[2] * STEP_S
    if by_angles:
        roll, pitch = drone.target_roll / 2.0, drone.target_pitch / 2.0
        tilt = product((0.0, math.sin(pitch), 0.0, math.cos(pitch)), (math.sin(roll), 0.0, 0.0, math.cos(roll)))
        _, left, up = body_axes(product(yaw_turn(yaw), tilt))
        return left, up
    heading = drone.heading
    if yaw != heading[0] or heading[1] == 0.0:
        heading[0], heading[1], heading[2] = yaw, math.cos(yaw), math.sin(yaw)
    up, left = unit(force), unit(cross(force, (heading[1], heading[2], 0.0)))
    return left, up


@physics.inner
def aim_mellinger(drone: Drone) -> None:
    """The outer half: from setpoint and estimate to the force and the attitude that are wanted."""
    for axis in range(3):
        drone.desired_force[axis] = _force(drone, axis) + drone.assumed_mass * GRAVITY * (axis // 2)
    by_angles = drone.mode_xy == DISABLED and drone.mode_z == DISABLED
    left, up = desired_axes(drone, vector(drone.desired_force), by_angles)
    for axis in range(3):
        drone.desired_left[axis], drone.desired_up[axis] = left[axis], up[axis]


@physics.inner
def run_mellinger(drone: Drone) -> None:
    """The inner half: from those, the estimated attitude and the gyro to `drone.control`."""
    control, force = drone.control, vector(drone.desired_force)
    x, y, z = body_axes(quaternion(drone.estimated_quaternion))
    want_y, want_z = vector(drone.desired_left), vector(drone.desired_up)
    want_x = cross(want_y, want_z)
    # vee(Rdᵀ R − Rᵀ Rd): the firmware leaves out the usual ½
    errors = (dot(want_z, y) - dot(want_y, z), dot(want_x, z) - dot(want_z, x), dot(want_y, x) - dot(want_x, y))
    control[0] = drone.target_thrust if drone.mode_z == DISABLED else drone.mass_thrust * dot(force, z)
    for axis in range(3):
        gain = axis // 2
        rate_error = drone.target_rates[axis] - drone.gyro[axis]
        integral = clamp(drone.attitude_integral[axis] - errors[axis] * STEP_S, drone.i_range_moment[gain])
        moment = drone.k_rate[gain] * rate_error - drone.k_rotation[gain] * errors[axis]
        moment += drone.ki_moment[gain] * integral
        if axis < 2:
            moment += drone.kd_omega * (rate_error - drone.last_rate_error[axis]) / STEP_S
        drone.attitude_integral[axis], drone.last_rate_error[axis] = integral, rate_error
        control[axis + 1] = clamp(moment, MAX_MOMENT) if control[0] > 0.0 else 0.0
    if not control[0] > 0.0:
        reset_integrals(drone)
