"""Simple plans for the rehearsal's tests."""

import numpy as np

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.plan import Plan
from mqs_flight.planning.radio.budget import radio_budget

QUINTIC = np.array([0, 0, 0, 10, -15, 6, 0, 0.0])


def straight_move(seconds, *overrides, move=(4.0, 0.0, 0.0)):
    """The mission `indoor` with overrides, and a plan that moves its formation along a quintic."""
    mission = load_mission("indoor", overrides)
    leaders = []
    for corner in mission.formation.reference[:3]:
        coefficients = np.zeros((1, 4, 8))
        coefficients[0, :3] = np.outer(move, QUINTIC / seconds ** np.arange(8))
        coefficients[0, :3, 0] = *corner, 1.0
        leaders.append(Trajectory(np.array([seconds], float), coefficients))
    radio = radio_budget(mission.flight, mission.formation.count)
    plan = Plan(
        "move", "smooth", mission.arena, mission.formation, tuple(leaders), mission.delta, mission.epsilon,
        np.zeros((2, 3)), float(np.linalg.norm(move)), 0.0, 0.0, radio=radio,
    )  # fmt: skip
    return mission, plan
