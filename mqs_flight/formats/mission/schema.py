"""The keys of a mission file, format 1. The docstrings are what an editor shows."""

import json
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mqs_flight.model.arena import Box, Cylinder, Polytope
from mqs_flight.model.formation import LEADERS, MAX_DRONES
from mqs_flight.model.settings import (
    MAX_DURATION_S,
    MAX_LENGTH_M,
    FlightSettings,
    Length,
    PlannerSettings,
    SafetySettings,
    Section,
)
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.formation.graph import DEFAULT_MAX_AMPLIFICATION

MAX_OBSTACLES = 2000
MAX_POLYTOPE_VERTICES = 2000
MAX_GOALS = 200
MAX_GOALS_FLOWN = 1000  # over all laps

Coordinate = Annotated[float, Field(ge=-MAX_LENGTH_M, le=MAX_LENGTH_M)]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
Point2 = tuple[Coordinate, Coordinate]
Point3 = tuple[Coordinate, Coordinate, Coordinate]
Name = Annotated[str, Field(min_length=1, max_length=200)]
FileName = Annotated[str, Field(min_length=1, max_length=4096)]


class BoxEntry(Section):
    center: Point3
    size: tuple[Length, Length, Length]
    """The full edge lengths, m."""
    yaw_deg: Degrees = 0.0
    """About the vertical through its centre, anticlockwise from above."""

    def obstacle(self) -> Box:
        return Box(self.center, self.size, math.radians(self.yaw_deg))


class CylinderEntry(Section):
    center: Point3
    """At half its height."""
    radius: Length
    height: Length

    def obstacle(self) -> Cylinder:
        return Cylinder(self.center, self.radius, self.height)


class PolytopeEntry(Section):
    vertices: Annotated[list[Point3], Field(min_length=4, max_length=MAX_POLYTOPE_VERTICES)]
    """The obstacle is their convex hull."""

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        extents = np.linalg.svd(np.array(self.vertices) - np.mean(self.vertices, axis=0), compute_uv=False)
        if extents[2] <= 1e-9 * max(extents[0], 1.0):
            raise ValueError("is flat: its vertices lie in one plane. Give it some thickness.")
        return self

    def obstacle(self) -> Polytope:
        return Polytope(np.array(self.vertices))


class MeshEntry(Section):
    file: FileName
    """STL, or with the `mesh` extra OBJ, PLY, OFF or GLB. Relative to the mission file."""
    scale: Length | tuple[Length, Length, Length] = 1.0
    """Metres per unit of the file, or one factor for each of its axes. Applied first."""
    yaw_deg: Degrees = 0.0
    """About the file's own z axis. Applied second."""
    offset: Point3 = (0.0, 0.0, 0.0)
    """Where the file's origin goes, m. Applied last."""


class ObstacleEntry(Section):
    """One of four kinds."""

    box: BoxEntry | None = None
    cylinder: CylinderEntry | None = None
    """Upright."""
    polytope: PolytopeEntry | None = None
    mesh: MeshEntry | None = None
    """Any triangle surface, convex or not."""

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if sum(shape is not None for _, shape in self) != 1:
            raise ValueError("needs exactly one of box, cylinder, polytope and mesh. Begin each obstacle with a dash.")
        return self

    @property
    def shape(self) -> BoxEntry | CylinderEntry | PolytopeEntry | MeshEntry:
        return next(shape for _, shape in self if shape is not None)


class ArenaEntry(Section):
    map_file: FileName | None = Field(None, alias="import")
    """A dynobench or db-CBS map, which gives the bounds and obstacles. Relative to the mission file."""
    min: Point3 | None = None
    """The lowest corner, m; z is up and its z is the floor. Overrides an imported map's."""
    max: Point3 | None = None
    """The highest corner, m. Overrides an imported map's."""
    obstacles: list[ObstacleEntry] = Field(default_factory=list, max_length=MAX_OBSTACLES)
    """Added to an imported map's."""


class FollowerEntry(Section):
    """A position, or neighbours with weights; whichever is left out is worked out."""

    position: Point2 | None = None
    """In the same frame as the leaders, m."""
    neighbours: tuple[int, int, int] | None = None
    """The ids of its three in-neighbours."""
    weights: tuple[float, float, float] | None = None
    """One for each neighbour: positive, with a sum of 1."""


class FormationEntry(Section):
    leaders: tuple[Point2, Point2, Point2] | None = None
    """Ids 1 to 3, m; recentred on their centroid. By default the smallest equilateral triangle that is safe."""
    followers: (
        Annotated[int, Field(ge=0, le=MAX_DRONES - LEADERS)]
        | Annotated[list[FollowerEntry], Field(max_length=MAX_DRONES - LEADERS)]
    ) = 0
    """Ids 4 and up, or a count to spread automatically."""
    positions: Annotated[list[Point2], Field(min_length=LEADERS, max_length=MAX_DRONES)] | None = None
    """Every drone's place in any arrangement, m, in place of leaders and followers; recentred on their centroid."""
    max_amplification: Annotated[float, Field(ge=2)] = DEFAULT_MAX_AMPLIFICATION
    """Neighbours that are not given are the nearest that keep the amplification under this. 2: the leaders alone."""


class GoalEntry(Section):
    center: Point3
    """The centroid of the leaders, or of all formation.positions, m."""
    stretch: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """σ: the formation is σ times as long along the shear direction, and 1/σ times as wide."""
    shear_deg: Degrees = 0.0
    """θd: the direction of the stretch in the reference formation."""
    rotation_deg: Degrees = 0.0
    """θr: anticlockwise from above. It is not wrapped: 360 is a full turn."""
    hold_s: Annotated[float, Field(ge=0, le=MAX_DURATION_S)] = 0.0
    """How long to rest there."""
    scale: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """s: the formation is this many times as large as the reference formation."""
    stop: bool | None = None
    """false flies through the goal at a steady speed. The default is true once a mission uses stop or laps."""

    @model_validator(mode="after")
    def _rests_to_hold(self) -> Self:
        if self.stop is False and self.hold_s:
            raise ValueError("has both stop: false and hold_s, but the swarm must stop to hold. Remove one of them.")
        return self


class MissionFile(Section):
    """A continuum deformation mission for mqs. Metres, seconds and degrees; z is up."""

    format: Literal[1] = 1
    name: Name | None = None
    """By default the file's name."""
    description: Annotated[str, Field(max_length=2000)] = ""
    arena: ArenaEntry
    formation: FormationEntry
    start: GoalEntry
    goals: Annotated[list[GoalEntry], Field(min_length=1, max_length=MAX_GOALS)]
    """In order. Shapes are relative to the reference formation, not to the goal before."""
    laps: Annotated[int, Field(ge=1, le=MAX_GOALS_FLOWN)] = 1
    """How many times the list of goals is flown."""
    safety: SafetySettings = SafetySettings()
    planner: PlannerSettings = PlannerSettings()
    flight: FlightSettings = FlightSettings()
    simulation: SimulationSettings = SimulationSettings()
    """The truth of the mock lab, unknown to the flight code."""


def json_schema_text() -> str:
    """The content of missions/mission.schema.json."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **MissionFile.model_json_schema()}
    return json.dumps(schema, indent=2) + "\n"
