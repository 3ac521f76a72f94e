"""The mock has one memory. A real drone lists several, and cflib reads each deck's before it goes on connecting."""

import struct
import zlib

import pytest

from mqs_flight.sim.firmware import flight_controller
from mqs_flight.sim.firmware.memory import MemoryService
from tests.hardware.rig import Rig, glide, radio_uris, udp_uris

TESTER, EEPROM, ONE_WIRE, TRAJECTORY, LIGHTHOUSE, DECK, DECK_UPDATE = 0x15, 0x00, 0x01, 0x12, 0x14, 0x19, 0x20
TYPES = (TESTER, EEPROM, ONE_WIRE, ONE_WIRE, TRAJECTORY, LIGHTHOUSE, DECK, DECK_UPDATE)
TRAJECTORY_ID = TYPES.index(TRAJECTORY)


def checked(data):
    return data + bytes([zlib.crc32(data) & 0xFF])


DECK_IMAGE = checked(struct.pack("<BIBB", 0xEB, 0, 0xBC, 0x11)) + checked(b"\x00\x13\x01\x0ebcActiveMarker\x02\x01D")


class SeveralMemories(MemoryService):
    def _describe(self, data):
        if data[0] == 1:
            return bytes([1, len(TYPES)])
        return data[:2] + struct.pack("<BI8x", TYPES[data[1]], 112 if TYPES[data[1]] == ONE_WIRE else 4096)

    def _read(self, data):
        memory, address, length = struct.unpack("<BIB", data)
        if TYPES[memory] == ONE_WIRE:
            return data[:5] + b"\0" + DECK_IMAGE[address : address + length]
        assert memory == TRAJECTORY_ID
        return data[:1] + super()._read(b"\0" + data[1:])[1:]

    def _write(self, data):
        assert data[0] == TRAJECTORY_ID
        return data[:1] + super()._write(b"\0" + data[1:])[1:]


@pytest.mark.parametrize("uris", [udp_uris(1), radio_uris(1)], ids=["udp", "radio"])
def test_a_drone_with_two_decks_connects_and_takes_a_trajectory(monkeypatch, uris):
    monkeypatch.setattr(flight_controller, "MemoryService", SeveralMemories)
    rig, trajectory = Rig(uris, packet_loss=0.1).connect(), glide((0, 0, 1))
    decks = rig.drones[0].connection.session.cf.mem.get_mems(ONE_WIRE)
    assert [deck.elements["Board name"] for deck in decks] == ["bcActiveMarker"] * 2
    rig.all_do(lambda drone: drone.upload(trajectory))
    assert rig.taps[0].controller.high_level.memory.startswith(trajectory.memory_image())
