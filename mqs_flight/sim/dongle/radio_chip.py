"""A Crazyflie's radio chip (the nRF51), which acknowledges packets and keeps the safelink sequence."""

from collections import deque

from mqs_flight.sim.firmware.board import Board

_QUEUE = 7  # packets waiting for an acknowledgement to ride in


class RadioChip:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._away, self._boots = False, board.boots
        self._reset()

    def _reset(self) -> None:
        self._safelink, self._up, self._down = False, 1, 1
        self._queue: deque[bytes] = deque(maxlen=_QUEUE)
        self._last = b""  # the payload of the last acknowledgement
        self._echoed = False  # that payload was the echo of a safelink request

    def listens(self) -> bool:
        """A drone that comes back with a freshly booted flight controller has lost power, and safelink with it."""
        board = self._board
        if not board.reachable:
            self._away = True
            return False
        if self._away and board.boots != self._boots:
            self._reset()
        self._away, self._boots = False, board.boots
        return True

    def hear_broadcast(self, packet: bytes) -> None:
        if packet:
            self._board.receive(packet, broadcast=True)

    def hear(self, packet: bytes) -> bytes:
        """Take one attempt at a unicast packet, and give the payload of its acknowledgement.

        The chip cannot tell a hardware retry from a new packet: only safelink keeps it from passing on both.
        """
        header = packet[0] if packet else 0xFF
        if header & 0xF3 == 0xF3 and len(packet) >= 2:
            if packet[1] == 0xFE:
                return self._power_command(packet)
            if packet[1] == 0x05 and len(packet) == 3:
                return self._safelink_request(packet)
        if not self._safelink or header >> 2 & 1 != self._down:
            self._down ^= 1
            self._next_payload()
        if not self._safelink or header >> 3 & 1 != self._up:
            self._up ^= 1
            self._pass_on(packet)
        return self._last

    def _pass_on(self, packet: bytes) -> None:
        """For each packet, the flight controller hands back one that it had ready: too late for this
        acknowledgement, and too early to be the reply. So a reply comes with the second packet after its request."""
        if ready := self._board.next_reply():
            self._queue.append(ready)
        self._board.receive(packet or b"\xff")

    def _next_payload(self) -> None:
        self._echoed = False
        if not self._queue:
            self._last = bytes((0xF3 | self._down << 2,))
        elif self._safelink:
            packet = self._queue.popleft()
            self._last = bytes((packet[0] & 0xF3 | self._down << 2,)) + packet[1:]
        else:
            self._last = self._queue.popleft()

    def _power_command(self, packet: bytes) -> bytes:
        """For the chip itself, and outside the safelink sequence."""
        self._next_payload()
        self._board.receive(packet)
        if answer := self._board.next_radio_reply():
            self._queue.append(answer)
        return self._last

    def _safelink_request(self, packet: bytes) -> bytes:
        """Echoed, but not twice running: the firmware clears the echo as it moves on from the previous one."""
        self._safelink = bool(packet[2])
        if self._echoed:
            self._next_payload()
        else:
            self._last, self._echoed = packet, True
        self._up = self._down = 1
        return self._last
