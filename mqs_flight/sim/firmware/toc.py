"""The table of contents through which a client learns the names of parameters or log variables."""

import struct
import zlib
from collections.abc import Iterable

from mqs_flight.sim.firmware.crtp import padded

GET_ITEM, GET_INFO = 2, 3


class Toc:
    def __init__(self, entries: Iterable[tuple[str, int]], limits: bytes = b"") -> None:
        """`entries` are group.name and type byte, in the order of the ids; `limits` end the summary."""
        self._items = [
            struct.pack("<BHB", GET_ITEM, index, kind) + name.replace(".", "\0").encode() + b"\0"
            for index, (name, kind) in enumerate(entries)
        ]
        # cflib keys its cache on this number alone, so it must change with any entry.
        checksum = zlib.crc32(b"".join(self._items))
        self._summary = struct.pack("<BHI", GET_INFO, len(self._items), checksum) + limits

    def handle(self, data: bytes) -> bytes | None:
        command, index = struct.unpack_from("<BH", padded(data))
        if command == GET_ITEM:
            return self._items[index] if index < len(self._items) else bytes((GET_ITEM,))
        return self._summary if command == GET_INFO else None
