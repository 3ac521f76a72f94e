"""A Crazyradio's USB transfers, for both links: short time-outs, and telling a passing error from a lost dongle."""

import contextlib
import errno
from collections.abc import Callable
from typing import Any

import usb.core

BULK_OUT, BULK_IN, BULK_SIZE = 0x01, 0x81, 64
# No drone of the dongle hears anything during a time-out, so cflib's 1 s would set off all their watchdogs.
_CONTROL_MS = 100
_BULK_MS = 250  # the firmware gives up on a stuck radio after 200 ms, and then answers
DRAIN_MS = 5
_ERRORS_IN_A_ROW = 400  # each is followed by a drain, so these take 2 s or more


class DongleLostError(Exception):
    """The dongle is gone for good."""


class UsbPort:
    """Has the transfer methods of the pyusb device that it wraps, so cflib can use it in that device's place."""

    def __init__(self, device: Any) -> None:
        self._device = device
        self.errors = 0  # in a row; the caller clears it after a good exchange
        self.error: usb.core.USBError | None = None  # the latest, since cflib swallows some

    def ctrl_transfer(self, kind: int, request: int, wValue: int, data_or_wLength: Any = b"", **_: int) -> None:
        self._transfer(self._device.ctrl_transfer, kind, request, wValue, 0, data_or_wLength, _CONTROL_MS)

    def write(self, endpoint: int, data: Any, **_: int) -> None:
        self._transfer(self._device.write, endpoint, data, _BULK_MS)

    def read(self, endpoint: int, size: int, **_: int) -> Any:
        return self._transfer(self._device.read, endpoint, size, _BULK_MS)

    def recover(self, error: usb.core.USBError) -> None:
        """Get ready for another exchange after this error, or raise DongleLostError."""
        self.errors += 1
        if error.errno == errno.ENODEV:
            raise DongleLostError("was unplugged") from error
        if self.errors >= _ERRORS_IN_A_ROW:
            raise DongleLostError(f"no longer answers over USB ({error.strerror})") from error
        self.drain()

    def drain(self) -> None:
        """Throw away an answer that came late, which would otherwise be taken for the next drone's."""
        with contextlib.suppress(usb.core.USBError):
            self._device.read(BULK_IN, BULK_SIZE, DRAIN_MS)

    def _transfer(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except usb.core.USBError as error:
            self.error = error
            raise
