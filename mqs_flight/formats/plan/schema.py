"""What is read back from a stored plan, of format 1 or 2. Keys that are not named here are derived, and ignored."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mqs_flight.formats.mission.schema import BoxEntry, CylinderEntry, Point2, Point3, PolytopeEntry
from mqs_flight.model.compensation import Response
from mqs_flight.model.curves.trajectory import COEFFICIENTS
from mqs_flight.model.formation import LEADERS, MAX_DRONES
from mqs_flight.model.plan import Certificate
from mqs_flight.model.radio import RadioBudget
from mqs_flight.model.settings import Length, Limit, Positive

PLAN_FORMAT = 2  # adds scale_range, position_index, law_failure and compensation; their defaults are what 1 means

Polynomial = Annotated[list[float], Field(min_length=COEFFICIENTS, max_length=COEFFICIENTS)]


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class StoredMesh(_Stored):
    vertices: list[Point3]
    faces: Annotated[list[tuple[int, int, int]], Field(min_length=1)]

    @model_validator(mode="after")
    def _faces_have_vertices(self) -> Self:
        if min(map(min, self.faces)) < 0 or max(map(max, self.faces)) >= len(self.vertices):
            raise ValueError("a face names a vertex that does not exist")
        return self


class StoredObstacle(_Stored):
    box: BoxEntry | None = None
    cylinder: CylinderEntry | None = None
    polytope: PolytopeEntry | None = None
    mesh: StoredMesh | None = None


class StoredArena(_Stored):
    min: Point3
    max: Point3
    obstacles: list[StoredObstacle]


class StoredDrone(_Stored):
    reference_m: Point2
    neighbours: list[int]
    weights: list[float]
    position_index: int | None = None


class StoredLeader(_Stored):
    durations_s: Annotated[list[Positive], Field(min_length=1)]
    coefficients: list[tuple[Polynomial, Polynomial, Polynomial, Polynomial]]
    compressed: Annotated[str, Field(pattern=r"^([0-9a-f]{2})+$")] | None = None

    @model_validator(mode="after")
    def _has_every_piece(self) -> Self:
        if len(self.durations_s) != len(self.coefficients):
            raise ValueError("durations_s and coefficients differ in length")
        return self


class StoredCompensation(_Stored):
    response: Response
    max_speed_m_s: Limit
    max_acceleration_m_s2: Limit
    rounds: Annotated[int, Field(ge=0)] = 0
    learnt_m_s2: Annotated[list[list[Point3]], Field(min_length=2)] | None = None

    @model_validator(mode="after")
    def _has_a_filter(self) -> Self:
        if not (0 < self.response.pose_period_s <= 10 and 0 <= self.response.pose_age_s <= 10):
            raise ValueError("the response's pose_period_s or pose_age_s is out of range")
        return self


class StoredPlan(_Stored):
    name: str
    method: str
    delta_m: Length
    epsilon_m: Length
    path_length_m: float
    cost: float
    fit_error_m: float
    predicted_max_deviation_m: float | None
    waypoints_m: list[Point3]
    drones: Annotated[list[StoredDrone], Field(min_length=LEADERS, max_length=MAX_DRONES)]
    certificate: Certificate | None
    radio: RadioBudget | None
    warnings: list[str]
    scale_range: tuple[Positive, Positive] = (1.0, 1.0)
    law_failure: str = ""
    compensation: StoredCompensation | None = None
    arena: StoredArena
    leaders: tuple[StoredLeader, StoredLeader, StoredLeader]

    @model_validator(mode="after")
    def _followers_have_neighbours(self) -> Self:
        for number, drone in enumerate(self.drones[LEADERS:], LEADERS + 1):
            known = [other for other in drone.neighbours if 1 <= other <= len(self.drones)]
            if not len(known) == len(drone.neighbours) == len(drone.weights) == 3:
                raise ValueError(f"drone {number} needs three neighbours that exist, and three weights")
        return self

    @model_validator(mode="after")
    def _learnt_has_every_drone(self) -> Self:
        rows = self.compensation.learnt_m_s2 if self.compensation else None
        if any(len(row) != len(self.drones) for row in rows or ()):
            raise ValueError("each row of compensation.learnt_m_s2 needs one entry for each drone")
        return self
