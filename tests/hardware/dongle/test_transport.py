"""The scheduled link on the mock dongle: under listeners, under the real adapter and mock drones, and in threads."""

import errno
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.hardware.adapter.crtp import CONTROLLER_OFF, EMERGENCY_STOP, KEEP_ALIVE, LOAD
from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.dongle.transport import open_scheduled
from mqs_flight.hardware.dongle.usb_driver import UsbDongle
from mqs_flight.hardware.transport import Kind, QueuedPacket
from mqs_flight.model.errors import RefusedError
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from tests.hardware.rig import Rig, glide, make_fleet, radio_uris, udp_uris
from tests.hardware.stock.usb_lab import plugged_in, radio_loop
from tests.hardware.waiting import eventually
from tests.sim.dongle.traffic import Air, ListeningLab


def is_start(packet):
    return packet[0] & 0xF3 == 0x80 and packet[1] == 13


@given(
    seed=st.integers(0, 1000),
    loss=st.sampled_from([0.0, 0.2, 0.5]),
    dongle=st.sampled_from(["2.0", "pa"]),
    outages=st.sets(st.integers(0, 29)),
)
def test_commands_and_replies_arrive_once_and_in_order_whatever_is_lost(seed, loss, dongle, outages):
    air = Air(radio_uris(2), dongle=dongle, loss=loss, seed=seed)
    air.run(1)
    board, link = air.boards[0], air.links[0]
    link.awaiting_reply = True
    for number in range(30):
        board.reachable = number not in outages
        board.replies.append(bytes((0x5E, number)))
        air.post(0, bytes((0x8C, number)))
        air.post(0, bytes((0x7C, number)), Kind.SETPOINT)
        if number == 10:
            air.post(0, CONTROLLER_OFF)  # outside the sequence, so it must not upset it
        air.run(0.01)
    board.reachable = True
    air.run(1.5)
    assert [packet[1] for packet in board.packets(b"\x8c")] == list(range(30))
    setpoints = [packet[1] for packet in board.packets(b"\x7c")]
    assert setpoints == sorted(set(setpoints))
    assert link.setpoints <= len(setpoints)
    replies = [packet[1] for packet, _ in link.inbox]
    assert replies == sorted(set(replies))
    assert len(replies) >= (30 if loss == 0 else 26)  # a retried power command costs the replies in its lost acks


@pytest.mark.parametrize("dead", [1, 4])
def test_dead_drones_take_little_from_the_others_and_come_back(dead):
    air = Air(radio_uris(8), loss=0.02)
    for board in air.boards[-dead:]:
        board.reachable = False
    during = air.fly(2, 100, 53, streamed=5)
    assert min(during.setpoint_hz[3:-dead]) > 97
    assert min(during.pose_hz) > 50
    gaps = np.diff(air.boards[3].times(LOAD))
    assert max(gaps[:5]) < 0.03  # while they are found to be dead
    assert max(gaps[5:]) < 0.015
    for board in air.boards:
        board.reachable = True
    assert min(air.fly(2, 100, 53, streamed=5).setpoint_hz[3:]) > 90


def test_an_overloaded_dongle_starves_nobody_of_anything():
    air = Air(radio_uris(20), loss=0.02)
    for link in air.links:
        link.telemetry_hz = 5
    delivered = air.fly(3, 100, 100)
    assert min(delivered.setpoint_hz) > 0.8 * max(delivered.setpoint_hz) > 25
    assert min(delivered.pose_hz) > 15
    assert max(max(np.diff(board.times(KEEP_ALIVE))) for board in air.boards) < 0.35


@pytest.mark.parametrize(("telemetry_hz", "polls"), [(0, 20), (5, 20), (50, 75)])
def test_polls_come_only_as_keep_alives_and_telemetry_need_them(telemetry_hz, polls):
    air = Air(radio_uris(2))
    for link in air.links:
        link.telemetry_hz = telemetry_hz
    for board in air.boards:
        board.log.clear()
    air.fly(4, 100, 50, streamed=1)
    leader, follower = ([packet for _, packet, to_all in board.log if not to_all] for board in air.boards)
    assert len(leader) / 4 == pytest.approx(polls, rel=0.15)
    assert follower.count(b"\xff") <= 2


@pytest.mark.parametrize(("dongle", "count", "limit_s"), [("2.0", 17, 0.005), ("pa", 8, 0.06)])
def test_an_emergency_stop_reaches_all_quickly_on_a_full_dongle_with_a_dead_drone(dongle, count, limit_s):
    air = Air(radio_uris(count), dongle=dongle, loss=0.02)
    air.boards[0].reachable = False
    air.fly(0.5, 100, 100)
    began = air.now
    for index in range(count):
        air.post(index, EMERGENCY_STOP, Kind.EMERGENCY)
    air.run(0.1)
    assert max(board.times(EMERGENCY_STOP)[0] for board in air.boards[1:]) - began < limit_s


def test_the_fallback_says_why_and_what_it_costs_and_refuses_to_broadcast():
    assert ["untested on hardware" in note for note in Air(radio_uris(1)).transport.notes] == [True]
    for dongle, uris, words in [
        ("pa", radio_uris(2), "firmware 99.55) has no inline mode"),
        ("2.0-legacy", radio_uris(2), "firmware 5.1 or later"),
        ("2.0", ["radio://0/80/1M/E7E7E7E701", "radio://0/80/2M/E7E7E7E702"], "only at 2M"),
    ]:
        air = Air(uris, dongle=dongle)
        assert words in air.transport.notes[1]
        assert not air.transport.broadcast({0: QueuedPacket(b"\x8c\x0d", Kind.COMMAND, air.now)})
        assert min(air.fly(1, 30, 30).pose_hz) >= 29
        assert not any(to_all for board in air.boards for _, _, to_all in board.log)


@pytest.fixture
def hovering():
    """Three leaders on two dongles, and a follower."""
    rig = Rig(radio_uris(4, dongles=2), link="scheduled", packet_loss=0).connect()
    rig.all_do(lambda drone: drone.upload(glide((0, 0, 0.6))), rig.drones[:3])
    return rig.hover()


def start(rig):
    requests = rig.swarm.start_trajectories([0, 1, 2])
    assert all(rig.finish(request).ok for request in requests)
    rig.run(0.3)
    starts = [[t for t, packet in tap.log if is_start(packet)] for tap in rig.taps]
    return [request.acted_s for request in requests], starts


def test_the_leaders_start_together_and_nobody_else_does(hovering):
    acted, starts = start(hovering)
    assert [tap.started_trajectory for tap in hovering.taps] == [True, True, True, False]
    assert np.ptp([t for times in starts for t in times]) < 0.004  # so no copy restarts one noticeably
    assert acted == pytest.approx([times[-1] for times in starts[:3]], abs=0.002)


def test_a_leader_that_misses_the_broadcast_is_started_alone_and_its_time_is_known(hovering):
    lost = []
    hovering.taps[1].up = lambda packet: lost.append(packet) if is_start(packet) and len(lost) < 3 else packet
    acted, starts = start(hovering)
    assert [len(times) for times in starts[:3]] == [3, 1, 3]
    assert 0.01 < starts[1][0] - starts[0][-1] < 0.15
    assert acted == pytest.approx([times[-1] for times in starts[:3]], abs=0.002)


def test_drones_hover_on_broadcast_poses_and_the_seed_alone_decides_how():
    def flight(seed):
        rig = Rig(radio_uris(3, dongles=2), seed=seed, link="scheduled", packet_loss=0.2).connect().hover()
        standing = np.array([drone.position_m for drone in rig.fleet.drones])
        assert np.abs(rig.lab.true_positions() - standing - (0, 0, 0.6)).max() < 0.12
        return [tap.log for tap in rig.taps]

    assert flight(1) == flight(1) != flight(2)


def test_in_real_time_each_dongle_has_a_thread_and_one_unplugged_spares_the_other():
    interval = sys.getswitchinterval()
    with radio_loop(radio_uris(2, dongles=2), dongles=2, link="scheduled") as loop:
        loop.connect().each_tick.append(lambda: loop.swarm.send_load(loop.everyone))
        assert {"dongle 0", "dongle 1"} <= {thread.name for thread in threading.enumerate()}
        loop.dongles[1].failure = errno.ENODEV
        loop.until(lambda: loop.drones[1].status().error)
        assert loop.drones[1].status().error == "Crazyradio 1 was unplugged"
        assert "unplugged" in loop.finish(loop.drones[1].connect()).error
        before = loop.drones[0].status().setpoints
        loop.until(lambda: loop.drones[0].status().setpoints > before + 10)
        loop.swarm.emergency_stop()  # it goes out though the flight loop has stopped
        eventually(lambda: any(packet[1:] == b"\x03" and packet[0] & 0xF3 == 0x61 for packet in loop.taps[0].packets()))
    eventually(lambda: not any(dongle.claimed for dongle in loop.dongles))
    assert not loop.dongles[0].inline
    assert sys.getswitchinterval() == interval


def bare_dongles(count):
    return [MockDongle(RadioMedium(ListeningLab(0), [], 1), "2.0", DongleClock()) for _ in range(count)]


def test_a_fault_in_the_driver_ends_the_links_instead_of_vanishing_with_its_thread(monkeypatch):
    monkeypatch.setattr(UsbDongle, "exchange", lambda *_: 1 / 0)
    with plugged_in(bare_dongles(1)):
        transport = open_scheduled(make_fleet(radio_uris(1)), WallClock())
    link = transport.open(0)
    assert "ZeroDivisionError" in eventually(lambda: link.error)
    transport.close()


def test_a_refusal_lets_go_of_the_dongles_already_taken():
    dongles = bare_dongles(2)
    dongles[1].failure = errno.EBUSY
    with plugged_in(dongles), pytest.raises(RefusedError, match="Crazyradio 1 is busy"):
        open_scheduled(make_fleet(radio_uris(2, dongles=2)), WallClock())
    assert (dongles[0].claimed, dongles[0].inline) == (False, False)


def test_a_drone_on_the_network_is_refused():
    with pytest.raises(RefusedError, match=r"radio:// URI for cf0. Set flight\.link=stock"):
        open_scheduled(make_fleet(udp_uris(1)), WallClock())
