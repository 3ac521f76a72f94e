"""The air between cflib's stock drivers and the mock drones, in virtual time.

It keeps the timing of `radio://` without its threads. The links of a dongle take turns, idle or not, and pay for each
change of address. What a turn carries is decided by the same `TurnUplink` as on a real dongle.
"""

import math
import random
from collections import deque
from collections.abc import Mapping
from operator import attrgetter

from mqs_flight.hardware.radios import firmware_notes, firmware_version
from mqs_flight.hardware.transport import NULL_PACKET, Link, QueuedPacket
from mqs_flight.hardware.uplink import TurnUplink
from mqs_flight.hardware.usb_port import DRAIN_MS
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import DONGLES, HARDWARE_RETRIES, NO_RADIO, Dongle, RadioBudget, parse_radio_uri
from mqs_flight.sim.dongle.device import USB_VERSIONS
from mqs_flight.sim.firmware.board import Board
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.network import UdpPeer

_STRIDE_S = 0.0101  # the furthest that the lab may trail the air: just over a tick, so that a tick is one stride
_DUE = attrgetter("due_s")


class _RadioPeer:
    def __init__(self, index: int, board: Board, uri: str) -> None:
        self.index, self.link, self.board = index, Link(), board
        parts = parse_radio_uri(uri)
        self.channel, self.data_rate = (parts.channel, parts.data_rate) if parts else (0, "2M")
        self.pause_s = 1 / parts.rate_limit if parts and parts.rate_limit else 0.0
        self.uplink = TurnUplink(self.link)
        self.entry: QueuedPacket | None = None  # on the air; None is a poll
        self.arrived = False  # the drone has a packet with the present sequence bit, and drops any other with it
        self.answer = b""  # what the acknowledgement carries
        self.staged: bytes | None = None  # and what the next one will

    def arrive(self) -> None:
        """For each packet received, the flight controller hands one to the radio chip, for the next acknowledgement.
        So a reply comes back with the second packet after its request."""
        self.answer, self.staged = self.staged or b"", self.board.next_reply()
        self.board.receive(self.entry.packet if self.entry else NULL_PACKET)
        self.arrived = True


class _Radio:
    """One dongle. Its next event, at `due_s`, is the end of a change of address, an exchange or a link's pause."""

    def __init__(self, lab: Lab, timing: Dongle, chance: random.Random) -> None:
        self._lab, self._timing, self._random = lab, timing, chance.random
        self._loss = lab.simulation.packet_loss
        self._turns: deque[_RadioPeer] = deque()
        self._links: dict[int, Link] = {}  # of its drones, by fleet index
        self._pausing: dict[_RadioPeer, float] = {}  # under `rate_limit`, until when
        self._current: _RadioPeer | None = None
        self._addressed: _RadioPeer | None = None
        self._then = self._send  # what follows the present step of the current link's turn
        self._arrives = self._acknowledged = False  # the current exchange's fate
        self._end_s = self.due_s = math.inf

    def join(self, peer: _RadioPeer, now: float) -> None:
        self._links[peer.index] = peer.link
        self._turns.append(peer)
        self._schedule(now)

    def leave(self, peer: _RadioPeer) -> None:
        self._pausing.pop(peer, None)
        if peer in self._turns:
            self._turns.remove(peer)
        if peer is self._current:
            self._current = None

    def step(self) -> None:
        now = self.due_s
        if now >= self._end_s:
            self._end_s = math.inf
            if self._current:
                self._then(self._current, now)
        if self._pausing:
            for peer in [peer for peer, until in self._pausing.items() if until <= now]:
                del self._pausing[peer]
                self._turns.append(peer)
        self._schedule(now)

    def _schedule(self, now: float) -> None:
        if self._end_s == math.inf and self._turns:
            self._begin_turn(self._turns.popleft(), now)
        self.due_s = min(self._end_s, *self._pausing.values()) if self._pausing else self._end_s

    def _begin_turn(self, peer: _RadioPeer, now: float) -> None:
        self._current, last, self._addressed = peer, self._addressed, peer
        if self._lab.usb_fails(self._links):  # the turn is lost, and the next one sets the radio up afresh
            for link in self._links.values():
                link.usb_errors += 1
            self._addressed = None
            self._then, self._end_s = self._queue, now + self._timing.setting_s + DRAIN_MS / 1000
        elif last is peer:
            self._send(peer, now)
        else:
            settings = 1 + (last.channel != peer.channel) + (last.data_rate != peer.data_rate) if last else 3
            self._then, self._end_s = self._send, now + settings * self._timing.setting_s

    def _send(self, peer: _RadioPeer, now: float) -> None:
        """Choose a packet, and draw its fate."""
        peer.entry = peer.uplink.choose(now)
        self._arrives = self._acknowledged = False
        retries = HARDWARE_RETRIES
        if peer.board.reachable:
            for attempt in range(HARDWARE_RETRIES + 1):
                if self._random() >= self._loss:
                    self._arrives = True
                    if self._random() >= self._loss:
                        self._acknowledged, retries = True, attempt
                        break
        sent = len(peer.entry.packet) if peer.entry else 1
        duration = self._timing.exchange_time(sent, len(peer.staged or NULL_PACKET), retries, peer.data_rate)
        self._then, self._end_s = self._finish, now + duration

    def _finish(self, peer: _RadioPeer, now: float) -> None:
        if self._arrives and not peer.arrived:
            if peer.entry:  # a poll changes nothing in flight, so the lab need not catch up for it
                self._lab.advance(now)
            if peer.board.reachable:
                peer.arrive()
        acknowledged = self._acknowledged and peer.arrived
        peer.uplink.finish(peer.answer if acknowledged else None, now)
        peer.arrived &= not acknowledged
        if peer.uplink.turn_goes_on:
            self._send(peer, now)
        elif acknowledged and peer.pause_s:
            self._pausing[peer] = now + peer.pause_s
        else:
            self._turns.append(peer)

    def _queue(self, peer: _RadioPeer, now: float) -> None:
        self._turns.append(peer)


class StockAir:
    """A `Transport` that `run` drives."""

    def __init__(self, lab: Lab, fleet: Fleet, budget: RadioBudget, seed: int) -> None:
        self._lab, self._fleet, self._radio_of = lab, fleet, budget.radio_of
        self._chance = random.Random(f"air {seed}")
        numbers = sorted(set(budget.radio_of) - {NO_RADIO})
        self._radios = {number: _Radio(lab, DONGLES[fleet.dongle], self._chance) for number in numbers}
        self.notes = firmware_notes(dict.fromkeys(numbers, USB_VERSIONS[fleet.dongle]), fleet.dongle)
        self._radio_peers: dict[int, _RadioPeer] = {}
        self._udp_peers: dict[int, UdpPeer] = {}
        self._now = lab.time

    def open(self, index: int) -> Link:
        board = self._lab.boards[index]
        if self._radio_of[index] == NO_RADIO:
            self._udp_peers[index] = UdpPeer(board, self._lab.simulation.packet_loss, self._chance)
            return self._udp_peers[index].link
        peer = self._radio_peers[index] = _RadioPeer(index, board, self._fleet.drones[index].uri)
        peer.link.dongle_firmware = firmware_version(USB_VERSIONS[self._fleet.dongle])
        self._radios[self._radio_of[index]].join(peer, self._now)
        return peer.link

    def disconnect(self, index: int) -> None:
        self._udp_peers.pop(index, None)
        if peer := self._radio_peers.pop(index, None):
            self._radios[self._radio_of[index]].leave(peer)

    def wake(self) -> None:
        """Packets move only in `run`."""

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        return False

    def close(self) -> None:
        for index in range(len(self._radio_of)):
            self.disconnect(index)

    def run(self, until: float) -> None:
        """Carry packets, and advance the lab, up to a time."""
        while self._now < until:
            for peer in self._udp_peers.values():
                peer.send(self._now)
            self._now = min(until, self._now + _STRIDE_S)
            self._run_radios(self._now)
            self._lab.advance(self._now)
            for peer in self._udp_peers.values():
                peer.receive(self._now)

    def _run_radios(self, until: float) -> None:
        radios = self._radios.values()
        while radios and (radio := min(radios, key=_DUE)).due_s <= until:
            radio.step()
