"""What goes wrong in the air, staged in the mock."""

import numpy as np
import pytest

from mqs_flight.flight import loop, steering
from mqs_flight.flight.operator import Order
from mqs_flight.flight.tracking import trackers
from mqs_flight.model import attitude
from mqs_flight.model.record import Phase
from tests.flight.stage import Script, distort_mocap, flown, lost, phase_time, responses, staged, trace

EVERYONE = [1, 2, 3, 4]


def ordering(order):
    return lambda script: setattr(script, "ordered", order)


def test_no_hand_over_leaves_the_motors_off_and_no_drone_is_left_locked():
    flight = staged()
    rows = trace(flight, lambda v: (v.motor_commands.max(axis=1) == 0)[v.positions[:, 2] > 0.2].any())
    result, truth = flown(flight)
    assert (result.outcome, truth["landed"]) == ("completed", EVERYONE)
    assert not any(gap for _, gap in rows)
    flight.lab.advance(flight.lab.time + 5.0)
    again = loop.check_on_ground(flight.station(), None).checks
    assert [check.status for check in again if check.name == "ready"] == ["ok"] * 4


@pytest.mark.parametrize("phase", [Phase.PAIRING, Phase.TAKEOFF, Phase.TRIM, Phase.FORMING, Phase.MISSION])
def test_the_land_order_lands_everyone_from_any_phase(phase):
    result, truth = flown(staged(), Script(phase, 1.2, ordering(Order.LAND)))
    assert (result.outcome, truth["crashed"], truth["collisions"]) == ("aborted", [], 0)
    assert truth["landed"] == EVERYONE or phase == Phase.PAIRING


@pytest.mark.parametrize("after_s", [0.6, 0.9])
def test_a_take_off_is_broken_off_without_letting_go_of_the_thrust(after_s):
    flight = staged()
    thrusts = trace(flight, lambda v: v.motor_forces.sum(axis=1)[v.positions[:, 2] > 0.1].min(initial=1.0))
    _, truth = flown(flight, Script(Phase.TAKEOFF, after_s, ordering(Order.LAND)))
    assert truth["landed"] == EVERYONE
    assert min(thrust for _, thrust in thrusts) > 0.5 * 0.032 * 9.81


def test_a_crash_in_the_final_landing_is_no_completed_flight():
    assert flown(staged("motor:2@landing:1"))[0].outcome == "aborted"


def test_a_swarm_stopped_over_an_obstacle_flies_on_until_it_can_land():
    flight = staged(mission=("indoor",))
    middle = flight.prepared.job.plan.duration / 2
    result, truth = flown(flight, Script(Phase.MISSION, middle - 1.0, ordering(Order.LAND)))
    assert (result.outcome, len(truth["landed"]), truth["collisions"]) == ("aborted", 8, 0)
    assert flight.lab.true_positions()[:, 2].max() < 0.1


@pytest.mark.parametrize("link", ["stock", "scheduled"])
def test_the_stop_order_cuts_every_motor_within_100_ms(link):
    flight = staged(mission=("indoor", f"flight.link={link}"))
    motors = trace(flight, lambda vehicles: vehicles.motor_commands.max())
    pressed = []
    result, _ = flown(
        flight, Script(Phase.MISSION, 1.0, lambda s: (ordering(Order.STOP)(s), pressed.append(flight.lab.time)))
    )
    assert result.outcome == "aborted"
    assert 0.0 < max(t for t, command in motors if command > 0) - pressed[0] < 0.1


def test_a_lost_link_stops_that_drones_motors_and_starves_no_other():
    flight, script = staged("link:2@1", flight={"on_fault": "continue"}), Script()
    motors = trace(flight, lambda vehicles: vehicles.motor_commands[flight.order[1]].max())
    result, truth = flown(flight, script)
    assert (result.outcome, truth["landed"]) == ("completed", [1, 3, 4])
    assert max(t for t, command in motors if command > 0) - phase_time(flight, "mission") < 1.0 + 1.1
    assert result.setpoint_rate_hz > 0.75 * flight.prepared.setup.radio.setpoint_hz


def test_nobody_follows_a_falling_drone_down():
    flight = staged("reboot:1@1", flight={"on_fault": "continue"})
    heights = trace(flight, lambda vehicles: vehicles.positions[flight.order[3], 2])
    result, truth = flown(flight)
    start, plan = phase_time(flight, "mission"), flight.prepared.job.plan
    sag = [plan.positions(t - start)[3, 2] - z for t, z in heights[::10] if start < t < start + plan.duration]
    assert max(sag) < 0.08
    assert (result.outcome, truth["landed"]) == ("completed", [2, 3, 4])


def test_a_drone_that_loses_tracking_gets_no_stale_pose_and_is_brought_down():
    flight, poses = staged("mocap:4@1"), []
    board = flight.lab.boards[3]
    receive = board.receive
    board.receive = lambda packet, broadcast=False: (
        packet[0] >> 4 == 6 and len(packet) > 12 and poses.append(flight.lab.time),
        receive(packet, broadcast),
    )
    result, truth = flown(flight)
    assert responses(flight, "mocap")[:2] == [(4, "coast"), (4, "withdraw")]
    assert max(poses) < phase_time(flight, "mission") + 1.1
    assert (result.outcome, truth["landed"]) == ("aborted", EVERYONE)


@pytest.mark.parametrize("moment", ["takeoff:1.2", "trim:2", "forming:2", "landing:1"])
def test_a_drone_that_stays_blind_comes_down_in_every_phase(moment):
    flight = staged(f"mocap:2@{moment}")
    airborne = trace(flight, lambda vehicles: not vehicles.grounded[flight.order[1]])
    assert flown(flight)[1]["landed"] == EVERYONE
    phase, after_s = moment.split(":")
    assert max(t for t, up in airborne if up) < phase_time(flight, phase) + float(after_s) + 4.0
    assert lost(flight) == [2]  # nothing saw it land


def test_a_sinking_battery_lands_the_swarm():
    flight = staged("battery:3@0.2")
    result, truth = flown(flight)
    assert (3, "withdraw") in responses(flight, "battery")
    assert (result.outcome, truth["landed"]) == ("aborted", EVERYONE)


def test_swapped_bodies_are_put_right_and_the_swarm_lands():
    flight = staged("swap:3@1")
    result, truth = flown(flight)
    assert (3, "land-all") in responses(flight, "swap")
    assert (result.outcome, truth["landed"], truth["collisions"]) == ("aborted", EVERYONE, 0)


def test_a_flipped_attitude_does_not_flip_the_drone():
    flight = staged()

    def flip(_):
        distort_mocap(flight, lambda _, quaternions: np.copyto(quaternions[3], [1, 0, 0, 0]))

    result, truth = flown(flight, Script(Phase.MISSION, 0.5, flip))
    assert responses(flight, "mocap") == [(4, "warn")]
    assert (result.outcome, truth["landed"]) == ("completed", EVERYONE)


def test_a_leader_that_ignores_its_start_is_noticed():
    flight = staged()
    board = flight.lab.boards[1]
    receive = board.receive

    def misnumbered(packet, broadcast=False):  # an undefined trajectory id is answered with success
        receive(packet[:6] + b"\x09" + packet[7:] if packet[0] >> 4 == 8 and packet[1] == 13 else packet, broadcast)

    board.receive = misnumbered
    result, truth = flown(flight)
    assert responses(flight, "start")[-1] == (2, "land-all")
    assert (result.outcome, truth["landed"], truth["collisions"]) == ("aborted", EVERYONE, 0)


def test_a_drone_that_stays_on_the_ground_lands_the_others():
    flight = staged("reboot:4@takeoff:0", flight={"on_fault": "continue"})
    result, truth = flown(flight)
    assert result.outcome == "aborted"
    assert {1, 2, 3} <= set(truth["landed"])
    assert all(event.action != "mission" for event in flight.events)


def test_a_stalled_loop_lands_the_swarm():
    flight = staged()
    script = Script(Phase.MISSION, 0.2, lambda _: station.clock.sleep_until(station.now + 0.35))
    station = flight.station(None, script)
    result = loop.fly(station, flight.prepared.job)
    assert (None, "land-all") in responses(flight, "overrun")
    assert flight.describe(result)["truth"]["landed"] == EVERYONE


@pytest.mark.parametrize(("owner", "method"), [(steering.Steering, "_stream"), (trackers.Tracker, "update")])
def test_an_error_in_our_own_code_still_lands_the_swarm(owner, method, monkeypatch):
    flight = staged()
    result, truth = flown(
        flight, Script(Phase.MISSION, 1.0, lambda _: monkeypatch.setattr(owner, method, lambda *_: 1 / 0))
    )
    assert (responses(flight, "software"), lost(flight)) == ([(None, "land-all")], [])
    assert (result.outcome, truth["landed"], truth["collisions"]) == ("aborted", EVERYONE, 0)


def test_a_broken_display_does_not_disturb_the_flight():
    script = Script()
    script.show = script.tell = lambda _: 1 / 0
    assert flown(staged(), script)[0].outcome == "completed"


@pytest.mark.parametrize("seed", range(3))
def test_giving_way_is_gentle_enough_not_to_flip_a_drone(seed):
    flight = staged("gust:4@trim:1", seed=seed)
    tilts = trace(flight, lambda vehicles: attitude.tilt(vehicles.quaternions[flight.order[:3]]).max())
    assert {1, 2, 3} <= set(flown(flight)[1]["landed"])
    assert max(tilt for _, tilt in tilts) < np.radians(35)


def test_losing_every_link_drops_the_swarm_as_documented():
    flight = staged("link:all@1")
    assert flown(flight)[1]["crashed"] == lost(flight) == EVERYONE
    assert {event.kind for event in flight.events if event.action == "lost"} == {"link"}


def test_a_take_off_that_the_firmware_accepts_and_then_drops_is_sent_again():
    flight, dropped = staged(), []
    board = flight.lab.boards[0]
    receive = board.receive

    def timing_out(packet, broadcast=False):
        receive(packet, broadcast)
        phase = flight.events[-1].action
        if packet[0] >> 4 == 8 and packet[1] == 7 and phase not in dropped:
            dropped.append(phase)
            receive(bytes([0x8C, 3, 0]))  # stops the planner, as the time-out does

    board.receive = timing_out
    result, truth = flown(flight)
    assert dropped == ["pairing", "takeoff"]
    assert (result.outcome, truth["landed"]) == ("completed", EVERYONE)
