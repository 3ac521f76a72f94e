"""Without poses, the simulated estimate must stray as far as the real firmware's does on real IMU logs."""

import numpy as np
import pytest

from mqs_flight.formats.recordings.usd_file import read_usd
from mqs_flight.model.arrays import lengths
from mqs_flight.sim.physics.layout import STEP_S
from mqs_flight.sim.rehearsal.alone import resampled
from tests.sim.physics.plant import ALL, usual_drones
from tools.blind_flights import FLIGHTS, GAPS_S, drift, recovery

DRAG_PER_S = 0.0147 / 0.032


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_mock_is_no_kinder_than_real_drones(name):
    path, plain, with_drag_terms = FLIGHTS[name]
    replayed = drift(path, drag_terms=False, replay=True)
    assert (replayed / plain > 0.8).all() and (replayed / plain < 1.5).all()
    for replay in (True, False):
        ours = drift(path, drag_terms=True, replay=replay)
        assert (ours / with_drag_terms > 0.8).all() and ours[-1] < replayed[-1] / 2


@pytest.mark.parametrize("name", FLIGHTS)
def test_flown_blind_without_drag_terms_it_strays_less_only_by_what_the_air_brakes(name):
    """A drone that strays is slowed by drag, which a replay leaves out: e'' = a - d e' in place of e'' = a."""
    path, plain, _ = FLIGHTS[name]
    spans = DRAG_PER_S * GAPS_S
    braked = 2 * (spans - 1 + np.exp(-spans)) / spans**2
    shares = drift(path, drag_terms=False, replay=False) / plain
    assert (shares[GAPS_S <= 1] > 0.8).all() and (shares / braked > 0.95).all()


def test_on_a_real_imu_log_our_filter_strays_as_the_firmwares(samples):
    log = read_usd(samples / "flights" / "mellinger_figure8_x08.usd")
    imu, mocap = log.events["fixedFrequency"], log.events["estPose"]

    def stacked(event, prefix, axes="xyz"):
        return np.column_stack([event.columns[prefix + axis] for axis in axes])

    t, starts = np.arange(imu.t[0], imu.t[-1], STEP_S), imu.t[0] + np.arange(1.0, 4.5, 0.1)
    gyro, felt = (resampled(t, imu.t, stacked(imu, name)) for name in ("gyro.", "acc."))
    places, turns = stacked(mocap, "locSrv."), stacked(mocap, "locSrv.q", "xyzw")
    newest = np.searchsorted(mocap.t, t) - 1
    filters, estimates = usual_drones([(5 * k, 0, 1000) for k in range(len(starts))]), []
    for name, value in {"initialX": 0, "initialZ": 0, "dragB_x": 0, "dragB_y": 0}.items():
        filters.set_parameter(ALL, f"kalman.{name}", value)
    for step, fresh in enumerate(np.diff(newest, prepend=-1) > 0):
        if fresh:
            filters.feed_pose(np.flatnonzero(starts > t[step]), places[newest[step]], turns[newest[step]])
        filters.gyro[:], filters.accelerometer[:] = np.radians(gyro[step]), felt[step]
        filters.drones["idle_time"] = 0.0
        filters.step()
        estimates.append(filters.estimated_positions.copy())
    errors = lengths(np.array(estimates) - resampled(t, mocap.t, places)[:, None])
    medians = [np.median(errors[np.searchsorted(t, starts + gap), range(len(starts))]) for gap in GAPS_S]
    assert medians == pytest.approx(FLIGHTS["Figure-8, up to 1.5 m/s"][1], rel=0.2)


@pytest.mark.parametrize(("gap_s", "poses", "tilt_deg"), [(0.5, 0, 0.4), (3.0, -1, 6.0)])
def test_the_first_fresh_pose_moves_the_estimate_in_one_step(gap_s, poses, tilt_deg):
    """The real filter: within 5 mm at once, and within 0.1 m/s at once after 0.5 s, or some 0.2 s later after 3 s."""
    position, velocity, tilt = np.percentile(recovery(gap_s, stale=False), 95, axis=2).T
    assert position[0] < 0.005 and round(velocity[poses], 1) <= 0.1
    assert tilt_deg / 2 < tilt.max() < 2 * tilt_deg


@pytest.mark.parametrize(("gap_s", "speeds", "tilts"), [(0.5, (0.7, 1.3), (3, 6)), (1.0, (1.4, 2.5), (13, 20))])
def test_one_stale_pose_upsets_the_filter_about_as_much_as_the_real_one(gap_s, speeds, tilts):
    _, velocity, tilt = np.median(recovery(gap_s, stale=True).max(axis=0), axis=1)
    assert 0.8 * speeds[0] < velocity < 2 * speeds[1] and 0.8 * tilts[0] < tilt < 2 * tilts[1]
