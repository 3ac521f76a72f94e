"""The mock dongle and the drones' radio chips, through cflib's own `Crazyradio` class and through raw USB bytes."""

import errno
import time

import pytest
import usb.core
from cflib.drivers.crazyradio import Crazyradio
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.hardware.clock import WallClock
from mqs_flight.model.radio import parse_radio_uri
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from tests.hardware.rig import radio_uris
from tests.sim.dongle.traffic import ListeningLab

KINDS = ["2.0", "2.0-legacy", "pa"]
FIRST, SECOND, NOBODY, EVERYONE = map(bytes.fromhex, ("E7E7E7E701", "E7E7E7E702", "E7E7E7E799", "FFE7E7E7E7"))
SAFELINK = b"\xff\x05\x01"


class Desk:
    def __init__(self, kind="2.0", loss=0.0, clock=None, uris=None):
        uris = uris or radio_uris(2)
        self.lab, self.clock = ListeningLab(len(uris), loss), clock or DongleClock()
        self.boards = self.lab.boards
        self.usb = MockDongle(RadioMedium(self.lab, [parse_radio_uri(uri) for uri in uris], 1), kind, self.clock)
        self.radio = Crazyradio(device=self.usb)
        self.radio.set_channel(80)
        self.radio.set_address(FIRST)

    def took(self, action):
        began = self.clock.now()
        action()
        return self.clock.now() - began

    def raw(self, text):
        self.usb.write(1, bytes.fromhex(text))
        return self.usb.read(0x81, 64).tobytes().hex(" ")

    def inline(self, mode=1):
        self.usb.ctrl_transfer(0x40, 0x23, mode)
        return self


@pytest.mark.parametrize("kind", KINDS)
def test_a_packet_reaches_the_drone_at_that_address_and_channel_only(kind):
    desk = Desk(kind)
    ack = desk.radio.send_packet(b"\x3c\x07")
    assert (ack.ack, ack.retry, bytes(ack.data)) == (True, 0, b"\xf3")  # never empty, as on a real drone
    assert [board.packets() for board in desk.boards] == [[b"\x3c\x07"], []]
    desk.radio.set_channel(81)
    assert not desk.radio.send_packet(b"\xff").ack


def test_a_reply_rides_in_the_acknowledgement_of_the_second_packet():
    desk = Desk()
    desk.boards[0].replies.append(b"\x5eabc")
    assert [bytes(desk.radio.send_packet(b"\xff").data)[1:] for _ in range(3)] == [b"", b"abc", b""]


def test_the_rates_are_those_reported_for_real_dongles():
    """About 300 packets/s to a swarm, and 1000 to 1370 in inline mode: see docs/radio.md."""
    desk = Desk()

    def take_turns():
        for address in (SECOND, FIRST) * 50:
            desk.radio.set_address(address)
            desk.radio.send_packet(bytes(30))

    assert 100 / desk.took(take_turns) == pytest.approx(300, rel=0.05)
    desk.inline()
    for size in (1, 30):
        packet = f"{8 + size:02x} 12 50 e7e7e7e702" + "ff" * size
        assert 1000 < 1 / desk.took(lambda: desk.raw(packet)) < 1370  # noqa: B023 (called at once)


def test_retries_take_time_and_repeat_a_packet_whose_acknowledgement_was_lost():
    desk = Desk(loss=0.2)
    acks = [desk.radio.send_packet(b"\x3c" + number.to_bytes(2)) for number in range(3000)]
    failure = 1 - 0.8 * 0.8
    assert sum(not ack.ack for ack in acks) == pytest.approx(3000 * failure**4, rel=0.35)
    assert sum(ack.retry for ack in acks) == pytest.approx(3000 * (failure + failure**2 + failure**3), rel=0.08)
    assert len(desk.boards[0].packets()) > 1.15 * len(set(desk.boards[0].packets()))
    desk.radio.set_address(NOBODY)
    with_retries = desk.took(lambda: desk.radio.send_packet(b"\xff"))
    desk.radio.set_arc(0)
    assert with_retries - desk.took(lambda: desk.radio.send_packet(b"\xff")) > 3 * 0.0005


def test_safelink_drops_a_repeated_packet_and_repeats_an_unconfirmed_reply():
    desk = Desk()
    assert desk.raw("ff 05 01") == "03 ff 05 01"
    desk.boards[0].replies.extend([b"\x5e\x01", b"\x5e\x02"])
    assert [desk.raw(text) for text in ("30 aa", "3c bb", "3c cc", "30 dd")] == [
        "03 f3",
        "03 56 01",
        "03 56 01",
        "03 52 02",
    ]
    assert desk.boards[0].packets() == [b"\x3c\xaa", b"\x3c\xbb", b"\x3c\xdd"]


def test_safelink_is_not_echoed_twice_running():
    desk = Desk()
    assert [bytes(desk.radio.send_packet(SAFELINK).data) == SAFELINK for _ in range(3)] == [True, False, True]


@pytest.mark.parametrize(("away", "arrivals"), [(False, 1), (True, 2)])
def test_safelink_outlives_a_restart_of_the_flight_controller_but_not_a_power_cut(away, arrivals):
    desk = Desk()
    desk.raw("ff 05 01")
    desk.boards[0].reachable = not away
    desk.radio.send_packet(b"\xff")
    desk.boards[0].reachable, desk.boards[0].boots = True, 2
    desk.raw("30 aa")
    desk.raw("30 aa")
    assert len(desk.boards[0].packets(b"\x3c")) == arrivals


@pytest.mark.parametrize("kind", KINDS)
def test_a_broadcast_has_no_answer_and_a_long_one_goes_out_in_halves(kind):
    desk = Desk(kind)
    desk.radio.set_address(EVERYONE)
    desk.radio.set_ack_enable(False)
    desk.usb.write(1, b"\x6c" * 20 + b"\x7c" * 20)
    for board in desk.boards:
        assert [entry[1:] for entry in board.log] == [(b"\x6c" * 20, True), (b"\x7c" * 20, True)]
    assert desk.took(lambda: desk.radio.send_packet(b"\x6c")) > 1  # cflib waits for an answer in vain


def test_each_drone_loses_broadcasts_by_itself():
    desk = Desk(loss=0.2).inline()
    for number in range(1000):
        desk.raw(f"0b 02 50 ffe7e7e7e7 6c {number:04x}")
    first, second = (set(board.packets()) for board in desk.boards)
    assert (len(first), len(first & second)) == pytest.approx((800, 640), rel=0.06)


@pytest.mark.parametrize(
    ("mode", "sent", "answer"),
    [
        (1, "09 12 50 e7e7e7e702 ff", "03 03 f3"),
        (2, "09 12 50 e7e7e7e702 ff", "04 03 30 f3"),  # with the signal strength
        (1, "09 12 50 e7e7e7e799 ff", "02 30"),  # three retries, no acknowledgement
        (1, "09 02 50 ffe7e7e7e7 6c", "02 00"),  # a broadcast is answered too
        (1, "09 10 50 e7e7e7e702 ff", "02 04"),  # no 250K
        (1, "09 12 65 e7e7e7e702 ff", "02 04"),  # no channel 101
    ],
)
def test_inline_bytes(mode, sent, answer):
    assert Desk().inline(mode).raw(sent) == answer


def test_inline_mode_misreads_the_data_rate_as_the_firmware_does():
    desk = Desk(uris=["radio://0/80/1M/E7E7E7E701", "radio://0/80/2M/E7E7E7E702"]).inline()
    assert desk.raw("09 11 50 e7e7e7e701 ff") == "02 30"
    assert desk.raw("09 11 50 e7e7e7e702 ff") == "03 03 f3"


@pytest.mark.parametrize(("request_", "value", "data"), [(1, 80, b""), (2, 0, FIRST), (3, 2, b""), (0x10, 1, b"")])
def test_an_old_style_setting_ends_inline_mode(request_, value, data):
    desk = Desk().inline()
    desk.usb.ctrl_transfer(0x40, request_, value, 0, data)
    assert desk.raw("ff") == "03 f3"


@pytest.mark.parametrize(("kind", "mode"), [("pa", 1), ("2.0-legacy", 1), ("2.0", 3)])
def test_inline_mode_stalls_where_it_is_unknown(kind, mode):
    with pytest.raises(usb.core.USBError) as caught:
        Desk(kind).inline(mode)
    assert caught.value.errno == errno.EPIPE


@pytest.mark.parametrize(("kind", "heard"), [("pa", True), ("2.0", False)])
@pytest.mark.parametrize(("channel", "rate", "code"), [(110, "2M", 2), (80, "250K", 0)])
def test_only_the_pa_has_high_channels_and_250k(kind, heard, channel, rate, code):
    desk = Desk(kind, uris=[f"radio://0/{channel}/{rate}/E7E7E7E701"])
    desk.radio.set_channel(channel)
    desk.radio.set_data_rate(code)
    assert desk.radio.send_packet(b"\xff").ack == heard


def test_two_drones_with_one_address_both_obey_and_neither_is_heard():
    desk = Desk(uris=radio_uris(1) * 2)
    assert not desk.radio.send_packet(b"\x3c").ack
    assert all(board.packets() for board in desk.boards)


def test_on_the_wall_clock_it_really_waits():
    desk = Desk(clock=WallClock())
    began = time.perf_counter()
    for address in (SECOND, FIRST) * 5:
        desk.radio.set_address(address)
        desk.radio.send_packet(b"\xff")
    assert time.perf_counter() - began > 10 * 0.0032


@given(st.lists(st.binary(max_size=70) | st.tuples(st.integers(0, 0x30), st.integers(0, 300), st.binary(max_size=6))))
def test_any_bytes_give_an_answer_or_a_usb_error(transfers):
    desk = Desk()
    for transfer in transfers:
        try:
            if isinstance(transfer, bytes):
                desk.usb.write(1, transfer)
                assert 1 <= len(desk.usb.read(0x81, 64)) <= 35
            else:
                desk.usb.ctrl_transfer(0x40, transfer[0], transfer[1], 0, transfer[2])
        except usb.core.USBError as error:
            assert error.errno in (errno.EPIPE, errno.ETIMEDOUT, errno.EIO)
