"""What the drones are sent: it is bounded, and it makes them fly tighter."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.formats.plan.plan_file import plan_to_document
from mqs_flight.model.arrays import lengths
from mqs_flight.planning.compensation import shaper
from mqs_flight.planning.compensation.uploads import ACCELERATION_HEADROOM, SPEED_HEADROOM, corrected
from mqs_flight.workflows.missions.rehearsing import rehearse_plan
from tests.flight.stage import flown, planned, staged

QUICK = "indoor", "planner.duration=8.4"


@pytest.mark.parametrize("name", ["small-lab", "figure-eight"])
@settings(max_examples=10)
@given(size_m=st.floats(0.001, 5.0), hertz=st.floats(0.05, 5.0))
def test_an_upload_keeps_the_ends_the_memory_and_the_limits(name, size_m, hertz):
    plan = planned(name)[1]
    leader, t = plan.leaders[0], np.linspace(0.0, plan.duration, 3000)
    upload = corrected(leader, t, size_m * np.sin(np.outer(t, [6.0, 5.0, 4.0]) * hertz), (0.15, 1.0, 2.0))
    assert len(upload.memory_image()) <= len(leader.memory_image())
    assert upload.evaluate(t[[0, -1]]) == pytest.approx(leader.evaluate(t[[0, -1]]), abs=1e-3)
    assert lengths(upload.evaluate(t) - leader.evaluate(t)).max() <= 0.15
    assert lengths(upload.evaluate(t, 1)).max() <= 1.01 * SPEED_HEADROOM
    assert lengths(upload.evaluate(t, 2)).max() <= 2.02 * ACCELERATION_HEADROOM


def test_a_small_slow_correction_is_uploaded_whole():
    leader = planned()[1].leaders[0]
    t = np.linspace(0.0, leader.duration, 500)
    wanted = np.outer(np.sin(np.pi * t / t[-1]) ** 4, [0.03, -0.02, 0.01])
    upload = corrected(leader, t, wanted, (0.15, 1.0, 2.0))
    assert upload.evaluate(t) - leader.evaluate(t) == pytest.approx(wanted, abs=1e-3)


def test_an_absurd_model_gives_bounded_setpoints_that_start_and_end_on_the_plan():
    plan = planned()[1]
    absurd = replace(plan.compensation.response, drag=(30.0, 30.0), pose_age_s=1.0)
    table = shaper.Shaper(plan).corrections([absurd] * 4, [True] * 4)
    most = lengths(table[:, :, 3]).max(axis=0)
    assert most == pytest.approx([plan.delta, shaper.MOST_SPEED, shaper.MOST_ACCELERATION])
    assert not table[[0, -1]].any()


def test_the_mocks_truth_does_not_reach_the_commands():
    usual = plan_to_document(planned(*QUICK)[1])
    other = plan_to_document(planned(*QUICK, "simulation.drag_scale=1.3", "simulation.mocap_latency_s=0.02")[1])
    assert (other["compensation"], other["leaders"]) == (usual["compensation"], usual["leaders"])


@pytest.mark.parametrize(
    ("truth", "share"),
    [
        ({}, 0.7),
        ({"drag_scale": 0.6, "motor_lag_s": 0.052, "mocap_latency_s": 0.006}, 1.0),
        ({"drag_scale": 1.4, "motor_lag_s": 0.12, "mocap_latency_s": 0.014}, 1.0),
    ],
)
def test_compensation_helps_and_a_wrong_model_does_no_harm(truth, share):
    mission, plan = planned(*QUICK)
    mission = replace(mission, simulation=mission.simulation.model_copy(update=truth))
    shaped, plain = (
        np.median(rehearse_plan(mission, each, 40).peaks.max(axis=1))
        for each in (plan, replace(plan, compensation=None))
    )
    assert shaped < share * plain


def test_the_gain_is_there_through_cflib_and_the_mock_firmware():
    flights = (staged(mission=(*QUICK, *keys)) for keys in ([], ["flight.compensate=false"]))
    shaped, plain = (flown(flight)[1]["max_deviation_m"] for flight in flights)
    assert shaped < 0.8 * plain
