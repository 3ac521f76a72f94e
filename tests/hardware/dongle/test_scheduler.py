"""The scheduler alone, with time and outcomes by hand."""

import math
import struct

import pytest

from mqs_flight.hardware.adapter.crtp import EMERGENCY_STOP, KEEP_ALIVE
from mqs_flight.hardware.dongle.scheduler import Scheduler
from mqs_flight.hardware.dongle.usb_driver import Target
from mqs_flight.hardware.transport import Kind, Link, QueuedPacket

ALL, SAFELINK = "all", b"\xff\x05\x01"
SETPOINT, COMMAND, START = b"\x7c\x06", b"\x8c\x08", b"\x8c\x0d"


def pose(x, y=0.0, z=0.0):
    return b"\x6d\x08" + struct.pack("<7f", x, y, z, 0, 0, 0, 1)


def position(x, y=0.0, z=0.0):
    return b"\x6c" + struct.pack("<3f", x, y, z)


class Table:
    """Drone i has an address that ends in i + 1. Each exchange takes 1 ms."""

    def __init__(self, count, inline=True, channels=(80,)):
        targets = {i: Target(channels[i % len(channels)], 2, b"\xe7" * 4 + bytes([i + 1])) for i in range(count)}
        self.scheduler, self.now, self.deaf = Scheduler(targets, inline), 0.0, set()
        self.links = [Link() for _ in targets]
        for index, link in enumerate(self.links):
            self.scheduler.attach(index, link)
        assert self.drain() == [(index, SAFELINK) for index in targets]

    def post(self, index, packet, kind):
        self.links[index].post(entry := QueuedPacket(packet, kind, self.now))
        return entry

    def step(self):
        """Who was sent what, without safelink's bits."""
        self.scheduler.notice(self.now)
        if not (sent := self.scheduler.next(self.now)):
            return None
        self.now += 0.001
        to = sent.target.address[-1] - 1 if sent.acknowledged else ALL
        answer = SAFELINK if sent.packet == SAFELINK else bytes([0xF3 | sent.packet[0] & 0x04])
        self.scheduler.finish(None if to == ALL or to in self.deaf else answer, self.now)
        self.last = sent
        return to, bytes([sent.packet[0] | 0x0C]) + sent.packet[1:]

    def drain(self, polls=False):
        return [sent for sent in iter(self.step, None) if polls or sent[1] != b"\xff"]


def test_the_order_is_stop_commands_setpoints_keep_alives_poses_polls():
    table = Table(6)
    table.now += 1  # so that every drone is due a poll
    table.post(0, KEEP_ALIVE, Kind.KEEP_ALIVE)
    table.post(1, position(1), Kind.POSE)
    table.post(2, SETPOINT, Kind.SETPOINT)
    table.post(3, COMMAND, Kind.COMMAND)
    table.post(4, EMERGENCY_STOP, Kind.EMERGENCY)
    sent = [(to, packet[0]) for to, packet in table.drain(polls=True)]
    assert sent[:6] == [(4, 0x6D), (3, 0x8C), (2, 0x7C), (0, 0x6D), (ALL, 0x6E), (1, 0xFF)]


def test_only_the_newest_setpoint_is_sent_and_never_ahead_of_a_command():
    table = Table(1)
    table.post(0, SETPOINT + b"old", Kind.SETPOINT)
    table.scheduler.notice(table.now)
    table.now += 0.05
    table.post(0, COMMAND, Kind.COMMAND)
    table.post(0, SETPOINT + b"new", Kind.SETPOINT)
    assert table.drain() == [(0, COMMAND), (0, SETPOINT + b"new")]


def test_packed_poses_are_the_firmwares_bytes():
    table = Table(3)
    for index, place in enumerate([(1.0, -0.002, 0.5), (32.767, 0.0, 0.0), (0.0, 0.0, 0.0004)]):
        table.post(index, pose(*place), Kind.POSE)
    assert [packet.hex() for _, packet in table.drain()] == [
        "6d09" + "01e803fefff401000000c0" + "02ff7f00000000000000c0",
        "6d09" + "03000000000000000000c0",
    ]
    assert (table.last.target.address.hex(), [link.poses for link in table.links]) == ("ffe7e7e7e7", [1, 1, 1])


def test_positions_go_four_to_a_packet_and_apart_from_poses():
    table = Table(7)
    for index in range(7):
        table.post(index, pose(1) if index in (1, 5) else position(1), Kind.POSE)
    packets = [packet for _, packet in table.drain()]
    assert (packets[0][0], list(packets[0][1::7])) == (0x6E, [1, 3, 4, 5])
    assert (packets[1][:2], list(packets[1][2::11])) == (b"\x6d\x09", [2, 6])
    assert packets[2:] == [bytes.fromhex("6e07e80300000000")]


@pytest.mark.parametrize("packet", [pose(33.0), pose(math.nan), position(math.inf), pose(0)[:-16] + bytes(16), b"\x6c"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_pose_that_cannot_be_packed_is_neither_clipped_nor_counted(packet):
    table = Table(1)
    table.post(0, packet, Kind.POSE)
    assert (table.drain(), table.links[0].poses) == ([], 0)


def test_each_channel_has_its_own_broadcasts():
    table = Table(4, channels=(80, 60))
    for index in range(4):
        table.post(index, position(1), Kind.POSE)
    heard = [(list(table.step()[1][1::7]), table.last.target.channel) for _ in range(2)]
    assert heard == [([1, 3], 80), ([2, 4], 60)]


def test_the_copies_of_a_start_go_back_to_back_ahead_of_setpoints():
    table = Table(4)
    table.post(3, SETPOINT, Kind.SETPOINT)
    entries = {index: QueuedPacket(START, Kind.COMMAND, table.now) for index in range(3)}
    table.scheduler.broadcast(entries)
    began = table.now
    assert table.drain() == [(ALL, START)] * 3 + [(3, SETPOINT)]
    assert [entry.delivered_s for entry in entries.values()] == pytest.approx([began + 0.003] * 3)


def test_a_stop_for_all_is_broadcast_and_then_confirmed_once_each():
    table = Table(3)
    for index in [0, 1, 2] * 3:
        table.post(index, COMMAND, Kind.COMMAND)
        table.post(index, EMERGENCY_STOP, Kind.EMERGENCY)
    assert table.drain()[:7] == [(to, EMERGENCY_STOP) for to in (ALL, ALL, ALL, 0, 1, 2)] + [(0, COMMAND)]


def test_a_stop_for_some_is_never_broadcast_even_if_the_others_are_hung_up():
    table = Table(3)
    table.scheduler.detach(2)  # it may be flying on its own
    table.post(0, EMERGENCY_STOP, Kind.EMERGENCY)
    table.post(1, EMERGENCY_STOP, Kind.EMERGENCY)
    assert table.drain() == [(0, EMERGENCY_STOP), (1, EMERGENCY_STOP)]


@pytest.mark.parametrize(
    ("packet", "kind", "then"), [(COMMAND, Kind.COMMAND, COMMAND), (SETPOINT, Kind.SETPOINT, b"\xff")]
)
def test_after_a_lost_acknowledgement_a_command_is_repeated_but_a_setpoint_is_not(packet, kind, then):
    table = Table(1)
    table.drain()
    table.deaf = {0}
    table.post(0, packet, kind)
    table.step()
    bits = table.last.packet[0] & 0x0C
    table.deaf = set()
    table.post(0, SETPOINT + b"new", Kind.SETPOINT)
    assert (table.step(), table.last.packet[0] & 0x0C) == ((0, then), bits)
    assert (table.step(), table.last.packet[0] & 0x0C) == ((0, SETPOINT + b"new"), bits ^ 0x0C)


def test_a_stop_that_safelink_may_have_dropped_is_sent_again():
    table = Table(2)
    table.deaf = {0}
    table.post(0, COMMAND, Kind.COMMAND)
    table.step()
    table.deaf = set()
    table.post(0, EMERGENCY_STOP, Kind.EMERGENCY)
    assert table.drain()[:2] == [(0, EMERGENCY_STOP)] * 2


def test_a_drone_without_safelink_is_marked_unreliable():
    scheduler, link = Scheduler({0: Target(80, 2, b"\xe7" * 5)}, True), Link()
    scheduler.attach(0, link)
    link.post(QueuedPacket(COMMAND, Kind.COMMAND, 0.0))
    scheduler.notice(0.0)
    sent = []
    while transmission := scheduler.next(0.0):
        sent.append(transmission.packet)
        scheduler.finish(b"", 0.0)
    assert not link.reliable
    assert sent[:11] == [SAFELINK] * 10 + [COMMAND]


def test_without_inline_mode_a_drone_gets_all_its_packets_in_one_visit():
    table = Table(2, inline=False)
    for index in (0, 1):
        table.post(index, SETPOINT, Kind.SETPOINT)
        table.post(index, pose(1), Kind.POSE)
    assert table.drain() == [(0, SETPOINT), (0, pose(1)), (1, SETPOINT), (1, pose(1))]
