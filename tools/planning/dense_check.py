"""A check of plans by dense sampling, which shares no geometry or polynomial code with the planner."""

import struct
from itertools import pairwise

import numpy as np
from scipy.interpolate import BPoly, PPoly
from scipy.spatial import ConvexHull

from mqs_flight.model.arena import Box, Cylinder, Polytope


def point_distances(arena, points, most=np.inf):
    """(n,) to the nearest obstacle, 0 inside, and no more than `most`."""
    distances = np.full(len(points), most, float)
    for obstacle in arena.obstacles:
        near = slice(None)
        if not isinstance(obstacle, Box | Cylinder):  # the others are dear, so skip what is far from their box
            boxed = points.clip(obstacle.vertices.min(axis=0), obstacle.vertices.max(axis=0))
            near = np.linalg.norm(points - boxed, axis=1) < distances
        distances[near] = np.minimum(distances[near], obstacle_distances(obstacle, points[near]))
    return distances


def obstacle_distances(obstacle, points):
    if isinstance(obstacle, Box):
        offset = points - obstacle.center
        level = (offset[:, 0] + 1j * offset[:, 1]) * np.exp(-1j * obstacle.yaw)
        local = np.abs(np.column_stack([level.real, level.imag, offset[:, 2]]))
        return np.linalg.norm(np.maximum(local - np.divide(obstacle.size, 2), 0), axis=1)
    if isinstance(obstacle, Cylinder):
        x, y, z = (points - obstacle.center).T
        return np.hypot(np.maximum(np.hypot(x, y) - obstacle.radius, 0), np.maximum(abs(z) - obstacle.height / 2, 0))
    if isinstance(obstacle, Polytope):
        hull = ConvexHull(obstacle.vertices)
        triangles = obstacle.vertices[hull.simplices]
        inside = (points @ hull.equations[:, :3].T + hull.equations[:, 3]).max(axis=1) <= 0
    else:
        triangles = obstacle.vertices[obstacle.faces]
        inside = abs(sum(_solid_angles(triangle, points) for triangle in triangles)) > 3 * np.pi
    return np.where(inside, 0, np.min([_triangle_distances(triangle, points) for triangle in triangles], axis=0))


def _solid_angles(triangle, points):
    a, b, c = (ray / np.linalg.norm(ray, axis=1, keepdims=True) for ray in triangle[:, None] - points)
    return 2 * np.arctan2(np.sum(a * np.cross(b, c), axis=1), 1 + np.sum(a * b + b * c + c * a, axis=1))


def _triangle_distances(triangle, points):
    normal = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
    above, to_edges = np.full(len(points), normal.any()), []
    for tail, head in zip(triangle, np.roll(triangle, -1, axis=0), strict=True):
        edge, offset = head - tail, points - tail
        above &= offset @ np.cross(normal, edge) >= 0
        to_edges.append(
            np.linalg.norm(offset - np.outer(np.clip(offset @ edge / (edge @ edge or 1), 0, 1), edge), axis=1)
        )
    return np.where(
        above, abs((points - triangle[0]) @ normal) / (np.linalg.norm(normal) or 1), np.min(to_edges, axis=0)
    )


def sampled(plan, each=120):
    """Times (n,), then positions, velocities and accelerations (n, N, 3), from the bytes that would be uploaded."""
    pieces = [_pieces(leader) for leader in plan.leaders]
    durations = pieces[0][0]
    local = np.outer(durations, np.linspace(0, 1, each))
    corners = np.vstack([plan.formation.reference[:3].T, np.ones(3)])
    mixes = np.linalg.solve(corners, np.vstack([plan.formation.reference.T, np.ones(plan.formation.count)]))
    states = []
    for order in range(3):
        leaders = [
            np.hstack(
                [
                    [np.polyval(np.polyder(np.pad(curve, (2, 0)), order), t) for curve in piece]
                    for piece, t in zip(curves, local, strict=True)
                ]
            )
            for _, curves in pieces
        ]
        states.append(np.einsum("lxn,ld->ndx", leaders, mixes))
    return (local + (np.cumsum(durations) - durations)[:, None]).ravel(), *states


def _pieces(trajectory):
    """Durations, and coefficients in descending powers for each piece and axis."""
    image = trajectory.memory_image()
    assert len(image) <= 4096
    if trajectory.compressed is None:
        rows = np.frombuffer(image, "<f4").reshape(-1, 33).astype(float)
        return rows[:, 32], [[row[:24].reshape(3, 8)[axis, ::-1] for axis in range(3)] for row in rows]
    ends, at, durations, curves = list(struct.unpack_from("<4h", image)), 8, [], []
    while milliseconds := struct.unpack_from("<H", image, at + 1)[0]:
        kinds, at, piece = image[at], at + 3, []
        for axis in range(4):
            n = 2 ** (kinds >> 2 * axis & 3) - 1
            points = [ends[axis], *struct.unpack_from(f"<{n}h", image, at)]
            ends[axis], at = points[-1], at + 2 * n
            curve = BPoly(np.array(points)[:, None] / 1000, [0, milliseconds / 1000])
            piece.append(PPoly.from_bernstein_basis(curve).c[:, 0])
        durations.append(milliseconds / 1000)
        curves.append(piece[:3])
    return np.array(durations), curves


def goal_positions(mission, goal):
    """(N, 3) by the paper's formula."""

    def turn(angle):
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    matrix = turn(goal.rotation + goal.shear) @ np.diag([goal.stretch, 1 / goal.stretch]) @ turn(-goal.shear)
    return np.pad(goal.scale * mission.formation.reference @ matrix.T, ((0, 0), (0, 1))) + goal.center


def room(arena, points):
    """(n,) to the nearest obstacle or bound, the floor included."""
    return point_distances(arena, points, np.minimum(points - arena.min, arena.max - points).min(axis=1))


def faults(mission, plan, each=120):
    """What is wrong with a plan or its certificate, as a list of names; empty if nothing is."""
    _, places, velocities, accelerations = sampled(plan, each)
    margin, certificate, limits = mission.delta + mission.epsilon, plan.certificate, mission.planner
    rounding = mission.delta * (1e-2 if plan.leaders[0].compressed else 1e-3)
    slack = rounding + plan.fit_error_m
    dust = 1e-6 * np.abs(places).max()  # what decoding in double precision differs by
    separation = min(
        np.linalg.norm(places[:, :k] - places[:, k, None], axis=2).min() for k in range(1, places.shape[1])
    )
    clearance = room(mission.arena, places.reshape(-1, 3)).min()
    speed, acceleration = (np.linalg.norm(rate, axis=2).max() for rate in (velocities, accelerations))
    maps = np.linalg.inv(mission.formation.reference[1:3] - mission.formation.reference[0]) @ (
        places[:, 1:3, :2] - places[:, :1, :2]
    )
    areas, least = np.linalg.det(maps), np.linalg.svd(maps, compute_uv=False).min()
    area_error = max(1 - areas.min() / plan.scale_range[0] ** 2, areas.max() / plan.scale_range[1] ** 2 - 1)
    scales = [goal.scale for goal in (mission.start, *mission.goals)]
    may_shrink = mission.safety.containment == "footprint" and plan.method != "paper"
    jumps = [
        np.abs(state[each::each] - state[each - 1 : -1 : each]).max(initial=0) for state in (places, accelerations)
    ]
    checks = {
        "separation": separation >= 2 * margin - rounding,
        "safety inequality": mission.formation.d_min * least >= 2 * margin - 2 * plan.fit_error_m - rounding,
        "clearance": clearance >= margin - rounding,
        "hull": room(mission.arena, _between_drones(mission, places[::10])).min() >= margin - slack,
        "area": area_error < 0.01 + (4 * plan.fit_error_m / margin if plan.leaders[0].compressed else 0),
        "scale": plan.scale_range[1] < 1.001 * max(scales)
        and (may_shrink or plan.scale_range[0] > 0.999 * min(scales)),
        "graph": _is_sound(plan.formation),
        "certified singular value": 0.99 * least <= certificate.min_singular_value <= least + dust,
        "limits": limits.duration != "auto"
        or (speed <= limits.max_speed * 1.00001 and acceleration <= limits.max_acceleration * 1.0001),
        "certified separation": separation - 0.02 * margin <= certificate.min_separation_m <= separation + dust,
        "certified clearance": clearance - 0.02 * margin <= certificate.min_clearance_m <= clearance + dust,
        "certified area": area_error <= certificate.area_error + 1e-5,
        "certified speed": speed / 1.00001 <= certificate.max_speed_m_s <= 1.01 * speed,
        "certified acceleration": acceleration / 1.0001 <= certificate.max_acceleration_m_s2 <= 1.01 * acceleration,
        "continuous position": jumps[0] < rounding,
        "continuous acceleration": plan.method == "paper"
        or jumps[1] < (0.2 if plan.leaders[0].compressed else 0.002) * limits.max_acceleration,
        "at rest at the ends": np.abs(velocities[[0, -1]]).max() < 1e-3 * limits.max_speed,
        "goals in order": (visits := _visits(mission, places, slack)) is not None,
        "stops as asked": visits is None or _stops_as_asked(mission, plan, velocities, visits),
    }
    return [name for name, passed in checks.items() if not passed]


def hull_corners(mission):
    """The indices of the drones at the corners of the formation's convex hull, in order."""
    return ConvexHull(mission.formation.reference).vertices


def _between_drones(mission, places):
    """Points (n, 3) on the edges of the formation's hull, and at its middle."""
    corners = places[:, hull_corners(mission)]
    edges = [share * corners + (1 - share) * np.roll(corners, 1, axis=1) for share in (0.25, 0.5, 0.75)]
    return np.concatenate([*edges, corners.mean(axis=1, keepdims=True)], axis=1).reshape(-1, 3)


def _is_sound(formation):
    """The weights put each follower in its place, and no loop of the graph can sustain an error at any delay."""
    neighbours, weights = formation.neighbours[3:], formation.weights[3:]
    placed = np.einsum("fk,fkx->fx", weights, formation.reference[neighbours])
    gains = np.zeros((formation.count,) * 2)
    np.put_along_axis(gains[3:], neighbours, np.abs(weights), axis=1)
    dies_out = np.linalg.matrix_power(gains, 4096).max() < 1e-6
    return dies_out and np.allclose(placed, formation.reference[3:]) and np.allclose(weights.sum(axis=1), 1)


def _visits(mission, places, tolerance):
    """The slice of samples at which each goal of each lap is passed, but for the last. None if one is missed."""
    steps = np.pad(np.linalg.norm(np.diff(places, axis=0), axis=2).max(axis=1), (0, 1))
    start, *misses = (
        np.linalg.norm(places - goal_positions(mission, goal), axis=2).max(axis=1)
        for goal in (mission.start, *mission.goals)
    )
    visits, now = [], 0
    for miss in (misses * mission.laps)[:-1]:
        near = np.append(miss[now:] <= tolerance + np.maximum(steps, np.roll(steps, 1))[now:], False)
        if not near.any():
            return None
        first = near.argmax()
        visits.append(slice(now + first, now + first + near[first:].argmin()))
        now += first
    return visits if max(start[0], misses[-1][-1]) <= tolerance else None


def _stops_as_asked(mission, plan, velocities, visits):
    """Once a mission has laps or says `stop` anywhere, the swarm rests at the goals that do not say `stop: false`.

    At the others it rests only where the path turns back on itself, or a warning says so.
    """
    if mission.laps == 1 and all(goal.stop is None for goal in mission.goals):
        return True
    speeds = np.linalg.norm(velocities, axis=2).max(axis=1)
    excused = any("in spite of stop: false" in warning for warning in plan.warnings)
    rests = [speeds[visit].min() < 1e-3 * speeds.max() for visit in visits]
    goals = mission.goals * mission.laps
    legs = np.diff([goal.center for goal in (mission.start, *goals)], axis=0)
    turns_back = [a @ b <= -0.9 * np.linalg.norm(a) * np.linalg.norm(b) for a, b in pairwise(legs)]
    return all(
        rest if goal.stop is not False else excused or back or not rest
        for goal, rest, back in zip(goals, rests, turns_back, strict=False)
    )
