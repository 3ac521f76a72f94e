"""One drone along given setpoints, to set beside a recorded flight."""

from dataclasses import dataclass

import numpy as np

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats
from mqs_flight.model.profile import Profile
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.assembly import start_hovering
from mqs_flight.sim.physics.layout import SLOW_S, SLOW_STEPS
from mqs_flight.sim.physics.vehicles import Vehicles


@dataclass(frozen=True, eq=False)
class Setpoints:
    """What the controller is given, interpolated linearly. Leave out what the drone was not sent."""

    t: Floats  # (S,) increasing
    positions: Floats  # (S, 3)
    velocities: Floats | None = None
    accelerations: Floats | None = None
    jerks: Floats | None = None  # a trajectory flown on board feeds body rates forward from these


@dataclass(frozen=True, eq=False)
class Flown:
    """At the times of the setpoints; each (S, 3)."""

    true: Floats
    measured: Floats  # with the mocap's noise, stamped at capture
    estimated: Floats  # on board


def configured_drones(
    profile: Profile,
    simulation: SimulationSettings,
    seed: int,
    places: Floats,
    *,
    hovering: bool = True,
    arena: Arena | None = None,
) -> Vehicles:
    """Drones with the profile written and their motors allowed. They assume the profile's mass, untrimmed."""
    count, everyone = len(places), slice(None)
    masses = np.full(count, profile.mass_kg + simulation.extra_mass_kg)
    vehicles = Vehicles([AIRFRAMES[profile.airframe]] * count, masses, places, np.zeros(count), simulation, seed, arena)
    for name, value in profile.parameters_for(simulation.protocol_version).items():
        vehicles.set_parameter(everyone, name, value)
    vehicles.allow_motors(everyone, True)
    if hovering:
        start_hovering(vehicles.drones, places)
    return vehicles


def fly_alone(
    setpoints: Setpoints,
    profile: Profile,
    simulation: SimulationSettings,
    seed: int = 0,
    *,
    pose_hz: float = 100.0,
    link_delay_s: float = 0.005,
    setpoint_delay_s: float = 0.0,
    settle_s: float = 3.0,
) -> Flown:
    """The drone first hovers at the first setpoint for `settle_s`. There is no floor.

    Poses are `simulation.mocap_latency_s` plus `link_delay_s` old when they arrive. The result varies smoothly with
    both delays and with the settings, so that they can be fitted.
    """
    ticks = np.arange(setpoints.t[0] - settle_s, setpoints.t[-1] + 2 * SLOW_S, SLOW_S)
    position, velocity, acceleration, jerk = (
        np.zeros((len(ticks), 3)) if values is None else resampled(ticks - setpoint_delay_s, setpoints.t, values)
        for values in (setpoints.positions, setpoints.velocities, setpoints.accelerations, setpoints.jerks)
    )
    waiting = ticks - setpoint_delay_s < setpoints.t[0]
    velocity[waiting] = acceleration[waiting] = jerk[waiting] = 0.0
    rates = np.cross((0.0, 0.0, 1.0), jerk) / (GRAVITY + acceleration[:, 2:])
    vehicles = configured_drones(profile, simulation, seed, position[:1])
    vehicles.drones["floor"] = -np.inf
    noise = np.random.default_rng([seed, 1]).normal(0.0, simulation.mocap_noise_m, (len(ticks), 3))
    poses, estimated = np.zeros((len(ticks), 7)), np.zeros((len(ticks), 3))
    whole, part = divmod((simulation.mocap_latency_s + link_delay_s) / SLOW_S, 1.0)
    pose_due = np.diff(np.floor(np.arange(len(ticks) + 1) * SLOW_S * pose_hz + 1e-6)) > 0
    for tick in range(len(ticks)):
        poses[tick, :3], poses[tick, 3:] = vehicles.positions[0], vehicles.quaternions[0]
        estimated[tick] = vehicles.estimated_positions[0]
        if pose_due[tick]:
            newer = max(tick - int(whole), 0)
            pose = poses[newer] + part * (poses[max(newer - 1, 0)] - poses[newer])
            vehicles.feed_pose(0, pose[:3] + noise[newer], pose[3:])
        vehicles.command_full_state(0, position[tick], velocity[tick], acceleration[tick], 0.0, rates[tick])
        vehicles.step(SLOW_STEPS)
    return Flown(*(resampled(setpoints.t, ticks, track) for track in (poses[:, :3], poses[:, :3] + noise, estimated)))


def resampled(at: Floats, t: Floats, values: Floats) -> Floats:
    """Linearly, and held beyond the ends."""
    return np.column_stack([np.interp(at, t, column) for column in values.T])
