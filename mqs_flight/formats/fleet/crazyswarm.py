"""The fleet files of Crazyswarm2 and Crazyswarm, read as they are, with the files that lie beside them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import RootModel

from mqs_flight.formats.fleet.checks import checked_drones
from mqs_flight.formats.fleet.crazyswarm_schema import (
    CaptureNode,
    CaptureParameters,
    Crazyswarm2File,
    CrazyswarmFile,
    Markers,
    OldType,
    OldTypesFile,
    ParameterGroups,
    RobotType,
)
from mqs_flight.formats.fleet.schema import HEAVIEST_KG, LIGHTEST_KG, PositioningEntry
from mqs_flight.formats.text.decoding import read_text
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument, load_model
from mqs_flight.formats.text.yaml_tree import MAX_BYTES
from mqs_flight.formats.text.yaml_words import suggestion
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning

CAPTURE_FILE, OLD_CAPTURE_FILE, OLD_TYPES_FILE = "motion_capture.yaml", "hover_swarm.launch", "crazyflieTypes.yaml"
_SYSTEMS = {name: name for name in ("vicon", "optitrack", "qualisys", "vrpn")} | {
    "optitrack_closed_source": "optitrack"
}
_TUNING = re.compile(r"(ctrlMel|pid_attitude|pid_rate|posCtlPid|velCtlPid|locSrv|kalman)\.(?!reset|initial)\w+")
_MASS = "ctrlMel.mass"
_DEFINE_BODIES = "define a rigid body with each drone's name in your motion capture software"


@dataclass(frozen=True)
class _Robot:
    """An enabled drone, with what its type says of it."""

    drone: FleetDrone
    parameters: Sequence[ParameterGroups]  # the later overrides the earlier
    big: bool
    own_tracker: bool  # Crazyswarm finds it in the cloud of markers, so the vendor's software has no body for it
    single_marker: bool


def read_crazyswarm2(document: YamlDocument) -> Fleet:
    file = document.validate(Crazyswarm2File)
    path = _beside(document, CAPTURE_FILE)
    capture = _capture_parameters(path) if path else None
    robots: dict[Keys, _Robot] = {}
    for name, robot in file.robots.items():
        if not robot.enabled:
            continue
        if robot.type is not None and file.robot_types and robot.type not in file.robot_types:
            cure = suggestion(robot.type, file.robot_types, "robot_types")
            raise document.error(("robots", name, "type"), f"the type '{robot.type}' is not defined", cure)
        kind = file.robot_types.get(robot.type or "", RobotType())
        mocap = kind.motion_capture
        tracked = mocap.enabled if mocap.tracking is None else mocap.tracking.lower() != "vendor"
        single = tracked and _is_single(mocap.marker, capture.marker_configurations if capture else {})
        by_vendor = mocap.tracking is None and capture is not None and capture.mode.lower() == "motioncapture"
        robots["robots", name] = _Robot(
            FleetDrone(name, robot.uri, name, position_m=robot.initial_position),
            (file.all.firmware_params, kind.firmware_params, robot.firmware_params),
            kind.big_quad,
            tracked and not by_vendor,
            single,
        )
    notes = [f"Read as a Crazyswarm2 file: {len(robots)} of {len(file.robots)} robots are enabled."]
    fleet = _fleet(robots, document, notes, 'set tracking: "vendor" in their robot type')
    return _with_positioning(fleet, file.positioning, capture, CAPTURE_FILE)


def read_crazyswarm(document: YamlDocument) -> Fleet:
    """Its URIs are implied: the id ends the address, and each channel has a dongle of its own."""
    file = document.validate(CrazyswarmFile)
    types_path, launch_path = _beside(document, OLD_TYPES_FILE), _beside(document, OLD_CAPTURE_FILE)
    types = load_model(types_path, OldTypesFile) if types_path else OldTypesFile(crazyflie_types={})
    capture = _launch_parameters(launch_path) if launch_path else None
    tracked = capture is None or capture.mode.lower() != "motioncapture"
    channels = list(dict.fromkeys(robot.channel for robot in file.crazyflies))
    robots: dict[Keys, _Robot] = {}
    for number, robot in enumerate(file.crazyflies):
        kind = types.crazyflie_types.get(robot.type or "", OldType())
        uri = f"radio://{channels.index(robot.channel)}/{robot.channel}/2M/E7E7E7E7{robot.id:02X}"
        robots["crazyflies", number] = _Robot(
            FleetDrone(f"cf{robot.id}", uri, f"cf{robot.id}", position_m=robot.initial_position),
            (kind.firmware_params,),
            kind.big_quad,
            tracked and capture is not None and capture.type != "none",
            tracked and _is_single(kind.marker_configuration, types.marker_configurations),
        )
    notes = [f"Read as a Crazyswarm file, with one dongle for each channel: {', '.join(map(str, channels))}."]
    fleet = _fleet(robots, document, notes, f'set object_tracking_type: "motionCapture" in {OLD_CAPTURE_FILE}')
    return _with_positioning(fleet, file.positioning, capture, OLD_CAPTURE_FILE)


def _beside(document: YamlDocument, name: str) -> Path | None:
    path = document.file.parent / name if document.file else None
    return path if path and path.is_file() else None


def _capture_parameters(path: Path) -> CaptureParameters:
    """A ROS 2 parameter file has one key at the top: the node's name."""
    nodes = load_model(path, RootModel[dict[str, CaptureNode]]).root
    if len(nodes) != 1:
        raise InputError(f"describes {len(nodes)} nodes", file=path, cure="Keep /motion_capture_tracking alone.")
    return next(iter(nodes.values())).ros__parameters


def _launch_parameters(path: Path) -> CaptureParameters | None:
    """The launch file holds its settings as lines of YAML. Older ones name the host after the system."""
    text = read_text(path, limit_bytes=MAX_BYTES)
    settings = dict(re.findall(r"""^[ \t]*(\w+):[ \t]*["']?([\w.:-]+)""", text, re.MULTILINE))
    system = settings.get("motion_capture_type")
    if system is None:
        return None
    host = settings.get("motion_capture_host_name") or settings.get(f"{system}_host_name", "")
    return CaptureParameters(type=system, hostname=host, mode=settings.get("object_tracking_type", ""))


def _is_single(marker: str, layouts: dict[str, Markers]) -> bool:
    return len(layouts[marker].points) == 1 if marker in layouts else "single" in marker.lower()


def _fleet(robots: dict[Keys, _Robot], document: YamlDocument, notes: list[str], to_vendor: str) -> Fleet:
    drones: dict[Keys, FleetDrone] = {}
    kept: set[str] = set()
    left: set[str] = set()
    for keys, robot in robots.items():
        given = {
            f"{group}.{name}": value
            for groups in robot.parameters
            for group, values in groups.items()
            for name, value in values.items()
        }
        mass = given.pop(_MASS) if LIGHTEST_KG <= given.get(_MASS, 0) <= HEAVIEST_KG else None
        tuning = {name: value for name, value in given.items() if _TUNING.fullmatch(name) and name != _MASS}
        drones[keys] = replace(robot.drone, mass_kg=mass, parameters=tuning)
        kept, left = kept | tuning.keys(), left | (given.keys() - tuning.keys())
    if kept:
        notes.append(f"These firmware parameters are written over the mission's profile: {_listed(sorted(kept))}.")
    if left:
        notes.append(f"These are not written, as the profile or mqs decides them: {_listed(sorted(left))}.")
    lacks = _lacks(list(robots.values()), to_vendor)
    return Fleet(
        checked_drones(drones, document), unsupported=lacks, notes=(*document.notes, *notes), source=document.file
    )


def _lacks(robots: list[_Robot], to_vendor: str) -> tuple[str, ...]:
    single = [robot.drone.name for robot in robots if robot.single_marker]
    clouds = [robot.drone.name for robot in robots if robot.own_tracker and not robot.single_marker]
    big = [robot.drone.name for robot in robots if robot.big]
    needs = {
        "mqs has no single-marker tracking, which is set for {}. Fit at least three markers in a pattern of each "
        f"drone's own, {_DEFINE_BODIES}, and {to_vendor}.": single,
        "mqs does not find drones in a cloud of markers (librigidbodytracker), which is set for {}. "
        f"Instead, {_DEFINE_BODIES}, and {to_vendor}.": clouds,
        "mqs has no model or profile of big quadcopters, which is set for {}. Fly Crazyflies only.": big,
    }
    return tuple(text.format(_listed(names)) for text, names in needs.items() if names)


def _with_positioning(
    fleet: Fleet, own: PositioningEntry | None, capture: CaptureParameters | None, name: str
) -> Fleet:
    """Our own `positioning` key wins. Without a usable system the fleet still serves for a dry run."""
    add_key = "add our positioning key to the fleet file, as positioning: {system: vicon, host: HOST}"
    if own is not None:
        return replace(fleet, positioning=own.positioning())
    if capture is None:
        lack = f"No {name} beside the fleet file names a motion capture system. Put it there, or {add_key}; "
        lack += "for Lighthouse or Loco the system is onboard."
    elif capture.type.lower() == "none":
        return replace(fleet, positioning=Positioning("onboard"))
    elif capture.type.lower() not in _SYSTEMS:
        lack = f"mqs has no client for the motion capture system '{capture.type}' of {name}. "
        lack += f"It reads Vicon, OptiTrack, Qualisys and VRPN: if yours can stream one of them, {add_key}."
    elif not capture.hostname:
        lack = f"{name} names no host for {capture.type}. Add it there, or {add_key}."
    else:
        positioning = Positioning(_SYSTEMS[capture.type.lower()], capture.hostname)
        note = f"Motion capture is from {name}: {positioning.system} at {positioning.host}, taken to be Z-up."
        return replace(fleet, positioning=positioning, notes=(*fleet.notes, note))
    return replace(fleet, unsupported=(*fleet.unsupported, lack))


def _listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
