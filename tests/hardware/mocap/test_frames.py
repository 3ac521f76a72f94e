import contextlib
import itertools
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap.frames import FrameConverter, RawFrame
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.hardware.mocap.stream import StreamServer
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from tests.hardware.waiting import eventually

LEVEL = (0, 0, 0, 1)


def fleet_with(**settings):
    return Fleet((FleetDrone("a", "", "a"), FleetDrone("b", "", "β b")), Positioning(**settings))


def convert(converter, bodies):
    poses = np.array(list(bodies.values()), float).reshape(-1, 7)
    return converter.convert(RawFrame(1, tuple(bodies), poses), 0.0, 0.0)


def test_every_choice_of_axes_turns_attitudes_as_it_turns_points():
    turn = Rotation.from_rotvec([0.3, -0.7, 1.1])
    origin, marker = np.array([100.0, 200, 300]), np.array([10.0, -20, 40])
    for order, signs in itertools.product(itertools.permutations("xyz"), itertools.product(["", "-"], repeat=3)):
        axes = tuple(sign + axis for sign, axis in zip(signs, order, strict=True))

        def in_arena(point, axes=axes):
            return np.array([(-1 if "-" in axis else 1) * point["xyz".index(axis[-1])] / 1000 for axis in axes])

        converter = FrameConverter(fleet_with(axes=axes, metres_per_unit=0.001), drop_repeats=False)
        frame = convert(converter, {"a": (*origin, *turn.as_quat())})
        assert frame.positions[0] == pytest.approx(in_arena(origin))
        turned = Rotation.from_quat(frame.quaternions[0]).apply(in_arena(marker))
        assert turned == pytest.approx(in_arena(turn.apply(marker)), abs=1e-7)


def test_axes_must_name_each_once():
    with pytest.raises(InputError, match="x, -x, z"):
        FrameConverter(fleet_with(axes=("x", "-x", "z")), drop_repeats=False)


def test_a_repeated_pose_is_not_new_even_after_a_gap():
    converter = FrameConverter(fleet_with(), drop_repeats=True)
    old, new = {"a": (1, 2, 3, *LEVEL)}, {"a": (1, 2, 3.000001, *LEVEL)}
    seen = [np.isfinite(convert(converter, bodies).positions[0, 0]) for bodies in (old, old, {}, old, new, new)]
    assert seen == [True, False, False, False, True, False]


@pytest.mark.parametrize("position", [(0, 0, 0), (np.nan, 1, 1), (1, np.inf, 1)])
def test_an_impossible_position_is_a_hidden_body(position):
    frame = convert(FrameConverter(fleet_with(), drop_repeats=True), {"a": (*position, *LEVEL)})
    assert np.isnan(frame.positions).all() and np.isnan(frame.quaternions).all()


@pytest.mark.parametrize("quaternion", [(0, 0, 0, 0), (np.nan, 0, 0, 1), (0, 0, 0, 2), (np.inf, 0, 0, 1)])
def test_a_bad_attitude_leaves_the_position(quaternion):
    frame = convert(FrameConverter(fleet_with(), drop_repeats=True), {"a": (1, 2, 3, *quaternion)})
    assert frame.positions[0].tolist() == [1, 2, 3]
    assert np.isnan(frame.quaternions[0]).all()


def test_a_pose_that_is_flagged_as_tracked_may_stand_still_until_it_has_once_varied():
    converter, seen = FrameConverter(fleet_with(), drop_repeats=True), []
    for x in (1, 1, 2, 2):
        raw = RawFrame(1, ("a",), np.array([(x, 0, 0, *LEVEL)], float), flagged=True)
        seen.append(np.isfinite(converter.convert(raw, 0.0, 0.0).positions[0, 0]))
    assert seen == [True, True, True, False]


def test_a_frozen_cloud_is_empty():
    converter = FrameConverter(fleet_with(tracking="single_marker"), drop_repeats=True)
    raws = (RawFrame(1, (), np.zeros((0, 7)), np.array([[x, 1, 1], [0, 0, 0], [np.nan, 1, 1]])) for x in (1, 2, 2, 3))
    assert [len(converter.convert(raw, 0.0, 0.0).markers) for raw in raws] == [1, 1, 0, 1]


def test_of_two_bodies_with_one_name_neither_is_believed():
    raw = RawFrame(1, ("a", "β b", "a"), np.array([(x, 0, 0, *LEVEL) for x in (1, 2, 3)], float))
    positions = FrameConverter(fleet_with(), drop_repeats=True).convert(raw, 0.0, 0.0).positions
    assert np.isnan(positions[0, 0]) and positions[1, 0] == 2


def test_the_mock_stream_carries_capture_times_and_clouds():
    cloud, nothing, frames = np.array([[0.5, 1, 0.25]]), np.zeros((0, 7)), []
    with (
        contextlib.closing(StreamServer()) as server,
        contextlib.closing(open_poses(fleet_with(port=server.port), WallClock())) as source,
    ):

        def publish(age_s):
            server.publish([], nothing[:, :3], nothing[:, 3:], cloud + age_s, time.perf_counter() - age_s)

        eventually(lambda: publish(0) or source.poll())
        time.sleep(0.3)
        source.poll()
        publish(0.25)
        publish(0.125)
        eventually(lambda: frames.extend(source.poll()) or frames[1:])
    assert frames[-1].markers.tolist() == [[0.625, 1.125, 0.375]]
    assert frames[-2].arrived_s - frames[-2].captured_s > 0.2


def test_the_mock_stream_from_server_to_source():
    positions, quaternions = np.array([[1, 2, 3], [np.nan] * 3, [4, 5, 6]]), np.tile(LEVEL, (3, 1))
    with (
        contextlib.closing(StreamServer()) as server,
        contextlib.closing(open_poses(fleet_with(port=server.port), WallClock())) as source,
    ):
        assert "`mqs serve` is running" in source.problem()
        frames = []
        eventually(
            lambda: (
                server.publish(["β b", "a", "c"], positions, quaternions) or frames.extend(source.poll()) or frames[1:]
            )
        )
        assert frames[1].arrived_s > frames[0].arrived_s
        assert np.isnan(frames[1].positions[0]).all()
        assert frames[1].positions[1].tolist() == [1, 2, 3]  # it repeats, but the frame's number shows it new
        assert source.bodies() == {"β b", "c"}
        assert source.problem() == ""
