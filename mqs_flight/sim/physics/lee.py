"""The geometric controller of Lee, Leok and McClamroch, with the firmware's gains and integrators.

Its position gains are accelerations, not forces, and it asks for thrust and torques in SI units.
"""

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Point
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import ABSOLUTE, DISABLED, STEP_S, Drone
from mqs_flight.sim.physics.mellinger import desired_axes, reset_integrals
from mqs_flight.sim.physics.vectors import body_axes, clamp, cross, dot, quaternion, vector

LEAST_THRUST_N = 0.01  # under this the integrators are cleared
LEAST_COMMAND = 1000.0  # of a setpoint's own thrust; under this the motors stop


@physics.inner
def _acceleration(drone: Drone, axis: int) -> float:
    """One component of what the thrust should give, m/s²."""
    error = clamp(drone.target_position[axis] - drone.estimated_position[axis], drone.lee_position_limit)
    speed_error = clamp(drone.target_velocity[axis] - drone.estimated_velocity[axis], drone.lee_velocity_limit)
    drone.position_integral[axis] += error * STEP_S
    feedback = drone.lee_kp[axis] * error + drone.lee_kd[axis] * speed_error
    feedback += drone.lee_ki[axis] * drone.position_integral[axis]
    return feedback + drone.target_acceleration[axis] + GRAVITY * (axis // 2)


@physics.inner
def _steer(drone: Drone, want_y: Point, want_z: Point) -> None:
    """Set the moments in `drone.control` that turn the body's y and z axes toward these."""
    axes = body_axes(quaternion(drone.estimated_quaternion))
    x, y, z = axes
    want_x = cross(want_y, want_z)
    errors = (dot(want_z, y) - dot(want_y, z), dot(want_x, z) - dot(want_z, x), dot(want_y, x) - dot(want_x, y))
    from_jerk = 0.0 if drone.streamed else 1.0
    roll_rate, pitch_rate = from_jerk * drone.target_rates[0], from_jerk * drone.target_rates[1]
    yaw_rate = drone.target_rates[2] * want_z[2]
    gyro, inertia = vector(drone.gyro), drone.lee_inertia
    gyroscopic = cross(gyro, (inertia[0] * gyro[0], inertia[1] * gyro[1], inertia[2] * gyro[2]))
    for axis in range(3):
        body, error = axes[axis], 0.5 * errors[axis]
        rate = roll_rate * dot(body, want_x) + pitch_rate * dot(body, want_y) + yaw_rate * dot(body, want_z)
        drone.attitude_integral[axis] += error * STEP_S
        torque = gyroscopic[axis] + drone.lee_k_rate[axis] * (rate - gyro[axis]) - drone.lee_k_rotation[axis] * error
        torque -= drone.lee_ki_moment[axis] * drone.attitude_integral[axis]
        arm = 2.0 * drone.lever if axis < 2 else 4.0 * drone.yaw_torque  # what the mixer makes of one count
        drone.control[axis + 1] = torque / (arm * drone.thrust_per_count)


@physics.inner
def run_lee(drone: Drone) -> None:
    """From setpoint, estimate and gyro to `drone.control`. A position on any one axis makes it hold all three."""
    by_angles, wanted = drone.mode_xy != ABSOLUTE and drone.mode_z != ABSOLUTE, (0.0, 0.0, 1.0)
    if not by_angles:
        acceleration = (_acceleration(drone, 0), _acceleration(drone, 1), _acceleration(drone, 2))
        thrust = drone.lee_mass * dot(acceleration, body_axes(quaternion(drone.estimated_quaternion))[2])
        drone.control[0] = thrust / (4.0 * drone.thrust_per_count)
        if not thrust >= LEAST_THRUST_N:
            reset_integrals(drone)
        if thrust > 0.0:
            wanted = acceleration
    elif drone.mode_z == DISABLED and drone.target_thrust < LEAST_COMMAND:
        for part in range(4):
            drone.control[part] = 0.0
        reset_integrals(drone)
        return
    else:
        drone.control[0] = drone.target_thrust
    left, up = desired_axes(drone, wanted, by_angles)
    _steer(drone, left, up)
