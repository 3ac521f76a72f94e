"""One Crazyradio over USB: a packet out, an acknowledgement back. Untested on hardware.

The bytes follow the "compatible USB protocol" of the Crazyradio 2.0, which includes that of the Crazyradio PA.
"""

import contextlib
import errno
import sys
from collections.abc import Collection
from typing import Any, NamedTuple

import usb.core
import usb.util

from mqs_flight.hardware.radios import MODERN_FIRMWARE, firmware_version
from mqs_flight.hardware.usb_port import BULK_IN, BULK_OUT, BULK_SIZE, UsbPort
from mqs_flight.model.radio import HARDWARE_RETRIES

RATE_2M = 2
_VENDOR_OUT = 0x40
_CHANNEL, _ADDRESS, _DATA_RATE, _POWER, _RETRY_DELAY, _RETRY_COUNT = 0x01, 0x02, 0x03, 0x04, 0x05, 0x06
_ACK_ENABLE, _CARRIER, _INLINE_MODE = 0x10, 0x20, 0x23
_FULL_POWER, _WAIT_FOR_32_BYTES = 3, 0x80 | 32
_INLINE_HEADER, _INLINE_WANTS_ACK, _ACKNOWLEDGED = 8, 0x10, 0x01


class Target(NamedTuple):
    channel: int
    rate: int  # 0, 1, 2 for 250K, 1M, 2M
    address: bytes


class UsbDongle:
    """Owns a pyusb device. Not for use by two threads."""

    def __init__(self, device: Any, rates: Collection[int]) -> None:
        """`rates` are the data rates that will be used. Raises what pyusb raises."""
        self._device, self._port = device, UsbPort(device)
        self._target: Target | None = None
        self.firmware = firmware_version(device.bcdDevice)
        device.set_configuration(1)
        if sys.platform.startswith("linux"):
            device.reset()  # as cflib does, to put the bulk endpoints of host and dongle in step
        for request, value in (
            (_CARRIER, 0),
            (_DATA_RATE, RATE_2M),
            (_POWER, _FULL_POWER),
            (_RETRY_COUNT, HARDWARE_RETRIES),
            (_RETRY_DELAY, _WAIT_FOR_32_BYTES),
            (_ACK_ENABLE, 1),
        ):
            self._control(request, value)
        self._port.drain()
        self.has_inline_mode = device.bcdDevice in MODERN_FIRMWARE
        # Firmware 5.1 to 5.4 misreads the data rate of an inline packet: 2M leaves the radio as it is, 1M gives 2M.
        self.inline = self.has_inline_mode and set(rates) == {RATE_2M} and self._enter_inline_mode()

    @property
    def failed(self) -> bool:
        """Whether a USB error cost the last exchange."""
        return self._port.errors > 0

    def exchange(self, target: Target, packet: bytes, acknowledged: bool = True) -> bytes | None:
        """Send a packet, and return the payload of its acknowledgement, or None if there was none.

        Only inline mode can send without acknowledgement. A passing USB error counts as a lost packet.
        """
        try:
            answer = self._inline(target, packet, acknowledged) if self.inline else self._plain(target, packet)
        except usb.core.USBError as error:
            self._target = None
            self._port.recover(error)
            return None
        self._port.errors = 0
        return answer

    def close(self) -> None:
        with contextlib.suppress(usb.core.USBError):
            if self.inline:
                self._control(_INLINE_MODE, 0)  # it would outlast us, and garble the next program's packets
        with contextlib.suppress(usb.core.USBError):
            usb.util.dispose_resources(self._device)

    def _enter_inline_mode(self) -> bool:
        try:
            self._control(_INLINE_MODE, 1)
        except usb.core.USBError as error:
            if error.errno == errno.ENODEV:
                raise
            self.has_inline_mode = False  # a dongle stalls on a request that it does not know
        return self.has_inline_mode

    def _inline(self, target: Target, packet: bytes, acknowledged: bool) -> bytes | None:
        flags = target.rate | _INLINE_WANTS_ACK if acknowledged else target.rate
        header = bytes((_INLINE_HEADER + len(packet), flags, target.channel))
        self._port.write(BULK_OUT, header + target.address + packet)
        answer = self._port.read(BULK_IN, BULK_SIZE)  # length, flags, payload; a broadcast has one too
        if len(answer) < 2 or answer[0] != len(answer):
            raise usb.core.USBError("its answers are not in inline format")
        return bytes(answer[2:]) if answer[1] & _ACKNOWLEDGED else None

    def _plain(self, target: Target, packet: bytes) -> bytes | None:
        last = self._target
        if not last or last.channel != target.channel:
            self._control(_CHANNEL, target.channel)
        if not last or last.rate != target.rate:
            self._control(_DATA_RATE, target.rate)
        if not last or last.address != target.address:
            self._control(_ADDRESS, 0, target.address)
        self._target = target
        self._port.write(BULK_OUT, packet)
        answer = self._port.read(BULK_IN, BULK_SIZE)  # status, payload
        return bytes(answer[1:]) if answer and answer[0] & _ACKNOWLEDGED else None

    def _control(self, request: int, value: int, data: bytes = b"") -> None:
        self._port.ctrl_transfer(_VENDOR_OUT, request, value, data)
