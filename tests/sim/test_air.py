"""The virtual air against closed forms. The stock driver on the mock dongle is compared with it elsewhere."""

import numpy as np
import pytest

from mqs_flight.model.radio import DONGLES, HARDWARE_RETRIES, attempt_failure
from tests.hardware.rig import Rig, radio_uris, udp_uris

TIMING = DONGLES["2.0"]
LOAD = b"\xfe"


def loaded(uris, **options):
    rig = Rig(uris, **options).connect()
    rig.each_tick.append(lambda: rig.swarm.send_load(rig.everyone))
    return rig


def rates(rig, seconds=4.0):
    before = np.array([drone.status().setpoints for drone in rig.drones])
    rig.run(seconds)
    return (np.array([drone.status().setpoints for drone in rig.drones]) - before) / seconds


def test_links_share_a_dongle_equally_and_dongles_work_side_by_side():
    round_s = 4 * (TIMING.setting_s + TIMING.exchange_time(30))
    rig = loaded(radio_uris(8, dongles=2), packet_loss=0)
    assert rates(rig) == pytest.approx(1 / round_s, rel=0.01)
    assert rig.drones[0].status().delay_s == pytest.approx(
        0.005 + TIMING.exchange_time(30), rel=0.1
    )  # half a tick in the slot


def test_an_idle_link_takes_its_turn_too():
    rig = Rig(radio_uris(6), packet_loss=0).connect()
    rig.each_tick.append(lambda: rig.swarm.send_load(rig.everyone[:1]))
    round_s = 6 * TIMING.setting_s + 5 * TIMING.exchange_time(1) + TIMING.exchange_time(30)
    assert rates(rig)[0] == pytest.approx(1 / round_s, rel=0.01)


def test_setpoints_and_poses_take_turns():
    rig = loaded(radio_uris(4), packet_loss=0)
    rig.each_tick.append(rig.feed_poses)
    rig.run(3)
    status = rig.drones[0].status()
    assert status.poses == pytest.approx(status.setpoints, abs=2)
    assert status.poses > 90


def test_a_dead_link_costs_its_retries_until_it_is_given_up():
    rig = loaded(radio_uris(4), packet_loss=0)
    rig.taps[0].cut = True
    live_s = TIMING.setting_s + TIMING.exchange_time(30)
    dead_s = TIMING.setting_s + TIMING.exchange_time(1, retries=HARDWARE_RETRIES)
    assert rates(rig) == pytest.approx([0, *[1 / (3 * live_s + dead_s)] * 3], rel=0.04, abs=0.3)
    rig.run(1.1)
    assert rates(rig)[1:] == pytest.approx(1 / (3 * live_s), rel=0.01)


def test_loss_costs_time_and_an_unacknowledged_setpoint_is_not_repeated():
    rig = loaded(radio_uris(4), packet_loss=0.3)
    failure = attempt_failure(0.3)
    retries = sum(failure**attempt for attempt in range(1, HARDWARE_RETRIES + 1))
    round_s = 4 * (TIMING.setting_s + TIMING.exchange_time(30, retries=retries))
    assert rates(rig, 10) == pytest.approx((1 - failure ** (HARDWARE_RETRIES + 1)) / round_s, rel=0.04)
    arrives, acknowledged = (1 - lost ** (HARDWARE_RETRIES + 1) for lost in (0.3, failure))
    arrived = sum(len(tap.packets(LOAD)) for tap in rig.taps)
    counted = sum(drone.status().setpoints for drone in rig.drones)
    assert arrived / counted == pytest.approx(arrives / acknowledged, abs=0.02)


def test_a_rate_limit_pauses_its_link():
    rig = loaded(radio_uris(1, suffix="?rate_limit=50"), packet_loss=0)
    assert rates(rig) == pytest.approx(1 / (0.02 + TIMING.exchange_time(30)), rel=0.01)


def test_udp_has_no_air_time_but_loses_datagrams():
    rig = loaded(udp_uris(4), packet_loss=0.1)
    assert rates(rig) == pytest.approx(100)
    assert sum(len(tap.packets(LOAD)) for tap in rig.taps) == pytest.approx(0.9 * 1600, rel=0.03)


def test_the_seed_alone_decides_a_flight():
    def flight(seed):
        rig = Rig(radio_uris(2), seed=seed, packet_loss=0.1).connect().hover()
        return [tap.log for tap in rig.taps], rig.lab.true_positions().tolist()

    assert flight(1) == flight(1) != flight(2)
