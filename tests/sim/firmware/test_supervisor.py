import pytest

from tests.sim.firmware.rig import ARMED, AUTO_ARM, CAN_ARM, CAN_FLY, CRASHED, FLYING, LOCKED, TUMBLED, Client, make_lab

STATE = 0xFF
READY = ARMED | AUTO_ARM | CAN_FLY
EBUSY = 16


def unready_times(client, seconds):
    """When, at 10 ms steps, the drone refuses flight commands."""
    times, begin = [], client.lab.time
    for step in range(round(seconds * 100)):
        client.lab.advance(begin + (step + 1) / 100)
        if client.ask(8, 0, [5, 0, 0, 0, 9])[3] == EBUSY:  # start an undefined trajectory
            times.append(client.lab.time - begin)
    return times


def turn_over(client, upside_down=True):
    client.lab.vehicles.quaternions[0] = (1, 0, 0, 0) if upside_down else (0, 0, 0, 1)


def test_a_standing_drone_refuses_take_off_for_120_ms_every_30_s():
    client = Client()
    assert client.info() & STATE == READY
    times = unready_times(client, 58)
    assert len(times) == 24 and times[12] - times[0] == pytest.approx(30.16, abs=0.05)
    assert unready_times(Client(protocol_version=7), 31) == []


@pytest.mark.parametrize(("protocol", "after"), [(12, 5.0), (7, 2.0)])
def test_it_disarms_and_arms_itself_again_after_landing(protocol, after):
    client = Client(protocol_version=protocol).hover(0.06)
    assert client.info() & STATE == READY | FLYING
    client.high_level.stop()
    times = unready_times(client, 6)
    assert len(times) == 16 and times[0] == pytest.approx(after, abs=0.1)
    assert client.info() & STATE == READY


def test_brushless_must_be_armed_then_idles_and_times_out():
    client = Client(airframe="cf21bl")
    client.set("supervisor.prefltTimeout", 1000)
    client.high_level.takeoff(1, 1)
    assert (client.result(), client.info() & STATE) == (EBUSY, CAN_ARM)
    assert client.ask(9, 1, [1, 1]) == b"\x81\1\1"
    assert unready_times(client, 0.5)[-1] == pytest.approx(0.28, abs=0.05)
    assert (client.info() & STATE, client.read("motor.m1")) == (ARMED | CAN_FLY, 7000)
    client.wait(1)
    assert (client.info() & STATE, client.read("motor.m1")) == (CAN_ARM, 0)


@pytest.mark.parametrize(("protocol", "late_s", "x"), [(12, 0, 0), (12, 0.01, 1), (7, 0, 1)])
def test_release_2026_takes_off_from_the_origin_in_the_first_tick_after_arming(protocol, late_s, x):
    client = Client(make_lab(2, airframe="cf21bl", protocol_version=protocol), 1)  # it stands at x = 1
    client.wait(1)
    client.send(13, 0, [1, 1])
    while not client.info() & CAN_FLY:
        client.lab.advance(client.lab.time + 0.01)
    client.lab.advance(client.lab.time + late_s)
    client.high_level.takeoff(1, 2)
    client.wait(0.02)
    assert client.target()[0] == pytest.approx(x, abs=0.02)


def test_brushless_with_a_dead_motor_does_not_arm_and_in_flight_locks():
    client = Client(airframe="cf21bl")
    client.lab.vehicles.fail_motor(0)
    client.send(9, 1, [1, 1])
    client.wait(2.3)
    assert client.info() & STATE == CAN_ARM
    client.lab.vehicles.fail_motor(0, False)
    client.send(9, 1, [1, 1])
    client.wait(0.5)
    client.lab.vehicles.fail_motor(0)
    client.wait(0.4)
    assert client.info() & LOCKED


def test_the_forms_of_arming_and_queries():
    new, old = Client(airframe="cf21bl"), Client(airframe="cf21bl", protocol_version=7)
    assert new.ask(9, 0, [12]) == b"\x8c\1\2"  # can arm; no trajectory is unfinished
    assert (new.ask(9, 0, [1]), new.ask(9, 0, [4])) == (b"\x81\1", b"\x84\0")
    assert new.ask(13, 0, [1, 1]) == b"\1\1\1"
    assert old.ask(9, 1, [1, 1]) is None
    assert old.ask(13, 0, [1, 1]) == b"\1\1"


@pytest.mark.parametrize(
    "stop",
    [
        lambda client: client.send(9, 1, [3]),
        lambda client: client.send(6, 1, [3]),
        lambda client: client.set("stabilizer.stop", 1),
    ],
)
def test_an_emergency_stop_cuts_the_motors_within_one_update_and_locks(stop):
    client = Client().hover()
    stop(client)
    client.wait(0.06)
    assert not client.thrusting
    client.wait(0.04)
    assert b"".join(reply[1:] for reply in client.replies() if reply[0] == 0x0C) == b"SUP: Locked, reboot required\n"
    assert client.info() & (LOCKED | CAN_FLY) == LOCKED
    assert client.ask(9, 1, [1, 1]) == b"\x81\0\0"
    client.high_level.takeoff(1, 1)
    assert client.result() == EBUSY


def test_older_firmware_ignores_an_emergency_stop_on_the_supervisor_port():
    client = Client(protocol_version=7)
    for port, locked in ((9, 0), (6, LOCKED)):
        client.send(port, 1, [3])
        client.wait(0.2)
        assert client.info() & LOCKED == locked


@pytest.mark.parametrize("port", [6, 9])
def test_the_emergency_watchdog_begins_with_its_first_keep_alive(port):
    client = Client().hover()
    for _ in range(3):
        client.send(port, 1, [4])
        client.wait(0.94)
    assert client.thrusting
    client.wait(0.12)
    assert not client.thrusting


def test_a_leader_without_a_link_flies_on():
    client = Client().hover()
    client.lab.advance(client.lab.time + 10)
    assert client.position[2] == pytest.approx(1, abs=0.05)


def test_a_tumble_crashes_until_a_recovery_while_upright():
    client = Client().hover(0.06)
    client.high_level.stop()
    client.wait(0.5)
    turn_over(client)
    client.wait(0.3)
    assert client.info() & STATE == AUTO_ARM | TUMBLED | CRASHED
    assert client.ask(9, 1, [2]) == b"\x82\0\0"
    turn_over(client, False)
    client.wait(2)
    assert client.info() & STATE == AUTO_ARM | CRASHED
    assert client.ask(9, 1, [2]) == b"\x82\1\1"
    client.wait(0.3)
    assert client.info() & STATE == READY


@pytest.mark.parametrize(("protocol", "state"), [(7, AUTO_ARM | LOCKED), (12, READY | FLYING)])
def test_a_disarm_in_flight_stops_the_motors_and_locks_older_firmware(protocol, state):
    client = Client(protocol_version=protocol).hover(0.06)
    client.send(13, 0, [1, 0])
    client.wait(0.4)
    assert not client.thrusting and client.info() & STATE == state


def test_the_tumble_check_can_be_switched_off():
    client = Client()
    turn_over(client)
    client.wait(0.3)
    assert client.info() & (TUMBLED | CAN_FLY) == TUMBLED
    client.set("supervisor.tmblChckEn", 0)
    client.wait(0.3)
    assert client.info() & STATE == READY


def test_a_low_battery_is_told_after_five_seconds_and_lands_nothing():
    client = Client().hover()
    client.set("pm.lowVoltage", 4.1)
    client.wait(4.8)
    assert client.read("pm.state") == 0
    client.wait(0.4)
    assert client.read("pm.state") == 3 and client.position[2] > 0.9
