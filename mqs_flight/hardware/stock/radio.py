"""cflib's `radio://` driver, fed straight from a line."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.radiodriver import RadioDriver, RadioManager

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.hardware.radios import claim
from mqs_flight.hardware.stock.link import StockLink
from mqs_flight.hardware.transport import Line, QueuedPacket

_RELEASE_STEP_S = 0.002


class RadioLink(StockLink):
    """Takes the place of the two queues of the driver's thread.

    That thread puts what each acknowledgement carried, then gets its next packet. So nobody waits for the driver's
    one-packet queue, the packet is the most urgent and the newest at the last moment, and its delivery is known.
    """

    def __init__(self, uri: str, clock: Clock) -> None:
        super().__init__(uri, Line(), RadioDriver(), clock)
        self._entry: QueuedPacket | None = None  # on the air

    def attach(self) -> None:
        self.driver._thread._in_queue = self
        self.driver._thread._out_queue = self

    def put(self, pk: CRTPPacket) -> None:
        self._acknowledged(pk.header.to_bytes() + pk.data)

    def get(self, _block: bool, _timeout: float) -> CRTPPacket:
        if self._entry:  # its acknowledgement was empty
            self._acknowledged(None)
        self.line.reliable = not self.driver.needs_resending  # whether the drone took up safelink
        self._entry = None if self.hung_up.is_set() else self.line.take(self.clock.now())
        if self._entry is None:
            raise queue.Empty
        return CRTPPacket(self._entry.packet[0], self._entry.packet[1:])

    def _acknowledged(self, packet: bytes | None) -> None:
        now = self.clock.now()
        if self._entry:
            self.line.delivered(self._entry, now)
            self._entry = None
        self.line.heard(packet, now)


class Dongles:
    """Holds the dongles open. cflib would close one with its last link, and reset it for the next.

    cflib's thread for a dongle dies of any USB error in a change of address, which is how unplugging shows; its links
    then wait for ever. `on_lost` is told, in place of a traceback across the console.
    """

    def __init__(self, numbers: Sequence[int], on_lost: Callable[[int, str], None]) -> None:
        self._on_lost = on_lost
        self._held = {}
        self._threads: dict[int, threading.Thread] = {}
        self._outer_hook, threading.excepthook = threading.excepthook, self._thread_died
        self._restore_switching = hasten_switching() if numbers else lambda: None
        try:
            for number in numbers:
                self._held[number] = claim(number, partial(RadioManager.open, number))
                self._threads[number] = RadioManager._radios[number]
        except BaseException:
            self.release(time.perf_counter() + 1.0)
            raise

    def release(self, deadline: float) -> None:
        """`deadline` is on time.perf_counter."""
        for held in self._held.values():
            held.close()
        for number, thread in self._threads.items():
            while thread.is_alive() and getattr(thread, "_radio", None) and time.perf_counter() < deadline:
                time.sleep(_RELEASE_STEP_S)
            if not thread.is_alive():
                RadioManager.remove(number)  # or the next to open this dongle would get the dead thread
        self._held, self._threads = {}, {}
        self._restore_switching()
        if threading.excepthook == self._thread_died:
            threading.excepthook = self._outer_hook

    def _thread_died(self, arguments: threading.ExceptHookArgs) -> None:
        for number, thread in self._threads.items():
            if thread is arguments.thread:
                self._on_lost(number, f"Crazyradio {number} failed, and may be unplugged: {arguments.exc_value}")
                return
        self._outer_hook(arguments)
