"""Each bundled mission is planned at its limits of speed and acceleration, and checked on dense samples."""

import math

import numpy as np
import pytest

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.geometry.queries import clearance, obstacle_distance, segment_clearance
from mqs_flight.planning.planner import plan_mission
from mqs_flight.planning.radio.budget import radio_budget
from tests.flight.stage import flown, staged

DRONES = {"indoor": 8, "small-lab": 4, "paper": 8, "paper-hall": 8, "swarm-24": 24, "swarm-49": 49}
DRONES |= {"contraction": 6, "grid": 9, "figure-eight": 4}


def places(mission, goal):
    """Q p + d, with Q = s R(θr) R(θd) diag(σ, 1/σ) R(θd)ᵀ."""

    def turn(angle):
        return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])

    shape = (
        goal.scale * turn(goal.rotation + goal.shear) @ np.diag([goal.stretch, 1 / goal.stretch]) @ turn(-goal.shear)
    )
    return np.pad(mission.formation.reference @ shape.T, ((0, 0), (0, 1))) + goal.center


@pytest.mark.parametrize("name", bundled_files("missions"))
def test_it_plans_a_safe_detour_between_places_to_take_off_and_land(name):
    mission = load_mission(name)
    plan = plan_mission(mission, lambda trial: 0.0)
    paths, margin = plan.positions(np.linspace(0, plan.duration, 600)), mission.delta + mission.epsilon
    count = mission.formation.count
    assert (mission.name, count, plan.warnings) == (name, DRONES.get(name, count), ())
    assert paths[0] == pytest.approx(places(mission, mission.start), abs=0.01 * margin)
    assert paths[-1] == pytest.approx(places(mission, mission.goals[-1]), abs=0.01 * margin)
    first, second = np.triu_indices(count, 1)
    assert np.linalg.norm(paths[:, first] - paths[:, second], axis=2).min() >= 2 * margin
    assert clearance(mission.arena, paths).min() >= margin
    direct = min(segment_clearance(mission.arena, *ends) for ends in zip(paths[0], paths[-1], strict=True))
    assert direct < margin or not mission.arena.obstacles
    columns = paths[[0, -1]] * np.linspace([1, 1, 0], [1, 1, 1], 50)[:, None, None]
    assert obstacle_distance(mission.arena, columns).min() >= margin
    assert radio_budget(mission.flight, count).problem == ""


def test_indoor_is_forced_round_and_up_into_the_papers_final_shape():
    mission = load_mission("indoor")
    (goal,), arena = mission.goals, mission.arena
    assert np.subtract(arena.max, arena.min).tolist() == [8, 6, 2.5]
    assert (mission.epsilon, mission.delta, goal.stretch, goal.shear) == (0.07, 0.15, 1.2, -math.pi / 4)
    y, z = np.meshgrid(np.linspace(-3, 3, 121), np.linspace(0, 2.5, 51))
    is_open = clearance(arena, np.stack([0 * y, y, z], axis=-1)) >= 0.22
    assert z[is_open].min() > max(mission.start.center[2], goal.center[2])
    assert y[is_open].min() > max(mission.start.center[1], goal.center[1])


@pytest.mark.parametrize("name", ["gap", "swarm-24"])
def test_a_bundled_mission_holds_delta_in_a_dry_run(name):
    flight = staged(mission=(name,))
    result, truth = flown(flight)
    plan = flight.prepared.job.plan
    assert (result.outcome, truth["collisions"], len(truth["landed"])) == ("completed", 0, plan.formation.count)
    assert truth["max_deviation_m"] < plan.delta
