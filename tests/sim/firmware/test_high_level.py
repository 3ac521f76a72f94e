import struct

import numpy as np
import pytest
from cflib.crazyflie.mem import CompressedSegment, CompressedStart, Poly4D
from scipy.interpolate import BPoly

from tests.sim.firmware.rig import DISABLED, FINISHED, LOCKED, PLANNING, Client

TARGET = [f"ctrltarget.{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")]


def still_client(position=(0.0, 0.0, 1.0), **options):
    """A drone that believes itself at rest there, and whose motors give no force, so that nothing ends a test."""
    client = Client(system="mock", imu_noise_scale=0, **options)
    client.lab.vehicles.drones["motor_gain"] = 0
    client.wait(0.02)
    for name, value in zip(("kalman.initialX", "kalman.initialY", "kalman.initialZ"), position, strict=True):
        client.set(name, value)
    client.set("stabilizer.estimator", 2)
    client.wait(0.02)
    return client


def piece(duration, x=(), y=(), z=(1,), yaw=()):
    return bytes(Poly4D(duration, *(Poly4D.Poly([*axis, *[0] * 8][:8]) for axis in (x, y, z, yaw))).pack())


def started(image, pieces, kind=0, client=None, **start):
    client = client or still_client()
    client.upload(image)
    client.high_level.define_trajectory(1, 0, pieces, kind)
    client.high_level.start_trajectory(1, **start)
    return client


TWO_PIECES = piece(1, x=(1, 1)) + piece(1, x=(2, 1, -0.5))  # x from 1 to 2.5, ending at rest


# Measured by running the planner of crazyflie-firmware 2a18fc29 on a PC: t, position, velocity, acceleration, yaw.
FIRMWARE_GOALS = [
    [0.625, 0.5, -0.25, 0.159962, 0.0, 0.0, 0.680287, 0.0, 0.0, 1.781115, 0.0],
    [3.25, 0.570557, -0.179443, 1.028222, 0.307617, 0.307617, 0.123047, 0.820313, 0.820313, 0.328126, 0.035278],
    [4.25, 1.176674, 0.42872, 1.271215, 0.644892, 0.67551, 0.266122, -0.903231, -0.576639, -0.274201, 0.339019],
    [5.5, 0.485793, 0.268448, 1.136359, -1.248277, -0.667666, -0.344481, 0.975745, 0.395141, 0.235473, 0.170448],
    [7.75, 0.0, 0.0, 0.7667, 0.0, 0.0, -0.865173, 0.0, 0.0, -1.384276, 0.0],
]


def planner_error(table):
    """Give the commands behind those rows, and return the largest difference from them."""
    client = still_client((0.5, -0.25, 0.02))
    begin, commander, planner = client.lab.time, client.high_level, client.board.controller.planner
    commands = [
        (0.0, lambda: commander.takeoff(1.0, 2.0)),
        (2.5, lambda: commander.go_to(1.5, 0.75, 1.4, 0.5, 3.0)),
        (4.0, lambda: commander.go_to(0.0, 0.0, 1.0, 0.0, 2.5)),
        (7.0, lambda: commander.land(0.04, 2.0)),
    ]
    errors = []
    for t, *expected in table:
        while commands and commands[0][0] <= t:
            given_s, command = commands.pop(0)
            client.lab.advance(begin + given_s)
            command()
            assert client.result() == 0
        goal = planner.path.goals(np.array([planner.path.begin + t - given_s]))[0]  # between the 100 Hz ticks too
        errors.append(np.abs(goal[:10] - expected).max())
    return max(errors)


def test_the_planner_matches_rows_from_the_real_firmware():
    assert planner_error(FIRMWARE_GOALS) < 1e-4


def test_the_planner_matches_the_whole_reference(reference):
    table = np.loadtxt(reference / "high_level_planner.csv", delimiter=",", skiprows=1, usecols=range(1, 12))
    assert len(table) > 60 and planner_error(table) < 1e-4


def test_take_off_has_the_known_shape_and_reaches_the_controller():
    client = still_client((0.5, 0.0, 0.0))
    client.high_level.takeoff(1.0, 2.0)
    for step in range(1, 10):
        client.wait(0.2)
        s = step / 10
        assert client.target() == pytest.approx((0.5, 0, 35 * s**4 - 84 * s**5 + 70 * s**6 - 20 * s**7), abs=1e-4)


def test_result_codes():
    client = still_client()
    high_level, results = client.high_level, []
    for command in (
        lambda: high_level.takeoff(1, 1),
        lambda: high_level.takeoff(1, 1),
        lambda: high_level.land(0, 1),
        lambda: high_level.land(0, 1),
        lambda: high_level.start_trajectory(7),
        lambda: high_level.define_trajectory(30, 0, 1),
        lambda: high_level.define_trajectory(31, 0, 1),
        lambda: client.send(8, 0, [99]),
    ):
        command()
        results.append(client.result())
    assert results == [0, 1, 0, 1, 0, 0, 8, 8]
    assert client.ask(8, 0, struct.pack("<BBff?f", 7, 0, 1.5, 0, False, 1))[:3] == b"\7\0\0"


def test_older_firmware_lacks_the_newer_commands_and_ids():
    client = still_client(protocol_version=7)
    assert [client.ask(8, 0, [command])[3] for command in (11, 12, 13)] == [8, 8, 8]
    assert [client.ask(8, 0, [6, number, 1])[3] for number in (9, 10)] == [0, 8]
    started(TWO_PIECES, 2, client=client).wait(0.5)
    assert client.target() == pytest.approx((1.5, 0, 1), abs=1e-4)
    client.high_level.go_to(0, 1, 1, 0, 1)
    client.wait(1.1)
    assert client.target() == pytest.approx((0, 1, 1), abs=1e-4)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_command_for_another_group_succeeds_and_does_nothing():
    client = still_client()
    client.high_level.set_group_mask(0b010)
    for group, active in ((0b101, 0), (0b110, PLANNING)):
        client.high_level.takeoff(1, 1, group_mask=group)
        assert (client.result(), client.info() & PLANNING) == (0, active)


@pytest.mark.parametrize(
    ("start", "x", "vx", "ax", "last"),
    [
        ({}, 2.375, 0.5, -1, 2.5),
        ({"time_scale": 2.0}, 1.75, 0.5, 0, 2.5),
        ({"reversed": True}, 1.5, -1, 0, 1),
        ({"reversed": True, "time_scale": 2.0}, 2.21875, -0.375, -0.25, 1),
        ({"relative_position": True}, 1.375, 0.5, -1, 1.5),
    ],
)
def test_ways_to_start_a_trajectory(start, x, vx, ax, last):
    client = started(TWO_PIECES, 2, **start)
    client.wait(1.5)
    assert client.read(*TARGET[::3]) == pytest.approx((x, vx, ax), abs=1e-4)
    assert client.info() & (PLANNING | FINISHED) == PLANNING
    client.wait(6)
    assert client.read(*TARGET[::3]) == pytest.approx((last, 0, 0), abs=1e-4)
    assert client.info() & (PLANNING | FINISHED | LOCKED) == PLANNING | FINISHED


def test_a_relative_yaw_turns_about_the_trajectorys_origin():
    """The real firmware jumps by 1.4 m here."""
    client = still_client()
    client.high_level.takeoff(1.0, 0.1, yaw=np.pi / 2)
    client.wait(0.2)
    started(piece(1, x=(1,)), 1, client=client, relative_position=True, relative_yaw=True).wait(0.02)
    assert client.target() == pytest.approx((-1, 1, 1), abs=2e-3)


def test_a_second_start_begins_anew_and_a_write_alters_the_flight():
    client = started(TWO_PIECES, 2)
    client.wait(0.8)
    client.high_level.start_trajectory(1)
    client.wait(0.2)
    assert client.target()[0] == pytest.approx(1.2, abs=1e-4)
    client.upload(struct.pack("<f", 5.0))
    client.wait(0.2)
    assert client.target()[0] == pytest.approx(5.4, abs=1e-4)


def test_a_nan_disables_the_planner_and_the_watchdog_runs_out():
    client = started(piece(0.5, z=(2,)) + piece(1, x=(np.nan,)), 2)
    client.wait(0.6)
    assert client.info() & (DISABLED | LOCKED) == DISABLED
    client.wait(2.1)
    assert client.info() & LOCKED


def test_an_unaligned_trajectory_faults():
    client = still_client()
    client.high_level.define_trajectory(1, 2, 1)
    client.high_level.start_trajectory(1)
    assert client.board.controller is None


COMPRESSED = bytes(
    CompressedStart(0.5, 0, 1, 0).pack()
    + CompressedSegment(2.0, [0.5, 0.5, 0.6, 1.0, 1.5, 1.5, 1.5], [0.2, -0.4, 0.3], [1.4], []).pack()
)


def test_compressed_segments_are_bezier_curves():
    client = started(COMPRESSED, 1, kind=1)
    controls = ([0.5, 0.5, 0.5, 0.6, 1.0, 1.5, 1.5, 1.5], [0, 0.2, -0.4, 0.3], [1, 1.4])
    curves = [BPoly(np.array(points)[:, None], [0, 2]) for points in controls]
    for step in range(1, 7):
        client.wait(0.3)
        expected = [float(curve(0.3 * step, order)) for order in range(3) for curve in curves]
        assert client.read(*TARGET[:5]) + client.read(*TARGET[5:]) == pytest.approx(expected, abs=1.1e-3)
    client.wait(1)
    assert client.read(*TARGET[:6]) == pytest.approx((1.5, 0.3, 1.4, 0, 0, 0), abs=1.1e-3)


def test_compressed_flies_on_into_leftover_memory_and_only_forwards_at_full_speed():
    client = started(COMPRESSED + bytes(CompressedSegment(1.0, [3.0], [], [], []).pack()), 1, kind=1)
    client.wait(3.2)
    assert client.target()[0] == pytest.approx(3.0)
    for options in ({"time_scale": 2.0}, {"reversed": True}):
        client.high_level.start_trajectory(1, **options)
        assert client.result() == 8


def test_relative_and_linear_go_to():
    client = still_client((1.0, 0.0, 1.0))
    client.high_level.go_to(1, 2, 0, 0, 2, relative=True, linear=True)
    client.wait(0.5)
    assert client.read(*TARGET[:6]) == pytest.approx((1.25, 0.5, 1, 0.5, 1, 0), abs=1e-3)


def test_a_turn_takes_the_shorter_way():
    client = still_client()
    client.high_level.takeoff(1, 0.1, yaw=3.0)
    client.wait(0.2)
    client.high_level.go_to(0, 0, 1, -3.0, 1)
    client.wait(0.5)
    assert client.lab.vehicles.target_yaws[0] == pytest.approx(np.pi, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "centre", "end"),
    [({}, (0, 1), (1, 1)), ({"clockwise": True}, (0, -1), (1, -1)), ({"sideways": True}, (-1, 0), (-1, 1))],
)
def test_a_quarter_spiral_keeps_near_its_circle(options, centre, end):
    client = still_client()
    client.high_level.spiral(np.pi / 2, 1, 1, 0.4, 2, **options)
    client.wait(1)
    assert np.hypot(*np.subtract(client.target()[:2], centre)) == pytest.approx(1, abs=0.02)
    client.wait(1.1)
    assert client.target() == pytest.approx((*end, 1.4), abs=1e-3)


def test_take_off_and_landing_at_a_speed():
    client = still_client((0.0, 0.0, 0.2))
    client.send(8, 0, struct.pack("<BBf?f?f", 9, 0, 1.0, True, 0, True, 0))  # up by 1 m at the default 0.5 m/s
    client.wait(1)
    assert client.target()[2] == pytest.approx(0.7, abs=1e-3)
    client.wait(1.1)
    client.send(8, 0, struct.pack("<BBf?f?f", 10, 0, 0.2, False, 0, True, 1.0))
    client.wait(0.5)
    assert client.target()[2] == pytest.approx(0.7, abs=1e-3)


def test_the_motors_stop_when_a_landings_time_is_up_whatever_the_height():
    client = Client().hover()
    client.high_level.land(0.9, 0.5)
    client.wait(0.48)
    assert client.thrusting
    client.wait(0.04)
    assert not client.thrusting and client.position[2] > 0.8
