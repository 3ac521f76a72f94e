"""The parts of Crazyswarm's and Crazyswarm2's files that matter here. Their other keys are left alone.

A field of type Any is checked only when a drone that flies needs it: labs leave much in their files that is unused.
"""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from mqs_flight.formats.fleet.schema import MAX_LISTED_DRONES, PositioningKeys
from mqs_flight.formats.mission.schema import Name, Point3

ParameterGroups = dict[str, Any]  # {group: {name: value}}; forks keep text among the values


class _Foreign(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Extendable(_Foreign):
    positioning: PositioningKeys | None = None  # our own key, which a lab may add


class Markers(_Foreign):
    offset: Point3 = (0.0, 0.0, 0.0)
    points: Annotated[dict[str, Point3], Field(min_length=1)]
    num_points: Annotated[int, Field(ge=1)] | None = None  # Crazyswarm reads only this many


class Tracking(_Foreign):
    enabled: bool | None = None  # before fileversion 2: whether the ground station tracks the markers itself
    tracking: str | None = None
    marker: str = ""


class Battery(_Foreign):
    voltage_warning: float = 0.0


class RobotType(_Foreign):
    connection: str = "crazyflie"  # anything else is an object that is only tracked
    motion_capture: Tracking = Tracking()
    big_quad: bool = False
    battery: Battery = Battery()
    firmware_params: ParameterGroups = {}


class Switch(_Foreign):
    enabled: bool = True


class Robot(_Foreign):
    uri: Name | None = None
    initial_position: Point3 | None = None
    type: str | None = None
    firmware_params: ParameterGroups = {}


class AllRobots(_Foreign):
    firmware_params: ParameterGroups = {}


class Crazyswarm2File(_Extendable):
    """crazyflies.yaml"""

    fileversion: float = 1
    robots: dict[Name, Switch]
    robot_types: dict[str, Any] = {}
    all: AllRobots = AllRobots()


class CaptureParameters(_Foreign):
    type: str
    hostname: str = ""
    interface_ip: str = ""
    mode: str = ""
    topics: Any = None
    marker_configurations: dict[str, Any] = {}
    dynamics_configurations: Any = None


class CaptureNode(_Foreign):
    """The one entry of motion_capture.yaml."""

    ros__parameters: CaptureParameters


class OldRobot(_Foreign):
    id: Annotated[int, Field(ge=0, le=255)]
    channel: int
    initial_position: Point3 | None = None
    type: str | None = None
    marker_configuration: str = "0"  # in files from before there were types
    firmware_params: ParameterGroups = {}


class CrazyswarmFile(_Extendable):
    """crazyflies.yaml or allCrazyflies.yaml"""

    crazyflies: Annotated[list[OldRobot], Field(max_length=MAX_LISTED_DRONES)]


class OldType(_Foreign):
    big_quad: bool = False
    battery_voltage_warning: float = 0.0
    marker_configuration: str = ""
    firmware_params: ParameterGroups = {}


class OldTypesFile(_Foreign):
    """crazyflieTypes.yaml"""

    crazyflie_types: dict[str, Any]
    marker_configurations: dict[str, Any] = {}


class LaunchSettings(_Foreign):
    """Of hover_swarm.launch. The key of the host has changed with the versions."""

    motion_capture_type: str | None = None
    object_tracking_type: str = ""
    send_position_only: bool = False
    motion_capture_host_name: str | None = None
    vicon_host_name: str | None = None
    optitrack_host_name: str | None = None
    optitrack_server_ip: str | None = None
    qualisys_host_name: str | None = None
    qualisys_base_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    vrpn_host_name: str | None = None
    nokov_host_name: str | None = None
    host_name: str | None = None
    motion_capture_interface_ip: str | None = None
    optitrack_local_ip: str | None = None
    firmware_params: ParameterGroups = {}
    marker_configurations: dict[str, Any] = {}
