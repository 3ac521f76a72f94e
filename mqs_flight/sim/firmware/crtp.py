"""What every service of the firmware shares: ports, result codes, the queue of replies and failed asserts."""

from collections import deque
from collections.abc import Callable

CONSOLE, PARAMETERS, ATTITUDE, MEMORY, LOG, LOCALIZATION, SETPOINTS, HIGH_LEVEL, SUPERVISOR = 0, 2, 3, 4, 5, 6, 7, 8, 9
PLATFORM, LINK = 13, 15
MAX_DATA_BYTES = 30

# The firmware's numbers, which the errno module of the machine that runs the mock need not share.
ENOENT, EIO, E2BIG, ENOEXEC, ENOMEM, EACCES, EBUSY, EEXIST, EINVAL = 2, 5, 7, 8, 12, 13, 16, 17, 22

Handler = Callable[[bytes], bytes | None]
"""Takes a packet's data, and returns the data of the reply on the same port and channel, if there is one."""
Routes = dict[tuple[int, int], Handler]
"""By port and channel."""


class FirmwareAssertError(Exception):
    """The real firmware would have failed an assert or faulted here: the motors stop and it reboots."""


def require(condition: bool, what: str) -> None:
    if not condition:
        raise FirmwareAssertError(what)


def header(port: int, channel: int) -> int:
    return port << 4 | 0x0C | channel


def padded(data: bytes) -> bytes:
    """Most handlers read their fields without looking at the length. Here what lies past the end is zero."""
    return data.ljust(MAX_DATA_BYTES, b"\0")


class Downlink:
    """The packets that wait for an acknowledgement to carry them."""

    def __init__(self, capacity: int) -> None:
        self.packets: deque[bytes] = deque()
        self._capacity = capacity

    def offer(self, port: int, channel: int, data: bytes) -> None:
        """Log data and console text are dropped when the queue is full."""
        if len(self.packets) < self._capacity:
            self.packets.append(bytes((header(port, channel),)) + data)

    def answer(self, header_byte: int, data: bytes) -> None:
        """A reply waits for room instead. So does the task behind it, and once the requests that pile up behind
        that have filled the port's queue (16) and the radio's (5), an assert fails."""
        require(len(self.packets) < self._capacity + 16 + 5, "the receive queue overflowed")
        self.packets.append(bytes((header_byte,)) + data)

    def print(self, line: str) -> None:
        text = f"{line}\n".encode()
        for start in range(0, len(text), MAX_DATA_BYTES):
            self.offer(CONSOLE, 0, text[start : start + MAX_DATA_BYTES])
