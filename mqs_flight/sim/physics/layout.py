"""One drone as a record. A swarm is an array of them, so a kernel takes one argument and Python sees live columns.

SI units and radians; vectors are in the arena's frame unless marked; quaternions are x, y, z, w.
"""

from typing import Any, TypeAlias

import numpy as np

STEP_S = 0.002  # the attitude loop's period
SLOW_STEPS = 5  # steps per round of the estimator, the position PID, the air and the battery
SLOW_S = STEP_S * SLOW_STEPS

DISABLED, ABSOLUTE, VELOCITY = 0, 1, 2  # how a setpoint steers an axis
PERFECT, COMPLEMENTARY, KALMAN = -1, 1, 2  # stabilizer.estimator; PERFECT copies the truth, to test control laws
NO_MEASUREMENT, POSITION_MEASURED, POSE_MEASURED = 0, 1, 2
POSITION_LOOP, VELOCITY_LOOP, ATTITUDE_LOOP, RATE_LOOP = 0, 3, 6, 9  # the first of three rows in the PID's tables
NOBODY = -1

Drone: TypeAlias = Any  # one record of DRONE
Drones: TypeAlias = Any  # (N,) of DRONE


def _floats(names: str, *shape: int) -> list[tuple[Any, ...]]:
    return [(name, np.float64, shape) for name in names.split()]


def _integers(names: str) -> list[tuple[Any, ...]]:
    return [(name, np.int64) for name in names.split()]


_AIRFRAME = [
    *_floats("mass lever yaw_torque yaw_lead radius min_thrust thrust_per_count drag_xy drag_z drag_height"),
    *_floats("edgewise_lift"),
    *_floats("motor_response"),  # the share of the way to its command that a motor goes in one step
    *_floats("endurance endurance_thrust sag thrust_per_volt"),
    *_floats("inertia", 3),
    *_floats("thrust_by_volts motor_gain", 4),
]
_BODY = [
    *_floats("position velocity", 3),
    *_floats("rates", 3),  # body frame
    *_floats("quaternion motor_force motor_health", 4),
    *_floats("wrench", 4),  # the motors' thrust, and their torque in the body frame
    *_floats("charge volts"),
    *_floats("max_command voltage_gain"),  # what the battery allows, and what its compensation leaves over
]
_SURROUNDINGS = [
    *_floats("turbulence_level draught_level downwash touchdown_speed"),
    *_floats("floor floor_slope"),  # the floor is at z = floor + floor_slope x
    *_floats("turbulence draught gust wind downwash_torque", 3),
    *_floats("free_path"),  # how far it can go before the arena must be looked at again
    *_integers("touching struck"),  # the drone that it touches; the one that it has just begun to touch
    *_integers("by_x"),  # row k holds the index of the drone with the k-th least x
    *[(name, np.bool_) for name in ("grounded", "flown", "crashed")],
    ("streams", np.uint64, (2,)),  # random states: its own, and one that is equal in all drones
]
_SENSORS = [
    *_floats("imu_noise"),
    *_floats("gyro gyro_bias gyro_error", 3),  # body frame; the error is bias plus noise
    *_floats("accelerometer accelerometer_bias accelerometer_error", 3),  # body frame, in g
]
_SETPOINT = [
    *_integers("mode_xy mode_z mode_yaw"),
    *_floats("target_position target_velocity target_acceleration target_rates", 3),
    *_floats("target_roll target_pitch target_yaw target_thrust"),
    ("streamed", np.bool_),  # the setpoint came by radio, and so has no jerk
]
_ESTIMATE = [
    *_floats("estimated_position estimated_velocity measured_position gyro_sum force_sum", 3),
    *_floats("estimated_quaternion measured_quaternion", 4),
    *_floats("covariance", 2, 3, 3),  # horizontal (x and y alike) and vertical, over position, velocity and angle
    *_floats("idle_time"),  # since a motor last ran above idle
    *_integers("measurement running_estimator"),
]
_CONTROL = [
    *_floats("control", 4),  # thrust and the right-handed moments, in counts
    *_floats("motor_command", 4),  # in counts of thrust; a fresh battery can give more than FULL_COMMAND
    *_floats("motor_output", 4),  # the same, as logged: within FULL_COMMAND
    *_floats("position_integral attitude_integral last_rate_error desired_angles", 3),
    *_floats("desired_force desired_left desired_up", 3),
    *_floats("heading", 3),  # the last yaw asked for, with its cosine and sine
    *_floats("pid_integral pid_measured", 12),
    *_floats("pid_thrust"),
    *_floats("running_controller"),
    *_integers("pid_modes"),
    ("motors_allowed", np.bool_),
]
_PARAMETERS = [
    *_floats("controller estimator idle_thrust assumed_mass mass_thrust kd_omega"),
    *_floats("kp kd ki i_range k_rotation k_rate ki_moment i_range_moment", 2),  # Mellinger: xy, z
    *_floats("pid_gains", 12, 4),  # Kp, Ki, Kd, Kff
    *_floats("lee_mass lee_position_limit lee_velocity_limit"),
    *_floats("lee_kp lee_kd lee_ki lee_k_rotation lee_k_rate lee_ki_moment lee_inertia", 3),
    *_floats("thrust_base thrust_min initial_yaw position_deviation attitude_deviation"),
    *_floats("tilt_limit acceleration_noise gyro_noise", 2),
    *_floats("speed_limit initial_position", 3),
    *_floats("assumed_drag", 3),  # by the Kalman filter, in 1/s, along the body's axes
]

VOLATILE = tuple(field[0] for field in (*_SETPOINT, *_ESTIMATE, *_CONTROL))  # what a reboot clears
DRONE = np.dtype([*_AIRFRAME, *_BODY, *_SURROUNDINGS, *_SENSORS, *_SETPOINT, *_ESTIMATE, *_CONTROL, *_PARAMETERS], True)
