"""The room and the paths through it, from above and from the side, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.report.palette import drone_colours
from mqs_flight.analysis.report.thinning import extremes, with_breaks
from mqs_flight.analysis.spans import Span, finite_rows
from mqs_flight.model.arena import Arena, Mesh
from mqs_flight.model.arrays import Floats
from mqs_flight.model.geometry.queries import surface

BUCKETS_PER_SCENE, MAX_BUCKETS, MIN_BUCKETS = 3000, 150, 4
PLAN_RATE_HZ = 5
LEAST_EXTENT_M = 0.5
MAX_FACES = 6000  # of all meshes together; beyond it they are drawn as their convex hulls


class View(NamedTuple):
    name: str
    axes: tuple[int, int]  # the world's axes that run to the right and up


class Silhouette(NamedTuple):
    polygons: list[Floats]  # each (K, 2), anticlockwise; the outline is their union
    opacity: float  # from above, the taller an obstacle the darker


class Path(NamedTuple):
    drone: int
    name: str
    virtual: bool
    colour: str
    flown: Floats  # (K, 3); a NaN row breaks the line
    planned: Floats  # (L, 3)


@dataclass(frozen=True, eq=False)
class Scene:
    low: Floats  # (3,) the corners of what is shown
    high: Floats
    arena: Arena | None
    paths: tuple[Path, ...]

    @property
    def views(self) -> tuple[View, View]:
        """The side view looks across the longer way."""
        extent = self.high - self.low
        return View("From above", (0, 1)), View("From the side", (0 if extent[0] >= 0.7 * extent[1] else 1, 2))


def build_scene(evidence: Evidence) -> Scene | None:
    """None if nothing was ever seen."""
    span, drones = evidence.shown, evidence.judgement.drones
    colours, limit = drone_colours(evidence.judgement), evidence.judgement.gap_limit_s
    buckets = min(max(BUCKETS_PER_SCENE // max(len(drones), 1), MIN_BUCKETS), MAX_BUCKETS)
    plan, paths = evidence.record.plan, []
    whole_plan: Floats = np.zeros((0, 0, 3))
    if plan:  # a plan of many laps needs more points
        count = int(np.clip(PLAN_RATE_HZ * plan.duration, 4 * buckets, 12 * buckets))
        whole_plan = plan.positions(np.linspace(0, plan.duration, count))
    for drone in drones:
        track = drone.track
        flown = _thinned(track.t, track.position, drone.deviation, span, buckets, limit)
        planned: Floats = np.zeros((0, 3))
        if plan and evidence.record.header:  # all of it, also if the flight ended early
            planned = whole_plan[:, track.id - 1]
        elif track.planned is not None:
            planned = _thinned(
                track.t, track.planned, drone.deviation, evidence.judgement.span or span, buckets, np.inf
            )
        paths.append(Path(track.id, evidence.words.name(track.id), track.virtual, colours[track.id], flown, planned))
    points = np.concatenate([np.zeros((0, 3)), *(part for path in paths for part in (path.flown, path.planned))])
    points = points[finite_rows(points)]
    if not len(points):
        return None
    arena = plan.arena if plan else None
    return Scene(*_bounds(points, arena, evidence.judgement.delta or 0.0), arena, tuple(paths))


def _thinned(t: Floats, points: Floats, deviation: Floats, span: Span, buckets: int, gap_limit_s: float) -> Floats:
    """Keeps the extremes of each coordinate and of the deviation."""
    inside = span.holds(t) & finite_rows(points)
    _, rows = with_breaks(t[inside], np.column_stack([points[inside], deviation[inside]]), gap_limit_s)
    return rows[np.unique(np.concatenate([extremes(column, buckets) for column in rows.T])), :3]


def _bounds(points: Floats, arena: Arena | None, delta: float) -> tuple[Floats, Floats]:
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    if arena:
        room_low, room_high = np.array(arena.min), np.array(arena.max)
        reach = 0.5 * (room_high - room_low)  # one wild sample must not shrink the room to a dot
        return np.clip(low, room_low - reach, room_low), np.clip(high, room_high, room_high + reach)
    margin = np.maximum(0.05 * (high - low).max() + delta, (LEAST_EXTENT_M - (high - low)) / 2)
    return low - margin, high + margin


def silhouettes(arena: Arena, view: View) -> list[Silhouette]:
    """One for each obstacle. A hole in a mesh stays a hole."""
    meshes = [obstacle for obstacle in arena.obstacles if isinstance(obstacle, Mesh)]
    by_faces = sum(len(mesh.faces) for mesh in meshes) <= MAX_FACES
    outlines = []
    for obstacle in arena.obstacles:
        vertices, faces = surface(obstacle)
        flat = np.asarray(vertices, dtype=float)[:, view.axes]
        triangles = _anticlockwise(flat[faces]) if isinstance(obstacle, Mesh) and by_faces else []
        height = min(float(np.ptp(vertices[:, 2])) / (arena.max[2] - arena.min[2]), 1.0)
        outlines.append(Silhouette(triangles or [_hull(flat)], 0.15 + 0.6 * height if view.axes[1] == 1 else 0.25))
    return outlines


def _anticlockwise(triangles: Floats) -> list[Floats]:
    first, second = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    area = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    return list(np.where((area < 0)[:, None, None], triangles[:, ::-1], triangles)[abs(area) > 1e-12])


def _hull(points: Floats) -> Floats:
    """The points that reach furthest in each of many directions; unlike Qhull, it does not mind a flat outline."""
    angles = np.radians(np.arange(0.5, 360, 2.0))
    furthest = [int(np.argmax(points @ [np.cos(angle), np.sin(angle)])) for angle in angles]
    return points[list(dict.fromkeys(furthest))]
