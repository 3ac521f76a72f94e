"""Seeded random arenas, formations and goals. Many are impossible on purpose."""

from dataclasses import replace

import numpy as np

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Polytope
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.settings import PlannerSettings, SafetySettings
from mqs_flight.planning.formation.arrangement import arranged_formation
from tools.planning.dense_check import goal_positions, obstacle_distances, room

_CUBE = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_CUBE_FACES = np.array(
    [(0, 1, 3), (0, 3, 2), (4, 6, 7), (4, 7, 5), (0, 4, 5), (0, 5, 1),
     (2, 3, 7), (2, 7, 6), (0, 2, 6), (0, 6, 4), (1, 5, 7), (1, 7, 3)]
)  # fmt: skip


def random_mission(seed, varied=False):
    """A triangle of constant area. A `varied` one has at least one of: another arrangement, scales, paths and laps."""
    random = np.random.default_rng(seed)
    containment = random.choice(["disc", "footprint", "ball"], p=[0.45, 0.4, 0.15])
    delta, epsilon = random.uniform(0.06, 0.15), 0.07
    formation = _formation(random, 2 * (delta + epsilon) * random.uniform(1.2, 1.9))
    arranged, scaled, looped = (random.integers(1, 8) >> np.arange(3)) & 1 if varied else (0, 0, 0)
    if arranged:
        formation = random_arrangement(random, formation.d_min)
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
    mission = replace(mission, start=start, goals=tuple(goals))
    if scaled or looped:
        mission = replace(mission, planner=planner.model_copy(update={"method": "smooth"}))
    mission = _looped(random, mission, reach) if looped else mission
    return _scaled(random, mission) if scaled else mission


def random_arrangement(random, d_min):
    """A grid, a ring, a V, a letter or a scatter, listed in any order."""
    count = random.integers(4, 10)
    match random.integers(5):
        case 0:
            places = np.array([x + 1j * y for x in range(random.integers(2, 4)) for y in range(3)])
        case 1:
            places = np.exp(2j * np.pi * np.arange(count) / count)
        case 2:
            along = np.arange(5) - 2
            places = along + 1j * random.uniform(0.4, 2) * np.abs(along)
        case 3:  # L, T or U
            places = np.array([[0, 1, 1j, 2j], [1, 1 + 1j, 2j, 1 + 2j, 2 + 2j], [0, 1, 2, 1j, 2 + 1j]][count % 3])
        case _:
            places = random.choice(np.add.outer(np.arange(3), 1j * np.arange(3)).ravel(), count, replace=False)
            places += random.uniform(-0.15, 0.15, (count, 2)) @ [1, 1j]
    places = random.permutation(places) * np.exp(1j * random.uniform(0, 7))
    formation = arranged_formation(np.column_stack([places.real, places.imag]))
    return replace(formation, reference=formation.reference * d_min / formation.d_min)


def _looped(random, mission, reach):
    """The goals as they are or a new loop of them, in some laps, and mostly without stops."""
    goals, laps = mission.goals, random.choice([1, 2, 3])
    if len(goals) == 1 or random.random() < 0.3:
        count, lobes, laps = random.integers(6, 11), random.choice([1, 2]), random.choice([1, 2, 10])
        angles, height = 2 * np.pi * np.arange(1, count + 1) / count, mission.start.center[2]
        half = np.array(mission.arena.max[:2]) - 1.45 * reach
        stretch, turning = random.uniform(0, 0.15), random.random() < 0.3
        goals = tuple(
            Goal((-half[0] * np.cos(a), half[1] * np.sin(lobes * a), height), 1 + stretch * np.sin(a), 0, turning * a)
            for a in angles
        )
        free = [  # a few obstacles may stay on the goals, but not so many that no loop is ever flown
            obstacle
            for obstacle in mission.arena.obstacles[: 1 if laps == 10 else None]
            if random.random() < 0.05
            or obstacle_distances(obstacle, np.array([goal.center for goal in goals])).min() > 1.2 * reach
        ]
        arena = replace(mission.arena, obstacles=tuple(free))
        mission = replace(mission, arena=arena, start=replace(goals[-1], rotation=0.0))
    share = random.choice([1, 1, 0.7]) if laps < 10 else 1
    goals = tuple(replace(goal, stop=False, hold_s=0) if random.random() < share else goal for goal in goals)
    return replace(mission, goals=goals, laps=int(laps))


def _scaled(random, mission):
    """Most scales are safe, but some are just too small."""
    least = 2 * (mission.delta + mission.epsilon) / mission.formation.d_min
    phase = random.uniform(0, 7)

    def scaled(goal, share):
        safe = least * max(goal.stretch, 1 / goal.stretch)
        return replace(goal, scale=float(safe + share * (1.1 - safe)))

    if len(mission.goals) > 3:  # a loop breathes once a lap
        shares = 0.51 + 0.5 * np.sin(phase + 2 * np.pi * np.arange(len(mission.goals) + 1) / len(mission.goals))
    else:
        shares = random.uniform(-0.03, 1, len(mission.goals) + 1)
    start, *goals = map(scaled, (mission.start, *mission.goals), shares)
    return replace(mission, start=start, goals=tuple(goals))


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
