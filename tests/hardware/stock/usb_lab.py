"""Mock dongles, in real time, where cflib looks for USB devices."""

import contextlib
import threading
import time
from unittest import mock

from cflib.crtp.radiodriver import RadioManager
from cflib.drivers import crazyradio

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.station import open_swarm
from mqs_flight.hardware.stock.transport import StockTransport
from mqs_flight.model.radio import parse_radio_uri
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from mqs_flight.sim.dongle.scheduled_air import radio_uris as addresses_of
from tests.hardware.rig import TICK_S, Loop, TappedLab, make_fleet, make_lab
from tests.hardware.waiting import eventually, patient_adapter
from tests.sim.dongle.traffic import ListeningLab


@contextlib.contextmanager
def plugged_in(dongles):
    with (
        mock.patch.object(crazyradio, "_find_devices", lambda: dongles),
        mock.patch.object(RadioManager, "_radios", []),
    ):
        yield


@contextlib.contextmanager
def radio_loop(uris, dongles=1, link="stock", kind="2.0", **simulation):
    """A `Loop` on the wall clock, with `lab`, `taps` and `dongles`."""
    fleet = make_fleet(uris)
    lab = TappedLab(make_lab(fleet, **simulation))
    lab.advance(0.01)  # compiles, or loads, the physics before the clock starts
    clock, medium = WallClock(), RadioMedium(lab, [parse_radio_uri(uri) for uri in uris], 1)
    devices = [MockDongle(medium, kind, clock) for _ in range(dongles)]
    for number, device in enumerate(devices):
        device.serves = range(number, len(uris), dongles)
    with patient_adapter(), plugged_in(devices), contextlib.closing(open_swarm(fleet, link, clock)) as swarm:
        loop = Loop(swarm, clock)
        loop.lab, loop.taps, loop.dongles = lab, lab.boards, devices
        yield loop


class Lockstep(DongleClock):
    """The dongle's time on an infinitely fast computer: it moves only when every other link has queued its packet,
    and it runs the flight's ticks on the way."""

    def __init__(self, links):
        super().__init__()
        self._links, self._traffic, self._done = links, None, threading.Event()

    def fly(self, traffic, seconds):
        self._done.clear()
        self._ticks, self._tick_s, self._traffic = round(seconds / TICK_S), None, traffic
        assert self._done.wait(120), "the driver is stuck"
        return self._delivered

    def sleep_until(self, t):
        if traffic := self._traffic:
            while RadioManager._radios[0]._cmd_queue.qsize() < self._links - 1:
                time.sleep(0.0001)
            self._tick_s = self._tick_s or self.t
            while self._tick_s <= t and traffic.ticks < self._ticks:
                traffic.tick(self._tick_s)
                self._tick_s += TICK_S
            if self._tick_s <= t:
                self._traffic, self._delivered = None, traffic.delivered()
                self._done.set()
        else:
            time.sleep(0.0001)
        self.t = t


@contextlib.contextmanager
def stock_links(uris, kind="2.0", loss=0.0):
    fleet, lab, clock = make_fleet(uris), ListeningLab(len(uris), loss), Lockstep(len(uris))
    dongle = MockDongle(RadioMedium(lab, addresses_of(fleet), 1), kind, clock)
    with plugged_in([dongle]), contextlib.closing(StockTransport(fleet, clock)) as transport:
        clock.dongle, clock.transport, dongle.serves = dongle, transport, range(len(uris))
        links = [transport.open(index) for index in range(len(uris))]
        eventually(lambda: all(link.heard_s > 0 for link in links))
        yield links, clock, lab
