"""What the cflib adapter and the virtual air cost, and how soon an emergency stop arrives.

The peer is cflib's own packing of the same packets into a driver that throws them away.
"""

import time
from types import SimpleNamespace

import numpy as np
from cflib.crazyflie import Crazyflie

from mqs_flight.hardware.adapter.crtp import EMERGENCY_STOP
from mqs_flight.model.text import counted
from tests.hardware.rig import TICK_S, Rig, radio_uris
from tests.hardware.stock.usb_lab import radio_loop
from tools.benchmarks.table import row

TICKS = 2000


class Stopwatch:
    """Adds up the CPU time of the functions that it wraps."""

    def __init__(self):
        self.total_s = 0.0

    def wrap(self, function):
        def timed(*arguments):
            began = time.thread_time()
            result = function(*arguments)
            self.total_s += time.thread_time() - began
            return result

        return timed


def traffic(count):
    """Positions, attitudes and states that are those of no special case."""
    chance = np.random.default_rng(1)
    quaternions = chance.normal(size=(count, 4))
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    return chance.uniform(size=(count, 3)), quaternions, chance.uniform(size=(3, count, 3)), chance.uniform(size=count)


def streaming(count, dongles):
    """A connected rig whose drones are locked, so that they take setpoints and stay put."""
    rig = Rig(radio_uris(count, dongles)).connect()
    rig.all_do(lambda drone: drone.start_telemetry(rig.budget.telemetry_hz))
    rig.swarm.emergency_stop()
    return rig


def adapter_ticks(count):
    """Seconds per tick with a pose and a setpoint for every drone: the most that a flight can ask."""
    rig, (positions, quaternions, states, yaws) = streaming(count, -(-count // 3)), traffic(count)
    times = []
    for tick in range(TICKS // 2):
        rig.clock.sleep_until(rig.clock.now() + TICK_S)
        began = time.perf_counter()
        rig.swarm.pump()
        rig.swarm.send_poses(rig.everyone, positions, quaternions)
        rig.swarm.send_setpoints(rig.everyone, states, yaws)
        if tick % 25 == 0:
            rig.swarm.keep_alive()
        times.append(time.perf_counter() - began)
    return np.array(times)


def bare_cflib_ticks(count):
    cf, (positions, quaternions, states, yaws) = Crazyflie(), traffic(count)
    cf.link = SimpleNamespace(send_packet=lambda pk: None)
    times = []
    for _ in range(TICKS // 2):
        began = time.perf_counter()
        for index, yaw in enumerate(yaws):
            cf.extpos.send_extpose(*positions[index], *quaternions[index])
            attitude = (0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
            cf.commander.send_full_state_setpoint(*states[:, index], attitude, 0, 0, 0)
        times.append(time.perf_counter() - began)
    return np.array(times)


def cpu_per_simulated_second():
    """Of adapter and air for 8 drones on 3 dongles, at the budget's rates, without the lab's own work."""
    rig, (positions, quaternions, states, yaws), lab = streaming(8, 3), traffic(8), Stopwatch()
    rig.lab.advance = lab.wrap(rig.lab.advance)
    for tap in rig.taps:
        tap.receive = lab.wrap(tap.receive)
    began = time.thread_time()
    for tick in range(TICKS):
        if tick * rig.budget.pose_hz % 100 < rig.budget.pose_hz:
            rig.swarm.send_poses(rig.everyone, positions, quaternions)
        if tick * rig.budget.setpoint_hz % 100 < rig.budget.setpoint_hz:
            rig.swarm.send_setpoints(rig.everyone[3:], states[:, 3:], yaws[3:])
        rig.tick()
    return (time.thread_time() - began - lab.total_s) / (TICKS * TICK_S)


def emergency_latency(count, dongles):
    """The longest of 20 trials, to the last live drone, with full traffic and one dead drone; in real time."""
    with radio_loop(radio_uris(count, dongles), dongles) as loop:
        loop.connect().each_tick.append(lambda: loop.swarm.send_load(loop.everyone))
        arrivals = {}

        def watch(index):
            def note(packet):
                if packet == EMERGENCY_STOP:
                    arrivals.setdefault(index, loop.clock.now())
                return packet

            return note

        for index, tap in enumerate(loop.taps):
            tap.up = watch(index)
        loop.taps[0].cut, worst = True, 0.0
        for _ in range(20):
            loop.run(0.13)
            arrivals.clear()
            began = loop.clock.now()
            loop.swarm.emergency_stop()
            loop.until(lambda: len(arrivals) == count - 1)
            worst = max(worst, max(arrivals.values()) - began)
        return worst


def main():
    def spread(times):
        return f"{np.median(times) * 1e3:.2f} ms, p99 {np.percentile(times, 99) * 1e3:.2f} ms"

    for count in 8, 50:
        peer = f"bare cflib {spread(bare_cflib_ticks(count))}"
        row(f"Adapter per tick, {count} drones, all streamed", spread(adapter_ticks(count)), peer)
    row("Adapter and air per simulated second, 8 drones", f"{cpu_per_simulated_second() * 1e3:.0f} ms")
    for dongles in (3, 1):
        what = f"Emergency stop to the last of 8 drones, stock driver on {counted(dongles, 'mock dongle')}"
        row(what, f"{emergency_latency(8, dongles) * 1e3:.0f} ms at worst")


if __name__ == "__main__":
    main()
