import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.clouds import DEFECTS, Defect, MockCloud
from mqs_flight.sim.mocap import MockMocap
from tools.tracking_flights import FOUR, fleet_at

PLACES = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 1.0]])
TURN = Rotation.from_rotvec([0.2, -0.1, 2.0])
ATTITUDES = np.tile(TURN.as_quat(), (2, 1))
MARKERS = (PLACES[:, None] + TURN.apply(FOUR)).reshape(-1, 3)


def census(defects, t=(0.0,), hidden=(), ghosts=()):
    """For each frame, which markers are missing, and how far each other point is from a marker, nearest first."""
    cloud = MockCloud(fleet_at(PLACES, [FOUR]), 0.0, seed=1)
    cloud.defects = defects
    for instant in t:
        distances = cdist(cloud.capture(instant, PLACES, ATTITUDES, list(hidden), list(ghosts)), MARKERS)
        others = np.sort(distances.min(axis=1))
        yield np.flatnonzero(distances.min(axis=0) > 1e-9).tolist(), others[others > 1e-9]


def test_a_clean_cloud_has_every_marker_and_one_that_was_forgotten_on_the_floor():
    ((missing, others),) = census({})
    assert (missing, len(others)) == ([], 1)


def test_the_faults_hide_a_drone_and_put_a_reflection_near_another():
    ((missing, others),) = census({}, hidden=[0], ghosts=[1])
    assert (missing, len(others)) == ([0, 1, 2, 3], 2)
    assert others[0] <= 0.15


@pytest.mark.parametrize(
    ("kind", "lost", "gained"), [("hidden", 1, 0), ("ghost", 0, 1), ("merged", 2, 1), ("glint", 0, 1)]
)
def test_each_defect_comes_and_goes(kind, lost, gained):
    frames = census({kind: Defect(0.5, DEFECTS[kind].duration_s)}, np.arange(0.0, 8.0, 0.02))
    assert {(0, 0), (lost, gained)} <= {(len(missing), len(others) - 1) for missing, others in frames}


def test_frames_that_were_held_arrive_together_with_their_capture_times():
    fleet, now = fleet_at(PLACES, [FOUR, ()]), [0.0]
    mocap = MockMocap(fleet, SimulationSettings(mocap_latency_s=fleet.positioning.latency_s), 0, lambda: now[0])
    mocap.held = True
    for now[0] in 0.0, 0.1, 0.2:
        mocap.capture(now[0], PLACES, ATTITUDES)
        assert mocap.poll() == []
    mocap.held, now[0] = False, 0.5
    frames = mocap.poll()
    assert [(frame.arrived_s, frame.captured_s) for frame in frames] == [(0.5, 0.0), (0.5, 0.1), (0.5, 0.2)]
    assert np.isnan(frames[0].positions[:, 0]).tolist() == [True, False]  # a drone in the cloud has no rigid body
