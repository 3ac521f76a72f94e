"""Failed USB transfers and old dongle firmware, on both links. Progress is counted in packets, not in seconds."""

import contextlib
import errno
from dataclasses import replace
from itertools import pairwise

import pytest
from cflib.crtp.radiodriver import RadioManager, _RadioCommands

from mqs_flight.hardware.adapter.crtp import DISARM, EMERGENCY_STOP, LOAD
from mqs_flight.hardware.stock.transport import StockTransport
from mqs_flight.hardware.transport import Kind, QueuedPacket
from mqs_flight.model.record import Phase
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from mqs_flight.sim.faults import parse_fault
from tests.hardware.rig import Rig, make_fleet, radio_uris, udp_uris
from tests.hardware.stock.usb_lab import plugged_in, stock_links
from tests.hardware.waiting import eventually
from tests.sim.dongle.traffic import Air, ListeningLab, Traffic


def longest_silence(board):
    times = [t for t, _, _ in board.log]
    return max(after - before for before, after in pairwise(times))


@pytest.mark.parametrize(("error", "gap_s"), [("broken pipe", 0.04), ("time-out", 0.14)])
def test_cflibs_driver_survives_a_failed_change_of_address(error, gap_s):
    with stock_links(radio_uris(3)) as (links, clock, lab):
        traffic = Traffic(links, 40, 40)
        tick = traffic.tick

        def with_a_failure(now):
            if traffic.ticks == 0:
                for board in lab.boards:
                    board.log.clear()
            if traffic.ticks == 30:
                lab.usb_failures, clock.dongle.hangs = (1, 0) if error == "broken pipe" else (0, 1)
            for index, link in enumerate(links):
                if traffic.ticks % 10 == 0:
                    link.post(QueuedPacket(bytes((0x8C, index, traffic.ticks)), Kind.COMMAND, now))
            tick(now)

        traffic.tick = with_a_failure
        clock.fly(traffic, 1)
        assert [(link.usb_errors, link.error) for link in links] == [(1, "")] * 3
    for index, board in enumerate(lab.boards):
        assert board.packets(b"\x8c") == [bytes((0x8C, index, tick)) for tick in range(0, 100, 10)]
        assert len(board.packets(LOAD)) > 25
        assert longest_silence(board) < gap_s


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_emergency_stop_goes_out_when_all_of_cflibs_threads_are_dead(monkeypatch):
    monkeypatch.setattr("mqs_flight.hardware.stock.transport._CLOSE_S", 0.1)
    with stock_links(radio_uris(3)) as (links, clock, lab):
        shared = RadioManager._radios[0]
        shared._cmd_queue.put((None, _RadioCommands.SEND_PACKET, None))  # kills it, and its links then wait for ever
        eventually(lambda: not shared.is_alive())
        lab.boards[0].reachable, lab.usb_failures = False, 1
        for link in links:
            link.post(QueuedPacket(EMERGENCY_STOP, Kind.EMERGENCY, clock.now()))
            link.post(QueuedPacket(DISARM, Kind.EMERGENCY, clock.now()))
        clock.transport.wake()
        eventually(lambda: all(board.packets(DISARM) for board in lab.boards[1:]))
        lab.boards[0].reachable = True
        eventually(lambda: lab.boards[0].packets(DISARM))
    assert all(board.packets().index(EMERGENCY_STOP) < board.packets().index(DISARM) for board in lab.boards)


def test_an_unplugged_dongle_is_noticed_though_it_never_changes_address():
    with stock_links(radio_uris(1)) as (links, clock, _):
        clock.dongle.failure = errno.ENODEV
        assert eventually(lambda: links[0].error) == "Crazyradio 0 was unplugged"


@pytest.mark.parametrize("link", ["stock", "scheduled"])
@pytest.mark.parametrize(("fault", "lasts"), [("usb:2@0.1", False), ("usb:2@0.1+0.5", True)])
def test_the_usb_fault_strikes_one_dongle_which_recovers(link, fault, lasts):
    rig = Rig(radio_uris(4, dongles=2), link=link, faults=[parse_fault(fault, 4)]).connect()
    rig.each_tick.append(lambda: rig.swarm.send_load(rig.everyone))
    rig.lab.begin_phase(Phase.MISSION)
    rig.run(0.5)
    assert [rig.clock.now() - drone.status().heard_s > 0.3 for drone in rig.drones] == [False, lasts] * 2
    rig.run(0.2)
    assert all(rig.clock.now() - drone.status().heard_s < 0.03 for drone in rig.drones)
    assert [min(drone.status().usb_errors, 2) for drone in rig.drones] == [0, 1 + lasts] * 2


@pytest.mark.parametrize(
    ("plugged", "declared", "warning"),
    [
        ("2.0", "2.0", ""),
        ("2.0-legacy", "2.0", "5.0"),
        ("2.0-legacy", "pa", "5.0"),
        ("pa", "pa", ""),
        ("pa", "2.0", "99.55"),
    ],
)
def test_firmware_that_may_be_an_old_crazyradio_2_is_warned_of(plugged, declared, warning):
    fleet = replace(make_fleet(radio_uris(1)), dongle=declared)
    dongle = MockDongle(RadioMedium(ListeningLab(0), [], 1), plugged, DongleClock())
    with plugged_in([dongle]), contextlib.closing(StockTransport(fleet, DongleClock())) as transport:
        assert [f"has firmware {warning}." in note for note in transport.notes] == [True] * bool(warning)
        if plugged == declared:
            assert Air(radio_uris(1), "stock", plugged).transport.notes == transport.notes


@pytest.mark.parametrize(
    ("uris", "link", "version"),
    [(radio_uris(1), "stock", "5.4"), (radio_uris(1), "scheduled", "5.4"), (udp_uris(1), "stock", None)],
)
def test_a_drones_versions_include_its_dongles(uris, link, version):
    assert Rig(uris, link=link).connect().drones[0].versions().get("dongle") == version
