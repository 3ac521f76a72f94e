"""Setpoints, poses, high-level commands and closing."""

import errno
import math
import struct
from unittest.mock import Mock

import numpy as np
import pytest

from mqs_flight.hardware.adapter.session import LinkDriver
from tests.hardware.rig import Rig, glide, lose_first, radio_uris, udp_uris

FULL_STATE, POSITION_SETPOINT, NOTIFY_STOP, ZERO_THRUST = b"\x7c\x06", b"\x7c\x07", b"\x7d", b"\x3c"
POSITION, POSE, EMERGENCY_STOP = b"\x6c", b"\x6d\x08", b"\x6d\x03"
TAKE_OFF, LAND, GO_TO, START = b"\x8c\x07", b"\x8c\x08", b"\x8c\x0c", b"\x8c\x0d"
OLD_START = b"\x8c\x05"
ONE = np.array([0])
NAN, INF = math.nan, math.inf


@pytest.fixture(scope="module")
def grounded():
    return Rig(radio_uris(1), packet_loss=0).connect()


def arrivals(rig, send):
    rig.taps[0].log.clear()
    send()
    rig.run(0.02)
    return rig.taps[0].packets()


def setpoint(rig, position, velocity=(0, 0, 0), acceleration=(0, 0, 0), yaw=0.0):
    states = np.array([[position], [velocity], [acceleration]], float)
    return lambda: rig.swarm.send_setpoints(ONE, states, np.array([yaw]))


def test_a_setpoint_is_rounded_and_saturated(grounded):
    (packet,) = arrivals(grounded, setpoint(grounded, (1.0006, -1.0006, 0.0004), (40, -INF, NAN), (0.1, 0.2, -0.3)))
    numbers = (1001, -1001, 0, 32767, -32767, 0, 100, 200, -300)
    assert packet == FULL_STATE + struct.pack("<9hI3h", *numbers, 0xC0000000, 0, 0, 0)


def test_yaw_travels_in_the_quaternion(grounded):
    (packet,) = arrivals(grounded, setpoint(grounded, (0, 0, 0), yaw=math.radians(60)))
    assert struct.unpack_from("<I", packet, 20)[0] == 0xC0000000 | round(511 * math.sqrt(2) * 0.5)


def test_a_position_beyond_the_full_states_range_is_not_clipped(grounded):
    (packet,) = arrivals(grounded, setpoint(grounded, (40, 0, 1), yaw=math.pi / 2))
    assert packet[:2] == POSITION_SETPOINT
    assert struct.unpack("<4f", packet[2:]) == pytest.approx((40, 0, 1, 90), abs=0.001)


@pytest.mark.parametrize(
    ("position", "yaw"), [((NAN, 0, 1), 0), ((0, INF, 1), 0), ((0, 0, 1e300), 0), ((0, 0, 1), NAN)]
)
def test_a_setpoint_without_a_place_is_not_sent(grounded, position, yaw):
    assert arrivals(grounded, setpoint(grounded, position, yaw=yaw)) == []


@pytest.mark.parametrize(
    ("position", "quaternion", "expected"),
    [
        ((1, 2, 3), (0, 0, 0, 1.01), [POSE + struct.pack("<7f", 1, 2, 3, 0, 0, 0, 1)]),
        ((1, 2, 3), (NAN,) * 4, [POSITION + struct.pack("<3f", 1, 2, 3)]),
        ((1, 2, 3), (0, 0, 0, 0), [POSITION + struct.pack("<3f", 1, 2, 3)]),
        ((1, NAN, 3), (0, 0, 0, 1), []),
    ],
)
def test_poses(grounded, position, quaternion, expected):
    positions, quaternions = np.array([position], float), np.array([quaternion], float)
    assert arrivals(grounded, lambda: grounded.swarm.send_poses(ONE, positions, quaternions)) == expected


def test_the_newest_setpoint_replaces_a_waiting_one(grounded):
    before = grounded.drones[0].status().setpoints
    (packet,) = arrivals(grounded, lambda: [setpoint(grounded, (x, 0, 0))() for x in (1, 2, 3)])
    assert struct.unpack_from("<h", packet, 2) == (3000,)
    assert grounded.drones[0].status().setpoints == before + 1


def test_a_command_drops_the_waiting_setpoint_and_is_followed_by_the_release(grounded):
    packets = arrivals(grounded, lambda: [setpoint(grounded, (0, 0, 1))(), grounded.drones[0].land(0.25, 2)])
    assert packets == [LAND + struct.pack("<Bff?f", 0, 0.25, 0, True, 2), NOTIFY_STOP + bytes(5)]


def test_an_emergency_stop_goes_ahead_of_everything(grounded):
    drone = grounded.drones[0]
    packets = arrivals(grounded, lambda: [drone.land(0, 2), grounded.swarm.keep_alive(), drone.emergency_stop()])
    assert packets[0] == EMERGENCY_STOP
    grounded.run(0.2)
    refused = grounded.finish(drone.take_off(1, 2))
    assert refused.code == errno.EBUSY
    assert "supervisor" in refused.error


@pytest.mark.parametrize("numbers", [(NAN, 2), (1, 0), (1, -2), (1, INF), (1e40, 2)])
def test_a_command_with_impossible_numbers_is_not_sent(grounded, numbers):
    requests = []
    assert arrivals(grounded, lambda: requests.append(grounded.drones[0].take_off(*numbers))) == []
    assert "cannot take off" in requests[0].error


@pytest.mark.parametrize("protocol", [7, 12])
def test_a_whole_small_flight(protocol):
    rig = Rig(radio_uris(2), protocol_version=protocol).connect().hover()
    slots = np.array([drone.position_m for drone in rig.fleet.drones]) + np.array([0, 0.3, 0.7])
    rig.all_do(lambda drone: drone.go_to(tuple(slots[rig.drones.index(drone)]), 0, 1.5))
    for drone, slot in zip(rig.drones, slots, strict=True):
        assert rig.finish(drone.upload(glide(slot))).ok
    rig.run(1)
    starts = rig.swarm.start_trajectories([0, 1])
    rig.run(1.5)
    for start, tap in zip(starts, rig.taps, strict=True):
        assert start.ok
        assert start.acted_s == pytest.approx(tap.times(START if protocol == 12 else OLD_START)[0], abs=0.003)
    assert rig.lab.true_positions() == pytest.approx(slots + np.array([0.22, 0, 0]), abs=0.08)
    end_stream = rig.hold(slots)
    rig.run(3)
    assert rig.lab.true_positions() == pytest.approx(slots, abs=0.08)
    end_stream()
    rig.all_do(lambda drone: drone.land(0.0, 2))
    rig.run(2.5)
    rig.swarm.close()
    assert sorted(rig.lab.truth().landed) == [0, 1]


@pytest.mark.parametrize(("way", "prefix"), [("up", GO_TO), ("down", GO_TO), ("up", NOTIFY_STOP)])
def test_a_lost_datagram_never_cuts_the_motors_in_a_hand_over(way, prefix):
    rig = Rig(udp_uris(1), packet_loss=0).connect().hover()
    place = rig.lab.true_positions().copy()
    end_stream = rig.hold(place)
    rig.run(1)
    end_stream()
    setattr(rig.taps[0], way, lose_first(prefix))
    rig.taps[0].log.clear()
    request, heights = rig.drones[0].go_to(tuple(place[0] + (0.4, 0, 0)), 0, 1.5), []
    rig.each_tick.append(lambda: heights.append(rig.lab.true_positions()[0, 2]))
    rig.run(3)
    assert request.ok
    assert max(rig.taps[0].times(GO_TO)) < min(rig.taps[0].times(NOTIFY_STOP))
    assert np.ptp(heights) < 0.06
    assert rig.lab.true_positions()[0, 0] == pytest.approx(place[0, 0] + 0.4, abs=0.08)


def test_a_new_stream_cancels_the_repeat_and_the_release_of_a_lost_command():
    rig = Rig(udp_uris(1), packet_loss=0).connect()
    rig.taps[0].up = lose_first(LAND)
    rig.taps[0].log.clear()
    rig.drones[0].land(0, 2)
    rig.hold(np.zeros((1, 3)))
    rig.run(0.5)
    assert rig.taps[0].packets(LAND) == rig.taps[0].packets(NOTIFY_STOP) == []


def test_a_take_off_whose_reply_was_lost_is_no_refusal_but_a_second_one_is():
    rig = Rig(udp_uris(1), packet_loss=0).connect()
    rig.taps[0].down = lose_first(TAKE_OFF)
    rig.hover()
    assert len(rig.taps[0].packets(TAKE_OFF)) == 3  # the last makes sure that the planner still runs
    assert rig.finish(rig.drones[0].take_off(1, 2)).code == 1


@pytest.mark.parametrize("early_s", [0.01, 0.02, 0.03, 0.2])
def test_a_take_off_that_a_time_out_on_the_ground_undoes_is_no_success(early_s):
    def standing():
        rig = Rig(radio_uris(1), packet_loss=0).connect()
        rig.all_do(lambda drone: drone.write_parameters({"supervisor.prefltTimeout": 1000}))
        rig.run(0.5)
        return rig, rig.taps[0].controller

    twin, controller = standing()
    time_out_s = twin.until(lambda: not controller.supervisor.can_fly)
    rig, controller = standing()
    rig.run(time_out_s - early_s)
    request = rig.finish(rig.drones[0].take_off(0.5, 2))
    rig.run(0.3)
    in_time = early_s == 0.2
    assert (request.ok, controller.planner.active) == (in_time, in_time)
    assert request.code == (0 if in_time else errno.EBUSY)


def test_a_take_off_is_not_repeated_after_the_next_command():
    rig = Rig(radio_uris(1), packet_loss=0).connect()
    request = rig.drones[0].take_off(0.5, 2)
    rig.run(0.03)
    rig.drones[0].stop_motors()
    rig.run(0.3)
    assert request.ok
    assert len(rig.taps[0].packets(TAKE_OFF)) == 1


def test_a_take_off_in_the_first_tick_after_arming_starts_from_the_drone_and_not_the_origin():
    rig = Rig(radio_uris(1), airframe="cf21bl", packet_loss=0).connect()
    rig.each_tick.append(rig.feed_poses)
    rig.all_do(lambda drone: drone.write_parameters({"stabilizer.estimator": 2}))
    rig.run(1)
    rig.drones[0].arm(True)
    rig.until(lambda: rig.taps[0].controller.supervisor.can_fly)
    assert rig.finish(rig.drones[0].take_off(0.5, 2)).ok
    assert rig.lab.vehicles.target_positions[0, :2] == pytest.approx(rig.fleet.drones[0].position_m[:2], abs=0.02)


def test_a_take_off_from_a_stream_is_not_preceded_by_a_release():
    rig = Rig(radio_uris(1), packet_loss=0).connect()
    packets = arrivals(rig, lambda: [setpoint(rig, (0, 0, 1))(), rig.drones[0].take_off(1, 2)])
    assert [packet[:1] for packet in packets] == [TAKE_OFF[:1], NOTIFY_STOP]


def test_closing_spares_the_airborne_and_sends_what_waits():
    rig = Rig(radio_uris(3)).connect()
    for tap in rig.taps:
        tap.log.clear()
    rig.taps[2].cut = True
    landing, began = rig.drones[1].land(0, 2), rig.clock.now()
    rig.swarm.close(airborne=[1])
    assert rig.clock.now() - began < 0.6
    assert [packet[:1] for packet in rig.taps[0].packets()][:2] == [ZERO_THRUST, NOTIFY_STOP]
    assert landing.ok
    assert rig.taps[1].packets(ZERO_THRUST) == []
    assert rig.drones[0].land(0, 2).error == "the link was closed"


def test_a_command_repeated_after_a_lost_reply_is_answered():
    rig = Rig(radio_uris(1), packet_loss=0).connect()
    rig.taps[0].down = lose_first(b"\x8c\x03")
    rig.drones[0].stop_motors()
    rig.run(0.4)
    again = rig.drones[0].stop_motors()
    rig.run(0.05)
    assert again.ok


def test_an_interrupt_inside_cflib_does_not_stop_the_next_command(monkeypatch):
    rig = Rig(radio_uris(1)).connect()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LinkDriver, "send_packet", Mock(side_effect=KeyboardInterrupt))
        setpoint(rig, (0, 0, 1))()
    assert rig.finish(rig.drones[0].stop_motors()).ok


@pytest.mark.parametrize("protocol", [7, 12])
def test_a_broadcast_start_reaches_a_leader_that_missed_it_and_leaves_no_group_behind(protocol):
    rig = Rig(radio_uris(3), link="scheduled", protocol_version=protocol, packet_loss=0).connect().hover()
    places, leaders = rig.lab.true_positions().copy(), rig.drones[:2]
    rig.all_do(lambda drone: drone.upload(glide(places[rig.drones.index(drone)])), leaders)
    start = START if protocol == 12 else OLD_START
    rig.taps[1].up = lose_first(start, 3)
    first, second = rig.swarm.start_trajectories([0, 1])
    rig.run(2)
    assert first.ok and second.ok
    assert 0.1 < second.acted_s - first.acted_s < 0.2
    assert rig.taps[2].packets(start)  # it heard, but is not in the group
    assert (rig.lab.true_positions() - places)[:, 0] == pytest.approx([0.22, 0.22, 0], abs=0.08)
    assert not any(drone.connection.in_leaders for drone in rig.drones)
