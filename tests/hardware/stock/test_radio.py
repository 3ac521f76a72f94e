"""cflib's own radio:// driver, with all its threads, on the mock dongle.

Order and progress are counted in packets, not in seconds, so that a loaded machine changes nothing.
"""

import errno
import threading

import pytest

from tests.hardware.rig import glide, radio_uris
from tests.hardware.stock.usb_lab import radio_loop
from tests.hardware.waiting import eventually

LOAD, LAND, NOTIFY_STOP, EMERGENCY_STOP = b"\xfe", b"\x8c\x08", b"\x7d", b"\x6d\x03"


@pytest.fixture(scope="module")
def loop():
    earlier = set(threading.enumerate())  # other tests in this process may have left some
    with radio_loop(radio_uris(8, dongles=2), dongles=2, packet_loss=0) as loop:
        loop.connect().each_tick.append(lambda: loop.swarm.send_load(loop.everyone))
        loop.earlier_threads = earlier
        yield loop


def delivered(loop):
    return [drone.status().setpoints for drone in loop.drones]


def test_a_drone_that_answers_too_late_for_safelink_still_works():
    with radio_loop(radio_uris(1), packet_loss=0.05) as loop:
        drone, loop.taps[0].cut = loop.drones[0], True
        connecting = drone.connect()
        loop.until(lambda: loop.dongles[0].exchanges > 12)  # the driver asks for it ten times
        loop.taps[0].cut = False
        assert loop.finish(connecting).error == ""
        assert not drone.connection.link.reliable
        assert loop.finish(drone.upload(glide((0, 0, 1)))).error == ""


def test_it_runs_with_safelink_and_without_cflibs_other_threads(loop):
    assert all(drone.connection.link.reliable for drone in loop.drones)
    names = [thread.name for thread in set(threading.enumerate()) - loop.earlier_threads]
    assert names.count("RadioDriverThread") == 8
    assert not {"ping_thread", "IncomingPacketHandlerThread", "ParamUpdaterThread"} & set(names)


def test_a_dead_drone_holds_up_neither_the_sender_nor_the_others_and_comes_back(loop):
    loop.taps[0].cut = True
    before = delivered(loop)
    for _ in range(20):  # the stock queue would have blocked at the second of these
        landing = loop.drones[0].land(0, 2)
    loop.until(lambda: all(now > then + 15 for now, then in zip(delivered(loop)[1:], before[1:], strict=True)))
    assert delivered(loop)[0] <= before[0] + 1
    assert loop.drones[0].status().heard_s < min(drone.status().heard_s for drone in loop.drones[1:])

    loop.taps[0].cut = False
    assert loop.finish(landing).code in (0, 1)
    loop.until(lambda: delivered(loop)[0] > before[0] + 5)


def test_an_emergency_stop_is_at_worst_each_drones_second_packet(loop):
    for drone in loop.drones:
        for _ in range(10):
            drone.land(0, 2)
    stopper = threading.Thread(target=loop.swarm.emergency_stop)
    stopper.start()
    stopper.join()
    marks = [len(tap.log) for tap in loop.taps]
    eventually(lambda: all(tap.packets(EMERGENCY_STOP) for tap in loop.taps))  # and the flight loop need not even run
    assert all(tap.packets().index(EMERGENCY_STOP) - mark <= 1 for tap, mark in zip(loop.taps, marks, strict=True))


def test_an_unplugged_dongle_ends_its_own_links_only_and_closing_returns(loop, capfd):
    loop.dongles[1].failure = errno.ENODEV
    loop.until(lambda: all(drone.status().error for drone in loop.drones[1::2]))
    assert "Crazyradio 1 was unplugged" in loop.drones[1].status().error
    assert "unplugged" in loop.finish(loop.drones[1].connect()).error
    assert loop.finish(loop.drones[2].write_parameters({"ctrlMel.mass": 0.04})).ok
    loop.swarm.close()
    eventually(lambda: not loop.dongles[0].claimed)
    assert "Traceback" not in capfd.readouterr().err
