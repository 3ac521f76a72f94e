"""What a drone believes about itself: it integrates its gyro and accelerometer, and fuses each pose on arrival.

This is the firmware's extended Kalman filter with the cross terms between axes left out, which leaves one filter over
position, velocity and tilt for x and y alike, and one over height, climb and yaw. Like the original it knows no
timestamps, rejects nothing, and in flight reads only the accelerometer's z axis. It mistakes drag for tilt, except for
the drag that `kalman.dragB_*` tell it of.
"""

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Floats, Point
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import COMPLEMENTARY, KALMAN, PERFECT, POSE_MEASURED, SLOW_S, SLOW_STEPS, Drone
from mqs_flight.sim.physics.vectors import (
    body_axes,
    clamp,
    dot,
    product,
    quaternion,
    small_turn,
    store_unit,
    vector,
    yaw_turn,
)

MIN_VARIANCE, MAX_VARIANCE = 1e-6, 100.0
INITIAL_VARIANCE = 1e-4  # of velocity and attitude
NOISE_PERIOD_S = 0.001  # the firmware adds (σ dt)² this often
GROUND_REVERSION = 0.001  # per round: on the ground the attitude is pulled to level and kalman.initialYaw
FLYING_LINGERS_S = 2.0
MAX_POSITION_M, MAX_SPEED_M_S = 100.0, 10.0  # beyond these the filter resets itself
ALTITUDE_M = 50.0  # of the lab above the sea, which is what a barometer tells


@physics.inner
def _reset(drone: Drone) -> None:
    for axis in range(3):
        drone.estimated_position[axis], drone.estimated_velocity[axis] = drone.initial_position[axis], 0.0
        for column in range(3):
            variance = INITIAL_VARIANCE if axis == column else 0.0
            drone.covariance[0, axis, column] = drone.covariance[1, axis, column] = variance
    drone.covariance[0, 0, 0], drone.covariance[1, 0, 0] = MAX_VARIANCE, 1.0
    store_unit(drone.estimated_quaternion, yaw_turn(drone.initial_yaw))


@physics.inner
def _spread(p: Floats, block: int, lift: float, drag: float, acceleration_noise: float, gyro_noise: float) -> None:
    """P ← F P Fᵀ + Q over one round; `lift` is the acceleration per radian of the block's angle; `drag` is in 1/s."""
    for k in range(3):
        p[block, 0, k] += SLOW_S * p[block, 1, k]
        p[block, 1, k] += SLOW_S * (lift * p[block, 2, k] - drag * p[block, 1, k])
    for k in range(3):
        p[block, k, 0] += SLOW_S * p[block, k, 1]
        p[block, k, 1] += SLOW_S * (lift * p[block, k, 2] - drag * p[block, k, 1])
    p[block, 1, 1] += acceleration_noise * acceleration_noise * NOISE_PERIOD_S * SLOW_S
    p[block, 2, 2] += gyro_noise * gyro_noise * NOISE_PERIOD_S * SLOW_S


@physics.inner
def _gain(p: Floats, block: int, state: int, deviation: float) -> Point:
    """The Kalman gain for a measurement of one state; P shrinks accordingly."""
    column = (p[block, 0, state], p[block, 1, state], p[block, 2, state])
    scale = 1.0 / (column[state] + deviation * deviation)
    for row in range(3):
        for k in range(3):
            p[block, row, k] -= column[row] * column[k] * scale
        p[block, row, row] = max(p[block, row, row], MIN_VARIANCE)
    return column[0] * scale, column[1] * scale, column[2] * scale


@physics.inner
def _predict(drone: Drone) -> None:
    flying = drone.idle_time < FLYING_LINGERS_S
    q, force, turn = quaternion(drone.estimated_quaternion), drone.force_sum, drone.gyro_sum
    x, y, z = body_axes(q)
    drag, velocity = vector(drone.assumed_drag) if flying else (0.0, 0.0, 0.0), vector(drone.estimated_velocity)
    forward = -drag[0] * dot(velocity, x) if flying else force[0] / SLOW_STEPS
    left = -drag[1] * dot(velocity, y) if flying else force[1] / SLOW_STEPS
    up = force[2] / SLOW_STEPS - drag[2] * dot(velocity, z)
    for axis in range(3):
        acceleration = x[axis] * forward + y[axis] * left + z[axis] * up - GRAVITY * (axis // 2)
        drone.estimated_position[axis] += SLOW_S * (drone.estimated_velocity[axis] + 0.5 * SLOW_S * acceleration)
        drone.estimated_velocity[axis] += SLOW_S * acceleration
    span = SLOW_S / SLOW_STEPS
    q = product(q, small_turn(turn[0] * span, turn[1] * span, turn[2] * span))
    if not flying:
        home, pull = yaw_turn(drone.initial_yaw), GROUND_REVERSION / (1.0 - GROUND_REVERSION)
        q = (q[0], q[1], q[2] + pull * home[2], q[3] + pull * home[3])
    store_unit(drone.estimated_quaternion, q)
    for block in range(2):
        lift, damping = (0.0, drag[2]) if block else (GRAVITY, 0.5 * (drag[0] + drag[1]))
        _spread(drone.covariance, block, lift, damping, drone.acceleration_noise[block], drone.gyro_noise[block])


@physics.inner
def _fuse(drone: Drone, state: int, residual: Point, deviation: float) -> None:
    """Correct by a residual of position (state 0) or of angle (state 2): tilt toward x, tilt toward y, yaw."""
    gains = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    for block in range(2):
        gains = (gains[1], _gain(drone.covariance, block, state, deviation))
    for axis in range(3):
        drone.estimated_position[axis] += gains[axis // 2][0] * residual[axis]
        drone.estimated_velocity[axis] += gains[axis // 2][1] * residual[axis]
    turn = small_turn(-gains[0][2] * residual[1], gains[0][2] * residual[0], gains[1][2] * residual[2])
    store_unit(drone.estimated_quaternion, product(turn, quaternion(drone.estimated_quaternion)))


@physics.inner
def _correct(drone: Drone) -> None:
    seen, believed = drone.measured_position, drone.estimated_position
    residual, deviation = (
        (seen[0] - believed[0], seen[1] - believed[1], seen[2] - believed[2]),
        drone.position_deviation,
    )
    for state in range(0, 3 if drone.measurement == POSE_MEASURED else 1, 2):
        if state == 2:
            x, y, z, w = quaternion(drone.estimated_quaternion)
            x, y, z, w = product(quaternion(drone.measured_quaternion), (-x, -y, -z, w))
            scale = clamp(2.0 / w, 100.0)  # 2 tan(θ/2), which makes a flipped pose as violent as it is on board
            residual, deviation = (scale * y, -scale * x, scale * z), drone.attitude_deviation
        _fuse(drone, state, residual, deviation)


@physics.inner
def _diverged(drone: Drone) -> bool:
    sound = True
    for axis in range(3):
        sound &= abs(drone.estimated_position[axis]) < MAX_POSITION_M
        sound &= abs(drone.estimated_velocity[axis]) < MAX_SPEED_M_S
    return not sound


@physics.inner
def run_estimator(drone: Drone, slow: bool) -> None:
    """One step. The estimate moves on `slow` steps and when a measurement has arrived."""
    kind = KALMAN if drone.estimator >= KALMAN else PERFECT if drone.estimator == PERFECT else COMPLEMENTARY
    if kind != drone.running_estimator or (slow and kind == KALMAN and _diverged(drone)):
        drone.running_estimator = kind
        _reset(drone)
    for axis in range(3):
        drone.gyro_sum[axis] += drone.gyro[axis]
        drone.force_sum[axis] += drone.accelerometer[axis] * GRAVITY
    if kind == KALMAN:
        if slow:
            _predict(drone)
        if drone.measurement:
            _correct(drone)
    else:  # the complementary filter knows attitude, barometric height and climb, and ignores poses
        for axis in range(3):
            known = 1.0 if kind == PERFECT or axis == 2 else 0.0
            drone.estimated_position[axis] = known * (drone.position[axis] + (0.0 if kind == PERFECT else ALTITUDE_M))
            drone.estimated_velocity[axis] = known * drone.velocity[axis]
        store_unit(drone.estimated_quaternion, quaternion(drone.quaternion))
    drone.measurement = 0
    if slow:
        for axis in range(3):
            drone.gyro_sum[axis] = drone.force_sum[axis] = 0.0
