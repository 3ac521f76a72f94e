"""A Crazyradio as pyusb shows it: control transfers and two bulk endpoints, each of which takes time.

It is written from the dongles' firmware and shares no protocol constant with our driver, so that a wrong byte in one
is not hidden by the same mistake in the other. Scanning, sniffing and the bootloader are not modelled, and stall.
"""

import errno
import math
from array import array
from collections.abc import Collection, Iterable
from types import SimpleNamespace
from typing import NoReturn

import usb.core

from mqs_flight.flight.ports import Clock
from mqs_flight.model.radio import BITS_PER_SECOND, DONGLES
from mqs_flight.sim.dongle.medium import RadioMedium

USB_VERSIONS = {"2.0": 0x0504, "2.0-legacy": 0x0500, "pa": 0x9955}  # bcdDevice
_DATA_RATES = tuple(BITS_PER_SECOND)  # by code
_LONGEST_PACKET = 32
_NO_CONTROL_S = 0.1  # a dongle that has made no control transfer for this long is not going to


class DongleClock:
    """A clock that only its dongle moves."""

    def __init__(self, start_s: float = 0.0) -> None:
        self.t = start_s

    def now(self) -> float:
        return self.t

    def sleep_until(self, t: float) -> None:
        self.t = max(self.t, t)


class MockDongle:
    """`kind` is a key of `DONGLES`. With an `DongleClock` it never waits; with a `WallClock` it runs in real time."""

    idVendor, idProduct = 0x1915, 0x7777

    def __init__(self, medium: RadioMedium, kind: str, clock: Clock, serial_number: str = "4D4F434B00") -> None:
        self._medium, self._timing, self._clock = medium, DONGLES[kind], clock
        self._is_pa = kind == "pa"
        self.bcdDevice, self.serial_number = USB_VERSIONS[kind], serial_number
        self.product = "Crazyradio PA USB Dongle" if self._is_pa else "Crazyradio 2.0"
        self.failure: int | None = None  # an errno with which every call fails: ENODEV, EACCES, EBUSY
        self.serves: Collection[int] = ()  # the fleet indices of the drones whose `usb` faults strike it
        self.hangs = 0  # this many of the next control transfers time out
        self.claimed = False
        self.exchanges = 0  # bulk writes so far
        self._ctx = SimpleNamespace(dispose=self._release)  # what usb.util.dispose_resources calls

        self._channel, self._address = 2 if self._is_pa else 42, b"\xe7" * 5
        self._rate_asked = self._rate = "2M"  # as the host last said, and as the radio is set
        self._retries, self._wants_ack, self._carrier, self._inline = 3, True, False, 0
        self._answer: bytes | None = None
        self._controlled_s = -math.inf

    @property
    def inline(self) -> bool:
        return self._inline > 0

    def set_configuration(self, configuration: int | None = None) -> None:
        self._check()
        self.claimed = True

    def reset(self) -> None:
        """A bus reset empties the endpoints, but leaves the radio's settings as they are."""
        self._check()
        self._answer = None

    def ctrl_transfer(
        self,
        bmRequestType: int,
        bRequest: int,
        wValue: int = 0,
        wIndex: int = 0,
        data_or_wLength: Iterable[int] | None = None,
        timeout: int | None = None,
    ) -> int:
        self._check()
        if self.hangs:
            self.hangs -= 1
            self._time_out(timeout)
        self._controlled_s = self._clock.now()
        self._clock.sleep_until(self._controlled_s + self._timing.setting_s)
        self._suffer_fault()
        data = bytes(data_or_wLength or ()) if bmRequestType == 0x40 else b""
        if bmRequestType != 0x40 or not self._set(bRequest, wValue, data):
            raise usb.core.USBError("Pipe error", errno=errno.EPIPE)
        return len(data)

    def write(self, endpoint: int, data: Iterable[int], timeout: int | None = None) -> int:
        self._check(endpoint == 0x01)
        if self._clock.now() - self._controlled_s > _NO_CONTROL_S:
            self._suffer_fault()
        self.exchanges += 1
        data = bytes(data)
        if self._inline:
            self._write_inline(data)
        elif self._wants_ack:
            payload, retries = self._send(data[:_LONGEST_PACKET])
            self._put_answer(b"\x00" if payload is None else bytes((retries << 4 | 0x03,)) + payload)
        elif len(data) > _LONGEST_PACKET:
            half = min(len(data), 2 * _LONGEST_PACKET) // 2
            self._send(data[:half], data[half : 2 * half])
        else:
            self._send(data)
        return len(data)

    def read(self, endpoint: int, size_or_buffer: int, timeout: int | None = None) -> "array[int]":
        self._check(endpoint == 0x81)
        answer, self._answer = self._answer, None
        if answer is None:
            self._time_out(timeout)
        if len(answer) > size_or_buffer:
            raise usb.core.USBError("Overflow", errno=errno.EOVERFLOW)
        return array("B", answer)

    def _check(self, endpoint_exists: bool = True) -> None:
        if self.failure is not None:
            raise usb.core.USBError(errno.errorcode[self.failure], errno=self.failure)
        if not endpoint_exists:
            raise ValueError("Invalid endpoint address")

    def _time_out(self, timeout_ms: int | None) -> NoReturn:
        self._clock.sleep_until(self._clock.now() + (timeout_ms or 1000) / 1000)
        raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)

    def _suffer_fault(self) -> None:
        if self.serves and self._medium.usb_fails(self.serves):
            raise usb.core.USBError("Pipe error", errno=errno.EPIPE)

    def _release(self, device: object) -> None:
        self.claimed = False

    def _set(self, request: int, value: int, data: bytes) -> bool:
        """Obey a vendor request; False stalls it."""
        if request == 0x01:
            self._channel = self._channel if self._is_pa and value > 125 else value
        elif request == 0x02:
            if len(data) != 5:
                return not self._is_pa  # the 2.0 takes the request, then ignores it
            self._address = data
        elif request == 0x03:
            if value < len(_DATA_RATES):
                self._rate_asked = _DATA_RATES[value]
                self._rate = self._rate_asked if self._rate_asked in self._timing.data_rates else self._rate
        elif request == 0x06:
            self._retries = value & 0x0F
        elif request == 0x10:
            self._wants_ack = bool(value)
        elif request == 0x20:
            self._carrier = bool(value)
        elif request == 0x23 and self._timing.inline and value <= 2:
            self._inline = value
        elif request not in (0x04, 0x05):  # power and retry delay change nothing here
            return False
        if request in (0x01, 0x02, 0x03, 0x10):
            self._inline = 0
        return True

    def _write_inline(self, data: bytes) -> None:
        """Length, rate and ack flag, channel, address, packet. Every packet is answered: length, flags, payload."""
        if len(data) < 8 or not 8 <= data[0] <= min(len(data), 8 + _LONGEST_PACKET):
            self.failure = errno.EIO  # the firmware trusts the length, and copies that much memory
            return
        code, self._wants_ack, self._channel, self._address = data[1] & 3, bool(data[1] & 0x10), data[2], data[3:8]
        self._rate_asked = _DATA_RATES[min(code, 2)]
        # The firmware hands this code to a function that counts from 1M. So 2M changes nothing, and 1M sets 2M.
        self._rate = _DATA_RATES[code + 1] if code < 2 else self._rate
        payload, retries = self._send(data[8 : data[0]])
        flags = retries << 4 | (0x00 if payload is None else 0x03) if self._settings_valid() else 0x04
        rssi = b"" if self._inline == 1 else b"\x00" if payload is None else b"\x30"
        body = bytes((flags,)) + rssi + (payload or b"")
        self._put_answer(bytes((len(body) + 1,)) + body)

    def _settings_valid(self) -> bool:
        return self._channel <= self._timing.highest_channel and self._rate_asked in self._timing.data_rates

    def _send(self, packet: bytes, second: bytes = b"") -> tuple[bytes | None, int]:
        """Transmit until acknowledged, and take the time that this takes. Returns the payload and the retries."""
        start, sent, rate = self._clock.now(), len(packet) + len(second), self._rate
        payload, retries = None, 0
        if self._settings_valid() and not self._carrier:
            for retries in range(self._retries + 1 if self._wants_ack else 1):
                arrival = start + self._timing.exchange_time(sent, 0, retries, rate)
                payload = self._medium.transmit(arrival, self._channel, rate, self._address, packet)
                if second:
                    self._medium.transmit(arrival, self._channel, rate, self._address, second)
                if payload is not None:
                    break
        payload = payload if self._wants_ack else None
        self._clock.sleep_until(start + self._timing.exchange_time(sent, len(payload or b""), retries, rate))
        return payload, retries

    def _put_answer(self, answer: bytes) -> None:
        """If the host has not read the last answer, the PA overwrites it, and the 2.0 loses the new one."""
        if self._is_pa or self._answer is None:
            self._answer = answer
