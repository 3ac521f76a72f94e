"""Set-ups that must not leave the ground, each refused with the drone and the cure."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.flight import loop
from mqs_flight.flight.operator import Order
from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight import checks
from mqs_flight.model.airframe import charge_at
from mqs_flight.model.record import Phase
from tests.flight.stage import Script, distort_mocap, failures, flown, responses, staged, trace


def refusal(flight, operator=None):
    motors = trace(flight, lambda vehicles: vehicles.motor_commands.max())
    result, truth = flown(flight, operator)
    assert result.outcome == "refused"
    assert max(command for _, command in motors) == 0
    assert truth["landed"] == truth["crashed"] == []
    return failures(result)


def test_checking_a_good_set_up_turns_no_motor():
    flight = staged()
    motors = trace(flight, lambda vehicles: vehicles.motor_commands.max())
    preflight = loop.check_on_ground(flight.station(), flight.prepared.job.plan)
    assert preflight.passed
    assert {"link", "firmware", "parameters", "battery", "body", "estimate", "upload", "radio-load"} <= {
        check.name for check in preflight.checks
    }
    assert max(command for _, command in motors) == 0


def test_an_unreachable_drone_is_named_with_its_address():
    (failure,) = refusal(staged("link:2@preflight:0"))
    assert (failure.name, failure.drone) == ("link", "cf2")
    assert "E7E7E7E702" in failure.message
    assert "Switch it on" in failure.message


def test_a_locked_drone():
    flight = staged()
    flight.lab.boards[3].receive(bytes([0x6D, 3]))  # an emergency stop from an earlier program
    assert [(failure.drone, "locked" in failure.message) for failure in refusal(flight)] == [("cf4", True)]


def test_batteries_that_would_not_last():
    assert [failure.name for failure in refusal(staged(battery_charge=0.25))] == ["battery"] * 4


def test_a_battery_that_would_last_but_sag_under_its_low_level():
    failure = refusal(staged(battery_charge=0.5))[0]
    assert failure.name == "battery"
    needed = float(re.search(r"Charge it to (\S+) V", failure.message)[1])
    assert needed - 0.6 > 3.2  # the median sag of real packs, and the firmware's low level
    flight = staged(battery_charge=charge_at(needed + 0.04))
    assert (flown(flight)[0].outcome, responses(flight, "battery").count((1, "withdraw"))) == ("completed", 0)


def test_a_battery_that_runs_down_while_the_question_waits():
    flight, slow = staged(), Script()
    slow.consent = lambda: flight.lab.vehicles.battery_charge.put(1, 0.4) or flight.lab.time > 16 or None
    assert refusal(flight, slow) == []
    assert [event.detail[:18] for event in flight.events if event.kind == "ready"] == ["The battery of cf2"]


@pytest.mark.parametrize(("real", "profile"), [("cf21bl", "cf21-mellinger"), ("cf21", "cf21bl-mellinger")])
def test_drones_of_another_airframe_than_the_profiles(real, profile):
    found = refusal(staged(airframe=real, flight={"profile": profile}))
    assert [(failure.name, f"airframe: {real}" in failure.message) for failure in found] == [("airframe", True)] * 4


def test_no_mocap():
    found = refusal(staged("mocap:all@preflight:0"))
    assert [failure.name for failure in found] == ["body"] * 4


@pytest.mark.parametrize(
    ("turn", "hint"), [([[1, 0, 0], [0, 0, 1], [0, -1, 0]], "Y-up"), (1000 * np.eye(3), "millimetres")], ids=str
)
def test_wrong_axes_or_units(turn, hint):
    flight = staged(mocap_noise_m=0.0)
    distort_mocap(flight, lambda positions, _: np.copyto(positions, positions @ np.transpose(turn)))
    found = refusal(flight)
    assert len(found) == 4
    assert all(hint in failure.message for failure in found)


def test_a_body_that_was_defined_askew():
    flight = staged()
    distort_mocap(flight, lambda _, quaternions: np.copyto(quaternions[0], [0.26, 0, 0, 0.966]))
    assert [(failure.drone, "tilted by 30°" in failure.message) for failure in refusal(flight)] == [("cf1", True)]


def test_poses_that_never_reach_the_filter():
    flight = staged()
    board = flight.lab.boards[2]
    receive = board.receive
    board.receive = lambda packet, broadcast=False: receive(b"\xff" if packet[0] >> 4 == 6 else packet, broadcast)
    assert [(failure.name, failure.drone) for failure in refusal(flight)] == [("estimate", "cf3")]


def test_a_radio_that_cannot_carry_the_flight():
    assert {failure.name for failure in refusal(staged(packet_loss=0.6))} == {"radio-load"}


def test_a_parameter_that_the_firmware_lacks():
    flight = staged()
    setup = flight.prepared.setup
    odd = replace(setup.profiles[0], parameters={**setup.profiles[0].parameters, "ctrlMel.kp_xyz": 1.0})
    flight.setup = replace(setup, profiles=(odd, *setup.profiles[1:]))
    assert [(failure.drone, "ctrlMel.kp_xyz" in failure.message) for failure in refusal(flight)] == [("cf1", True)]


def test_no_consent_and_an_interruption_arm_nothing():
    declining = Script()
    declining.consent = lambda: False
    assert refusal(staged(), declining) == []
    assert refusal(staged(), Script(Phase.PREFLIGHT, 1.0, lambda script: setattr(script, "ordered", Order.LAND))) == []


@pytest.mark.parametrize("profile", ["cf21-mellinger", "cf21-pid"])
def test_a_body_paired_with_the_wrong_radio_is_caught_within_centimetres(profile):
    flight = staged(flight={"profile": profile})
    flight.lab.mocap.shown = [0, 2, 1, 3]
    heights = trace(flight, lambda vehicles: vehicles.positions[:, 2].max())
    result, truth = flown(flight)
    (failure,) = failures(result)
    assert (result.outcome, failure.name) == ("refused", "pairing")
    assert {"cf2", "cf3"} <= {failure.drone, *failure.message.replace(".", " ").split()}
    assert max(height for _, height in heights) - heights[0][1] < 0.1
    assert truth["crashed"] == []


@pytest.mark.parametrize(
    ("airframe", "protocol", "release", "status"),
    [
        ("cf21", 6, "2023.07", "fail"),
        ("cf21", 7, "2023.11", "ok"),
        ("cf21", 13, "2027.02", "warn"),
        ("cf21bl", 10, "2025.09.1", "warn"),
        ("cf21bl", 10, "2025.12", "ok"),
    ],
)
def test_firmware_versions(airframe, protocol, release, status):
    assert checks.firmware("cf1", airframe, {"protocol": str(protocol), "firmware": release}).status == status


@pytest.mark.parametrize(
    ("bits", "status"), [(0x00E, "ok"), (0x001, "ok"), (0, "fail"), (0x804, "fail"), (0x024, "fail")]
)
def test_supervisor_bits(bits, status):
    report = Telemetry(0.0, 0.0, (0, 0, 0), (0, 0, 0), (0, 0, 0, 1), 4.1, bits)
    assert checks.readiness("cf1", report).status == status


def test_noisy_mocap_is_not_taken_for_a_wrong_pairing():
    assert flown(staged(mocap_noise_m=0.004, seed=1))[0].outcome == "completed"


def test_a_battery_that_is_changed_while_the_question_waits_refuses_the_flight():
    flight, slow = staged("reboot:3@preflight:9+1"), Script()
    slow.consent = lambda: flight.lab.time > 16 or None
    assert refusal(flight, slow) == []
    assert [event.detail[:17] for event in flight.events if event.kind == "ready"] == ["cf3 has restarted"]


@pytest.mark.parametrize(("degrees", "status"), [(20, "ok"), (-90, "warn"), (180, "warn")])
def test_a_body_that_does_not_face_along_x_is_questioned(degrees, status):
    half = np.radians(degrees) / 2
    assert (
        checks.stance("cf1", np.array([1, 1, 0.03]), np.array([0, 0, np.sin(half), np.cos(half)]), 0.0).status == status
    )
