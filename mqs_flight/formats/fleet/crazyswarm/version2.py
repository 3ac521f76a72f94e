"""Crazyswarm2, for ROS 2: crazyflies.yaml, with motion_capture.yaml beside it."""

import re
from pathlib import Path
from typing import Any

from pydantic import RootModel

from mqs_flight.formats.fleet.crazyswarm import schema
from mqs_flight.formats.fleet.crazyswarm.lab import Capture, Lab, Robot, beside, read_layout
from mqs_flight.formats.fleet.notes import listed
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument
from mqs_flight.formats.text.yaml_words import suggestion
from mqs_flight.model.fleet import FleetDrone

CAPTURE_FILE = "motion_capture.yaml"
# What tells the motion_capture.yaml that comes with Crazyswarm2, in any of its versions, from one that a lab set up.
_EXAMPLE_HOSTS = ("130.149.82.37", "141.23.110.143")
_EXAMPLE_LAYOUTS = {"default", "default_single_marker", "mocap_deck", "medium_frame", "big_frame"}
_EXAMPLE_POSES = {"qos": {"mode": "sensor", "deadline": 100}}
_EXAMPLE_TOPICS = (
    None,
    {"poses": _EXAMPLE_POSES},
    {"poses": _EXAMPLE_POSES, "frame_id": "mocap", "tf": {"child_frame_id": "{}_mocap"}},
)
_NO_REAL_HOST = re.compile(r"(192\.0\.2|198\.51\.100|203\.0\.113)\.\d+|none|", re.IGNORECASE)  # RFC 5737's examples
_Nodes = RootModel[dict[str, Any]]


def read_crazyswarm2(document: YamlDocument) -> Lab:
    file = document.validate(schema.Crazyswarm2File)
    path = _capture_file(document)
    settings = YamlDocument.read(path, last_key_counts=True) if path else None
    capture, layouts = _capture(settings) if settings else (Capture(CAPTURE_FILE), ())
    robots, objects, switches = [], [], set()
    for name in (name for name, switch in file.robots.items() if switch.enabled):
        keys = ("robots", name)
        robot, kind = document.validate(schema.Robot, keys), schema.RobotType()
        if robot.type is not None and robot.type in file.robot_types:
            kind = document.validate(schema.RobotType, ("robot_types", robot.type))
        elif robot.type is not None and file.robot_types:
            cure = suggestion(robot.type, file.robot_types, "robot_types")
            raise document.error((*keys, "type"), f"the type '{robot.type}' is not defined", cure)
        if kind.connection.lower() != "crazyflie":
            objects.append(name)
            continue
        if robot.uri is None:
            cure = "Add it, or give its type the line connection: none if it is only tracked."
            raise document.error(keys, "the key 'uri' is missing", cure)
        marker = kind.motion_capture.marker
        switches.add(kind.motion_capture.enabled if kind.motion_capture.tracking is None else None)
        tracked = _is_tracked(kind.motion_capture, file.fileversion)
        robots.append(
            Robot(
                keys,
                FleetDrone(name, robot.uri, name, position_m=robot.initial_position),
                robot.type or "",
                (file.all.firmware_params, kind.firmware_params, robot.firmware_params),
                kind.big_quad,
                kind.battery.voltage_warning,
                read_layout(settings, (*layouts, marker), marker, capture.file) if tracked else None,
            )
        )
    if settings is None and switches == {False}:
        capture = Capture(CAPTURE_FILE, switched_off=True)
    notes = [f"Read as a Crazyswarm2 file: {len(robots)} of {len(file.robots)} robots are enabled drones."]
    if objects:
        notes.append(
            f"These are only tracked, and mqs does not avoid them: {listed(objects)}. Keep them off the route."
        )
    return Lab(document, robots, capture, file.positioning, [*notes, *(settings.notes if settings else ())])


def _capture_file(document: YamlDocument) -> Path | None:
    """The launch command may name any file. This is the one named like the fleet file (motion_capture_hall.yaml for
    crazyflies_hall.yaml), or else the usual one, or else the only one with such a name."""
    fleet = document.file or Path()
    twin = re.sub("crazyflies", "motion_capture", fleet.name, flags=re.IGNORECASE)
    if path := (twin != fleet.name and beside(document, twin)) or beside(document, CAPTURE_FILE):
        return path
    others = [path for path in fleet.parent.glob("*motion_capture*.y*ml") if path.is_file() and path != fleet]
    return others[0] if len(others) == 1 else None


def _is_tracked(mocap: schema.Tracking, version: float) -> bool:
    """Whether Crazyswarm2 finds the drone among the markers itself. The `mode` of motion_capture.yaml has no say."""
    if mocap.tracking is None or (version < 2 and mocap.enabled is not None):
        return bool(mocap.enabled)
    return mocap.tracking.lower() == "librigidbodytracker"


def _capture(document: YamlDocument) -> tuple[Capture, Keys]:
    """Also the keys of its marker layouts. A ROS 2 parameter file has the names of its nodes at the top."""
    nodes = list(document.validate(_Nodes).root)
    ours = [name for name in nodes if "motion_capture" in name] or nodes
    if len(ours) != 1:
        raise document.error((), f"describes {len(nodes)} nodes", "Keep /motion_capture_tracking alone.")
    found = document.validate(schema.CaptureNode, (ours[0],)).ros__parameters
    as_shipped = (
        found.mode in ("", "libobjecttracker")
        and found.topics in _EXAMPLE_TOPICS
        and found.marker_configurations.keys() | {"mocap_deck"} == _EXAMPLE_LAYOUTS
    )
    example_host = found.hostname in _EXAMPLE_HOSTS
    capture = Capture(
        document.file.name if document.file else CAPTURE_FILE,
        found.type.lower(),
        found.hostname,
        found.interface_ip,
        example_host=example_host,
        left_over=found.type == "optitrack"
        and (example_host or (as_shipped and bool(_NO_REAL_HOST.fullmatch(found.hostname)))),
    )
    return capture, (ours[0], "ros__parameters", "marker_configurations")
