"""A flight's traffic, put straight on a transport's links, and drones that only record it."""

import struct
from collections import deque
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from mqs_flight.hardware.adapter.crtp import KEEP_ALIVE, LOAD
from mqs_flight.hardware.transport import Kind, QueuedPacket
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.radio.air_time import KEEP_ALIVE_HZ
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.air import StockAir
from mqs_flight.sim.dongle.scheduled_air import ScheduledAir
from tests.hardware.rig import TICK_S, make_fleet

POSE = b"\x6d\x08" + struct.pack("<7f", 1, 2, 0.5, 0, 0, 0, 1)


class Listener:
    """In place of a board. It sends what a test puts in `replies`."""

    def __init__(self, lab):
        self._lab, self.reachable, self.boots = lab, True, 1
        self.log = []  # (time, packet without safelink's bits, whether by broadcast)
        self.replies = deque()

    def receive(self, packet, broadcast=False):
        self.log.append((self._lab.time, bytes([packet[0] | 0x0C]) + packet[1:], broadcast))

    def next_reply(self):
        return self.replies.popleft() if self.replies else None

    def next_radio_reply(self):
        return None

    def packets(self, prefix=b""):
        return [packet for _, packet, _ in self.log if packet.startswith(prefix)]

    def times(self, prefix):
        return [t for t, packet, _ in self.log if packet.startswith(prefix)]


class ListeningLab:
    def __init__(self, count, loss=0.0):
        self.time, self.simulation = 0.0, SimpleNamespace(packet_loss=loss)
        self.usb_failures = 0  # this many of the next transfers fail
        self.boards = [Listener(self) for _ in range(count)]

    def usb_fails(self, drones):
        self.usb_failures -= 1
        return self.usb_failures >= 0

    def advance(self, until):
        self.time = max(self.time, until)


@dataclass
class Delivered:
    setpoint_hz: np.ndarray  # of each drone
    pose_hz: np.ndarray
    delay_s: float  # mean, of setpoints
    pose_delay_s: float


class Traffic:
    """Paces setpoints, poses and keep-alives on the 100 Hz tick, as a flight does."""

    def __init__(self, links, setpoint_hz, pose_hz, streamed=None):
        self.links, self.ticks = links, 0
        followers = links[-streamed:] if streamed else links
        self._streams = [
            (setpoint_hz, followers, LOAD, Kind.SETPOINT),
            (pose_hz, links, POSE, Kind.POSE),
            (KEEP_ALIVE_HZ, links, KEEP_ALIVE, Kind.KEEP_ALIVE),
        ]
        self.posted = {kind: [] for kind in Kind}
        self._before = np.array([(link.setpoints, link.poses) for link in links])

    def tick(self, now):
        for rate, links, packet, kind in self._streams:
            if int(self.ticks * TICK_S * rate + 1e-9) != int((self.ticks + 1) * TICK_S * rate + 1e-9):
                for link in links:
                    link.post(entry := QueuedPacket(packet, kind, now))
                    self.posted[kind].append(entry)
        self.ticks += 1

    def delivered(self):
        counts = np.array([(link.setpoints, link.poses) for link in self.links]) - self._before
        delays = [
            np.nanmean([entry.delivered_s - entry.posted_s for entry in self.posted[kind]])
            for kind in (Kind.SETPOINT, Kind.POSE)
        ]
        return Delivered(*(counts / (self.ticks * TICK_S)).T, *delays)


class Air:
    """Open links to listeners, over either link in virtual time."""

    def __init__(self, uris, link="scheduled", dongle="2.0", loss=0.0, seed=1):
        fleet = replace(make_fleet(uris), dongle=dongle)
        self.lab = ListeningLab(len(uris), loss)
        self.boards = self.lab.boards
        self.budget = radio_budget(FlightSettings(link=link), len(uris), fleet)
        self.transport = (ScheduledAir if link == "scheduled" else StockAir)(self.lab, fleet, self.budget, seed)
        self.links = [self.transport.open(index) for index in range(len(uris))]
        self.run(0.5)

    @property
    def now(self):
        return self.lab.time

    def run(self, seconds):
        self.transport.run(self.now + seconds)

    def post(self, index, packet, kind=Kind.COMMAND):
        self.links[index].post(entry := QueuedPacket(packet, kind, self.now))
        return entry

    def fly(self, seconds, setpoint_hz, pose_hz, streamed=None):
        traffic = Traffic(self.links, setpoint_hz, pose_hz, streamed)
        for _ in range(round(seconds / TICK_S)):
            traffic.tick(self.now)
            self.run(TICK_S)
        return traffic.delivered()
