"""The bytes on the wire, against those of the dongle's protocol document; no mock dongle is involved."""

import errno
from array import array
from collections import deque
from types import SimpleNamespace

import pytest
import usb.core

from mqs_flight.hardware.dongle.usb_driver import Target, UsbDongle
from mqs_flight.hardware.usb_port import DongleLostError

DRONE, OTHER = Target(80, 2, bytes.fromhex("E7E7E7E701")), Target(80, 2, bytes.fromhex("E7E7E7E702"))
TIMEOUT = usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)


class Wire:
    """Records transfers, and reads from a script."""

    def __init__(self, version, stalls=()):
        self.bcdDevice, self._stalls = version, stalls
        self.sent, self.answers, self.released = [], deque(), []
        self._ctx = SimpleNamespace(dispose=self.released.append)

    def set_configuration(self, number):
        assert number == 1

    def reset(self):
        pass

    def ctrl_transfer(self, kind, request, value, index, data, timeout):
        assert (kind, index) == (0x40, 0)
        if request in self._stalls:
            raise usb.core.USBError("Pipe error", errno=errno.EPIPE)
        self.sent.append((request, value, data))

    def write(self, endpoint, data, timeout):
        assert endpoint == 0x01
        self.sent.append(data.hex(" "))

    def read(self, endpoint, size, timeout):
        assert (endpoint, size) == (0x81, 64)
        answer = self.answers.popleft() if self.answers else TIMEOUT
        if isinstance(answer, Exception):
            raise answer
        return array("B", bytes.fromhex(answer))


def opened(version=0x0504, answers=()):
    wire = Wire(version)
    dongle = UsbDongle(wire, {2})
    wire.sent.clear()
    wire.answers.extend(answers)
    return wire, dongle


def test_inline_mode_is_switched_on_last_since_other_settings_end_it_and_off_on_closing():
    wire = Wire(0x0501)
    UsbDongle(wire, {2}).close()
    settings = [(0x20, 0), (0x03, 2), (0x04, 3), (0x06, 3), (0x05, 0xA0), (0x10, 1), (0x23, 1), (0x23, 0)]
    assert [entry[:2] for entry in wire.sent] == settings
    assert wire.released == [wire]


@pytest.mark.parametrize(
    ("version", "stalls", "rates", "inline"),
    [
        (0x0501, (), {2}, True),
        (0x0610, (), {2}, True),
        (0x0500, (), {2}, False),
        (0x0302, (), {2}, False),
        (0x0053, (), {2}, False),
        (0x9955, (), {2}, False),
        (0x0504, (0x23,), {2}, False),
        (0x0504, (), {1, 2}, False),
    ],
)
def test_when_inline_mode_is_used(version, stalls, rates, inline):
    assert UsbDongle(Wire(version, stalls), rates).inline == inline


def test_inline_bytes():
    wire, dongle = opened(answers=["04 13 5e 07", "02 30", "02 00", "02 04"])
    assert dongle.exchange(DRONE, b"\x7c\x06") == b"\x5e\x07"
    assert dongle.exchange(OTHER, b"\xff") is None
    assert dongle.exchange(Target(60, 2, bytes.fromhex("FFE7E7E7E7")), b"\x6d\x03", acknowledged=False) is None
    assert dongle.exchange(DRONE._replace(channel=101), b"\xff") is None
    assert wire.sent[:3] == [
        "0a 12 50 e7 e7 e7 e7 01 7c 06",
        "09 12 50 e7 e7 e7 e7 02 ff",
        "0a 02 3c ff e7 e7 e7 e7 6d 03",
    ]


def test_without_inline_mode_only_what_changes_is_set():
    wire, dongle = opened(0x0053, answers=["21 f3", "01", "00"])
    assert [dongle.exchange(target, b"\xff") for target in (DRONE, DRONE, OTHER)] == [b"\xf3", b"", None]
    assert wire.sent == [(1, 80, b""), (3, 2, b""), (2, 0, DRONE.address), "ff", "ff", (2, 0, OTHER.address), "ff"]


def test_a_late_answer_is_not_taken_for_the_next_drones():
    _, dongle = opened(answers=[TIMEOUT, "04 01 5e 01", "04 01 5e 02"])
    assert dongle.exchange(DRONE, b"\xff") is None
    assert dongle.exchange(OTHER, b"\xff") == b"\x5e\x02"


@pytest.mark.parametrize("answer", ["01 f3", "00", "09 01 5e"])
def test_an_answer_in_another_format_is_no_acknowledgement(answer):
    assert opened(answers=[answer])[1].exchange(DRONE, b"\xff") is None


def test_an_unplugged_dongle_is_lost_at_once_and_a_mute_one_soon():
    _, dongle = opened(answers=[usb.core.USBError("No such device", errno=errno.ENODEV)])
    with pytest.raises(DongleLostError, match="unplugged"):
        dongle.exchange(DRONE, b"\xff")
    _, dongle = opened()
    with pytest.raises(DongleLostError, match="no longer answers"):
        for _ in range(400):
            dongle.exchange(DRONE, b"\xff")
