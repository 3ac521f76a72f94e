"""Reading and writing a drone's memories through cflib."""

from cflib.crazyflie.mem import MemoryElement
from cflib.utils.callbacks import Caller

from mqs_flight.hardware.adapter.session import Session, Task


def read(session: Session, memory: MemoryElement, address: int, length: int) -> Task[bytes | None]:
    """None if the drone refuses."""
    handler = session.cf.mem
    handler._read_requests.pop(memory.id, None)  # one that an earlier task gave up on would block every later one
    handler.read(memory, address, length)
    return (yield from _outcome(session, memory, handler.mem_read_cb, handler.mem_read_failed_cb))


def write(session: Session, memory: MemoryElement, address: int, data: bytes) -> Task[bool]:
    """False if the drone refuses."""
    handler = session.cf.mem
    handler._write_requests.pop(memory.id, None)
    handler.write(memory, address, data)
    return (yield from _outcome(session, memory, handler.mem_write_cb, handler.mem_write_failed_cb)) is not None


def _outcome(session: Session, memory: MemoryElement, success: Caller, failure: Caller) -> Task[bytes | None]:
    """Wait until cflib makes one of two calls about this memory."""
    outcomes: dict[int, bytes | None] = {}

    def succeeded(which: MemoryElement, _address: int, data: bytes = b"") -> None:
        outcomes[which.id] = bytes(data)

    def failed(which: MemoryElement, *_details: object) -> None:
        outcomes[which.id] = None

    success.add_callback(succeeded)
    failure.add_callback(failed)
    try:
        yield from session.until_cflib_has(lambda: memory.id in outcomes, "a transfer of memory")
    finally:
        success.remove_callback(succeeded)
        failure.remove_callback(failed)
    return outcomes[memory.id]
