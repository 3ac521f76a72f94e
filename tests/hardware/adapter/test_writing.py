"""Parameters and trajectories."""

import math
import struct

import numpy as np
import pytest

from tests.hardware.rig import PROFILE, Rig, glide, lose_first, radio_uris, udp_uris

PARAMETER_READ, PARAMETER_WRITE, MEMORY_READ, MEMORY_WRITE, DEFINE = b"\x2d", b"\x2e", b"\x4d", b"\x4e", b"\x8c\x06"


@pytest.fixture
def rig():
    return Rig(radio_uris(1)).connect()


@pytest.mark.parametrize("uris", [udp_uris(2), radio_uris(2)], ids=["udp", "radio"])
def test_a_profile_and_a_full_memory_arrive_through_heavy_loss(uris):
    rig, trajectory = Rig(uris, packet_loss=0.2).connect(), glide((0, 0, 1), pieces=31)
    rig.all_do(lambda drone: drone.write_parameters(PROFILE.parameters))
    rig.all_do(lambda drone: drone.upload(trajectory))
    for drone, tap in zip(rig.drones, rig.taps, strict=True):
        assert {name: drone.parameters()[name] for name in PROFILE.parameters} == pytest.approx(PROFILE.parameters)
        chunks = {struct.unpack_from("<I", packet, 2)[0]: packet[6:] for packet in tap.packets(MEMORY_WRITE)}
        assert b"".join(chunks[address] for address in sorted(chunks)) == trajectory.memory_image()
        assert tap.packets(DEFINE)[-1] == DEFINE + bytes([1, 1, 0, 0, 0, 0, 0, 31])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ctrlMel.mas", 1, "no parameter ctrlMel.mas (nearest: ctrlMel.mass)"),
        ("a.b.c", 1, "no parameter a.b.c"),
        ("firmware.revision0", 1, "read-only"),
        ("stabilizer.controller", 1.5, "cannot hold 1.5"),
        ("stabilizer.controller", 256, "cannot hold 256"),
        ("ctrlMel.mass", math.nan, "cannot hold nan"),
        ("ctrlMel.mass", 1e39, "cannot hold 1e+39"),
    ],
)
def test_one_unfit_parameter_and_none_is_written(rig, name, value, message):
    rig.taps[0].log.clear()
    assert message in rig.finish(rig.drones[0].write_parameters({"ctrlMel.kp_z": 1, name: value})).error
    rig.run(0.1)
    assert rig.taps[0].packets(PARAMETER_WRITE) == []


def test_a_value_that_the_firmware_alters_is_caught_though_the_echo_agrees(rig):
    rig.taps[0].down = lambda packet: packet[:4] + b"\x01" if packet.startswith(PARAMETER_READ) else packet
    request = rig.finish(rig.drones[0].write_parameters({"stabilizer.estimator": 2}))
    assert request.error == "parameter stabilizer.estimator was set to 2 but reads 1"


def test_the_estimators_reset_confirms_though_it_clears_itself(rig):
    assert rig.finish(rig.drones[0].write_parameters({"kalman.resetEstimation": 1})).ok


def test_the_reset_waits_for_a_lost_initial_yaw_which_the_firmware_reads_only_then():
    rig = Rig(udp_uris(1), packet_loss=0).connect()
    rig.taps[0].up = lose_first(PARAMETER_WRITE)
    assert rig.finish(rig.drones[0].write_parameters({"kalman.initialYaw": 2, "kalman.resetEstimation": 1})).ok
    assert [packet[3:] for packet in rig.taps[0].packets(PARAMETER_WRITE)] == [struct.pack("<f", 2), b"\x01"]


def test_two_writes_to_one_parameter_keep_their_order_when_the_first_is_lost():
    rig = Rig(udp_uris(1), packet_loss=0).connect()
    rig.taps[0].up = lose_first(PARAMETER_WRITE)
    rig.drones[0].write_parameters({"ctrlMel.kp_z": 1})
    assert rig.finish(rig.drones[0].write_parameters({"ctrlMel.kp_z": 2})).ok
    assert [struct.unpack("<f", packet[3:])[0] for packet in rig.taps[0].packets(PARAMETER_WRITE)] == [1, 2]


def test_a_memory_that_holds_something_else_is_never_defined(rig):
    rig.taps[0].up = lambda packet: packet[:-1] + b"\x55" if packet.startswith(MEMORY_WRITE) else packet
    assert "read back differently" in rig.finish(rig.drones[0].upload(glide((0, 0, 1)))).error
    assert rig.taps[0].packets(DEFINE) == []


def test_an_upload_works_after_one_that_was_given_up(rig):
    rig.taps[0].down = lose_first(MEMORY_READ, 100)
    assert "no reply" in rig.finish(rig.drones[0].upload(glide((0, 0, 1)))).error
    rig.taps[0].down = lambda packet: packet
    assert rig.finish(rig.drones[0].upload(glide((0, 0, 1)))).ok


def test_too_long_a_trajectory_is_refused(rig):
    assert "4224 bytes" in rig.finish(rig.drones[0].upload(glide(np.zeros(3), pieces=32))).error
