"""cflib's `radio://` driver, with its packets chosen at the last moment and its USB errors survived.

cflib has a thread for each link, which sets up safelink and then asks for one turn after another, and a thread for
each dongle, which gives the turns. `StockDongle` stands between that second thread and cflib's `Crazyradio`.
"""

import contextlib
import queue
import threading
import time
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import usb.core
from cflib.crtp.radiodriver import RadioDriver, RadioManager, _RadioDriverThread

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.radios import RadioAddress, claim, firmware_version
from mqs_flight.hardware.stock.driver import StockDriver
from mqs_flight.hardware.transport import NULL_PACKET, Kind, Link
from mqs_flight.hardware.uplink import TurnUplink
from mqs_flight.hardware.usb_port import DongleLostError, UsbPort

_RELEASE_STEP_S = 0.002
_STOP_AGAIN_S = 0.05  # between tries at stopping a drone that does not answer
_LOST_TURN_S = 0.01  # cflib's threads would spin on a dongle that is gone

Ack = Any  # cflib's record of an acknowledgement, with `ack` and `data`; None after a USB error
Setting = tuple[int, int, bytes]  # channel, data rate, address


class StockRadioDriver(StockDriver):
    """Nothing waits in the driver's own queue, where a packet blocks its sender and is repeated however old it is."""

    def __init__(self, address: RadioAddress, dongle: "StockDongle", clock: Clock) -> None:
        super().__init__(address.uri, Link(), RadioDriver(), clock)
        self.setting: Setting = (address.channel, address.rate, address.address)
        self.link.error, self.link.dongle_firmware = dongle.error, firmware_version(dongle.usb_version)
        self.has_begun = False  # the driver has finished asking for safelink
        self._dongle, self._uplink = dongle, TurnUplink(self.link)
        self._sequence = SimpleNamespace(_curr_up=0, _curr_down=0)  # safelink's bits, which cflib's code keeps

    def connect(self) -> None:
        self._dongle.drivers[self.setting] = self
        super().connect()
        self.cflib_driver._thread._in_queue = SimpleNamespace(put=lambda _: None)  # the link has had the packet already

    @property
    def must_stop(self) -> bool:
        return bool(self.link.outbox[Kind.EMERGENCY]) and self.has_begun and not self.disconnected.is_set()

    def take_turn(self, radio: Any) -> Ack:
        """Use cflib's `Crazyradio`, which is set to this drone."""
        self.has_begun, self.link.reliable = True, not self.cflib_driver.needs_resending
        while True:
            entry = self._uplink.choose(self.clock.now())
            packet = array("B", entry.packet if entry else NULL_PACKET)
            if self.link.reliable:
                ack = _RadioDriverThread._send_packet_safe(self._sequence, radio, packet)
            else:
                ack = radio.send_packet(packet)
            self._uplink.finish(bytes(ack.data) if ack and ack.ack else None, self.clock.now())
            if not self._uplink.turn_goes_on:
                return ack


class StockDongle:
    """Holds one dongle open; cflib would close it with its last link, and reset it for the next.

    Left alone, cflib's thread for a dongle dies of any USB error in a change of address, and its links then wait for
    ever. Here such an error costs one turn. Raises RefusedError if the dongle cannot be had.
    """

    def __init__(self, number: int) -> None:
        self.number = number
        self.drivers: dict[Setting, StockRadioDriver] = {}  # the latest of each drone
        self.error = ""  # why it is gone for good
        self._held = claim(number, partial(RadioManager.open, number))
        shared = RadioManager._radios[number]
        self._radio, shared._radio = shared._radio, self
        self._port = self._radio.handle = UsbPort(self._radio.dev)
        self.usb_version: int = self._radio.dev.bcdDevice
        self._channel, self._rate, self._address = 0, 0, b""  # as cflib's thread last asked
        self._in_use, self._stop_priority = threading.Lock(), threading.Lock()
        self._stop_requests: queue.SimpleQueue[bool] = queue.SimpleQueue()  # safe in a signal handler, unlike an Event
        threading.Thread(target=self._send_stops, name=f"emergency stop {number}", daemon=True).start()

    def wake(self) -> None:
        if self._stop_requests.empty() and self._waiting_to_stop():
            self._stop_requests.put(True)

    def release(self, deadline: float) -> None:
        """`deadline` is on time.perf_counter."""
        self._stop_requests.put(False)
        self._held.close()
        shared = RadioManager._radios[self.number]
        while shared.is_alive() and shared._radio is self and time.perf_counter() < deadline:
            time.sleep(_RELEASE_STEP_S)
        if shared._radio is self:
            RadioManager.remove(self.number)  # or the next to open this dongle would get a thread that is stuck

    # cflib's thread for the dongle calls these six, as it would on its `Crazyradio`.

    def set_channel(self, channel: int) -> None:
        self._channel = channel

    def set_data_rate(self, rate: int) -> None:
        self._rate = rate

    def set_address(self, address: Sequence[int]) -> None:
        self._address = bytes(address)

    def set_arc(self, retries: int) -> None:
        """Each new link asks for the three retries that the dongle was opened with."""

    def send_packet(self, packet: Sequence[int]) -> Ack:
        if self.error:
            time.sleep(_LOST_TURN_S)
        setting = (self._channel, self._rate, self._address)
        driver = self.drivers.get(setting)
        with self._stop_priority:
            self._in_use.acquire()
        try:
            if isinstance(packet, tuple):  # only the request for safelink is one
                return self._use(setting, lambda radio: radio.send_packet(packet))
            return self._use(setting, driver.take_turn) if driver and not driver.disconnected.is_set() else None
        finally:
            self._in_use.release()

    def close(self) -> None:
        with self._in_use, contextlib.suppress(usb.core.USBError):
            self.error = self.error or f"Crazyradio {self.number} is closed"
            self._radio.close()

    def _waiting_to_stop(self) -> list[StockRadioDriver]:
        return [driver for driver in list(self.drivers.values()) if driver.must_stop]

    def _send_stops(self) -> None:
        """Emergency stops have this thread to themselves, so they go out whatever has become of cflib's threads."""
        while self._stop_requests.get():
            while not self.error and (drivers := self._waiting_to_stop()):
                with self._stop_priority, self._in_use:
                    for driver in drivers:
                        if driver.must_stop:
                            self._use(driver.setting, driver.take_turn)
                if any(driver.must_stop for driver in drivers):
                    time.sleep(_STOP_AGAIN_S)

    def _use(self, setting: Setting, exchange: Callable[[Any], Ack]) -> Ack:
        """Turn to a drone and talk to it. Raises nothing, since that would end the calling thread."""
        if self.error:
            return None
        try:
            return self._survive_usb_error(setting, exchange)
        except DongleLostError as error:
            self._fail(str(error))
        except Exception as error:  # the flight must hear of it, whatever it is
            self._fail(f"stopped on an error in its driver: {error!r}")
        return None

    def _survive_usb_error(self, setting: Setting, exchange: Callable[[Any], Ack]) -> Ack:
        radio, port = self._radio, self._port
        ack = port.error = None
        with contextlib.suppress(usb.core.USBError):
            radio.set_channel(setting[0])
            radio.set_data_rate(setting[1])
            radio.set_address(setting[2])
            ack = exchange(radio)
        if port.error is None:
            port.errors = 0
        else:  # a transfer that failed may have taken effect or not
            radio.current_channel = radio.current_datarate = radio.current_address = None
            for driver in list(self.drivers.values()):
                driver.link.usb_errors += 1
            port.recover(port.error)
        return ack

    def _fail(self, reason: str) -> None:
        self.error = f"Crazyradio {self.number} {reason}"
        for driver in list(self.drivers.values()):
            driver.link.error = self.error
