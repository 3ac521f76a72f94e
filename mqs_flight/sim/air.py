"""The air between cflib's stock drivers and the mock drones, in virtual time.

It keeps the timing of `radio://` without its threads. The links of a dongle take turns, idle or not, and pay for each
change of address. A link takes its next packet as soon as the last is acknowledged, then waits a round for its turn.
An unacknowledged packet is repeated, however old, and safelink has each packet arrive once and in order.
"""

import math
import random
from collections import deque
from collections.abc import Mapping
from operator import attrgetter

from mqs_flight.hardware.transport import NULL_PACKET, Line, QueuedPacket
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import DONGLES, HARDWARE_RETRIES, NO_RADIO, Dongle, RadioBudget, parse_radio_uri
from mqs_flight.sim.firmware.board import Board
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.network import NetworkLink

_STRIDE_S = 0.0101  # the furthest that the lab may trail the air: just over a tick, so that a tick is one stride
_DUE = attrgetter("due_s")


class _RadioLink:
    def __init__(self, board: Board, uri: str) -> None:
        self.line, self.board = Line(), board
        parts = parse_radio_uri(uri)
        self.channel, self.data_rate = (parts.channel, parts.data_rate) if parts else (0, "2M")
        self.pause_s = 1 / parts.rate_limit if parts and parts.rate_limit else 0.0
        self.entry: QueuedPacket | None = None  # in hand; None is a poll
        self.arrived = False  # the drone has it, though no acknowledgement has come back yet
        self.answer: bytes | None = None  # what the acknowledgement carries
        self.staged: bytes | None = None  # and what the next one will

    def arrive(self) -> None:
        """For each packet received, the flight controller hands one to the radio chip, for the next acknowledgement.
        So a reply comes back with the second packet after its request."""
        self.answer, self.staged = self.staged, self.board.next_reply()
        self.board.receive(self.entry.packet if self.entry else NULL_PACKET)
        self.arrived = True

    def acknowledge(self, now: float) -> None:
        if self.entry:
            self.line.delivered(self.entry, now)
        self.line.heard(self.answer, now)
        self.entry, self.arrived = None, False


class _Radio:
    """One dongle. Its next event, at `due_s`, is the end of an exchange or of a link's pause."""

    def __init__(self, lab: Lab, timing: Dongle, chance: random.Random) -> None:
        self._lab, self._timing, self._random = lab, timing, chance.random
        self._loss = lab.simulation.packet_loss
        self._turns: deque[_RadioLink] = deque()
        self._pausing: dict[_RadioLink, float] = {}  # under `rate_limit`, until when
        self._current: _RadioLink | None = None
        self._addressed: _RadioLink | None = None
        self._arrives = self._acknowledged = False  # the current exchange's fate
        self._end_s = self.due_s = math.inf

    def join(self, link: _RadioLink, now: float) -> None:
        self._turns.append(link)
        self._schedule(now)

    def leave(self, link: _RadioLink) -> None:
        self._pausing.pop(link, None)
        if link in self._turns:
            self._turns.remove(link)
        if link is self._current:
            self._current = None

    def step(self) -> None:
        now = self.due_s
        if now >= self._end_s:
            self._end_s = math.inf
            if self._current:
                self._finish(self._current, now)
        if self._pausing:
            for link in [link for link, until in self._pausing.items() if until <= now]:
                del self._pausing[link]
                self._take_turn(link, now)
        self._schedule(now)

    def _finish(self, link: _RadioLink, now: float) -> None:
        self._current = None
        if self._arrives and not link.arrived:
            if link.entry:  # a poll changes nothing in flight, so the lab need not catch up for it
                self._lab.advance(now)
            link.arrive()
        if not self._acknowledged:
            self._turns.append(link)
            return
        link.acknowledge(now)
        if link.pause_s:
            self._pausing[link] = now + link.pause_s
        else:
            self._take_turn(link, now)

    def _take_turn(self, link: _RadioLink, now: float) -> None:
        link.entry = link.line.take(now)
        self._turns.append(link)

    def _schedule(self, now: float) -> None:
        if self._end_s == math.inf and self._turns:
            self._current = self._turns.popleft()
            self._end_s = now + self._exchange(self._current)
        self.due_s = min(self._end_s, *self._pausing.values()) if self._pausing else self._end_s

    def _exchange(self, link: _RadioLink) -> float:
        """Draw the fate of one exchange, and give its duration."""
        self._arrives = self._acknowledged = False
        retries = HARDWARE_RETRIES
        if link.board.reachable:
            for attempt in range(HARDWARE_RETRIES + 1):
                if self._random() >= self._loss:
                    self._arrives = True
                    if self._random() >= self._loss:
                        self._acknowledged, retries = True, attempt
                        break
        sent = len(link.entry.packet) if link.entry else 1
        duration = self._timing.exchange_time(sent, len(link.staged or NULL_PACKET), retries, link.data_rate)
        if (last := self._addressed) is not link:
            others = (last.channel != link.channel) + (last.data_rate != link.data_rate) if last else 0
            duration += (1 + others) * self._timing.setting_s
            self._addressed = link
        return duration


class StockAir:
    """A `Transport` that `run` drives."""

    notes: tuple[str, ...] = ()

    def __init__(self, lab: Lab, fleet: Fleet, budget: RadioBudget, seed: int) -> None:
        self._lab, self._fleet, self._radio_of = lab, fleet, budget.radio_of
        self._chance = random.Random(f"air {seed}")
        numbers = sorted(set(budget.radio_of) - {NO_RADIO})
        self._radios = {number: _Radio(lab, DONGLES[fleet.dongle], self._chance) for number in numbers}
        self._radio_links: dict[int, _RadioLink] = {}
        self._network_links: dict[int, NetworkLink] = {}
        self._now = lab.time

    def open(self, index: int) -> Line:
        board = self._lab.boards[index]
        if self._radio_of[index] == NO_RADIO:
            self._network_links[index] = NetworkLink(board, self._lab.simulation.packet_loss, self._chance)
            return self._network_links[index].line
        link = self._radio_links[index] = _RadioLink(board, self._fleet.drones[index].uri)
        self._radios[self._radio_of[index]].join(link, self._now)
        return link.line

    def hang_up(self, index: int) -> None:
        self._network_links.pop(index, None)
        if link := self._radio_links.pop(index, None):
            self._radios[self._radio_of[index]].leave(link)

    def wake(self) -> None:
        """Packets move only in `run`."""

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        return False

    def close(self) -> None:
        for index in range(len(self._radio_of)):
            self.hang_up(index)

    def run(self, until: float) -> None:
        """Carry packets, and advance the lab, up to a time."""
        while self._now < until:
            for link in self._network_links.values():
                link.send(self._now)
            self._now = min(until, self._now + _STRIDE_S)
            self._run_radios(self._now)
            self._lab.advance(self._now)
            for link in self._network_links.values():
                link.receive(self._now)

    def _run_radios(self, until: float) -> None:
        radios = self._radios.values()
        while radios and (radio := min(radios, key=_DUE)).due_s <= until:
            radio.step()
