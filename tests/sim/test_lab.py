"""The mock motion capture system, and the effect of each fault."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.model.arena import Arena, Box
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import KINDS, Fault, parse_fault
from tests.sim.firmware.rig import CRASHED, Client, make_lab


def hovering(*faults, slots=None, **options):
    """Three drones in the air, as the mission begins."""
    lab = make_lab(3, faults=[parse_fault(text, 3) for text in faults], **options)
    lab.advance(0.3)
    clients = [Client(lab, index) for index in range(3)]
    for client in clients:
        client.high_level.takeoff(1.0, 2.0)
    lab.advance(5.0)
    lab.mocap.poll()
    lab.begin_phase(Phase.MISSION, slots)
    return lab, clients


def seen_x(lab, t):
    lab.advance(t)
    return lab.mocap.poll()[-1].positions[:, 0].round().tolist()


def test_mocap_has_its_rate_latency_and_noise():
    lab = make_lab(2, mocap_rate_hz=120, mocap_latency_s=0.03, mocap_noise_m=0.002)
    lab.advance(0.029)
    assert lab.mocap.poll() == []
    lab.advance(5.029)
    frames = lab.mocap.poll()
    assert len(frames) == 600 and frames[0].arrived_s == pytest.approx(0.03) and lab.mocap.poll() == []
    errors = np.array([frame.positions for frame in frames]) - lab.true_positions()
    assert errors.std() == pytest.approx(0.002, rel=0.05) and abs(errors.mean()) < 1e-4
    assert np.linalg.norm(frames[9].quaternions, axis=1) == pytest.approx(1)
    assert lab.mocap.bodies() == {"body1", "body2"}


def test_a_frame_shows_where_the_drone_was_a_latency_ago():
    lab, clients = hovering(mocap_latency_s=0.1, mocap_noise_m=0)
    clients[0].high_level.go_to(0, 2, 1, 0, 3)
    lab.advance(6.5)
    then = lab.true_positions()
    lab.advance(6.6)
    assert lab.mocap.poll()[-1].positions == pytest.approx(then) != lab.true_positions()


def test_the_seed_decides_the_flight_and_the_size_of_the_advances_does_not():
    def flown(seed, step):
        lab, _ = hovering("gust:1@0.2+0.3", seed=seed)
        for t in np.arange(5, 6, step):
            lab.advance(t)
        lab.advance(6)
        return lab.mocap.poll()[-1].positions.tolist()

    assert flown(1, 0.0007) == flown(1, 0.33) != flown(2, 0.33)


def test_a_link_fault_cuts_one_drone_off_by_its_id_for_its_duration():
    lab, clients = hovering("link:1@1+0.5", slots=[2, 0, 1])
    for t, answers in ((5.98, [b"x"] * 3), (6.0, [b"x", b"x", None]), (6.48, [b"x", b"x", None]), (6.5, [b"x"] * 3)):
        lab.advance(t)
        assert [client.ask(15, 0, b"x") for client in clients] == answers


def test_overlapping_faults_end_with_the_last():
    lab, _ = hovering("link:all@0+1", "link:2@0.5+1")
    lab.advance(6.2)
    assert [board.reachable for board in lab.boards] == [True, False, True]


def test_a_mocap_fault_hides_a_body_and_a_drone_that_lives_on_it_drifts():
    lab, clients = hovering("mocap:2@0")
    lab.advance(9)
    assert np.isnan(lab.mocap.poll()[-1].positions).all(axis=1).tolist() == [False, True, False]
    errors = np.linalg.norm(lab.vehicles.estimated_positions - lab.true_positions(), axis=1)
    assert errors[1] > 0.05 > 0.01 > errors[0]
    assert clients[1].read("kalman.varX") > 100 * clients[0].read("kalman.varX")


@pytest.mark.parametrize(("drone", "shown"), [("1", [1, 0, 2]), ("3", [2, 1, 0]), ("all", [1, 2, 0])])
def test_a_swap_exchanges_a_body_with_the_next_id(drone, shown):
    lab = make_lab(3, system="mock", faults=[parse_fault(f"swap:{drone}@preflight:0.5+0.5", 3)])
    lab.begin_phase(Phase.PREFLIGHT)
    assert [seen_x(lab, t) for t in (0.4, 0.9, 1.1)] == [[0, 1, 2], shown, [0, 1, 2]]


def test_a_motor_fault_brings_the_drone_down():
    lab, clients = hovering("motor:2@0")
    lab.advance(8)
    assert lab.truth().crashed == (1,) and lab.vehicles.grounded.tolist() == [False, True, False]
    lies_toppled = lab.vehicles.accelerometer[1, 2] < 0.5  # g; the firmware cannot tell a crash that ends upright
    assert bool(clients[1].info() & CRASHED) == lies_toppled


def test_a_battery_fault_shows_in_the_log_and_ends_the_flight():
    lab, clients = hovering("battery:3@0")
    lab.advance(5.5)
    assert clients[2].read("pm.vbat") < 3.2 < 3.4 < clients[0].read("pm.vbat")
    lab.advance(45)
    assert lab.vehicles.grounded.tolist() == [False, False, True]


def test_a_gust_pushes_and_passes():
    lab, _ = hovering("gust:1@0+1")
    before = lab.true_positions()
    lab.advance(6)
    moved = np.linalg.norm(lab.true_positions() - before, axis=1)
    assert moved[0] > 0.1 > moved[2]
    lab.advance(12)
    assert np.linalg.norm(lab.true_positions() - before, axis=1)[0] < 0.08


@pytest.mark.parametrize(("fault", "back_s"), [("reboot:1@0", 6.6), ("reboot:1@0+2", 8.6)])
def test_a_reboot_drops_the_drone_and_it_returns_with_a_new_clock(fault, back_s):
    lab, clients = hovering(fault)
    lab.advance(back_s - 0.2)
    assert not lab.boards[0].reachable and lab.truth().crashed == (0,)
    lab.advance(back_s)
    assert clients[0].ask(15, 0, b"x") == b"x" and lab.boards[0].controller.now_ms < 200


def test_a_fault_waits_for_its_phase_and_strikes_once():
    lab, _ = hovering("link:1@landing:0.1+0.2")
    reachable = []
    for t in (6, 6.2, 6.4):
        lab.advance(t)
        lab.begin_phase(Phase.LANDING)
        reachable.append(lab.boards[0].reachable)
    assert reachable == [True, False, True]


def test_the_truth_counts_contacts_with_drones_and_the_arena():
    arena = Arena((-2, -2, 0), (4, 2, 2), (Box((2, 1, 1), (0.4, 0.4, 2)),))
    lab, clients = hovering(arena=arena)
    clients[0].high_level.go_to(1.2, 0, 1, 0, 3)
    clients[2].high_level.go_to(2, 1, 1, 0, 3)
    lab.advance(10)
    truth = lab.truth()
    assert {contact[1:] for contact in truth.contacts} >= {(0, 1), (2, None)} and truth.collisions >= 2
    assert truth.landed == ()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("link:4@3+0.5", Fault("link", 4, 3.0, 0.5)),
        (" MOCAP:All@.5 ", Fault("mocap", None, 0.5)),
        ("motor:1@takeoff:1e-1+2s", Fault("motor", 1, 0.1, 2.0, Phase.TAKEOFF)),
    ],
)
def test_faults_are_read_and_written(text, fault):
    assert parse_fault(text, 8) == fault == parse_fault(str(fault), 8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lnk:1@1", "Did you mean link"),
        ("link:9@1", "1 to 8"),
        ("link:0@1", "no drone 0"),
        ("link:1@-1", "KIND:DRONE@T"),
        ("link:1@nan", "KIND:DRONE@T"),
        ("link:1@1e999", "beyond any flight"),
        ("link:1@1+0", "lasts no time"),
        ("link:1@take:1", "Did you mean takeoff"),
    ],
)
def test_bad_faults_say_why(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text, 8)


@given(st.lists(st.sampled_from([*KINDS, ":", "@", "+", "all", "1", "9", ".", "e", "-", "trim", "²"])).map("".join))
def test_any_text_is_a_fault_or_a_clear_error(text):
    try:
        assert parse_fault(text, 8).kind in KINDS
    except InputError as error:
        assert error.cure
