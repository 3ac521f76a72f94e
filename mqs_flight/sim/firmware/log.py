"""Port 5: log blocks, with the firmware's limits."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mqs_flight.sim.firmware.crtp import E2BIG, EEXIST, ENOENT, ENOEXEC, ENOMEM, LOG, Downlink, Routes, padded
from mqs_flight.sim.firmware.toc import Toc

MAX_BLOCKS, MAX_VARIABLES, MAX_BLOCK_BYTES = 16, 128, 26
DELETE, START, STOP, RESET, CREATE, APPEND, START_IN_MS = 2, 3, 4, 5, 6, 7, 8
TYPE_CODES = {letter: code for code, letter in enumerate("BHIbhife", start=1)}  # by struct letter

_LETTERS = {code: letter for letter, code in TYPE_CODES.items()}
_LARGEST = {"f": 3.4028234663852886e38, "e": 65504.0}


class LogVariable(NamedTuple):
    letter: str  # how it is stored
    read: Callable[[], float]


@dataclass
class _Block:
    layout: str = "<I"  # the id and a 24-bit time stamp come first
    fields: list[tuple[Callable[[], float], str, str]] = field(default_factory=list)  # reader, stored as, sent as
    period_ms: int = 0
    due_ms: float = math.inf

    def sample(self, block_id: int, now: int) -> bytes:
        values = [_cast(read(), sent if stored in (sent, "f") else stored + sent) for read, stored, sent in self.fields]
        return struct.pack(self.layout, block_id | (now & 0xFFFFFF) << 8, *values)


_INTEGERS = {letter: 256 ** struct.calcsize(f"<{letter}") for letter in "BHIbhi"}
_LOWEST = {letter: -size // 2 if letter.islower() else 0 for letter, size in _INTEGERS.items()}


def _cast(value: float, letters: str) -> float:
    """The value after C's casts through these types: integers truncate and wrap, and floats overflow to infinity."""
    for letter in letters:
        if letter in _INTEGERS:
            lowest = _LOWEST[letter]
            value = (int(value) - lowest) % _INTEGERS[letter] + lowest if math.isfinite(value) else 0
        elif abs(value) > _LARGEST[letter]:
            value = math.copysign(math.inf, value)
    return value


class LogService:
    """Times are milliseconds since boot."""

    def __init__(
        self, protocol: int, toc: Toc, variables: Sequence[LogVariable], downlink: Downlink, clock: Callable[[], int]
    ) -> None:
        self.due_ms = math.inf  # of the next block
        self._protocol, self._toc, self._variables = protocol, toc, variables
        self._downlink, self._clock = downlink, clock
        self._blocks: dict[int, _Block] = {}

    def routes(self) -> Routes:
        return {(LOG, 0): self._toc.handle, (LOG, 1): self._control}

    def run(self, now: int, connected: bool) -> None:
        """Send the blocks that are due. With nobody listening, delete them all and empty the queue instead."""
        if not connected:
            self._blocks.clear()
            self._downlink.packets.clear()
        for block_id, block in self._blocks.items():
            while block.due_ms <= now:
                self._downlink.offer(LOG, 2, block.sample(block_id, now))
                block.due_ms += block.period_ms
        self._reschedule()

    def _reschedule(self) -> None:
        self.due_ms = min([block.due_ms for block in self._blocks.values()], default=math.inf)

    def _control(self, data: bytes) -> bytes:
        reply = padded(data)[:2]
        result = self._run_command(reply[0], reply[1], data[2:])
        self._reschedule()
        return reply + bytes((result,))

    def _run_command(self, command: int, block_id: int, arguments: bytes) -> int:
        if command == RESET:
            self._blocks.clear()
            return 0
        if command == CREATE:
            if block_id in self._blocks:
                return EEXIST
            if len(self._blocks) == MAX_BLOCKS:
                return ENOMEM
            self._blocks[block_id] = _Block()  # it stays even if a variable is refused
        elif command not in (DELETE, START, STOP, APPEND) and not (command == START_IN_MS and self._protocol >= 12):
            return ENOEXEC
        block = self._blocks.get(block_id)
        if block is None:
            return ENOENT
        if command in (CREATE, APPEND):
            return self._append(block, arguments)
        if command == DELETE:
            del self._blocks[block_id]
        elif command == STOP:
            block.due_ms = math.inf
        else:
            low, high = padded(arguments)[:2]
            self._start(block_id, block, 10 * low if command == START else low | high << 8)
        return 0

    def _start(self, block_id: int, block: _Block, period_ms: int) -> None:
        if period_ms:
            block.period_ms, block.due_ms = period_ms, self._clock() + period_ms
        else:  # a single sample
            self._downlink.offer(LOG, 2, block.sample(block_id, self._clock()))

    def _append(self, block: _Block, entries: bytes) -> int:
        for kind, index in struct.iter_unpack("<BH", entries[: len(entries) // 3 * 3]):
            letter = _LETTERS.get(kind & 0x0F)
            if letter is None or struct.calcsize(block.layout + letter) - 4 > MAX_BLOCK_BYTES:
                return E2BIG
            if sum(len(other.fields) for other in self._blocks.values()) == MAX_VARIABLES:
                return ENOMEM
            if index >= len(self._variables):
                return ENOENT
            block.layout += letter
            block.fields.append((self._variables[index].read, self._variables[index].letter, letter))
        return 0
