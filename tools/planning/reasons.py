"""Checks the reason of a refusal by brute force, with none of the planner's geometry."""

import re

import numpy as np
from scipy import ndimage, signal, sparse
from scipy.spatial import Delaunay
from scipy.spatial.distance import pdist

from mqs_flight.model.mission import Goal
from tools.planning.dense_check import goal_positions, hull_corners, obstacle_distances, point_distances

CELL = 0.1
SPARE = 0.14  # m: more than rasterising can hide, so a route with this much to spare is a real one
_SAMPLING = 0.015  # m between the points that stand for a disc or a hull


def judge(mission, message):
    """The kind of reason, and whether it is true."""
    stations = (mission.start, *mission.goals)
    if named := re.match(r"At (?:the start|goal (\d+)), ", message):
        goal = stations[int(named[1] or 0)]
        if "safety inequality" in message:
            squeezed = goal.scale * pdist(mission.formation.reference).min() / max(goal.stretch, 1 / goal.stretch)
            return "safety inequality", squeezed < 2 * (mission.delta + mission.epsilon)
        return "start or goal blocked", _overlaps(mission, goal, message)
    if named := re.match(
        r"(There is no route|No route was found) from (?:the start|goal (\d+)) to goal (\d+)", message
    ):
        kind = "no route, proved" if named[1].startswith("There") else "no route found"
        return kind, not _has_roomy_route(mission, stations[int(named[2] or 0)], stations[int(named[3])])
    return "other", False


def _reach(mission, scale):
    """The farthest that a drone gets from the centre in any station's shape, at this scale but within the largest."""
    goals = (mission.start, *mission.goals)
    reaches = [np.linalg.norm(_outline(mission, goal), axis=1).max() for goal in goals]
    return min(max(reaches), scale * max(reach / goal.scale for reach, goal in zip(reaches, goals, strict=True)))


def _outline(mission, goal):
    """(K, 2) the hull's corners about the centre."""
    return (goal_positions(mission, goal) - goal.center)[hull_corners(mission), :2]


def _stated_radius(mission, goal, message):
    """The disc may be larger than the stations ask for, by what the shapes between them do."""
    least = _reach(mission, goal.scale) + mission.delta + mission.epsilon
    stated = re.search(r"of radius ([\d.]+) m", message)
    return float(np.clip(float(stated[1]) + 0.005, least, 1.15 * least)) if stated else least


def _core(kind, corners, radius, spacing):
    """(n, n) mask and (n, n, 2) offsets of the flat core of the containment volume."""
    steps = int(radius / spacing) + 1
    offsets = spacing * (np.indices((2 * steps + 1,) * 2).transpose(1, 2, 0) - steps)
    if kind == "footprint":
        return Delaunay(corners).find_simplex(offsets) >= 0, offsets
    return np.linalg.norm(offsets, axis=2) <= (radius if kind == "disc" else 0), offsets


def _overlaps(mission, goal, message):
    """Whether the very thing that the message names is too near."""
    kind, margin = mission.safety.containment, mission.delta + mission.epsilon
    radius, corners = _stated_radius(mission, goal, message), _outline(mission, goal)
    mask, offsets = _core(kind, corners, radius - margin, _SAMPLING)
    flat = np.vstack([offsets[mask], corners]) if kind == "footprint" else offsets[mask]
    points = np.pad(flat, ((0, 0), (0, 1))) + goal.center
    needed = (radius if kind == "ball" else margin) + _SAMPLING
    if named := re.search(r"overlaps obstacle (\d+)", message):
        return obstacle_distances(mission.arena.obstacles[int(named[1]) - 1], points).min() < needed
    named = re.search(r"overlaps the \w+ at ([xyz]) = (\S+)", message)
    return bool(named) and np.abs(points[:, "xyz".index(named[1])] - float(named[2])).min() < needed


def _has_roomy_route(mission, start, goal):
    """By flood fill. A footprint slides in fixed shapes, and changes shape wherever its whole disc has room."""
    arena, kind, margin = mission.arena, mission.safety.containment, mission.delta + mission.epsilon
    axes = [np.arange(low, high + CELL, CELL) for low, high in zip(arena.min, arena.max, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    shapes = [start, goal, *_squeezed_shapes(mission)] if kind == "footprint" else []
    hulls = [_outline(mission, shape) for shape in shapes]
    reach = _reach(mission, min(start.scale, goal.scale))  # the larger end can shrink where it stands
    reach = max([reach, *(np.linalg.norm(hull, axis=1).max() for hull in hulls)])
    needed = margin + SPARE + (reach if kind == "ball" else 0)
    distances = point_distances(arena, nodes.reshape(-1, 3), needed).reshape(nodes.shape[:3])
    walls = np.minimum(nodes[..., :2] - arena.min[:2], (arena.max - nodes)[..., :2]).min(axis=-1)
    distances = np.minimum(distances, np.minimum(walls, arena.max[2] - nodes[..., 2]))
    near = (distances < needed) | (nodes[..., 2] < arena.min[2] + margin)

    def rooms(kind, corners):
        mask, _ = _core(kind, corners, reach, CELL)
        return ndimage.label(signal.fftconvolve(solid, mask[..., None].astype(np.float32), "same", axes=(0, 1)) < 0.5)[
            0
        ]

    def room_of(layer, station):
        return layer[tuple(np.rint((np.array(station.center) - arena.min) / CELL).astype(int))]

    alone, solid = ndimage.label(~near)[0], near.astype(np.float32)
    if not 0 < room_of(alone, start) == room_of(alone, goal):  # not even the centre gets there
        return False
    layers = [rooms("ball" if kind == "ball" else "disc", None), *(rooms(kind, corners) for corners in hulls)]
    most = 1 + max(layer.max() for layer in layers)
    joins = sparse.lil_array((most * len(layers),) * 2)
    for index, layer in enumerate(layers):
        both = (layers[0] > 0) & (layer > 0)
        round_room, room = np.divmod(np.unique(layers[0][both] * most + layer[both]), most)
        joins[round_room, most * index + room] = 1
    groups = sparse.csgraph.connected_components(joins, directed=False)[1]
    ends = []
    for index, station in zip((1, 2) if shapes else (0, 0), (start, goal), strict=True):
        room = room_of(layers[index], station)
        ends.append(groups[most * index + room] if room else None)
    return ends[0] is not None and ends[0] == ends[1]


def _squeezed_shapes(mission):
    """Stretched along the longest side, or else shrunk, as far as is safe, at every 15°."""
    corners = mission.formation.reference[hull_corners(mission)]
    sides = corners - np.roll(corners, 1, axis=0)
    x, y = sides[np.linalg.norm(sides, axis=1).argmax()]
    most = mission.formation.d_min / (2 * (mission.delta + mission.epsilon))
    scale = min(goal.scale for goal in (mission.start, *mission.goals))
    forms = [(most * scale, scale)] + [(1, 1 / most)] * (mission.planner.method != "paper")
    headings = np.radians(np.arange(0, 360, 15))
    return [
        Goal((0, 0, 0), stretch, np.arctan2(y, x), turn, scale=size) for stretch, size in forms for turn in headings
    ]
