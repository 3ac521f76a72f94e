import math
import struct

import numpy as np
import pytest
from cflib.utils.encoding import compress_quaternion, decompress_quaternion
from scipy.spatial.transform import Rotation

from mqs_flight.sim.firmware.quaternion_code import decode_quaternion, encode_quaternion
from tests.sim.firmware.rig import Client

ENOENT, E2BIG, ENOEXEC, ENOMEM, EEXIST = 2, 7, 8, 12, 17


def create(client, block, *names, command=6):
    return client.ask(5, 1, bytes([command, block]) + client.log_entries(*names))[2]


def samples(client):
    return [reply for reply in client.replies() if reply[0] == 0x5E]


def test_a_block_holds_26_bytes():
    client = Client()
    assert create(client, 1, *["pm.vbat"] * 6, "pm.vbatMV") == 0
    assert create(client, 1, "radio.rssi", command=7) == E2BIG
    assert create(client, 2, *["pm.vbat"] * 7) == E2BIG
    assert create(client, 2, "pm.vbat") == EEXIST  # the refused block stays


def test_there_are_16_blocks_and_128_variables():
    client = Client()
    assert [create(client, block, *["radio.rssi"] * 8) for block in range(17)] == [0] * 16 + [ENOMEM]
    assert create(client, 0, "radio.rssi", command=7) == ENOMEM
    assert client.ask(5, 1, [2, 15])[2] == 0
    assert create(client, 0, "radio.rssi", command=7) == 0


def test_unknown_blocks_variables_and_commands():
    client = Client(protocol_version=7)
    assert [client.ask(5, 1, [command, 9, 1])[2] for command in (2, 3, 4, 7, 8, 99)] == [ENOENT] * 4 + [ENOEXEC] * 2
    assert client.ask(5, 1, [6, 1, 7, 0, 9])[2] == ENOENT


@pytest.mark.parametrize(("start", "period"), [([3, 1, 2], 20), ([8, 1, 44, 1], 300)])
def test_samples_come_at_their_period_until_stopped(start, period):
    client = Client()
    client.ask(5, 1, bytes([6, 1]) + client.log_entries("pm.vbatMV") + b"\7")  # cflib leaves such a stray byte
    client.ask(5, 1, start)
    client.wait(1.2)
    stamps = [int.from_bytes(sample[2:5], "little") for sample in samples(client)]
    assert len(stamps) == 1200 // period and set(np.diff(stamps)) == {period} and stamps[0] > 3000
    client.ask(5, 1, [4, 1])
    client.wait(0.5)
    assert samples(client) == []


def test_a_second_of_silence_deletes_the_blocks():
    client = Client()
    create(client, 1, "pm.vbat")
    client.ask(5, 1, [3, 1, 1])
    client.lab.advance(0.9)
    assert len(samples(client)) == 90
    client.lab.advance(1.1)
    assert samples(client) == [] and client.ask(5, 1, [4, 1])[2] == ENOENT


@pytest.mark.parametrize(("protocol", "capacity"), [(12, 200), (7, 120)])
def test_excess_logging_delays_replies_and_is_then_dropped(protocol, capacity):
    client = Client(protocol_version=protocol)
    create(client, 1, "pm.vbat")
    client.ask(5, 1, [3, 1, 1])
    client.wait(3)
    client.send(15, 0, b"late")
    replies = client.replies()
    assert len(replies) == capacity + 1 and replies[-1] == b"\xfclate"


def test_values_are_cast_as_in_c():
    client = Client()
    client.commander.send_position_setpoint(-1.75, 40.0, 1e6, 0)
    ids = {name: index for name, (index, _) in client.table(5).items()}
    asked = [(5, "ctrltarget.x"), (1, "ctrltarget.x"), (8, "ctrltarget.x"), (7, "ctrltargetZ.y"), (8, "ctrltarget.z")]
    client.ask(5, 1, bytes([6, 1]) + b"".join(struct.pack("<BH", kind, ids[name]) for kind, name in asked))
    client.send(5, 1, [3, 1, 0])
    assert struct.unpack("<5xhBefe", samples(client)[0]) == (-1, 255, -1.75, 40000 - 65536, math.inf)


def test_attitude_and_acceleration_have_the_firmwares_signs_and_units():
    client = Client()
    vehicles, rotation = client.lab.vehicles, Rotation.from_euler("ZYX", [30, 20, 10], degrees=True)
    vehicles.estimated_quaternions[0], vehicles.gyro[0] = rotation.as_quat(), (0.1, 0.2, 0.3)
    vehicles.accelerometer[0] = rotation.inv().apply([0.1, 0.2, 1.3])

    def read(group, names):
        return client.read(*(f"{group}.{name}" for name in names.split()))

    assert read("stateEstimate", "roll pitch yaw ax ay az") == pytest.approx((10, -20, 30, 0.1, 0.2, 0.3))
    assert read("stateEstimateZ", "az rateRoll ratePitch") == pytest.approx((1.3 * 9810, 100, -200), abs=1)
    assert decompress_quaternion(client.read("stateEstimateZ.quat")) == pytest.approx(rotation.as_quat(), abs=2e-3)
    vehicles.estimated_velocities[0] = rotation.apply([1.0, 2.0, 3.0])
    assert read("kalman", "statePX statePY statePZ") == pytest.approx((1, 2, 3))
    assert client.read("kalman.q0") == pytest.approx(rotation.as_quat()[3])


def test_the_quaternion_code_agrees_with_cflib():
    assert encode_quaternion([0, 0, 0, 1]) == 0xC0000000
    for quaternion in Rotation.random(200, 4).as_quat():
        code = int(compress_quaternion(quaternion))
        assert encode_quaternion(quaternion.tolist()) == code
        assert decode_quaternion(code) == pytest.approx(decompress_quaternion(code))
