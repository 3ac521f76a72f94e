"""No bytes may raise, hang, or reach another drone."""

import random
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sim.firmware.rig import CAN_FLY, Client, make_lab

pytestmark = pytest.mark.filterwarnings("error")
ODD_FLOATS = [0.0, -0.0, 1.0, -1.0, 1e-42, 1e-20, 3e38, -3e38, float("inf"), float("-inf"), float("nan")]


def check_replies(client):
    assert all(1 <= len(reply) <= 31 and reply[0] & 0x0C == 0x0C for reply in client.replies())


@given(st.lists(st.binary(max_size=40), max_size=30), st.sampled_from([7, 12]))
def test_any_bytes(packets, protocol):
    client = Client(protocol_version=protocol)
    for packet in packets:
        client.board.receive(packet)
        client.wait(0.02)
        check_replies(client)


def plausible_packet(chance):
    """Mostly a real port and command, with small numbers and awkward floats at the offsets where fields lie."""
    port, channel = chance.choice([2, 3, 4, 5, 6, 7, 7, 8, 8, 8, 9, 13]), chance.choice([0, 0, 1, 1, 2, 3])
    head = bytes([chance.randrange(14)] + [chance.choice([0, 0, 1, 1, 4]) for _ in range(chance.randrange(6))])
    floats = b"".join(struct.pack("<f", chance.choice(ODD_FLOATS)) for _ in range(8))
    if (port, channel) == (2, 2):
        head = bytes([chance.randrange(170), 0])
    elif (port, channel) == (4, 2):
        head = struct.pack("<BI", 0, 4 * chance.randrange(40))
    data = head + (floats if chance.random() < 0.8 else chance.randbytes(30))
    return bytes([port << 4 | channel]) + data[: chance.choice([5, 17, 17, 29, 30, chance.randrange(31)])]


@pytest.mark.parametrize("seed", range(6))
def test_plausible_packets_with_awkward_numbers(seed):
    chance = random.Random(seed)
    for _ in range(40):
        lab = make_lab(2, protocol_version=chance.choice([7, 12]), airframe=chance.choice(["cf21"] * 3 + ["cf21bl"]))
        client, bystander = Client(lab), Client(lab, 1)
        for _ in range(60):
            client.board.receive(plausible_packet(chance), broadcast=chance.random() < 0.1)
            lab.advance(lab.time + 0.004)
            check_replies(client)
            if client.board.controller is None:
                break
        else:
            client.send(5, 1, [5])
            for name in chance.sample(sorted(client.table(5)), 10):
                client.read(name)
        assert np.isfinite(lab.true_positions()).all()
        assert bystander.ask(15, 0, b"alive") == b"alive"


def test_a_drone_that_was_fed_nonsense_is_sound_after_a_power_cycle():
    client = Client()
    nan = float("nan")
    client.set("ctrlMel.mass", nan)
    client.set("stabilizer.controller", 2)
    client.wait(0.2, lambda: (client.localization.send_extpos([nan] * 3), client.send(7, 0, b"\7" + b"\xff" * 16)))
    client.send(15, 3, [0xFE, 2])
    client.send(15, 3, [0xFE, 3])
    client.wait(2)
    assert client.info() & CAN_FLY
    assert client.hover().position == pytest.approx((0, 0, 1), abs=0.15)


def test_replies_that_nobody_fetches_end_in_a_reboot_and_not_in_a_full_memory():
    client = Client()
    for _ in range(300):
        client.send(15, 0, b"echo")
    assert client.replies() == [] and "overflowed" in client.board.remarks[0]
