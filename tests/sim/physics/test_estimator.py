import numpy as np
import pytest

from mqs_flight.model.simulation import SimulationSettings
from tests.sim.physics.plant import fly, glide, usual_drones


def miss(drone):
    return np.linalg.norm(drone.estimated_positions[0] - drone.positions[0])


def test_late_poses_make_the_estimate_trail_by_speed_times_delay():
    trails = []
    for ticks in (0, 3):
        drone, poses = usual_drones(), []

        def see(t, drone=drone, poses=poses, ticks=ticks):
            poses.append((drone.positions[0].copy(), drone.quaternions[0].copy()))
            drone.feed_pose(0, *poses[max(len(poses) - 1 - ticks, 0)])

        fly(drone, 12, lambda t, drone=drone: drone.command_full_state(0, (0.5 * t, 0, 1), (0.5, 0, 0)), see)
        trails.append(miss(drone))
    assert trails[1] - trails[0] == pytest.approx(0.5 * 0.03, rel=0.1)


def test_without_poses_it_drifts_ever_faster_and_knows_it():
    drone = usual_drones(base=SimulationSettings())
    fly(drone, 3)
    misses, variances = [miss(drone)], [drone.variances(0)[0]]
    for _ in range(2):
        fly(drone, 1.5, see=lambda t: None)
        misses.append(miss(drone))
        variances.append(drone.variances(0)[0])
    assert misses[0] < 0.002 and misses[1] > 0.02 and misses[2] > 2 * misses[1]
    assert variances[2] > 5 * variances[1] > 1000 * variances[0]


def test_the_default_estimator_ignores_poses():
    drone = usual_drones([(2, 1, 0)], hovering=False)
    drone.set_parameter(0, "stabilizer.estimator", 1)
    fly(drone, 1)
    assert miss(drone) > 2
    drone.set_parameter(0, "stabilizer.estimator", 2)
    fly(drone, 1)
    assert miss(drone) < 0.001


def test_a_reset_starts_from_the_initial_parameters():
    drone = usual_drones([(2, 1, 0)], hovering=False)
    fly(drone, 1)
    drone.set_parameter(0, "kalman.initialX", -3)
    drone.reset_estimator(0)
    drone.step()
    assert drone.estimated_positions[0] == pytest.approx((-3, 0, 0), abs=0.001)
    assert drone.variances(0)[0] == 100


@pytest.mark.parametrize(("told", "flies"), [(2.5, True), (0.0, False)])
def test_with_positions_alone_a_wrong_initial_yaw_ruins_the_flight(told, flies):
    drone = usual_drones()
    drone.quaternions[0] = 0, 0, np.sin(1.25), np.cos(1.25)
    drone.set_parameter(0, "kalman.initialYaw", told)
    drone.command_full_state(0, (0.05, 0, 1), yaw=told)
    track = fly(drone, 4, see=lambda t: drone.feed_position(0, drone.positions[0]))
    assert (np.abs(track[:, 0] - (0, 0, 1)).max() < 0.1) == flies


@pytest.mark.parametrize("wrong", ["mirrored frame", "y up", "another body"])
def test_wrong_poses_send_a_drone_astray(wrong):
    drone = usual_drones()
    seen = {
        "mirrored frame": lambda p: p * (1, -1, 1),
        "y up": lambda p: (p[0], p[2] - 1, 1 - p[1]),
        "another body": lambda p: (0, 0, 1),
    }[wrong]
    steer = glide(drone, (0, 0, 1), (0, 0.2, 1), 1)
    track = fly(drone, 4, steer, lambda t: drone.feed_pose(0, seen(drone.positions[0]), drone.quaternions[0]))
    assert np.linalg.norm(track[:, 0] - (0, 0.2, 1), axis=1).max() > 0.8


@pytest.mark.parametrize("profile", ["cf21-mellinger", "cf21-pid"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_nonsense_in_poses_setpoints_and_gains_leaves_the_body_finite(profile, value):
    drones = usual_drones([(0, 0, 1), (2, 0, 1), (4, 0, 1), (6, 0, 1)], profile)
    drones.command_full_state(1, (value, 0, value), yaw=value)
    drones.set_parameter(2, "ctrlMel.kR_xy", value)
    drones.set_parameter(2, "pid_rate.roll_kp", value)

    def see(t):
        drones.feed_pose(slice(1, 4), drones.positions[1:], drones.quaternions[1:])
        drones.feed_pose(0, (value, 0, 0), (0, 0, 0, 0))

    end = fly(drones, 2, see=see)[-1]
    assert np.isfinite(end).all() and np.isfinite(drones.quaternions).all()
    assert end[3] == pytest.approx((6, 0, 1), abs=0.02)
