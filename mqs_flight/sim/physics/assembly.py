"""Building drones: from airframes and settings to records, each with flaws of its own."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.flight.guidance.trim import GRAVITY, trimmed_mass
from mqs_flight.model.airframe import FULL_COMMAND, REST_HEIGHT_M, SAG_SPREAD, Airframe, open_circuit_volts
from mqs_flight.model.arrays import Floats
from mqs_flight.model.profile import LEE, MELLINGER
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.estimator import FLYING_LINGERS_S
from mqs_flight.sim.physics.layout import ABSOLUTE, DRONE, NOBODY, STEP_S, Drones
from mqs_flight.sim.physics.parameters import parameter_table, write_parameter

GYRO_BIAS_RAD_S = 0.001  # standard deviations of what the calibration at boot leaves
ACCELEROMETER_BIAS_G = 0.004
THRUST_PER_VOLT = 0.05  # share of thrust lost per volt, despite the firmware's compensation


@cache
def factory_drone(airframe: Airframe, protocol_version: int) -> Drones:
    """(1,) a flawless drone that has just booted. Shared between callers: do not change it."""
    drone = np.zeros(1, DRONE)
    for field, value in {
        "inertia": airframe.inertia_kg_m2,
        "lever": airframe.arm_m / np.sqrt(2),
        "radius": airframe.radius_m,
        "yaw_torque": airframe.yaw_torque_m,
        "yaw_lead": airframe.yaw_lead_s,
        "min_thrust": airframe.min_thrust_n,
        "thrust_per_count": airframe.full_thrust_n(protocol_version) / FULL_COMMAND,
        "thrust_by_volts": airframe.thrust_by_volts,
        "thrust_per_volt": THRUST_PER_VOLT,
        "drag_xy": airframe.drag_n_s_m[0],
        "drag_z": airframe.drag_n_s_m[1],
        "drag_height": airframe.drag_height_m,
        "edgewise_lift": airframe.edgewise_lift,
        "endurance": airframe.endurance_s,
        "endurance_thrust": airframe.endurance_thrust_n,
        "motor_health": 1.0,
        "quaternion": (0.0, 0.0, 0.0, 1.0),
        "estimated_quaternion": (0.0, 0.0, 0.0, 1.0),
        "accelerometer": (0.0, 0.0, 1.0),
        "idle_time": FLYING_LINGERS_S,
        "grounded": True,
        "free_path": np.inf,
        "touching": NOBODY,
        "struck": NOBODY,
    }.items():
        drone[field] = value
    for parameter in parameter_table(airframe, protocol_version).values():
        write_parameter(drone, 0, parameter, parameter.default)
    return drone


def assemble(
    airframes: Sequence[Airframe], masses_kg: ArrayLike, simulation: SimulationSettings, random: np.random.Generator
) -> Drones:
    """(N,) drones that stand at the origin. `masses_kg` are the true masses."""
    count = len(airframes)
    records = (factory_drone(airframe, simulation.protocol_version).tobytes() for airframe in airframes)
    drones = np.frombuffer(bytearray().join(records), DRONE)  # far quicker than numpy's field-by-field copy
    lags = np.array([simulation.motor_lag_s or airframe.motor_lag_s for airframe in airframes])
    drones["mass"] = masses_kg
    drones["motor_response"] = 1.0 - np.exp(-STEP_S / lags)
    drones["motor_gain"] = simulation.thrust_scale * random.normal(1.0, simulation.motor_spread, (count, 4))
    drones["drag_xy"] *= simulation.drag_scale
    drones["drag_z"] *= simulation.drag_scale
    drones["charge"], drones["volts"] = simulation.battery_charge, open_circuit_volts(simulation.battery_charge)
    drones["imu_noise"] = simulation.imu_noise_scale
    drones["gyro_bias"] = random.normal(0.0, GYRO_BIAS_RAD_S * simulation.imu_noise_scale, (count, 3))
    drones["accelerometer_bias"] = random.normal(0.0, ACCELEROMETER_BIAS_G * simulation.imu_noise_scale, (count, 3))
    drones["turbulence_level"], drones["draught_level"] = simulation.turbulence_m_s, simulation.draught_m_s
    drones["draught"][:, :2] = random.normal(0.0, simulation.draught_m_s, 2)
    streams = random.integers(2**63, size=count + 1, dtype=np.uint64)
    drones["streams"][:, 0], drones["streams"][:, 1] = streams[:count], streams[count]
    sags = [airframe.sag_per_load_v(mass) for airframe, mass in zip(airframes, drones["mass"].tolist(), strict=True)]
    drones["sag"] = sags * random.uniform(1.0 - SAG_SPREAD, 1.0 + SAG_SPREAD, count)
    drones["by_x"] = np.arange(count)
    return drones


def stand_on_floor(drones: Drones, places: ArrayLike, yaws: ArrayLike, tilt: float, level_x: float) -> None:
    """Put the drones at their x and y, on a floor that rises along +x by `tilt` through z = 0 at x = `level_x`."""
    slope, position = np.tan(tilt), drones["position"]
    drones["floor"], drones["floor_slope"] = -slope * level_x, slope
    position[:, :2] = np.asarray(places, float)[:, :2]
    position[:, 2] = slope * (position[:, 0] - level_x) + REST_HEIGHT_M
    halves, sine, cosine = np.asarray(yaws, float) / 2, np.sin(-tilt / 2), np.cos(tilt / 2)
    parts = (sine * np.sin(halves), sine * np.cos(halves), cosine * np.sin(halves), cosine * np.cos(halves))
    drones["quaternion"] = np.column_stack(parts)


def trim_masses(drones: Drones, sags_m: Floats) -> None:
    """One round of the flight's trim, for drones that hover `sags_m` (N,) under their setpoints."""
    for drone, sag_m in zip(drones, sags_m, strict=True):
        if drone["controller"] == MELLINGER:
            drone["assumed_mass"] = trimmed_mass(drone["assumed_mass"], drone["kp"][1], sag_m)
        elif drone["controller"] == LEE:
            drone["lee_mass"] = trimmed_mass(drone["lee_mass"], drone["lee_mass"] * drone["lee_kp"][2], sag_m)


def start_hovering(drones: Drones, positions: ArrayLike) -> None:
    """Put the drones in the air at rest, with their motors at hover thrust and a settled estimate."""
    drones["position"] = drones["estimated_position"] = drones["target_position"] = positions
    drones["initial_position"] = positions
    drones["motor_force"] = drones["mass"][:, None] * GRAVITY / 4
    drones["grounded"], drones["motors_allowed"], drones["idle_time"] = False, True, 0.0
    drones["mode_xy"] = drones["mode_z"] = drones["mode_yaw"] = ABSOLUTE
