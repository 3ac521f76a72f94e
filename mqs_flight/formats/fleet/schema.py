"""The keys of our fleet file, format 1."""

import itertools
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mqs_flight.formats.mission.schema import Name, Point3
from mqs_flight.model.arrays import Point
from mqs_flight.model.fleet import Positioning
from mqs_flight.model.formation import MAX_DRONES
from mqs_flight.model.settings import Section

MAX_LISTED_DRONES = 1000  # with those that are not enabled
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
LIGHTEST_KG, HEAVIEST_KG = 0.01, 0.2
HEAVIEST_CRAZYFLIE_KG = 0.08  # all that the motors of the Brushless can lift
MOST_MARKERS = 12  # of one drone
FARTHEST_MARKER_M, CLOSEST_MARKERS_M = 0.25, 0.003

System = Literal["vicon", "optitrack", "qualisys", "vrpn", "mock", "onboard"]
DongleKind = Literal["2.0", "2.0-legacy", "pa"]
Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


def _in_kilograms(mass: float) -> float:
    if not LIGHTEST_KG <= mass <= HEAVIEST_KG:
        raise ValueError(
            f"{mass:g} kg is no Crazyflie's mass ({LIGHTEST_KG} to {HEAVIEST_KG} kg). Write 34 g as 0.034."
        )
    return mass


def _named_with_groups(parameters: dict[str, float]) -> dict[str, float]:
    for name in parameters:
        if name.count(".") != 1:
            raise ValueError(f"'{name}' is not a firmware parameter. Write group.name, as ctrlMel.kp_z.")
    return parameters


def checked_layout(markers: tuple[Point, ...]) -> tuple[Point, ...]:
    if (farthest := max(math.hypot(*marker) for marker in markers or [(0,)])) > FARTHEST_MARKER_M:
        raise ValueError(f"a marker is {farthest:g} m from the drone's centre. Give metres: write 35 mm as 0.035.")
    if any(math.dist(*pair) < CLOSEST_MARKERS_M for pair in itertools.combinations(markers, 2)):
        raise ValueError("two markers are in the same place. List each marker once.")
    return markers


Layout = Annotated[tuple[Point3, ...], Field(max_length=MOST_MARKERS), AfterValidator(checked_layout)]


class PositioningKeys(Section):
    """Any of the keys, to override what Crazyswarm's files say."""

    system: System = "mock"
    host: Annotated[str, Field(max_length=255)] = Positioning.host
    port: Annotated[int, Field(ge=1, le=65535)] | None = Positioning.port
    axes: tuple[Axis, Axis, Axis] = ("x", "y", "z")
    units: Literal["m", "cm", "mm", "in", "ft"] = "m"
    latency_s: Annotated[float, Field(ge=0, le=0.5)] = Positioning.latency_s
    send_orientation: bool = Positioning.send_orientation
    options: dict[str, str] = Field(default_factory=dict)
    tracking: Literal["rigid_body", "single_marker", "marker_cloud", "onboard"] = "rigid_body"
    markers: Layout | None = None  # of every drone that gives none of its own
    multicast: bool | None = Positioning.multicast


class PositioningEntry(PositioningKeys):
    system: System

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        rotation = [[(axis[-1] == name) * (-1 if axis[0] == "-" else 1) for name in "xyz"] for axis in self.axes]
        if (handedness := round(np.linalg.det(rotation))) != 1:
            problem = "mirror the room" if handedness else "name an axis twice"
            raise ValueError(f"the axes [{', '.join(self.axes)}] {problem}. Z-up is [x, y, z], and Y-up is [x, -z, y].")
        if not self.host and self.system not in ("mock", "onboard"):
            raise ValueError(f"{self.system} needs a host. Give the name or address of the computer that runs it.")
        if self.system == "onboard" and self.tracking not in ("rigid_body", "onboard"):
            raise ValueError(f"drones that find their own positions need no {self.tracking}. Remove the key tracking.")
        if self.system != "onboard" and self.tracking == "onboard":
            raise ValueError(f"tracking is onboard, but the system is {self.system}. Write system: onboard.")
        if self.system == "vrpn" and self.tracking != "rigid_body":
            raise ValueError(
                "VRPN carries named bodies, but no unlabelled markers. Define a rigid body for each drone in the "
                "motion capture software and write tracking: rigid_body, or name the system itself, such as vicon."
            )
        if problem := self.markers_problem(self.markers or ()):
            raise ValueError(problem)
        return self

    def markers_problem(self, markers: tuple[Point, ...]) -> str:
        """Why these markers do not go with this kind of tracking; empty if they do."""
        if self.tracking == "marker_cloud" or len(markers) <= (self.tracking == "single_marker"):
            return ""
        given, suited = ("a marker is", "single_marker") if len(markers) == 1 else ("markers are", "marker_cloud")
        return f"{given} given, but tracking is {self.tracking}. Remove the markers, or write tracking: {suited}."

    def positioning(self) -> Positioning:
        keys = self.model_dump(exclude={"units", "markers"})
        return Positioning(**keys, metres_per_unit=METRES_PER_UNIT[self.units])


class DroneOverride(Section):
    name: Name
    body: Name | None = None
    airframe: Literal["cf21", "cf21plus", "cf21bl"] | None = None
    mass_kg: Annotated[float, AfterValidator(_in_kilograms)] | None = None
    position_m: Point3 | None = None
    parameters: Annotated[dict[str, float], AfterValidator(_named_with_groups)] = Field(default_factory=dict)
    markers: Layout | None = None  # [] for a rigid body among drones that mqs tracks
    slot: Annotated[int, Field(ge=1, le=MAX_DRONES)] | None = None
    enabled: bool = True


class DroneEntry(DroneOverride):
    uri: Name


class FleetFile(Section):
    format: Literal[1] = 1
    positioning: PositioningEntry
    dongle: DongleKind = "2.0"
    drones: Annotated[list[DroneEntry], Field(min_length=1, max_length=MAX_LISTED_DRONES)]


class OverridesFile(Section):
    """A fleet file that points at a lab's Crazyswarm files, and corrects or adds to what they say."""

    format: Literal[1] = 1
    based_on: Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]
    positioning: PositioningKeys | None = None
    dongle: DongleKind | None = None
    drones: Annotated[list[DroneOverride], Field(max_length=MAX_LISTED_DRONES)] = Field(default_factory=list)
