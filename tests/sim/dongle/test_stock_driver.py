"""cflib's own, unmodified radio:// driver on the mock dongle, with all its threads.

Every rate is counted in the mock's own time, which waits for those threads, so a loaded machine changes nothing.
"""

import numpy as np
import pytest
from cflib.crazyflie import Crazyflie
from cflib.crtp import CLASSES
from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.radiodriver import RadioDriver

from mqs_flight.hardware.adapter.crtp import KEEP_ALIVE, LOAD
from mqs_flight.hardware.transport import Kind
from mqs_flight.sim.dongle.device import MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from mqs_flight.sim.dongle.scheduled_air import radio_uris as addresses_of
from tests.hardware.rig import make_fleet, make_lab, radio_uris
from tests.hardware.stock.usb_lab import Lockstep, plugged_in, stock_links
from tests.hardware.waiting import eventually
from tests.sim.dongle.traffic import Air, ListeningLab, Traffic


@pytest.mark.parametrize("kind", ["2.0", "pa"])
def test_a_plain_cflib_script_connects_and_sets_a_parameter(kind, request):
    fleet = make_fleet(radio_uris(1))
    lab = make_lab(fleet, packet_loss=0.1)
    CLASSES.insert(0, RadioDriver)
    request.addfinalizer(lambda: CLASSES.remove(RadioDriver))
    clock = Lockstep(1)
    with plugged_in([MockDongle(RadioMedium(lab, addresses_of(fleet), 1), kind, clock)]):
        cf = Crazyflie()
        cf.open_link(fleet.drones[0].uri)
        try:
            eventually(lambda: cf.param.is_updated)
            assert not cf.link.needs_resending  # safelink is on
            cf.param.set_value("ctrlMel.mass", 0.0625)
            eventually(lambda: float(cf.param.get_value("ctrlMel.mass")) == 0.0625)
        finally:
            cf.close_link()


def test_under_heavy_loss_safelink_delivers_once_and_in_order_both_ways():
    fleet, lab = make_fleet(radio_uris(1)), ListeningLab(1, loss=0.35)
    board, driver, received = lab.boards[0], RadioDriver(), []
    with plugged_in([MockDongle(RadioMedium(lab, addresses_of(fleet), 1), "2.0", Lockstep(1))]):
        driver.connect(fleet.drones[0].uri, None, pytest.fail)
        try:
            eventually(lambda: board.log)
            board.replies.extend(bytes((0x5E, number)) for number in range(200))
            for number in range(200):
                driver.out_queue.put(CRTPPacket(0x3C, [number]))
            while len(received) < 200:
                packet = driver.receive_packet(20)
                received += packet.data if packet.port == 5 else []
            eventually(lambda: len(board.packets(b"\x3c")) >= 200)
        finally:
            driver.close()
    assert received == [packet[1] for packet in board.packets(b"\x3c")] == list(range(200))


@pytest.mark.parametrize(
    ("uris", "kind", "loss", "rate_hz"),
    [
        (radio_uris(1), "2.0", 0.02, 100),
        (radio_uris(2), "2.0", 0.02, 100),
        (radio_uris(3), "pa", 0.02, 40),
        (radio_uris(4), "2.0", 0.2, 100),
        (radio_uris(8), "2.0", 0.02, 50),
        (["radio://0/80/2M/E7E7E7E701", "radio://0/60/2M/E7E7E7E702"], "2.0", 0.02, 100),
    ],
    ids=["alone", "two, saturated", "three, as budgeted", "four, lossy", "eight", "two channels"],
)
def test_the_dry_runs_air_time_model_agrees_to_15_percent(uris, kind, loss, rate_hz):
    with stock_links(uris, kind, loss) as (links, clock, _):
        mock = clock.fly(Traffic(links, rate_hz, rate_hz), 3)
    model = Air(uris, "stock", kind, loss).fly(3, rate_hz, rate_hz)
    assert model.setpoint_hz == pytest.approx(mock.setpoint_hz, rel=0.15)
    assert model.pose_hz == pytest.approx(mock.pose_hz, rel=0.15)
    assert (model.delay_s, model.pose_delay_s) == pytest.approx((mock.delay_s, mock.pose_delay_s), rel=0.15)


def test_a_dead_drone_among_eight_neither_stalls_nor_deadlocks_the_others():
    """For twice the hundred failures after which cflib reports the link lost, and then it comes back."""
    with stock_links(radio_uris(8)) as (links, clock, lab):
        before = clock.fly(Traffic(links, 50, 50), 1.5)
        lab.boards[0].reachable = False
        during = clock.fly(Traffic(links, 50, 50), 6)
        lab.boards[0].reachable = True
        after = clock.fly(Traffic(links, 50, 50), 1.5)
    assert during.setpoint_hz[0] < 0.5
    assert min(during.setpoint_hz[1:]) > 0.85 * np.mean(before.setpoint_hz)  # its retries take a little more air
    assert max(np.diff([t for t, _, _ in lab.boards[1].log[-250:]])) < 0.035  # one round of the eight
    assert after.setpoint_hz[0] > 0.85 * before.setpoint_hz[0]


def test_after_an_outage_a_drone_first_hears_a_keep_alive_and_then_nothing_old():
    with stock_links(radio_uris(6)) as (links, clock, lab):
        traffic = Traffic(links, 18, 18)
        tick = traffic.tick

        def with_an_outage(now):
            for board in lab.boards:
                board.reachable = not 30 <= traffic.ticks < 120
            tick(now)

        traffic.tick = with_an_outage
        clock.fly(traffic, 1.5)
    for board in lab.boards:
        gaps = np.diff([t for t, _, _ in board.log])
        assert board.log[np.argmax(gaps) + 1][1] == KEEP_ALIVE
        assert 0.9 < max(np.diff(board.times(KEEP_ALIVE))) < 1.0
    streamed = traffic.posted[Kind.SETPOINT] + traffic.posted[Kind.POSE]
    assert np.nanmax([entry.delivered_s - entry.posted_s for entry in streamed]) < 0.07
    assert sum(len(board.packets(LOAD)) for board in lab.boards) == sum(link.setpoints for link in links) > 50
