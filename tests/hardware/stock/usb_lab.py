"""Mock dongles, in real time, where cflib looks for USB devices."""

import contextlib
from unittest import mock

from cflib.crtp.radiodriver import RadioManager
from cflib.drivers import crazyradio

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.station import open_swarm
from mqs_flight.model.radio import parse_radio_uri
from mqs_flight.sim.dongle.airspace import Airspace
from mqs_flight.sim.dongle.device import MockDongle
from tests.hardware.rig import Loop, TappedLab, make_fleet, make_lab


@contextlib.contextmanager
def plugged_in(dongles):
    with (
        mock.patch.object(crazyradio, "_find_devices", lambda: dongles),
        mock.patch.object(RadioManager, "_radios", []),
    ):
        yield


@contextlib.contextmanager
def radio_loop(uris, dongles=1, link="stock", **simulation):
    """A `Loop` on the wall clock, with `lab`, `taps` and `dongles`."""
    fleet = make_fleet(uris)
    lab = TappedLab(make_lab(fleet, **simulation))
    lab.advance(0.01)  # compiles, or loads, the physics before the clock starts
    clock, airspace = WallClock(), Airspace(lab, [parse_radio_uri(uri) for uri in uris], 1)
    devices = [MockDongle(airspace, "2.0", clock) for _ in range(dongles)]
    with plugged_in(devices), contextlib.closing(open_swarm(fleet, link, clock)) as swarm:
        loop = Loop(swarm, clock)
        loop.lab, loop.taps, loop.dongles = lab, lab.boards, devices
        yield loop
