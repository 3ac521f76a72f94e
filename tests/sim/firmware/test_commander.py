"""Streamed setpoints, their priority, and poses."""

import math
import struct

import pytest
from cflib.utils.encoding import compress_quaternion

from mqs_flight.sim.firmware.attitude import yaw_of
from tests.sim.firmware.rig import LOCKED, Client, make_lab

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
QUARTER_TURN = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]


def streaming(**options):
    client = Client(**options).hover()
    client.wait(0.2, lambda: client.commander.send_position_setpoint(0, 0, 1, 0))
    return client


def heading(client):
    return math.degrees(yaw_of(client.lab.vehicles.quaternions[0]))


def test_full_state_units():
    client = Client()
    client.commander.send_full_state_setpoint([1, -2, 0.5], [0.25, 0, 0], [0, 0, -1.5], QUARTER_TURN, 0, 0, 1.0)
    names = [f"ctrltarget.{name}" for name in ("x", "y", "z", "vx", "az", "yaw")]
    assert client.read(*names) == pytest.approx((1, -2, 0.5, 0.25, -1.5, 57.296), abs=1e-3)
    assert client.lab.vehicles.target_yaws[0] == pytest.approx(math.pi / 2, abs=3e-3)


def test_landing_without_notify_stop_succeeds_in_vain_and_ends_locked():
    client = streaming()
    client.high_level.land(0, 1)
    assert client.result() == 0
    client.wait(1.8)
    assert client.position[2] > 0.9
    client.wait(0.5)
    assert client.info() & LOCKED and not client.thrusting


@pytest.mark.parametrize(("notify_first", "gap"), [(True, True), (False, False)])
def test_the_order_of_the_hand_over_decides_whether_the_motors_stop(notify_first, gap):
    client = streaming()
    steps = [lambda: client.high_level.land(0, 3), client.commander.send_notify_setpoint_stop]
    stopped = False
    for step in reversed(steps) if notify_first else steps:
        step()
        client.wait(0.04)
        stopped |= not client.thrusting
    assert stopped == gap
    client.wait(2.0)
    assert 0.1 < client.position[2] < 0.7


def test_one_stray_setpoint_cancels_the_planner():
    client = Client().hover()
    client.high_level.go_to(2, 0, 1, 0, 3)
    client.commander.send_position_setpoint(0, 0, 1, 0)
    client.commander.send_notify_setpoint_stop()
    client.wait(0.02)
    assert not client.thrusting


def test_a_late_setpoint_levels_out_at_its_height_and_a_fresh_one_recovers():
    client = streaming()
    client.commander.send_position_setpoint(3, 0, 1, 0)
    client.wait(0.48)
    assert client.read("stateEstimate.pitch") < -2
    client.wait(1.0)
    assert abs(client.read("stateEstimate.pitch")) < 2
    assert client.position[2] == pytest.approx(1, abs=0.1) and client.position[0] > 0.3
    client.wait(4, lambda: client.commander.send_position_setpoint(0, 0, 1, 0))
    assert client.position == pytest.approx((0, 0, 1), abs=0.08)


@pytest.mark.parametrize(("notify", "locked"), [(False, LOCKED), (True, 0)])
def test_a_stop_setpoint_followed_by_silence_locks(notify, locked):
    client = Client().hover(0.06)
    client.commander.send_stop_setpoint()
    if notify:
        client.commander.send_notify_setpoint_stop()
    client.wait(2.5)
    assert client.info() & LOCKED == locked


@pytest.mark.parametrize("protocol", [7, 12])
def test_hover_is_in_the_body_frame_and_turns_left_on_both_protocols(protocol):
    client = Client(protocol_version=protocol).hover()
    client.wait(2, lambda: client.commander.send_hover_setpoint(0, 0, 45, 0.6))
    client.wait(3, lambda: client.commander.send_hover_setpoint(0.3, 0, 0, 0.6))
    assert heading(client) == pytest.approx(90, abs=5)
    assert client.lab.vehicles.velocities[0] == pytest.approx((0, 0.3, 0), abs=0.12)
    assert client.position[2] == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize("protocol", [7, 12])
def test_world_velocity(protocol):
    client = Client(protocol_version=protocol).hover()
    client.wait(3, lambda: client.commander.send_velocity_world_setpoint(0.3, -0.2, 0.1, 20))
    assert client.lab.vehicles.velocities[0] == pytest.approx((0.3, -0.2, 0.1), abs=0.08)
    assert heading(client) == pytest.approx(60, abs=6)


def test_a_packet_type_that_the_firmware_does_not_know_stops_the_motors():
    client = Client(protocol_version=7).hover()
    client.send(7, 0, struct.pack("<Bffff", 10, 0, 0, 0, 1))
    client.wait(0.02)
    assert not client.thrusting


@pytest.mark.parametrize(
    "send",
    [
        lambda commander: commander.send_setpoint(5, 5, 0, 42000),
        lambda commander: commander.send_setpoint_manual(5, 5, 0, 65, False),
        lambda commander: commander.send_zdistance_setpoint(5, -5, 0, 1),  # cflib does not negate this pitch
    ],
)
def test_positive_roll_goes_right_and_positive_pitch_forward(send):
    client = Client().hover()
    client.commander.send_setpoint(0, 0, 0, 0)
    client.wait(1, lambda: send(client.commander))
    assert client.position[0] > 0.15 and client.position[1] < -0.15


def test_thrust_is_locked_until_a_packet_asks_for_none():
    client = Client()
    client.wait(0.1, lambda: client.commander.send_setpoint(0, 0, 0, 20000))
    assert not client.thrusting
    client.commander.send_setpoint(0, 0, 0, 0)
    client.wait(0.1, lambda: client.commander.send_setpoint(0, 0, 0, 20000))
    assert client.read("motor.m1") == pytest.approx(20000, abs=2000)


@pytest.mark.parametrize(("channel", "data"), [(0, b"\6" + bytes(27)), (0, b"\6" + bytes(29)), (0, b""), (1, b"\0")])
def test_a_packet_of_the_wrong_length_reboots_the_drone(channel, data):
    client = Client().hover()
    client.send(7, channel, data)
    client.wait(2)
    assert client.board.boots == 2 and client.lab.truth().crashed == (0,) and "assert" in client.board.remarks[0]


def test_packed_packets_reach_only_the_drones_that_they_name():
    lab = make_lab(3, system="mock")
    clients = [Client(lab, index) for index in range(3)]
    poses = b"\x6d\x09" + b"".join(
        struct.pack("<BhhhI", number, 1000 * number, -500, 30, int(compress_quaternion(QUARTER_TURN)))
        for number in (20, 10)
    )
    positions = b"\x6e" + b"".join(struct.pack("<Bhhh", number, 100 * number, 0, 30) for number in (1, 2, 3, 12))
    for client in clients:
        client.board.receive(poses, broadcast=True)
        client.board.receive(positions, broadcast=True)
    seen = [client.read("locSrv.x", "locSrv.y", "locSrv.qz", "radio.numRxBc") for client in clients]
    assert seen == [pytest.approx(row, abs=2e-3) for row in ((10, -0.5, 0.707, 2), (0, 0, 0, 2), (1.2, 0, 0, 2))]
    assert [client.read("locSrvZ.tick") > 0 for client in clients] == [True, False, True]


def test_a_clients_poses_replace_the_drones_own_and_do_not_give_way_when_they_stop():
    client = Client()
    client.wait(0.5)
    client.wait(6, lambda: client.localization.send_extpose([0.5, 0, 0.03], [0, 0, 0, 1]))
    variance = client.read("kalman.varX")
    client.wait(0.5)
    assert client.read("stateEstimate.x") == pytest.approx(0.5, abs=0.05)
    assert client.read("kalman.varX") > 5 * variance
