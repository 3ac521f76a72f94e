from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.analysis.diagnosis.advice import diagnose
from mqs_flight.analysis.diagnosis.breakdown import fit_offset_and_lag, jitter
from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.model.radio import RadioBudget
from mqs_flight.model.record import Series
from tests.analysis.flights import bump, flown, hidden, straight_plan

PLAN = straight_plan(8)
T = np.arange(2000) / 100


def figure(t):
    return np.column_stack([np.sin(t), np.sin(2 * t) / 2, 1 + 0 * t])


def constant(errors):
    return lambda t: np.broadcast_to(errors, (len(t), 8, 3))


def causes(record, delta=None):
    return {finding.cause: finding for finding in diagnose(gather(record, Criteria(delta)))}


@pytest.mark.parametrize("lag", [-0.03, 0.057, 0.6])
def test_offset_lag_and_noise_are_told_apart(lag):
    position = figure(T - lag) + np.random.default_rng(0).normal([0.01, 0, -0.03], 0.002, (len(T), 3))
    fit = fit_offset_and_lag(T, position, figure(T), np.arange(100, 1900))
    assert fit.lag_s == pytest.approx(lag, abs=0.001)
    assert fit.offset_m == pytest.approx([0.01, 0, -0.03], abs=3e-4)
    assert fit.noise_m == pytest.approx(0.002 * np.sqrt(3), rel=0.05)
    assert jitter(T, position) == pytest.approx(0.002, rel=0.1)


def test_a_hover_has_no_lag():
    assert fit_offset_and_lag(T, 0.01 * figure(T), np.zeros((len(T), 3)), np.arange(2000)).lag_s is None


def test_a_shared_error_is_inherited_as_the_amplification_says():
    evidence = gather(flown(PLAN, constant([0, 0, -0.01])), Criteria())
    gains = PLAN.formation.amplification()
    assert [part.own_rms_m for part in evidence.parts.values()] == pytest.approx([0.01] * 8)
    assert [part.inherited_rms_m for part in evidence.parts.values()] == pytest.approx(0.01 * (gains - 1))
    assert sum(evidence.sources.values()) == pytest.approx(evidence.judgement.worst.value)


def test_without_logged_setpoints_the_papers_law_gives_the_same_split():
    record = flown(PLAN, bump(PLAN, 1, 0.1, 3, 1))
    bare = replace(record, header=None, format="csv", tracks=tuple(replace(k, setpoint=None) for k in record.tracks))
    logged, inferred = ([p.inherited_rms_m for p in gather(r, Criteria()).parts.values()] for r in (record, bare))
    assert max(logged) > 0.01
    assert inferred == pytest.approx(logged)


def test_an_inherited_error_is_traced_to_its_source():
    errors = np.zeros((8, 3))
    errors[:, 2] = [-0.12, -0.09, -0.09, -0.02, -0.02, -0.02, -0.02, -0.02]
    found = causes(flown(PLAN, constant(errors)))
    share_cm = 9 * PLAN.formation.barycentric[found["inherited"].drones[0] - 1, 1]
    assert f"{share_cm:.1f} cm, began at cf2 (slot 2)" in found["inherited"].text
    assert found["height"].drones == (1, 2, 3)
    assert found["height"].text.startswith("cf1 (slot 1) flies 12.0 cm low")


def test_a_sideways_offset_is_named():
    errors = np.zeros((8, 3))
    errors[5] = 0.06, -0.03, 0
    assert {cause: finding.drones for cause, finding in causes(flown(PLAN, constant(errors))).items()} == {
        "offset": (6,)
    }


def test_a_gap_that_no_event_explains_is_named():
    assert causes(hidden(flown(PLAN), [3], 4, 5))["gap"].drones == (3,)


def test_a_starved_follower_is_named():
    record = flown(replace(PLAN, radio=RadioBudget("stock", (0,) * 8, (80,), 40.0, 40.0, 5.0, 0.02, 0.9)))
    t = np.arange(110) / 10
    rates = [0, 0, 0, 39, 40, 21, 38, 40]
    tracks = [replace(k, channels={"setpoint_hz": Series(t, 0 * t + rates[k.id - 1])}) for k in record.tracks]
    assert (
        causes(replace(record, tracks=tuple(tracks)))["radio"].text
        == "cf6 (slot 6) got 21 of its 40 setpoints a second."
    )
