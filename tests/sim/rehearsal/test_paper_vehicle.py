import numpy as np
import pytest
from scipy.signal import lsim

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.sim.rehearsal.paper_vehicle import POLE
from mqs_flight.sim.rehearsal.predictor import deviation_predictor, predicted_deviations
from mqs_flight.sim.rehearsal.rehearsal import rehearse
from tests.sim.rehearsal.moves import straight_move

PROFILE = load_profile("cf21-mellinger")  # of no effect on this vehicle


@pytest.mark.parametrize(("law", "heard"), [("position", (1, 0, 0)), ("velocity", (1, 1, 0)), ("plan", (1, 0, 0))])
def test_feedback_makes_the_swarm_exactly_linear(law, heard):
    """A move that tilts the drones by over 30° matches a chain of four integrators for each drone and axis."""
    mission, plan = straight_move(5, "flight.vehicle=paper", f"flight.follow={law}", move=(24, -12, 6))
    times, deviations = predicted_deviations(mission, PROFILE, plan)

    count, graph = plan.formation.count, plan.formation.weight_matrix
    gains, one = np.poly([-POLE] * 4)[:0:-1], np.eye(count)
    feedback = np.hstack([gain * (share * graph - one) for gain, share in zip(gains, (*heard, 0), strict=True)])
    system = np.vstack([np.eye(4 * count)[count:], feedback])
    inherited = (graph, 0 * graph, 0 * graph) if law == "plan" else (graph,) * 3
    forward = np.hstack([gain * (one - part) for gain, part in zip(gains[:3], inherited, strict=True)])
    model = system, np.vstack([np.zeros((3 * count, 3 * count)), forward]), np.eye(count, 4 * count), 0 * forward
    t = np.arange(2 * len(times) + 1) * times[0]
    inputs, errors = np.concatenate([plan.positions(t, order) for order in range(3)], axis=1), []
    for axis in range(3):
        start = np.r_[inputs[0, :count, axis], np.zeros(3 * count)]
        errors.append(lsim(model, inputs[..., axis], t, start)[1] - inputs[:, :count, axis])
    expected = np.linalg.norm(errors, axis=0)[2::2]  # at the end of each part
    assert expected.max() > 0.5
    assert deviations == pytest.approx(expected, abs=0.002 * expected.max())


def test_its_rehearsal_varies_and_keeps_under_the_prediction():
    mission, plan = straight_move(15, "flight.vehicle=paper", "flight.follow=velocity")
    peaks = rehearse(mission, PROFILE, plan, 40).peaks.max(axis=1)
    assert peaks.min() < 0.95 * peaks.max() and peaks.max() < deviation_predictor(mission, PROFILE)(plan) < plan.delta
