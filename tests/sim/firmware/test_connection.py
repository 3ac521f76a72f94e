"""The connect sequence, parameters, memory and the radio chip. Expected bytes follow the firmware's source."""

import struct

import pytest
import yaml

from tests.sim.firmware.rig import CAN_FLY, LOCKED, Client


@pytest.mark.parametrize(("protocol", "tag"), [(12, b"2026.08"), (7, b"2023.11")])
def test_the_opening_exchanges(protocol, tag):
    client = Client(protocol_version=protocol)
    assert client.ask(15, 1, [0]) == b"Bitcraze Crazyflie".ljust(30, b"\0")
    assert client.ask(13, 1, [0]) == bytes([0, protocol, 0, 0, 0])
    assert client.ask(13, 1, [1]) == b"\1" + tag
    assert client.ask(13, 1, [2]) == b"\2Crazyflie 2.1"
    assert client.ask(5, 1, [5]) == bytes([5, 0, 0])
    assert client.ask(5, 0, [3])[7:] == bytes([16, 128])
    assert client.ask(4, 0, [1]) == bytes([1, 2])  # trajectories, and the Lighthouse geometry
    assert client.ask(4, 0, [2, 0]) == bytes([2, 0, 0x12, 0, 16, 0, 0]) + bytes(8)
    assert client.ask(15, 0, b"ping") == b"ping"
    assert client.ask(2, 0, [2, 255, 255]) == b"\2"


def test_every_table_has_its_own_checksum():
    clients = [Client(protocol_version=protocol) for protocol in (7, 12)]
    assert len({client.ask(port, 0, [3])[3:7] for client in clients for port in (2, 5)}) == 4


@pytest.mark.parametrize("protocol", [7, 12])
def test_every_name_fits_a_packet_and_can_be_read(protocol):
    client = Client(protocol_version=protocol)
    for port, read in ((2, client.get), (5, client.read)):
        for name in client.table(port):
            assert len(name) <= 25
            assert abs(read(name)) < 2**32


def test_types_and_flags_are_the_firmwares():
    new, old = Client(), Client(protocol_version=7)
    kinds = {name: kind for name, (_, kind) in new.table(2).items()}
    assert kinds["ctrlMel.mass"] == 0x16 and kinds["posCtlPid.thrustBase"] == 0x19
    assert kinds["stabilizer.estimator"] == 0x08 and kinds["locSrv.extPosStdDev"] == 0x06
    assert kinds["powerDist.idleThrust"] == 0x1A and kinds["deck.bcFlow2"] == 0x48
    assert {"hlCommander.groupmask", "supervisor.prefltTimeout"} <= new.table(2).keys() - old.table(2).keys()
    assert (new.table(5)["motor.m1"][1], old.table(5)["motor.m1"][1]) == (2, 3)
    assert (new.get("ctrlMel.mass"), old.get("ctrlMel.mass")) == pytest.approx((0.029, 0.027))


def test_without_a_deck_it_boots_with_an_estimator_that_ignores_poses():
    client = Client(system="mock")
    assert (client.get("stabilizer.estimator"), client.get("stabilizer.controller")) == (1, 1)
    client.wait(0.5, lambda: client.localization.send_extpos([2, 3, 0]))
    assert client.read("stateEstimate.x") == 0
    client.set("stabilizer.estimator", 2)
    client.wait(0.5, lambda: client.localization.send_extpos([2, 3, 0]))
    assert client.read("stateEstimate.x", "stateEstimate.y") == pytest.approx((2, 3), abs=0.01)


def test_a_reset_restarts_the_estimate_at_the_initial_values_and_clears_itself():
    client = Client(system="mock")
    for name, value in {"stabilizer.estimator": 2, "kalman.initialX": 1.5, "kalman.initialYaw": 1.0}.items():
        client.wait(0.02)
        client.set(name, value)
    client.wait(0.02)
    assert client.read("stateEstimate.x") == pytest.approx(0, abs=0.01)
    assert client.set("kalman.resetEstimation", 1)[2] == 1
    client.wait(0.02)
    assert client.read("stateEstimate.x", "stateEstimate.yaw") == pytest.approx((1.5, 57.3), abs=0.05)
    assert client.get("kalman.resetEstimation") == 0


def test_a_gain_takes_effect():
    """Mellinger's height gain is 1.25 N/m: 5 g too much lifts by 0.049 N, of which the integrator takes little yet."""
    heights = []
    for mass in (0.029, 0.034):
        client = Client()
        client.set("stabilizer.controller", 2)
        client.set("ctrlMel.mass", mass)
        heights.append(client.hover().position[2])
    assert heights[1] - heights[0] == pytest.approx(0.005 * 9.81 / 1.25, abs=0.008)


def test_a_write_is_echoed_even_if_the_value_is_undone():
    client = Client()
    client.set("stabilizer.controller", 2)
    assert client.set("stabilizer.controller", 77)[2] == 77
    assert client.get("stabilizer.controller") == 2
    client.set("stabilizer.controller", 0)
    assert client.get("stabilizer.controller") == 1


def test_refused_writes():
    client = Client()
    assert client.set("deck.bcUSD", 1) is None
    assert client.get("deck.bcUSD") == 0
    assert client.ask(2, 2, [255, 127, 1]) == client.ask(2, 1, [255, 127]) == bytes([255, 127, 2])
    for name, kind, code in [
        (b"ring\0effect", 8, 0),
        (b"ring\0effect", 6, 22),
        (b"ring\0no", 8, 2),
        (b"deck\0bcUSD", 8, 13),
    ]:
        assert client.ask(2, 3, b"\0" + name + bytes([0, kind, 9])) == b"\0" + name + bytes([0, code])
    assert client.get("ring.effect") == 9


def test_what_is_not_emulated_draws_one_remark():
    client = Client()
    for name, value in [("colAv.enable", 0), ("ring.effect", 3), ("colAv.enable", 1), ("colAv.enable", 1)]:
        client.set(name, value)
    client.set("stabilizer.controller", 4)
    assert [remark.split()[0] for remark in client.board.remarks] == ["colAv.enable", "controller"]


def test_the_extended_type_has_two_forms():
    for protocol, new_reply in ((12, b"\0\1"), (7, None)):
        client = Client(protocol_version=protocol)
        key = struct.pack("<H", client.table(2)["ctrlMel.mass"][0])
        assert client.ask(2, 3, b"\2" + key) == b"\2" + key + b"\1"
        assert client.ask(2, 3, b"\7" + key) == (new_reply and b"\7" + key + new_reply)


def test_a_power_cycle_clears_a_lock_memory_and_all_but_stored_parameters():
    client = Client()
    client.set("ctrlMel.mass", 0.04)
    client.set("ctrlMel.kp_z", 2.0)
    client.upload(b"data")
    key = struct.pack("<H", client.table(2)["ctrlMel.mass"][0])
    assert client.ask(2, 3, b"\3" + key)[3] == 0
    assert client.ask(2, 3, b"\4" + key)[3:] == struct.pack("<Bff", 1, 0.029, 0.04)
    client.send(9, 1, [3])
    client.wait(0.2)
    client.send(15, 3, [0xFE, 3])  # already on: nothing happens
    assert client.info() & LOCKED
    client.send(15, 3, [0xFE, 2])
    client.wait(3)
    assert client.board.reachable and client.ask(15, 0, b"x") is None
    client.send(15, 3, [0xFE, 3])
    client.wait(1.8)
    assert client.info() & (LOCKED | CAN_FLY) == CAN_FLY and client.board.boots == 2
    assert (client.get("ctrlMel.mass"), client.get("ctrlMel.kp_z")) == pytest.approx((0.04, 1.25))
    assert client.lab.vehicles.drones["assumed_mass"][0] == pytest.approx(0.04)
    assert client.ask(4, 1, struct.pack("<BIB", 0, 0, 4))[6:] == bytes(4)


def test_the_radio_chips_other_commands():
    client = Client(battery_charge=1.0)
    assert struct.unpack("<2xf", client.ask(15, 3, [0xFE, 4]))[0] == pytest.approx(4.2, abs=0.05)
    client.send(15, 3, [0xFE, 0xF0, 1])  # a reset must be prepared
    assert client.board.reachable
    client.send(15, 3, [0xFE, 0xFF])
    client.send(15, 3, [0xFE, 0xF0, 1])
    assert not client.board.reachable
    client.wait(1.6)
    assert client.board.reachable and client.board.boots == 2
    client.send(15, 3, [0xFE, 1])
    client.wait(3)
    assert not client.board.reachable


def test_memory_holds_31_pieces_and_not_32():
    client = Client()
    image = bytes(range(132)) * 31
    client.upload(image)
    assert client.ask(4, 1, struct.pack("<BIB", 0, 4068, 24))[5:] == b"\0" + image[4068:]
    assert client.ask(4, 2, struct.pack("<BI", 0, 4092) + bytes(4))[5] == 0
    assert client.ask(4, 2, struct.pack("<BI", 0, 4092) + bytes(5))[5:] == b"\5"
    assert client.ask(4, 1, struct.pack("<BIB", 0, 4090, 7))[5:] == b"\5"


@pytest.mark.parametrize("folder", ["upstream", "brown", "kth", "dbcbs"])
def test_it_has_what_real_crazyswarm2_files_write_and_log(samples, folder):
    def names(node, key=""):
        if key == "firmware_params":
            yield from ((2, f"{group}.{name}") for group, values in node.items() for name in values)
        elif key == "vars":
            yield from ((5, name) for name in node)
        elif isinstance(node, dict):
            for inner, value in node.items():
                yield from names(value, inner)

    client = Client()
    used = set(names(yaml.safe_load((samples / "fleet" / folder / "crazyflies.yaml").read_text(encoding="utf-8"))))
    assert used and [name for port, name in used if name not in client.table(port)] == []
