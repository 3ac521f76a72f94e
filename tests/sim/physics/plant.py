"""Drones for tests: the idealised plant of the reference tables, and usual drones."""

from dataclasses import replace

import numpy as np

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.profile import MELLINGER
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.assembly import start_hovering
from mqs_flight.sim.physics.layout import PERFECT
from mqs_flight.sim.physics.vehicles import Vehicles
from mqs_flight.sim.rehearsal.alone import configured_drones

ALL = slice(None)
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


def usual_drones(
    places=((0, 0, 1),), profile="cf21-mellinger", *, base=CALM, seed=0, arena=None, hovering=True, **truth
):
    simulation, places = base.model_copy(update=truth), np.array(places, float)
    return configured_drones(load_profile(profile), simulation, seed, places, hovering=hovering, arena=arena)


def fly(vehicles, seconds, steer=None, see=None):
    """(T, N, 3) positions at 100 Hz. The drones get their true poses, unless `see(t)` feeds them."""
    track = []
    for tick in range(round(seconds * 100)):
        if steer:
            steer(tick / 100)
        if see:
            see(tick / 100)
        else:
            vehicles.feed_pose(ALL, vehicles.positions, vehicles.quaternions)
        vehicles.step(5)
        track.append(vehicles.positions.copy())
    return np.array(track)


def glide(vehicles, start, end, seconds):
    """A `steer` from rest to rest."""
    start, move = np.array(start, float), np.subtract(end, start)

    def steer(t):
        s = min(t / seconds, 1.0)
        vehicles.command_full_state(ALL, start + move * (3 * s**2 - 2 * s**3), move * 6 * s * (1 - s) / seconds)

    return steer
