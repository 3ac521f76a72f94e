"""Seeded random arenas, formations and goals. Many are impossible on purpose."""

import numpy as np

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Polytope
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.settings import PlannerSettings, SafetySettings
from tools.planning.dense_check import goal_positions, room

_CUBE = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_CUBE_FACES = np.array(
    [(0, 1, 3), (0, 3, 2), (4, 6, 7), (4, 7, 5), (0, 4, 5), (0, 5, 1),
     (2, 3, 7), (2, 7, 6), (0, 2, 6), (0, 6, 4), (1, 5, 7), (1, 7, 3)]
)  # fmt: skip


def random_mission(seed):
    random = np.random.default_rng(seed)
    containment = random.choice(["disc", "footprint", "ball"], p=[0.45, 0.4, 0.15])
    delta, epsilon = random.uniform(0.06, 0.15), 0.07
    formation = _formation(random, 2 * (delta + epsilon) * random.uniform(1.2, 1.9))
    reach = np.linalg.norm(formation.reference, axis=1).max() + delta + epsilon
    half = np.array([random.uniform(3, 4) * reach + 1, random.uniform(1.5, 2.5) * reach + 1])
    height = random.uniform(2, 3) + (2 * reach if containment == "ball" else 0)
    obstacles = [_obstacle(random, half, height) for _ in range(random.integers(1, 6))]
    if random.random() < 0.5:
        obstacles += _wall(random, half, height, reach)
    arena = Arena((-half[0], -half[1], 0), (*half, height), tuple(obstacles))
    planner = PlannerSettings(
        method=random.choice(["smooth", "paper"], p=[0.7, 0.3]),
        grid=random.choice([0.1, 0.15, 0.3]),
        max_speed=random.uniform(0.5, 2),
        max_acceleration=random.uniform(1, 3),
    )
    safety = SafetySettings(epsilon=epsilon, delta=delta, containment=containment)
    mission = Mission(f"random-{seed}", arena, formation, Goal((0, 0, 0)), (), delta, safety, planner)
    start, *goals = (_goal(random, mission, reach, k) for k in range(random.choice([2, 3, 4], p=[0.6, 0.25, 0.15])))
    return Mission(mission.name, arena, formation, start, tuple(goals), delta, safety, planner)


def _formation(random, d_min):
    """The best spread of some tries, scaled to d_min. Every follower listens to the leaders."""
    angles = np.radians(np.array([90, 210, 330]) + random.uniform(-20, 20, 3) + random.uniform(0, 360))
    leaders = random.uniform(0.75, 1.25, (3, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    leaders = (leaders - leaders.mean(axis=0))[:: random.choice([1, -1])]
    followers = random.integers(0, 5)
    neighbours = np.vstack([np.full((3, 3), -1), np.tile([0, 1, 2], (followers, 1))])
    tries = (
        Formation(np.vstack([leaders, weights @ leaders]), neighbours, np.vstack([np.zeros((3, 3)), weights]))
        for weights in random.dirichlet(np.ones(3), (60, followers))
    )
    best = max(tries, key=lambda formation: formation.d_min)
    return Formation(best.reference * d_min / best.d_min, neighbours, best.weights)


def _obstacle(random, half, height):
    centre = np.append(random.uniform(-1, 1, 2) * half * [0.45, 1], random.uniform(0, height))
    size = random.uniform([0.05, 0.05, 0.2], [1.2, 1.2, 2 * height])
    match random.integers(4):
        case 0:
            return Box(tuple(centre), tuple(size), random.uniform(0, np.pi))
        case 1:
            return Cylinder(tuple(centre), size[0] / 2, size[2])
        case 2:
            return Polytope(centre + random.uniform(-0.6, 0.6, (8, 3)) * (size + 0.2))
    beam = _CUBE * [0.2, 1.5, 0.2] + [0, 0.7, 0]  # with the post, a gallows: not convex
    return Mesh(centre + np.vstack([_CUBE * size, beam]), np.vstack([_CUBE_FACES, _CUBE_FACES + 8]))


def _wall(random, half, height, reach):
    """Across the room, often thinner than a cell, with a door or a window that may be too small."""
    x, thickness = random.uniform(-0.3, 0.3), random.choice([0.002, 0.05, 0.4])
    width = random.uniform(1.1, 2.9) * reach
    middle, far = random.uniform(-1, 1) * max(0, half[1] - width / 2), 2 * half[1]
    wall = [Box((x, middle + side * (width + far) / 2, height / 2), (thickness, far, height)) for side in (-1, 1)]
    if random.random() < 0.4:
        sill = random.uniform(0.2, 0.75) * height
        wall.append(Box((x, middle, sill / 2), (thickness, width, sill)))
    return wall


def _goal(random, mission, reach, index):
    """At alternate ends of the room. Mostly, but not always, where the drones themselves have room."""
    _, _, height = high = np.array(mission.arena.max)
    for _ in range(1 if random.random() < 0.02 else 20):
        x = (-1) ** (index + 1) * (high[0] - reach * random.uniform(1.25, 1.5))
        top = height - (1.3 * reach if mission.safety.containment == "ball" else 0.25)
        centre = (x, random.uniform(-1, 1) * (high[1] - 1.25 * reach), random.uniform(0.25, top))
        shaped = index > 0 and random.random() < 0.7
        goal = Goal(
            centre,
            stretch=random.uniform(0.85, 1.3) if shaped else 1.0,
            shear=random.uniform(-np.pi, np.pi),
            rotation=random.normal() * 2 if shaped else 0.0,
            hold_s=random.choice([0, 1.5], p=[0.8, 0.2]),
        )
        if room(mission.arena, goal_positions(mission, goal)).min() > 0.3:
            break
    return goal
