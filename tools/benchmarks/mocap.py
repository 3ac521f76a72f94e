"""Decoding a large NatNet frame, beside the `natnet` package, which is pure Python too."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from natnet import DataFrame, Version
from natnet.packet_buffer import PacketBuffer

from mqs_flight.hardware.mocap.frames import FrameConverter, RawFrame
from mqs_flight.hardware.mocap.natnet import packets
from mqs_flight.hardware.mocap.timing import CaptureClock
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from tests.hardware.mocap import natnet_packets
from tools.benchmarks.table import row

BODIES, MARKERS, FRAMES = 50, 200, 500
NAMES = tuple(f"cf{ident}" for ident in range(BODIES))


def datagrams(version: packets.Version) -> list[bytes]:
    chance, made = np.random.default_rng(0), []
    for number in range(FRAMES):
        bodies = [(ident, (*chance.random(3), 0, 0, 0, 1), True) for ident in range(BODIES)]
        labelled = [(point, natnet_packets.MEASURED) for point in chance.random((MARKERS, 3))]
        made.append(natnet_packets.frame(version, number, bodies, labelled, stamp_s=number / 100))
    return made


def cost(decode: Callable[[bytes], object], frames: list[bytes]) -> str:
    """CPU time for each frame."""
    times = []
    for datagram in frames:
        began = time.thread_time()
        decode(datagram)
        times.append(time.thread_time() - began)
    return "{:.3f} ms; p99 {:.3f} ms".format(*np.quantile(times, [0.5, 0.99]) * 1e3)


def ours(version: packets.Version, datagram: bytes) -> packets.Frame:
    return packets.read_frame(packets.split(datagram)[1], version)


def peer(version: packets.Version, datagram: bytes) -> DataFrame:
    return DataFrame.read_from_buffer(PacketBuffer(datagram[4:]), Version(*version))


def whole_path(version: packets.Version, frames: list[bytes]) -> str:
    fleet = Fleet(tuple(FleetDrone(name, "", name) for name in NAMES), Positioning(tracking="marker_cloud"))
    converter, clock = FrameConverter(fleet, drop_repeats=True), CaptureClock(0.01)

    def deliver(datagram: bytes) -> None:
        frame = ours(version, datagram)
        raw = RawFrame(frame.number, NAMES, frame.poses, frame.markers, frame.stamp_s, flagged=True)
        converter.convert(raw, frame.stamp_s, clock.place(raw, frame.stamp_s))

    return cost(deliver, frames)


def main() -> None:
    for version in ((2, 9), (3, 0), (4, 1)):
        frames = datagrams(version)
        mine, theirs = ours(version, frames[0]), peer(version, frames[0])
        assert mine.markers.tolist() == [list(marker.pos) for marker in theirs.labeled_markers]
        assert mine.poses[:, :3].tolist() == [list(body.pos) for body in theirs.rigid_bodies]
        what = "Decode a NatNet {}.{} frame".format(*version) + f" of {BODIES} bodies and {MARKERS} markers"
        row(what, cost(partial(ours, version), frames), f"natnet: {cost(partial(peer, version), frames)}")
    row(
        "The same, with the capture time, the arena's axes and the checks for frozen poses", whole_path(version, frames)
    )


if __name__ == "__main__":
    main()
