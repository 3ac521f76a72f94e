"""What the mock's positioning decks report. The delays are those of the firmware's sources."""

import struct

import pytest

from mqs_flight.model.record import Phase
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.faults import parse_fault
from mqs_flight.sim.firmware.crtp import EIO
from mqs_flight.sim.firmware.decks import Decks
from mqs_flight.sim.lab import Lab
from tests.hardware.rig import PROFILE
from tests.sim.firmware.rig import Client, make_fleet


@pytest.mark.parametrize("lost_s", [10.01, 10.25, 10.45, 10.61, 10.85])
def test_a_lighthouse_in_the_dark_admits_it_between_half_a_second_and_1_2_seconds_late(lost_s):
    decks = Decks(["lighthouse"])
    decks.block(True, lost_s)
    assert [decks.lighthouse_status(lost_s + t) for t in (0.49, 1.2)] == [2, 0]
    decks.block(False, 13.0)
    assert decks.lighthouse_status(13.21) == 2


@pytest.mark.parametrize(
    ("deck", "parameter", "variable", "healthy"),
    [("lighthouse", "bcLighthouse4", "lighthouse.status", 2), ("loco", "bcLoco", "tdoaEngine.stEst", 300)],
)
def test_the_mocap_fault_takes_a_decks_signal_away(deck, parameter, variable, healthy):
    client = Client(deck=deck, faults=[parse_fault("mocap:1@0", 1)])
    client.wait(1)
    status, variance = client.read(variable, "kalman.varX")
    assert (client.get(f"deck.{parameter}"), client.get("deck.bcFlow2"), status) == (1, 0, healthy)
    client.lab.begin_phase(Phase.MISSION)
    client.wait(1.3)
    assert client.read(variable) == 0
    assert client.read("kalman.varX") > 5 * variance


def test_the_geometry_has_four_pages_of_49_bytes():
    client = Client()
    codes = [client.ask(4, 1, struct.pack("<BIB", 1, address, 9))[5] for address in (40, 41, 0x300, 0x400)]
    assert codes == [0, EIO, 0, EIO]


def test_a_lab_with_decks_positions_itself_whatever_the_fleet_and_the_settings_say():
    lab = Lab(make_fleet(2, "onboard"), PROFILE, None, SimulationSettings(deck="none"), 1, has_decks=True)
    lab.advance(1)
    assert lab.vehicles.estimated_positions == pytest.approx(lab.true_positions(), abs=0.005)
