"""The simulator beside crazyflow, its growth with drones and duration, and 1,000 rehearsals of `indoor`."""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from tempfile import TemporaryDirectory

import numpy as np

from tools.benchmarks.table import peak_memory_mb, row

RADIUS_M, SPEED_M_S, SPACING_M = 0.5, 0.5, 1.5
TICK_HZ, STEPS_PER_TICK = 100, 5
SECONDS, REPEATS = 10, 3
REHEARSALS = 1000
HOVER_RPM = 19_000.0  # both simulators start in the air with their rotors turning


def circles(count, seconds):
    """(T, 3, N, 3) positions, velocities and accelerations: each drone on a circle of its own."""
    side = int(np.ceil(np.sqrt(count)))
    centres = np.column_stack([SPACING_M * (np.arange(count) % side), SPACING_M * (np.arange(count) // side)])
    rate = SPEED_M_S / RADIUS_M
    turn = RADIUS_M * np.exp(1j * rate * np.arange(seconds * TICK_HZ) / TICK_HZ)[:, None] * (1j * rate) ** np.arange(3)
    states = np.zeros((len(turn), 3, count, 3))
    states[..., 0], states[..., 1] = turn.real[..., None], turn.imag[..., None]
    states[:, 0] += np.column_stack([centres, np.ones(count)])
    return states


def ours(states):
    """Also feeds a pose to each drone's estimator in every tick, which the peer has no need of."""
    from mqs_flight.formats.profile_file import load_profile
    from mqs_flight.model.simulation import SimulationSettings
    from mqs_flight.sim.rehearsal.alone import configured_drones

    drones, everyone = (
        configured_drones(load_profile("cf21-mellinger"), SimulationSettings(), 0, states[0, 0]),
        slice(None),
    )

    def tick(index):
        drones.feed_pose(everyone, drones.positions, drones.quaternions)
        drones.command_full_state(everyone, *states[index])
        drones.step(STEPS_PER_TICK)
        return drones.positions.copy()

    return tick


def crazyflow(states):
    import jax.numpy as jnp
    from crazyflow import Control, Drone, Sim

    count = states.shape[2]
    sim = Sim(n_drones=count, drone=Drone.cf2x_L250, control=Control.state, freq=TICK_HZ * STEPS_PER_TICK)
    start = sim.data.states.replace(
        pos=jnp.asarray(states[None, 0, 0], jnp.float32), rotor_vel=jnp.full_like(sim.data.states.rotor_vel, HOVER_RPM)
    )
    sim.data = sim.data.replace(states=start)
    controls = np.zeros((len(states), 1, count, 16), np.float32)
    controls[:, 0, :, :9], controls[..., 12] = states.transpose(0, 2, 1, 3).reshape(len(states), count, 9), 1.0

    def tick(index):
        sim.state_control(controls[index])
        sim.step(STEPS_PER_TICK)
        return np.array(sim.data.states.pos[0])

    return tick


def speed(simulator, count, seconds=SECONDS):
    """Times real time, the best of a few flights, each after two ticks that compile."""
    states, best = circles(count, seconds), 0.0
    for _ in range(REPEATS):
        tick = simulator(states)
        tick(0), tick(1)
        began = time.perf_counter()
        for index in range(2, len(states)):
            positions = tick(index)
        best = max(best, (len(states) - 2) / TICK_HZ / (time.perf_counter() - began))
        if not np.linalg.norm(positions - states[-1, 0], axis=1).max() < 0.2:
            sys.exit(f"{simulator.__name__} left the circle")
    return best


def rehearsals():
    """Seconds, megabytes, and how many runs held δ."""
    from mqs_flight.formats.mission.mission_file import load_mission
    from mqs_flight.workflows.missions.planning import make_plan
    from mqs_flight.workflows.missions.rehearsing import rehearse_plan

    mission = load_mission("indoor")
    plan, began = make_plan(mission), time.perf_counter()
    within = rehearse_plan(mission, plan, REHEARSALS).within
    return time.perf_counter() - began, peak_memory_mb(), within


def apart(function, *arguments):
    """In a fresh process: memory is then its own, and crazyflow must be imported before scipy."""
    # It works in a scratch folder, as the peer's MuJoCo drops a log file.
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn"), os.chdir, (folder,)) as pool:
        return pool.submit(function, *arguments).result()


def main():
    for count in (8, 50):
        measured = apart(speed, ours, count)
        text, peer = f"{measured:.0f}x real time", "crazyflow is not installed"
        if find_spec("crazyflow"):
            theirs = apart(speed, crazyflow, count)
            text, peer = f"{text}, {measured / theirs:.0f} times the peer", f"crazyflow {theirs:.1f}x"
        row(f"{count} drones on circles, 500 Hz physics, Python at 100 Hz", text, peer)
    usual = speed(ours, 50)
    row("Time for 500 drones over that for 50", f"{usual / speed(ours, 500):.1f}")
    row("Time for 100 s of flight over that for 10 s", f"{10 * usual / speed(ours, 50, 100):.1f}")
    seconds, megabytes, within = apart(rehearsals)
    what = f"{REHEARSALS:,} rehearsals of `indoor`"
    row(what, f"{seconds:.1f} s, {megabytes:.0f} MB")
    row("Of those, within δ at the automatic duration", f"{within}")


if __name__ == "__main__":
    main()
