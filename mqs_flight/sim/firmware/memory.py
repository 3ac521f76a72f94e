"""Port 4: the trajectory memory, the only one that the mock has."""

import struct
from collections.abc import Callable

from mqs_flight.sim.firmware.crtp import EIO, MAX_DATA_BYTES, MEMORY, Routes, padded, require

SIZE_BYTES = 4096  # stated here and not taken from the model, so that a wrong belief there shows up as a refusal
TRAJECTORY_TYPE = 0x12
COUNT, DESCRIBE = 1, 2


class MemoryService:
    def __init__(self, content: bytearray, on_write: Callable[[], None]) -> None:
        self._content = content
        self._on_write = on_write

    def routes(self) -> Routes:
        return {(MEMORY, 0): self._describe, (MEMORY, 1): self._read, (MEMORY, 2): self._write}

    def _describe(self, data: bytes) -> bytes | None:
        command, memory = padded(data)[:2]
        if command == DESCRIBE:
            require(memory == 0, "no such memory")
            return struct.pack("<BBBI8x", DESCRIBE, memory, TRAJECTORY_TYPE, SIZE_BYTES)
        return bytes((COUNT, 1)) if command == COUNT else None

    def _read(self, data: bytes) -> bytes:
        data = padded(data)
        memory, address, length = struct.unpack_from("<BIB", data)
        require(memory == 0, "no such memory")
        if address + length > SIZE_BYTES:
            return data[:5] + bytes((EIO,))
        require(6 + length <= MAX_DATA_BYTES, "a memory read does not fit a packet")
        return data[:5] + b"\0" + self._content[address : address + length]

    def _write(self, data: bytes) -> bytes:
        require(len(data) >= 5, "a memory write without an address")
        memory, address = struct.unpack_from("<BI", data)
        require(memory == 0, "no such memory")
        end = address + len(data) - 5
        if end > SIZE_BYTES:
            return data[:5] + bytes((EIO,))
        self._content[address:end] = data[5:]
        self._on_write()
        return data[:5] + b"\0"
