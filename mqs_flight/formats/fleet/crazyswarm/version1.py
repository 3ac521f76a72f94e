"""Crazyswarm, for ROS 1: crazyflies.yaml, with crazyflieTypes.yaml and hover_swarm.launch beside it."""

from pathlib import Path

from mqs_flight.formats.fleet.crazyswarm.lab import Capture, Lab, Robot, beside, read_layout
from mqs_flight.formats.fleet.crazyswarm.launch_file import LaunchFile
from mqs_flight.formats.fleet.crazyswarm.schema import CrazyswarmFile, LaunchSettings, OldType, OldTypesFile
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.formats.text.yaml_words import suggestion
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import FleetDrone

LAUNCH_FILE, TYPES_FILE = "hover_swarm.launch", "crazyflieTypes.yaml"


def read_crazyswarm(document: YamlDocument) -> Lab:
    """Its URIs are implied: the id ends the address, and each channel has a dongle of its own."""
    file = document.validate(CrazyswarmFile)
    if not file.crazyflies:
        raise document.error(("crazyflies",), "lists no drone", "Choose some with chooser.py, from allCrazyflies.yaml.")
    launch = _launch_file(document)
    layouts = launch.document() if launch else None  # the earliest versions keep them in the launch file
    settings = layouts.validate(LaunchSettings) if layouts else LaunchSettings()
    names = [name for name in (launch.loaded_files() if launch else []) if "types" in name.lower()]
    path = next(filter(None, (beside(document, name) for name in [*names, TYPES_FILE])), None)
    types = YamlDocument.read(path, last_key_counts=True) if path else None
    defined = types.validate(OldTypesFile).crazyflie_types if types else {}
    capture = _capture(settings, launch.path.name if launch else LAUNCH_FILE)
    by_vendor = settings.object_tracking_type.lower() == "motioncapture"

    channels = list(dict.fromkeys(robot.channel for robot in file.crazyflies))
    robots = []
    for number, robot in enumerate(file.crazyflies):
        keys, kind = ("crazyflies", number), OldType(marker_configuration=robot.marker_configuration)
        if types and robot.type in defined:
            kind = types.validate(OldType, ("crazyflie_types", robot.type))
        elif defined and robot.type and not by_vendor and capture.system != "none":
            problem = f"the type '{robot.type}' is not defined, so its markers are unknown"
            raise document.error((*keys, "type"), problem, suggestion(robot.type, defined, "types"))
        uri = f"radio://{channels.index(robot.channel)}/{robot.channel}/2M/E7E7E7E7{robot.id:02X}"
        layout = ("marker_configurations", kind.marker_configuration)
        robots.append(
            Robot(
                keys,
                FleetDrone(f"cf{robot.id}", uri, f"cf{robot.id}", position_m=robot.initial_position),
                robot.type or "",
                (settings.firmware_params, kind.firmware_params, robot.firmware_params),
                kind.big_quad,
                kind.battery_voltage_warning,
                None if by_vendor else read_layout(types or layouts, layout, robot.type or "", TYPES_FILE),
            )
        )
    notes = [f"Read as a Crazyswarm file, with one dongle for each channel: {', '.join(map(str, channels))}."]
    return Lab(document, robots, capture, file.positioning, [*notes, *(types.notes if types else ())])


def _launch_file(document: YamlDocument) -> LaunchFile | None:
    """hover_swarm.launch, or else the only one in the folder that loads this fleet file."""
    if path := beside(document, LAUNCH_FILE):
        return LaunchFile(path)
    fleet, found = document.file or Path(), []
    for path in sorted(fleet.parent.glob("*.launch")):
        try:
            found += [launch for launch in [LaunchFile(path)] if fleet.name in launch.loaded_files()]
        except InputError:
            continue  # nothing says that this file belongs to the fleet
    return found[0] if len(found) == 1 else None


def _capture(settings: LaunchSettings, file: str) -> Capture:
    """Crazyswarm takes Vicon where a host is given but no system."""
    has_host = settings.host_name or settings.vicon_host_name or settings.motion_capture_host_name
    system = (settings.motion_capture_type or ("vicon" if has_host else "")).lower()
    vendor = system.partition("_")[0]
    keys = ("motion_capture_host_name", f"{vendor}_host_name", f"{vendor}_server_ip", "host_name")
    host = next(filter(None, (getattr(settings, key, None) for key in keys)), "")
    if system == "qualisys" and host and ":" not in host and settings.qualisys_base_port:
        host += f":{settings.qualisys_base_port}"
    interface = settings.motion_capture_interface_ip or settings.optitrack_local_ip or ""
    return Capture(file, system, host, interface, settings.send_position_only)
