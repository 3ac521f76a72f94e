"""A `udp://` link to a mock drone, in virtual time: no air-time limit, and no acknowledgement or retry either."""

import random

from mqs_flight.hardware.stock.datagrams import DatagramLink
from mqs_flight.sim.firmware.board import Board


class UdpPeer:
    def __init__(self, board: Board, loss: float, chance: random.Random) -> None:
        self.link = DatagramLink()
        self._board, self._loss, self._random = board, loss, chance.random

    def send(self, now: float) -> None:
        for packet in self.link.outgoing(now):
            if self._passes():
                self._board.receive(packet)

    def receive(self, now: float) -> None:
        while (packet := self._board.next_reply()) is not None:
            if self._passes():
                self.link.heard(packet, now)

    def _passes(self) -> bool:
        return self._board.reachable and self._random() >= self._loss
