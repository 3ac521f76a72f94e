import math
import random
import threading

import pytest

from mqs_flight.hardware.adapter.exchanges import WINDOW
from tests.hardware.rig import Rig, lose_first, radio_uris, udp_uris

VERSION_REPLY, LOG_ITEM, PARAMETER_READ = b"\xdd\x00", b"\x5c\x02", b"\x2d"


@pytest.mark.parametrize("protocol", [7, 12])
def test_cflib_connects_and_starts_no_thread(protocol):
    threads = set(threading.enumerate())
    rig = Rig(radio_uris(1), protocol_version=protocol).connect()
    drone = rig.drones[0]
    assert drone.versions()["protocol"] == str(protocol)
    assert drone.versions()["firmware"].startswith({7: "2023.11", 12: "2026.08"}[protocol])
    assert drone.parameters()["ctrlMel.massThrust"] == 132000
    assert drone.connection.session.cf.is_connected()
    assert set(threading.enumerate()) <= threads
    assert rig.finish(drone.arm(True)).ok


def test_drones_share_the_download_of_their_tables():
    alone, swarm = Rig(radio_uris(1)).connect(), Rig(radio_uris(4)).connect()
    entries = len(set(alone.taps[0].packets(LOG_ITEM)))
    assert entries > 50
    assert sum(len(tap.packets(LOG_ITEM)) for tap in swarm.taps) <= entries + 4 * WINDOW
    assert all(drone.parameters().keys() == alone.drones[0].parameters().keys() for drone in swarm.drones)


def test_a_drone_that_dies_during_the_download_holds_up_no_other():
    rig = Rig(radio_uris(2))
    dying, healthy = (drone.connect() for drone in rig.drones)
    rig.until(lambda: len(rig.taps[0].packets(LOG_ITEM)) > 10)
    rig.taps[0].cut = True
    assert rig.finish(healthy).ok
    assert rig.finish(dying).error


def test_a_silent_drone_is_reported_and_can_be_tried_again():
    rig = Rig(radio_uris(1))
    drone, rig.taps[0].cut = rig.drones[0], True
    assert drone.take_off(1, 2).error == "the drone is not connected"
    assert "switched on" in rig.finish(drone.connect()).error
    assert rig.clock.now() == pytest.approx(2, abs=0.05)
    assert drone.status().heard_s == -math.inf
    rig.taps[0].cut = False
    assert rig.finish(drone.connect()).ok
    assert drone.status().error == ""


def test_a_radio_chip_without_a_flight_controller_fails_too():
    rig = Rig(radio_uris(1))
    rig.taps[0].up = lambda packet: None
    assert "no reply" in rig.finish(rig.drones[0].connect()).error


@pytest.mark.parametrize("prefix", [b"\xfd", VERSION_REPLY, LOG_ITEM, b"\x4c", PARAMETER_READ])
@pytest.mark.parametrize("uris", [udp_uris(1), radio_uris(1)], ids=["udp", "radio"])
def test_one_lost_reply_never_stalls_a_connection(uris, prefix):
    rig = Rig(uris, packet_loss=0)
    rig.taps[0].down = lose_first(prefix)
    rig.connect()
    first = rig.taps[0].packets(prefix)[0]
    assert rig.taps[0].packets().count(first) == 2


def test_replies_that_come_twice_change_nothing():
    rig = Rig(udp_uris(1), packet_loss=0)
    request, inbox = rig.drones[0].connect(), rig.drones[0].connection.link.inbox
    rig.taps[0].down = lambda packet: inbox.append((packet, 0.0)) or packet
    assert rig.finish(request).ok
    assert len(rig.taps[0].packets(b"\x5d\x05")) == 1  # cflib resets the log each time that it hears the version


def test_old_firmware_is_named():
    rig = Rig(radio_uris(1))
    rig.taps[0].down = lambda packet: VERSION_REPLY + b"\x03\0\0\0" if packet.startswith(VERSION_REPLY) else packet
    assert "protocol 3, which is too old" in rig.finish(rig.drones[0].connect()).error


def test_garbage_from_a_drone_raises_nothing():
    chance, rig = random.Random(3), Rig(udp_uris(1), packet_loss=0).connect()
    drone = rig.drones[0]
    for _ in range(300):
        drone.write_parameters({"ctrlMel.mass": 0.03}), drone.arm(True), drone.stop_motors()
        for _ in range(10):
            header = chance.choice([0x20, 0x40, 0x50, 0x80, 0x90, 0xD0, chance.randrange(256)]) | chance.randrange(4)
            data = bytes(chance.choice([0, 1, 2, 3, chance.randrange(256)]) for _ in range(chance.randrange(8)))
            drone.connection.link.heard(bytes([header]) + data, rig.clock.now())
        rig.tick()
    assert rig.finish(drone.start_telemetry(10)).ok


@pytest.mark.parametrize("uris", [udp_uris(1), radio_uris(1)], ids=["udp", "radio"])
def test_restart_clears_a_lock(uris):
    locked = 1 << 6
    rig = Rig(uris).connect()
    drone = rig.drones[0]
    rig.all_do(lambda drone: drone.start_telemetry(10))
    drone.emergency_stop()
    rig.until(lambda: drone.telemetry().supervisor & locked, 1)
    assert rig.finish(drone.restart()).ok
    assert drone.status().error == "the drone was restarted"
    rig.run(2)
    rig.connect().all_do(lambda drone: drone.start_telemetry(10))
    assert not drone.telemetry().supervisor & locked


def test_a_micro_sd_log_is_closed_before_the_power_is_cut():
    rig = Rig(radio_uris(1)).connect()
    rig.all_do(lambda drone: drone.write_parameters({"usd.logging": 1}))
    parameters, tap = rig.taps[0].controller.parameters, rig.taps[0]
    request = rig.drones[0].restart()
    rig.swarm.close()
    assert request.ok
    assert parameters["usd.logging"] == 0
    assert tap.times(b"\xff\xfe\x02")[0] - tap.times(b"\x2e")[-1] > 0.1  # what the firmware allows the deck


def test_closing_lets_a_restart_finish():
    rig = Rig(radio_uris(1)).connect()
    request = rig.drones[0].restart()
    rig.swarm.close()
    assert request.ok
    assert rig.taps[0].packets(b"\xff\xfe") == [b"\xff\xfe\x02", b"\xff\xfe\x03"]


@pytest.mark.parametrize(("prefix", "what"), [(b"\x4c\x01", "memories"), (PARAMETER_READ + b"\x05\x00", "parameters")])
def test_a_reply_that_cflib_cannot_read_fails_the_connection_instead_of_hanging_it(prefix, what):
    rig = Rig(radio_uris(1))
    rig.taps[0].down = lambda packet: prefix if packet.startswith(prefix) else packet
    assert rig.finish(rig.drones[0].connect()).error.endswith(what)
