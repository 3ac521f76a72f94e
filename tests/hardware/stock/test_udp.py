"""cflib's own udp:// driver, against the server of `mqs serve`."""

import contextlib
import random
import threading

import pytest

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.station import open_swarm
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.sim.serve import LabServer
from tests.hardware.rig import PROFILE, Loop, TappedLab, glide, make_fleet, make_lab
from tests.hardware.waiting import eventually, patient_adapter

EMERGENCY_STOP = b"\x6d\x03"


def server_on_free_ports(count):
    for _ in range(50):
        with contextlib.suppress(InputError):
            return LabServer(count, random.randrange(20000, 30000))
    pytest.fail("no free ports")


@pytest.fixture
def loop():
    with server_on_free_ports(3) as server:
        fleet, finished = make_fleet(server.uris), threading.Event()
        lab = TappedLab(make_lab(fleet))
        lab.advance(0.01)
        serving = threading.Thread(target=server.run, args=(lab, finished.is_set, lambda *_: None))
        serving.start()
        try:
            with patient_adapter(), contextlib.closing(open_swarm(fleet, "stock", clock := WallClock())) as swarm:
                loop = Loop(swarm, clock)
                loop.taps = lab.boards
                yield loop
        finally:
            finished.set()
            serving.join()


def test_from_connecting_to_closing_with_a_drone_lost_on_the_way(loop):
    loop.connect()
    loop.all_do(lambda drone: drone.write_parameters(PROFILE.parameters))
    loop.all_do(lambda drone: drone.upload(glide((0, 0, 1))))
    loop.all_do(lambda drone: drone.start_telemetry(2))
    loop.taps[0].cut = True
    loop.until(lambda: loop.drones[1].status().heard_s > loop.drones[0].status().heard_s + 0.2)
    assert loop.finish(loop.drones[1].land(0, 2)).ok

    loop.swarm.emergency_stop()
    eventually(lambda: loop.taps[1].packets(EMERGENCY_STOP) and loop.taps[2].packets(EMERGENCY_STOP))
    loop.swarm.close()
    ours = ("UdpReceiveThread", "link udp", "sender")
    eventually(lambda: not [thread for thread in threading.enumerate() if thread.name.startswith(ours)])


def test_a_port_that_its_server_has_left():
    with server_on_free_ports(1) as server:
        fleet = make_fleet(server.uris)
    with contextlib.closing(open_swarm(fleet, "stock", clock := WallClock())) as swarm:
        assert "no answer" in Loop(swarm, clock).finish(swarm.drones[0].connect()).error


@pytest.mark.parametrize("uri", ["usb://0", "udp://127.0.0.1", "udp://127.0.0.1:99999", "radio://0/80/3M", ""])
def test_a_uri_that_cannot_be_flown(uri):
    with pytest.raises(RefusedError, match="cf0 cannot be flown over"):
        open_swarm(make_fleet([uri]), "stock", WallClock())
