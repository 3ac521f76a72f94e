"""The parts of Crazyswarm's and Crazyswarm2's files that matter here. Their other keys are left alone."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from mqs_flight.formats.fleet.schema import MAX_LISTED_DRONES, PositioningEntry
from mqs_flight.formats.mission.schema import Name, Point3

ParameterGroups = dict[str, dict[str, float]]


class _Foreign(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Markers(_Foreign):
    points: dict[str, Any] = {}


class _Extendable(_Foreign):
    positioning: PositioningEntry | None = None  # our own key, which a lab may add


class Tracking(_Foreign):
    enabled: bool = False  # before fileversion 2: whether the ground station tracks the markers itself
    tracking: str | None = None
    marker: str = ""


class RobotType(_Foreign):
    motion_capture: Tracking = Tracking()
    big_quad: bool = False
    firmware_params: ParameterGroups = {}


class Robot(_Foreign):
    enabled: bool = True
    uri: Name
    initial_position: Point3 | None = None
    type: str | None = None
    firmware_params: ParameterGroups = {}


class AllRobots(_Foreign):
    firmware_params: ParameterGroups = {}


class Crazyswarm2File(_Extendable):
    """crazyflies.yaml"""

    robots: dict[Name, Robot]
    robot_types: dict[str, RobotType] = {}
    all: AllRobots = AllRobots()


class CaptureParameters(_Foreign):
    type: str
    hostname: str = ""
    mode: str = ""
    marker_configurations: dict[str, Markers] = {}


class CaptureNode(_Foreign):
    ros__parameters: CaptureParameters


class OldRobot(_Foreign):
    id: Annotated[int, Field(ge=0, le=255)]
    channel: int
    initial_position: Point3 | None = None
    type: str | None = None


class CrazyswarmFile(_Extendable):
    """crazyflies.yaml or allCrazyflies.yaml"""

    crazyflies: Annotated[list[OldRobot], Field(max_length=MAX_LISTED_DRONES)]


class OldType(_Foreign):
    big_quad: bool = False
    marker_configuration: str = ""
    firmware_params: ParameterGroups = {}


class OldTypesFile(_Foreign):
    """crazyflieTypes.yaml"""

    crazyflie_types: dict[str, OldType]
    marker_configurations: dict[str, Markers] = {}
