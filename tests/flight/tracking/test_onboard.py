"""Positions from the drones' own decks, through the real adapter and the mock's firmware."""

from types import SimpleNamespace

import numpy as np
import pytest

from mqs_flight.flight.ports import DeckReport, Telemetry
from mqs_flight.flight.tracking.onboard import DeckMonitor, OnboardPoses
from mqs_flight.hardware.adapter.decks import deck_report
from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import parse_fault
from tests.hardware.rig import Rig, radio_uris


def watch_a_hover(fault, seconds, **simulation):
    """For each of two drones, when its positions were captured, counted from the fault's phase; and the worst error."""
    rig = Rig(radio_uris(2), system="onboard", faults=[parse_fault(fault, 2)], **simulation).connect().hover()
    rig.all_do(lambda drone: drone.start_telemetry(50))
    rig.all_do(lambda drone: drone.watch_positioning())
    source, began_s, seen, worst = OnboardPoses(rig.swarm), rig.clock.now(), ([], []), 0.0
    rig.lab.begin_phase(Phase.MISSION)
    while rig.clock.now() < began_s + seconds:
        rig.tick()
        for frame in source.poll():
            errors = np.linalg.norm(frame.positions - rig.lab.true_positions(), axis=1)
            worst = np.fmax.reduce([worst, *errors])
            for index in np.flatnonzero(np.isfinite(errors)):
                seen[index].append(frame.captured_s - began_s)
    return np.array(seen[0]), np.array(seen[1]), worst


@pytest.mark.parametrize(
    ("deck", "protocol", "known_in_s", "back_in_s", "error_m"),
    [("lighthouse", 12, 0.35, 0.3, 0.02), ("lighthouse", 7, 0.35, 0.3, 0.02), ("loco", 12, 1.05, 0.65, 0.3)],
)
def test_a_drone_without_positioning_has_no_position_until_that_is_back(deck, protocol, known_in_s, back_in_s, error_m):
    healthy, struck, worst = watch_a_hover("mocap:2@0.5+1.5", 3.0, deck=deck, protocol_version=protocol)
    assert np.diff(healthy).max() < 0.07
    (gap,) = np.flatnonzero(np.diff(struck) > 0.07)
    assert 0.5 < struck[gap] < 0.5 + known_in_s
    assert 2.0 < struck[gap + 1] < 2.0 + back_in_s
    assert worst < error_m


def verdicts(variances, stations=None, receiving=True, deck="lighthouse"):
    monitor, stations = DeckMonitor(), stations or [0b11] * len(variances)
    rows = zip(variances, stations, strict=True)
    return [monitor.is_positioned(DeckReport(deck, receiving, variance, bits)) for variance, bits in rows]


def test_a_variance_that_only_rises_is_a_loss_and_the_first_measurement_ends_it():
    assert verdicts([2e-6, 2e-6, 5e-6, 1.9e-5, 2.1e-5, 9e-5, 3e-6]) == [True] * 4 + [False] * 2 + [True]


def test_losing_one_base_station_of_two_is_no_loss_while_the_variance_stays_within_its_limit():
    variances, stations = [2e-6, 2e-6, 9e-6, 1.5e-5, 1e-4, 5e-4, 2e-3], [0b11] * 3 + [0b01] * 4
    assert verdicts(variances, stations) == [True] * 6 + [False]


def test_the_status_a_variance_beyond_the_limit_and_nan_are_each_enough():
    assert verdicts([2e-6], receiving=False) + verdicts([0.002]) + verdicts([np.nan]) == [False] * 3
    assert verdicts([0.0, 0.0, 0.002, 0.021], deck="loco") == [True] * 3 + [False]


@pytest.mark.parametrize(
    ("mode", "anchors", "rate", "receiving"),
    [(1, 0b1111, 0, True), (1, 0b1011, 0, False), (2, 0xFF, 0, False), (3, 0, 300, True), (0, 0, 0, False)],
)
def test_loco_is_judged_by_its_anchors_in_two_way_ranging_and_by_its_rate_in_tdoa(mode, anchors, rate, receiving):
    values = {"kalman.varX": 0.001, "loco.mode": mode, "ranging.state": anchors, "tdoaEngine.stEst": rate}
    assert deck_report("loco", values).receiving == receiving


def test_samples_that_overtake_each_other_give_frames_in_order_and_a_queued_one_gives_no_position():
    reports = [None, None]
    source = OnboardPoses(SimpleNamespace(drones=[SimpleNamespace(telemetry=lambda i=i: reports[i]) for i in (0, 1)]))
    frames = []
    for index, arrived_s, sampled_s in [(0, 1.01, 1.0), (1, 1.02, 0.98), (0, 1.03, 1.02), (1, 1.04, 0.7)]:
        position = (2.0 * sampled_s, 0.0, 1.0)
        reports[index] = Telemetry(arrived_s, 0.0, position, (2.0, 0.0, 0.0), (0, 0, 0, 1), 4.0, 0, sampled_s)
        frames += source.poll()
    times = np.array([frame.captured_s for frame in frames])
    assert (np.diff(times) > 0).all() and source.poll() == []
    assert [frames[k].positions[k % 2, 0] for k in range(3)] == pytest.approx(2.0 * times[:3])
    assert np.isnan(frames[3].positions).all()
