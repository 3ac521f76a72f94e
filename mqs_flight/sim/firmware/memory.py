"""Port 4: the memories. The mock has the trajectory memory and, with that deck, the Lighthouse geometry."""

import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mqs_flight.sim.firmware.crtp import EIO, MAX_DATA_BYTES, MEMORY, Routes, padded, require

SIZE_BYTES = 4096  # stated here and not taken from the model, so that a wrong belief there shows up as a refusal
TRAJECTORY_TYPE, LIGHTHOUSE_TYPE = 0x12, 0x14
COUNT, DESCRIBE = 1, 2


class Memory(NamedTuple):
    kind: int
    content: bytearray
    holds: Callable[[int, int], bool]  # whether the bytes from one address up to another exist
    on_write: Callable[[], None]


def trajectory_memory(content: bytearray, on_write: Callable[[], None]) -> Memory:
    return Memory(TRAJECTORY_TYPE, content, lambda _, end: end <= SIZE_BYTES, on_write)


class MemoryService:
    def __init__(self, memories: Sequence[Memory]) -> None:
        self._memories = memories

    def routes(self) -> Routes:
        return {(MEMORY, 0): self._describe, (MEMORY, 1): self._read, (MEMORY, 2): self._write}

    def _memory(self, number: int) -> Memory:
        require(number < len(self._memories), "no such memory")
        return self._memories[number]

    def _describe(self, data: bytes) -> bytes | None:
        command, number = padded(data)[:2]
        if command == DESCRIBE:
            memory = self._memory(number)
            return struct.pack("<BBBI8x", DESCRIBE, number, memory.kind, len(memory.content))
        return bytes((COUNT, len(self._memories))) if command == COUNT else None

    def _read(self, data: bytes) -> bytes:
        data = padded(data)
        number, address, length = struct.unpack_from("<BIB", data)
        memory = self._memory(number)
        if not memory.holds(address, address + length):
            return data[:5] + bytes((EIO,))
        require(6 + length <= MAX_DATA_BYTES, "a memory read does not fit a packet")
        return data[:5] + b"\0" + memory.content[address : address + length]

    def _write(self, data: bytes) -> bytes:
        require(len(data) >= 5, "a memory write without an address")
        number, address = struct.unpack_from("<BI", data)
        memory, end = self._memory(number), address + len(data) - 5
        if not memory.holds(address, end):
            return data[:5] + bytes((EIO,))
        memory.content[address:end] = data[5:]
        memory.on_write()
        return data[:5] + b"\0"
