"""Mixer, motors, battery, rigid body, floor and inertial sensors."""

import math

from numba.extending import register_jitable

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.airframe import FULL_COMMAND, REST_HEIGHT_M, battery_load, open_circuit_volts
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import SLOW_S, STEP_S, Drone
from mqs_flight.sim.physics.noise import OWN, bell
from mqs_flight.sim.physics.vectors import (
    body_axes,
    cross,
    dot,
    product,
    quaternion,
    small_turn,
    store_unit,
    vector,
    yaw_of,
    yaw_turn,
)

# Each motor's sign in the roll, pitch and yaw moment: front right, back right, back left, front left.
ROLL, PITCH, YAW = (-1.0, -1.0, 1.0, 1.0), (-1.0, 1.0, 1.0, -1.0), (-1.0, 1.0, -1.0, 1.0)
SAFE_TOUCHDOWN_M_S = 1.0
TOPPLE_COSINE = 0.5  # a drone that meets the floor tilted by more than 60° ends on its back
AIRBORNE_M = 0.005  # above its resting height a drone counts as having flown
NOMINAL_VOLTS = 3.6  # under load; where the firmware's battery compensation is exact
GYRO_NOISE_RAD_S = 0.03  # motor vibration, averaged over one slow round
ACCELEROMETER_NOISE_G = 0.01
# Vibration shifts a gyro's bias in roll and pitch, and rotors vibrate more when they move through the air.
HOVER_BIAS_FACTOR, CRUISE_BIAS_FACTOR, CRUISE_M_S = 3.5, 14.0, 1.0  # over the bias at rest; no more beyond that speed
EDGEWISE_M_S = 2.5  # the recordings end at this speed, and the lift that it adds grows no further
TUMBLE_RAD_S, TUMBLE_DAMPING = 20.0, 0.02  # past this rate the air brakes a spin, per radian

register_jitable(open_circuit_volts)
register_jitable(battery_load)


@physics.inner
def mix(drone: Drone) -> None:
    """From `control` to motor commands. What one motor cannot give is taken off all four, to keep the moments."""
    thrust, roll, pitch, yaw = quaternion(drone.control)
    commands, highest = drone.motor_command, drone.max_command
    for motor in range(4):
        commands[motor] = thrust + 0.5 * (ROLL[motor] * roll + PITCH[motor] * pitch) + YAW[motor] * yaw
        highest = commands[motor] if commands[motor] > highest else highest
    drone.idle_time += STEP_S
    for motor in range(4):
        command = commands[motor] - (highest - drone.max_command)
        if not drone.motors_allowed:
            command = 0.0
        elif command > drone.idle_thrust:
            drone.idle_time = 0.0
        else:
            command = drone.idle_thrust
        commands[motor], drone.motor_output[motor] = command, min(command, FULL_COMMAND)


@physics.inner
def spin_motors(drone: Drone) -> None:
    """From motor commands to `wrench`."""
    thrust = roll = pitch = yaw = 0.0
    for motor in range(4):
        wanted = drone.motor_command[motor] * drone.thrust_per_count
        share = drone.motor_gain[motor] * drone.motor_health[motor] * drone.voltage_gain
        wanted = wanted * share if wanted >= drone.min_thrust else 0.0
        change = drone.motor_response * (wanted - drone.motor_force[motor])
        force = drone.motor_force[motor] + 0.75 * change  # near the mean over the step
        drone.motor_force[motor] += change
        thrust += force
        roll, pitch = roll + ROLL[motor] * force, pitch + PITCH[motor] * force
        yaw += YAW[motor] * (force + drone.yaw_lead * change / STEP_S)
    wrench = drone.wrench
    wrench[0], wrench[1], wrench[2], wrench[3] = thrust, roll * drone.lever, pitch * drone.lever, yaw * drone.yaw_torque


@physics.inner
def _resting_height(drone: Drone) -> float:
    return drone.floor + drone.floor_slope * drone.position[0] + REST_HEIGHT_M


@physics.inner
def _touch_down(drone: Drone) -> None:
    """The floor stops the drone dead, on its legs or on its back."""
    speed = math.sqrt(dot(vector(drone.velocity), vector(drone.velocity)))
    drone.touchdown_speed = max(drone.touchdown_speed, speed)
    toppled = not body_axes(quaternion(drone.quaternion))[2][2] > TOPPLE_COSINE
    drone.crashed |= toppled or speed >= SAFE_TOUCHDOWN_M_S
    half_slope = 0.5 * math.atan(drone.floor_slope)
    incline = (0.0, -math.sin(half_slope), 0.0, math.cos(half_slope))
    upright = product(incline, yaw_turn(yaw_of(quaternion(drone.quaternion))))
    resting = product(upright, (1.0, 0.0, 0.0, 0.0)) if toppled else upright
    # The gyro feels the drone tip onto the floor, although here that takes no time.
    x, y, z, w = quaternion(drone.quaternion)
    tip = product((-x, -y, -z, w), resting)
    store_unit(drone.estimated_quaternion, product(quaternion(drone.estimated_quaternion), tip))
    store_unit(drone.quaternion, resting)
    axes = body_axes(resting)
    for axis in range(3):
        drone.force_sum[axis] -= dot(axes[axis], vector(drone.velocity)) / STEP_S  # and the accelerometer the blow
    for axis in range(3):
        drone.velocity[axis] = drone.rates[axis] = 0.0
    drone.position[2], drone.grounded = _resting_height(drone), True


@physics.inner
def move(drone: Drone) -> None:
    """One semi-implicit Euler step of the rigid body, and what its sensors then read."""
    thrust, roll, pitch, yaw = quaternion(drone.wrench)
    q, velocity, wind, rates = quaternion(drone.quaternion), drone.velocity, drone.wind, vector(drone.rates)
    x, y, z = body_axes(q)
    airspeed = (velocity[0] - wind[0], velocity[1] - wind[1], velocity[2] - wind[2])
    axial = dot(airspeed, z)
    edgewise = min(dot(airspeed, airspeed) - axial * axial, EDGEWISE_M_S**2)
    along = thrust * (1.0 + drone.edgewise_lift * edgewise) - (drone.drag_z - drone.drag_xy) * axial
    per_mass = 1.0 / drone.mass
    felt = (
        (along * z[0] - drone.drag_xy * airspeed[0]) * per_mass,
        (along * z[1] - drone.drag_xy * airspeed[1]) * per_mass,
        (along * z[2] - drone.drag_xy * airspeed[2] - drone.downwash) * per_mass,
    )
    if drone.grounded and not felt[2] > GRAVITY:
        felt = (0.0, 0.0, GRAVITY)
    else:
        drone.grounded = False
        inertia = drone.inertia
        gyroscopic = cross(rates, (inertia[0] * rates[0], inertia[1] * rates[1], inertia[2] * rates[2]))
        flap = drone.drag_height * drone.drag_xy
        torque = (roll + flap * dot(airspeed, y), pitch - flap * dot(airspeed, x), yaw)
        for axis in range(3):
            change = STEP_S * (felt[axis] - GRAVITY * (axis // 2))
            drone.position[axis] += STEP_S * (velocity[axis] + 0.75 * change)
            velocity[axis] += change
            spin = (torque[axis] + drone.downwash_torque[axis] - gyroscopic[axis]) / inertia[axis]
            braking = TUMBLE_DAMPING * rates[axis] * max(abs(rates[axis]) - TUMBLE_RAD_S, 0.0)
            drone.rates[axis] += STEP_S * (spin - braking)
    sensed = (dot(felt, x), dot(felt, y), dot(felt, z))
    for axis in range(3):
        drone.gyro[axis] = drone.rates[axis] + drone.gyro_error[axis]
        drone.accelerometer[axis] = sensed[axis] / GRAVITY + drone.accelerometer_error[axis]


@physics.inner
def turn(drone: Drone) -> None:
    """The rest of that step: the attitude follows the new rates, and the floor is met."""
    rates = drone.rates
    step = small_turn(rates[0] * STEP_S, rates[1] * STEP_S, rates[2] * STEP_S)
    store_unit(drone.quaternion, product(quaternion(drone.quaternion), step))
    height = drone.position[2] - _resting_height(drone)
    drone.flown |= height > AIRBORNE_M
    if height < 0.0 and drone.velocity[2] < drone.floor_slope * drone.velocity[0]:
        _touch_down(drone)


@physics.inner
def drain_battery(drone: Drone) -> None:
    """One slow round. The voltage sags with the current."""
    force = drone.motor_force
    load = battery_load((force[0] + force[1] + force[2] + force[3]) / drone.endurance_thrust)
    drone.charge = max(drone.charge - load * SLOW_S / drone.endurance, -0.03)
    volts = drone.volts = max(open_circuit_volts(drone.charge) - drone.sag * load, 0.0)
    a, b, c, d = quaternion(drone.thrust_by_volts)
    drone.max_command = max(a + volts * (b + volts * (c + volts * d)), 0.0) / drone.thrust_per_count
    drone.voltage_gain = 1.0 + drone.thrust_per_volt * (volts - NOMINAL_VOLTS)


@physics.inner
def shake_sensors(drone: Drone) -> None:
    """One slow round. Still motors leave a tenth of the noise."""
    level, shift = 0.1 * drone.imu_noise, 1.0
    if drone.idle_time == 0.0:
        cruising = min(dot(vector(drone.velocity), vector(drone.velocity)) / CRUISE_M_S**2, 1.0)
        level, shift = drone.imu_noise, HOVER_BIAS_FACTOR + (CRUISE_BIAS_FACTOR - HOVER_BIAS_FACTOR) * cruising
    for axis in range(3):
        bias = drone.gyro_bias[axis] * (shift if axis < 2 else 1.0)
        drone.gyro_error[axis] = bias + level * GYRO_NOISE_RAD_S * bell(drone.streams, OWN)
        noise = level * ACCELEROMETER_NOISE_G * bell(drone.streams, OWN)
        drone.accelerometer_error[axis] = drone.accelerometer_bias[axis] + noise
