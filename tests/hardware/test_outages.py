"""An outage of the radio, on each kind of link. cflib's own threads get theirs in `test_stock_driver.py`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.hardware.adapter.crtp import KEEP_ALIVE
from mqs_flight.hardware.transport import Kind
from tests.hardware.rig import Rig, radio_uris
from tests.sim.dongle.traffic import Air, Traffic

CROWDED = [("stock", "2.0", 3), ("stock", "2.0", 7), ("scheduled", "2.0", 4), ("scheduled", "2.0", 17)]
CROWDED += [("scheduled", "pa", 8)]
LINKS = pytest.mark.parametrize("link", ["stock", "scheduled"])


def flown(air, traffic, seconds):
    for _ in range(round(100 * seconds)):
        traffic.tick(air.now)
        air.run(0.01)


def cut(boards, is_cut):
    for board in boards:
        board.reachable = not is_cut


@pytest.mark.parametrize("silent", [1, None], ids=["one", "all"])
@pytest.mark.parametrize(("link", "dongle", "count"), CROWDED)
def test_an_outage_of_nine_tenths_of_a_second_leaves_no_second_without_a_keep_alive(link, dongle, count, silent):
    air = Air(radio_uris(count), link, dongle, loss=0.02)
    traffic = Traffic(air.links, air.budget.setpoint_hz, air.budget.pose_hz)
    for lead_s in (0.3, 0.21, 0.22, 0.23, 0.24):
        flown(air, traffic, lead_s)
        cut(air.boards[:silent], True)
        flown(air, traffic, 0.9)
        cut(air.boards, False)
        back_s = air.now
        flown(air, traffic, 0.06)
        assert min(each.heard_s for each in air.links[:silent]) > back_s
        for board in air.boards[:silent]:
            assert next(packet for t, packet, to_all in board.log if t > back_s and not to_all) == KEEP_ALIVE
    assert max(max(np.diff(board.times(KEEP_ALIVE))) for board in air.boards) < 1.0


@pytest.mark.parametrize(("link", "dongle", "count"), CROWDED)
def test_keep_alives_cease_when_the_flight_loop_hangs_even_for_a_drone_that_returns_later(link, dongle, count):
    air = Air(radio_uris(count), link, dongle)
    air.fly(0.5, 20, 20)
    cut(air.boards[:1], True)
    air.fly(0.1, 20, 20)
    hung_s = air.now
    air.run(0.5)
    cut(air.boards, False)
    air.run(0.5)
    assert max(t for board in air.boards for t, packet, _ in board.log if len(packet) > 1) < hung_s + 0.1


def test_a_drone_that_was_given_up_is_not_kept_flying_by_broadcasts():
    air = Air(radio_uris(8))
    air.fly(0.5, 20, 20)
    assert any(to_all and packet == KEEP_ALIVE for _, packet, to_all in air.boards[0].log)
    air.transport.disconnect(0)
    given_up_s = air.now
    air.fly(1, 20, 20)
    assert air.boards[0].times(KEEP_ALIVE)[-1] < given_up_s + 0.01
    assert max(np.diff(air.boards[1].times(KEEP_ALIVE))) < 0.08


@settings(max_examples=25)
@given(
    link=st.sampled_from(["stock", "scheduled"]),
    seed=st.integers(0, 1000),
    loss=st.sampled_from([0.0, 0.2, 0.4]),
    outage=st.tuples(st.integers(1, 30), st.integers(1, 60)),
)
def test_whatever_is_lost_streams_arrive_fresh_and_commands_once_and_in_order(link, seed, loss, outage):
    air = Air(radio_uris(2), link, "pa", loss, seed)
    air.run(1)
    board, began_s = air.boards[0], air.now
    for tick in range(100):
        board.reachable = not 0 <= tick - outage[0] < outage[1]
        air.post(0, KEEP_ALIVE, Kind.KEEP_ALIVE)
        air.post(0, bytes((0x7C, tick)), Kind.SETPOINT)
        air.post(0, bytes((0x6C, tick)), Kind.POSE)
        if tick % 10 == 0:
            air.post(0, bytes((0x8C, tick)))
        air.run(0.01)
    air.run(0.5)
    assert [packet[1] for packet in board.packets(b"\x8c")] == list(range(0, 100, 10))
    streamed = [(t, packet[1]) for t, packet, _ in board.log if packet[0] in (0x7C, 0x6C) and t < began_s + 1]
    assert max(t - began_s - tick / 100 for t, tick in streamed) < 0.015


@LINKS
def test_a_command_waits_through_an_outage_and_says_when_it_acted(link):
    rig = Rig(radio_uris(3), link=link).connect()
    rig.taps[0].cut = True
    request = rig.drones[0].go_to((0, 0, 1), 0, 2)
    rig.run(3)
    rig.taps[0].cut, back_s = False, rig.clock.now()
    assert rig.finish(request).ok
    assert [request.acted_s] == pytest.approx(rig.taps[0].times(b"\x8c\x0c"), abs=0.002)
    assert back_s < request.acted_s < back_s + 0.04


@LINKS
def test_telemetry_that_queued_keeps_its_date_and_is_soon_fresh_at_the_full_rate(link):
    rig = Rig(radio_uris(3), link=link).connect()
    rig.all_do(lambda drone: drone.start_telemetry(50))
    rig.run(1)
    drone, samples = rig.drones[0], set()
    offset_s = drone.telemetry().sampled_s - drone.telemetry().uptime_s
    for tap in rig.taps:
        tap.cut = True
    rig.run(0.9)
    for tap in rig.taps:
        tap.cut = False
    rig.each_tick.append(lambda: samples.add(drone.telemetry()))
    assert rig.until(lambda: rig.clock.now() - drone.telemetry().sampled_s < 0.05) < 0.4
    assert all(sample.sampled_s - sample.uptime_s == pytest.approx(offset_s, abs=0.01) for sample in samples)
    samples.clear()
    rig.run(1)
    assert len(samples) > 45
    assert len(rig.taps[0].packets(b"\x5d\x06")) == 1  # the block was made once
