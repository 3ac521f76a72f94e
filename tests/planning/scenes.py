"""Small missions for the planner's tests."""

import numpy as np

from mqs_flight.model.arena import Arena, Box
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.settings import PlannerSettings, SafetySettings
from mqs_flight.planning.planner import plan_mission
from tools.planning.dense_check import faults

EQUILATERAL = np.array([[0, 1], [-(3**0.5) / 2, -0.5], [3**0.5 / 2, -0.5]])
SCALENE = np.array([[-1, -0.5], [1.5, -0.5], [-0.5, 1]])
WEST, EAST = Goal((-3, 0, 1)), Goal((3, 0, 1))


def formation(leaders=EQUILATERAL):
    """With one follower, at the centroid."""
    neighbours, weights = np.array([[-1] * 3] * 3 + [[0, 1, 2]]), np.array([[0] * 3] * 3 + [[1 / 3] * 3])
    return Formation(np.vstack([leaders, [0, 0]]), neighbours, weights)


def mission(*goals, start=WEST, obstacles=(), leaders=EQUILATERAL, half=(6, 4), delta=0.15, safety=None, **planner):
    """δ + ε is 0.22 m, so the default disc has a radius of 1.22 m."""
    arena = Arena((-half[0], -half[1], 0), (*half, 3), tuple(obstacles))
    settings = SafetySettings(delta=delta, **safety or {}), PlannerSettings(**planner)
    return Mission("test", arena, formation(leaders), start, goals or (EAST,), delta, *settings)


def wall(door, middle=0.0, thickness=0.2, x=0.0):
    """Across the room, with a doorway of this width."""
    return [Box((x, middle + side * (door / 2 + 10), 1.5), (thickness, 20, 3)) for side in (-1, 1)]


def checked_plan(mission, predict=lambda plan: 0.0):
    plan = plan_mission(mission, predict)
    assert faults(mission, plan, each=60) == []
    return plan


def peak(plan, derivative, begin=0.0, end=None, lowest=False):
    """The largest, or lowest, speed or acceleration of the quickest drone in a span of time."""
    t = np.linspace(begin, plan.duration if end is None else end, 2000)
    quickest = np.linalg.norm(plan.positions(t, derivative), axis=2).max(axis=1)
    return quickest.min() if lowest else quickest.max()


def heading_change(plan):
    """Radians that leader 1 has gone round the centre."""
    leaders = plan.positions(np.linspace(0, plan.duration, 2000))[:, :3]
    angles = np.unwrap(np.angle((leaders[:, 0] - leaders.mean(axis=1)) @ [1, 1j, 0]))
    return angles[-1] - angles[0]
