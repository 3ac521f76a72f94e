"""The scheduled link as a `Transport`: a scheduler and a USB driver for each dongle. Untested on hardware."""

import contextlib
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from cflib.drivers import crazyradio

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.dongle.scheduler import Scheduler
from mqs_flight.hardware.dongle.usb_driver import Target, UsbDongle
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.hardware.radios import RadioAddress, claim, locate, sharing_notes
from mqs_flight.hardware.transport import Link, QueuedPacket
from mqs_flight.hardware.usb_port import DongleLostError
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet

UNTESTED = "The scheduled link is untested on hardware: run `mqs check` on it, and fly a small, low mission first."
_LOOK_S = 0.005  # a busy dongle looks for polls that are due this often
_LONGEST_IDLE_S = 0.02
_CLOSE_S = 1.0


class DongleWorker:
    """Runs one dongle. `step` belongs to one thread; the other methods may be called from any."""

    def __init__(self, number: int, dongle: UsbDongle, targets: Mapping[int, Target], now: Callable[[], float]) -> None:
        self.number, self.dongle, self._now = number, dongle, now
        self._scheduler = Scheduler(targets, dongle.inline)
        self._orders: deque[Callable[[], None]] = deque()  # for the scheduler, which only `step` may touch
        self._links: dict[int, Link] = {}
        self._look_s = -math.inf
        self.posted = False  # there may be new entries
        self.error = ""

    def open(self, index: int) -> Link:
        link = self._links[index] = Link()
        link.error, link.dongle_firmware = self.error, self.dongle.firmware
        self._order(partial(self._scheduler.attach, index, link))
        return link

    def disconnect(self, index: int) -> None:
        self._links.pop(index, None)
        self._order(partial(self._scheduler.detach, index))

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> None:
        self._order(partial(self._scheduler.broadcast, entries))

    def step(self) -> float | None:
        """Make one exchange and return None or, if there is nothing to send, return when there next will be."""
        if self.error:
            return math.inf
        scheduler, now = self._scheduler, self._now()
        looked = self.posted or now >= self._look_s
        if looked:
            self._look(now)
        transmission = scheduler.next(now)
        if transmission is None and not looked:
            self._look(now)
            transmission = scheduler.next(now)
        if transmission is None:
            return scheduler.idle_until()
        try:
            answer = self.dongle.exchange(*transmission)
        except DongleLostError as error:
            self.fail(str(error))
            return math.inf
        if answer is None and self.dongle.failed:
            for link in list(self._links.values()):
                link.usb_errors += 1
        scheduler.finish(answer, self._now())
        return None

    def fail(self, reason: str) -> None:
        self.error = f"Crazyradio {self.number} {reason}"
        for link in list(self._links.values()):
            link.error = self.error

    def _look(self, now: float) -> None:
        self.posted, self._look_s = False, now + _LOOK_S
        while self._orders:
            self._orders.popleft()()
        self._scheduler.notice(now)

    def _order(self, order: Callable[[], None]) -> None:
        self._orders.append(order)
        self.posted = True


class ScheduledTransport:
    """All of a `Transport` but the motive power: a subclass calls each worker's `step`."""

    def __init__(
        self,
        addresses: Sequence[RadioAddress],
        device: Callable[[int], Any],
        now: Callable[[int], Callable[[], float]],
    ) -> None:
        """`device` and `now` give the pyusb device and the time for a dongle's number. Raises RefusedError."""
        workers: dict[int, DongleWorker] = {}
        with contextlib.ExitStack() as undo:
            for number in sorted({address.dongle for address in addresses}):
                targets = {
                    index: Target(address.channel, address.rate, address.address)
                    for index, address in enumerate(addresses)
                    if address.dongle == number
                }
                dongle = claim(number, partial(_open_dongle, device, number, targets))
                undo.callback(dongle.close)
                workers[number] = DongleWorker(number, dongle, targets, now(number))
            undo.pop_all()
        self.workers = list(workers.values())
        self._worker_of = [workers[address.dongle] for address in addresses]
        fallbacks = [_fallback_note(worker) for worker in self.workers if not worker.dongle.inline]
        self.notes: tuple[str, ...] = (UNTESTED, *fallbacks, *sharing_notes(addresses))

    def open(self, index: int) -> Link:
        link = self._worker_of[index].open(index)
        self.wake()
        return link

    def disconnect(self, index: int) -> None:
        self._worker_of[index].disconnect(index)

    def wake(self) -> None:
        for worker in self.workers:
            worker.posted = True

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> bool:
        workers = [worker for worker in self.workers if any(self._worker_of[i] is worker for i in entries)]
        if not all(worker.dongle.inline for worker in workers):
            return False
        for worker in workers:
            worker.broadcast(dict(entries))
        self.wake()
        return True

    def close(self) -> None:
        for worker in self.workers:
            worker.fail("is closed")
            worker.dongle.close()


class ThreadedTransport(ScheduledTransport):
    """A thread for each dongle, in real time."""

    def __init__(self, addresses: Sequence[RadioAddress], device: Callable[[int], Any], clock: Clock) -> None:
        super().__init__(addresses, device, lambda _: clock.now)
        self._clock, self._closing = clock, False
        # Unlike an Event, a SimpleQueue may be used by a signal handler that has interrupted another use of it.
        self._wakeups: list[queue.SimpleQueue[None]] = [queue.SimpleQueue() for _ in self.workers]
        self._threads = [
            threading.Thread(target=self._serve, args=(worker, wakeup), name=f"dongle {worker.number}", daemon=True)
            for worker, wakeup in zip(self.workers, self._wakeups, strict=True)
        ]
        self._restore_switching = hasten_switching()
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        super().wake()
        for wakeup in self._wakeups:
            if wakeup.empty():
                wakeup.put(None)

    def close(self) -> None:
        self._closing = True
        self.wake()
        deadline = time.monotonic() + _CLOSE_S
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        self._restore_switching()

    def _serve(self, worker: DongleWorker, wakeup: queue.SimpleQueue[None]) -> None:
        try:
            while not self._closing:
                if (idle_until := worker.step()) is not None:
                    with contextlib.suppress(queue.Empty):
                        wakeup.get(timeout=min(max(idle_until - self._clock.now(), 0.0), _LONGEST_IDLE_S))
            worker.fail("is closed")
        except Exception as error:  # the flight must hear of it, whatever it is
            worker.fail(f"stopped on an error in the scheduled link: {error!r}")
        finally:
            worker.dongle.close()  # by this thread, since another could do it in the middle of a transfer


def open_scheduled(fleet: Fleet, clock: Clock) -> ThreadedTransport:
    """Take over the fleet's dongles. Raises RefusedError if one is absent, busy or forbidden."""
    addresses = []
    for drone, address in zip(fleet.drones, locate(fleet), strict=True):
        if address is None:
            raise RefusedError(f"The scheduled link needs a radio:// URI for {drone.name}. Set flight.link=stock.")
        addresses.append(address)
    devices = crazyradio._find_devices()  # once, since resetting one dongle could renumber the others
    return ThreadedTransport(addresses, devices.__getitem__, clock)


def _open_dongle(device: Callable[[int], Any], number: int, targets: Mapping[int, Target]) -> UsbDongle:
    return UsbDongle(device(number), {target.rate for target in targets.values()})


def _fallback_note(worker: DongleWorker) -> str:
    dongle = worker.dongle
    if dongle.has_inline_mode:
        why, cure = "cannot use inline mode, which works only at 2M", "Set its drones to 2M"
    else:
        why, cure = "has no inline mode", "Use a Crazyradio 2.0 with firmware 5.1 or later"
    return (
        f"Crazyradio {worker.number} (firmware {dongle.firmware}) {why}, so the scheduled link falls back to changing "
        f"address for each drone: under half the packets, no broadcast, and the leaders start one by one. {cure} for "
        "the full rate."
    )
