"""Drones for tests: the idealised plant of the reference tables, and a usual drone in hover."""

from dataclasses import replace

import numpy as np

from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.profile import MELLINGER
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.assembly import start_hovering
from mqs_flight.sim.physics.layout import PERFECT
from mqs_flight.sim.physics.vehicles import Vehicles

CALM = SimulationSettings(turbulence_m_s=0, draught_m_s=0, imu_noise_scale=0, motor_spread=0)
IDEAL = replace(
    AIRFRAMES["cf21plus"],
    inertia_kg_m2=(16.6e-6, 16.6e-6, 29.3e-6),
    min_thrust_n=0.0,
    thrust_by_volts=(0.12, 0.0, 0.0, 0.0),
    yaw_torque_m=0.006993,
    yaw_lead_s=0.0,
    motor_lag_s=0.03,
    drag_n_s_m=(0.0, 0.0),
)


def ideal_drone(controller=MELLINGER, mass_kg=0.029, airframe=IDEAL):
    """At rest at (0, 0, 1), with no drag, noise, battery or estimator."""
    vehicles = Vehicles([airframe], [mass_kg], [[0, 0]], [0], CALM, 0)
    vehicles.drones["thrust_per_volt"] = 0
    vehicles.set_parameter(0, "stabilizer.controller", controller)
    vehicles.set_parameter(0, "stabilizer.estimator", PERFECT)
    start_hovering(vehicles.drones, [[0, 0, 1]])
    return vehicles


def usual_drones(positions, simulation=CALM, profile="cf21-mellinger", arena=None, seed=0, yaw=0.0, hovering=True):
    from mqs_flight.formats.profile_file import load_profile

    profile, count = load_profile(profile), len(positions)
    masses = np.full(count, profile.mass_kg + simulation.extra_mass_kg)
    vehicles = Vehicles(
        [AIRFRAMES[profile.airframe]] * count, masses, positions, [yaw] * count, simulation, seed, arena
    )
    for name, value in {**profile.parameters_for(simulation.protocol_version), "ctrlMel.mass": profile.mass_kg}.items():
        vehicles.set_parameter(slice(None), name, value)
    vehicles.allow_motors(slice(None), True)
    if hovering:
        start_hovering(vehicles.drones, positions)
    return vehicles


def fly(vehicles, seconds, steer=None, seen=None):
    """Feed poses at 100 Hz, true ones unless `seen` changes them. Returns (T, N, 3) positions."""
    track = []
    for tick in range(round(seconds * 100)):
        if steer:
            steer(tick / 100)
        if seen:
            seen(tick / 100)
        else:
            vehicles.feed_pose(slice(None), vehicles.positions, vehicles.quaternions)
        vehicles.step(5)
        track.append(vehicles.positions.copy())
    return np.array(track)
