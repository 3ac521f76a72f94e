"""What the emulated firmware and the lab cost on top of the physics, under a flight's packet load."""

import struct
import time

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.firmware.board import Board
from mqs_flight.sim.lab import Lab
from tools.benchmarks.table import row

SECONDS, REPEATS = 5, 5
TELEMETRY = [f"stateEstimateZ.{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "quat")]
TELEMETRY += ["pm.vbatMV", "supervisor.info"]


def _ids(board: Board, header: int) -> dict[str, tuple[int, int]]:
    """A table of contents: type and id by name."""
    table: dict[str, tuple[int, int]] = {}
    while True:
        board.receive(struct.pack("<BBH", header, 2, len(table)))
        item = board.next_reply() or b""
        if len(item) < 5:
            return table
        table[item[5:-1].replace(b"\0", b".").decode()] = item[4], len(table)


def _lab(count: int) -> Lab:
    """On a grid, with the Kalman filter, Mellinger and 10 Hz telemetry; three take off by their own planners."""
    drones = [FleetDrone(f"{i}", "udp://", f"{i}", position_m=(i % 7, i // 7, 0)) for i in range(count)]
    lab = Lab(Fleet(tuple(drones)), load_profile("cf21-mellinger"), None, SimulationSettings(), 1)
    parameters, variables = _ids(lab.boards[0], 0x20), _ids(lab.boards[0], 0x50)
    for board in lab.boards:
        for name in ("stabilizer.estimator", "stabilizer.controller"):
            board.receive(struct.pack("<BHB", 0x22, parameters[name][1], 2))
        board.receive(b"\x51\6\1" + b"".join(struct.pack("<BH", *variables[name]) for name in TELEMETRY))
        board.receive(b"\x51\3\1\x0a")
    _fly(lab, 0.5, streamed=False)
    for board in lab.boards[:3]:
        board.receive(struct.pack("<BBBff?f", 0x80, 7, 0, 1.0, 0.0, True, SECONDS))
    return lab


def _fly(lab: Lab, seconds: float, streamed: bool = True) -> int:
    """Every drone gets poses at 50 Hz, every follower setpoints at 100 Hz. Returns the number of packets."""
    packets, start = 0, lab.time
    stands = (1000 * lab.true_positions()).round().astype(int).tolist()
    setpoints = [struct.pack("<BB9hI3h", 0x70, 6, x, y, 500, *[0] * 6, 0xC0000000, 0, 0, 0) for x, y, _ in stands]
    pose = struct.Struct("<BB7f").pack
    for tick in range(round(100 * seconds)):
        lab.advance(start + (tick + 1) / 100)
        frames = lab.mocap.poll()
        if not frames:
            continue
        positions, quaternions = frames[-1].positions.tolist(), frames[-1].quaternions.tolist()
        for index, board in enumerate(lab.boards):
            if (tick + index) % 2:
                board.receive(pose(0x61, 8, *positions[index], *quaternions[index]))
                packets += 1
            if streamed and index >= 3:
                board.receive(setpoints[index])
                packets += 1
            board.next_reply()
    return packets


def main() -> None:
    for count in (8, 24, 49):
        whole, physics = [], []
        for _ in range(REPEATS):
            lab = _lab(count)
            begin = time.process_time()
            packets = _fly(lab, SECONDS)
            middle = time.process_time()
            for _ in range(100):
                lab.vehicles.step(5)
            whole.append((middle - begin) / SECONDS)
            physics.append(time.process_time() - middle)
            if lab.vehicles.grounded.any():
                raise RuntimeError("the swarm did not stay in the air, so the figure would mean nothing")
        row(
            f"Mock lab, CPU per simulated second: {count} drones, {packets / SECONDS:.0f} packets/s",
            f"{1e3 * min(whole):.1f} ms",
            f"the physics alone {1e3 * min(physics):.1f} ms",
        )


if __name__ == "__main__":
    main()
