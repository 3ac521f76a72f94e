"""Maps of dynobench and db-CBS, as entries of a mission's arena."""

import math
from itertools import product
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from mqs_flight.formats.mission.schema import MAX_OBSTACLES, ArenaEntry, Coordinate, ObstacleEntry
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.model.arrays import Point
from mqs_flight.model.settings import Length

FLAT_MAP_HEIGHT_M = 2.5
_GOLDEN = (1 + math.sqrt(5)) / 2

Vector = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]


class _Foreign(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Obstacle(_Foreign):
    type: Literal["box", "sphere"]
    center: Vector
    size: Annotated[list[Length], Field(min_length=1, max_length=3)]  # a sphere's is its radius


class _Environment(_Foreign):
    min: Vector
    max: Vector
    obstacles: Annotated[list[_Obstacle], Field(max_length=MAX_OBSTACLES)] = []


class _Map(_Foreign):
    environment: _Environment


def import_map(path: Path, low: Point | None = None, high: Point | None = None) -> ArenaEntry:
    """`low` and `high` override the map's bounds. The obstacles of a 2-D map reach from floor to ceiling."""
    document = YamlDocument.read(path)
    if document.top("environment") is None:
        raise document.error((), "is not a dynobench map: it has no 'environment'", "Check that it is the right file.")
    room = document.validate(_Map).environment
    if len(room.min) != len(room.max):
        raise document.error(("environment", "max"), f"has {len(room.max)} numbers, but min has {len(room.min)}")
    floor_corner = low or [*room.min, 0.0][:3]
    ceiling_corner = high or [*room.max, floor_corner[2] + FLAT_MAP_HEIGHT_M][:3]
    obstacles = []
    for number, obstacle in enumerate(room.obstacles):
        if len(obstacle.center) < len(room.min) or (obstacle.type == "box" and len(obstacle.size) < len(room.min)):
            problem = f"has too few numbers for a map in {len(room.min)} dimensions"
            raise document.error(("environment", "obstacles", number), problem, "Complete its center and size.")
        height = max(ceiling_corner[2] - floor_corner[2], 1e-3)  # an arena with no height is refused by the caller
        obstacles.append(_solid(obstacle) if len(room.min) == 3 else _upright(obstacle, floor_corner[2], height))
    return ArenaEntry.model_validate({"min": floor_corner, "max": ceiling_corner, "obstacles": obstacles})


def _upright(obstacle: _Obstacle, floor: float, height: float) -> ObstacleEntry:
    center = [*obstacle.center[:2], floor + height / 2]
    if obstacle.type == "box":
        return ObstacleEntry.model_validate({"box": {"center": center, "size": [*obstacle.size[:2], height]}})
    return ObstacleEntry.model_validate({"cylinder": {"center": center, "radius": obstacle.size[0], "height": height}})


def _solid(obstacle: _Obstacle) -> ObstacleEntry:
    if obstacle.type == "box":
        return ObstacleEntry.model_validate({"box": {"center": obstacle.center, "size": obstacle.size}})
    unit = obstacle.size[0] * math.sqrt(3) / _GOLDEN**2  # the icosahedron whose faces touch the sphere
    corners = [(0, a, b, 0, a)[i : i + 3] for a, b, i in product((-1, 1), (-_GOLDEN, _GOLDEN), range(3))]
    vertices = [[mid + unit * step for mid, step in zip(obstacle.center, corner, strict=True)] for corner in corners]
    return ObstacleEntry.model_validate({"polytope": {"vertices": vertices}})
