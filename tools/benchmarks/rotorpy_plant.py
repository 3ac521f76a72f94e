"""Compensation and learning on a plant that is not ours: the mock's filter and controller fly rotorpy's Crazyflie.

That one has about half of our airframe's drag and no blade flapping, and the model is told of neither.
"""

from dataclasses import replace

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

from mqs_flight.flight.guidance.follower_laws import expected_trail
from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.arrays import lengths
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.compensation.learning import lesson
from mqs_flight.planning.compensation.response import response_of
from mqs_flight.planning.compensation.shaper import Shaper
from mqs_flight.planning.planner import plan_mission
from mqs_flight.sim.physics.layout import SLOW_S, SLOW_STEPS, STEP_S
from mqs_flight.sim.rehearsal.alone import configured_drones, resampled
from tools.benchmarks.table import row

SLOT, POSE_AGE_TICKS, SETTLE_S = 3, 2, 1.0  # a follower, flown alone
PROFILE = replace(load_profile("cf21-mellinger"), mass_kg=quad_params["mass"])
ROTORS = [3, 0, 1, 2]  # ours, in rotorpy's order: it starts at the front left, and we at the front right


def flown(times, setpoints):
    """(S, 3) the positions along setpoints (S, 3 orders, 3) that come at 100 Hz."""
    firmware = configured_drones(PROFILE, SimulationSettings(), 0, setpoints[:1, 0])
    firmware.drones["floor"] = -np.inf
    body, k_eta = Multirotor(quad_params), quad_params["k_eta"]
    state = dict.fromkeys(("v", "w", "wind"), np.zeros(3)) | {"x": setpoints[0, 0], "q": np.array([0, 0, 0, 1.0])}
    state["rotor_speeds"] = np.full(4, np.sqrt(quad_params["mass"] * GRAVITY / 4 / k_eta))
    poses, felt, waiting = [], np.array([0.0, 0.0, 1.0]), round(SETTLE_S / SLOW_S)
    for tick in range(-waiting, len(times)):
        poses.append((state["x"], state["q"]))
        firmware.feed_pose(0, *poses[max(len(poses) - 1 - POSE_AGE_TICKS, 0)])
        firmware.command_full_state(0, *setpoints[max(tick, 0)], streamed=True)
        for _ in range(SLOW_STEPS):
            firmware.positions[0], firmware.velocities[0], firmware.quaternions[0] = state["x"], state["v"], state["q"]
            firmware.gyro[0], firmware.accelerometer[0] = state["w"], felt
            firmware.step()
            forces = firmware.motor_commands[0, ROTORS] * firmware.drones["thrust_per_count"][0]
            before, state = state["v"], body.step(state, {"cmd_motor_speeds": np.sqrt(forces / k_eta)}, STEP_S)
            felt = Rotation.from_quat(state["q"]).inv().apply((state["v"] - before) / STEP_S / GRAVITY + [0, 0, 1])
    return np.array([position for position, _ in poses[waiting:]])


def main():
    mission = load_mission("indoor", ["planner.duration=8.4"])
    plan, age_s = plan_mission(mission, lambda trial: 0.0), POSE_AGE_TICKS * SLOW_S
    times = np.linspace(0.0, plan.duration, round(plan.duration / SLOW_S) + 1)
    response = response_of(PROFILE, PROFILE.mass_kg, PROFILE.parameters_for(12), 100.0, age_s, attitude=True)

    def planned(ahead_s):
        return np.stack([plan.positions(times + ahead_s, order)[:, SLOT] for order in range(3)], axis=1)

    def errors(learnt):
        shaper = Shaper(replace(plan, compensation=Compensation(response, 1.0, 2.0, learnt)))
        added = shaper.corrections([response] * plan.formation.count, [True] * plan.formation.count)[:, :, SLOT]
        added = resampled(times + SLOW_S / 2, shaper.times, added.reshape(-1, 9)).reshape(-1, 3, 3)
        return flown(times, planned(SLOW_S / 2) + added) - planned(0.0)[:, 0]

    def figures(error):
        return f"{100 * lengths(error).max():.1f} cm, RMS {100 * np.sqrt(np.mean(lengths(error) ** 2)):.1f} cm"

    plain = figures(flown(times, planned(SLOW_S / 2 + expected_trail(age_s))) - planned(0.0)[:, 0])
    what, first = "One drone of `indoor` on rotorpy's plant: largest deviation", errors(None)
    row(what, figures(first), f"`compensate: false` {plain}")
    learnt = lesson(first[None, :, None], planned(0.0)[:, 1:2], times[1], response).acceleration
    row("The same after one round of learning", figures(errors(learnt.repeat(plan.formation.count, axis=1))))


if __name__ == "__main__":
    main()
