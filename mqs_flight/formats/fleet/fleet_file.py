"""Fleet files: ours, and by their content those of Crazyswarm and Crazyswarm2."""

from dataclasses import asdict
from pathlib import Path

from mqs_flight.formats.fleet.checks import checked_drones
from mqs_flight.formats.fleet.crazyswarm import read_crazyswarm, read_crazyswarm2
from mqs_flight.formats.fleet.schema import METRES_PER_UNIT, FleetFile
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument, dump_yaml
from mqs_flight.model.arrays import Point
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import ONE_MARKER, Fleet, FleetDrone

_NAMES_IN_A_FOLDER = ("fleet.yaml", "crazyflies.yaml")
_OTHER_FILES = {
    "crazyflieTypes": "holds Crazyswarm's drone types, not a fleet",
    "/motion_capture_tracking": "holds Crazyswarm2's motion capture settings, not a fleet",
}


def load_fleet(path: str | Path) -> Fleet:
    """The enabled drones, in the file's order. A folder stands for its fleet.yaml or crazyflies.yaml."""
    path = Path(path)
    document = YamlDocument.read(next((path / name for name in _NAMES_IN_A_FOLDER if (path / name).is_file()), path))
    if document.top("arena") or document.top("environment"):
        raise document.error((), "is a mission or a map, not a fleet", "mqs init NAME writes a fleet file to edit.")
    if document.top("robots") or document.top("robot_types"):
        return read_crazyswarm2(document)
    if document.top("crazyflies"):
        return read_crazyswarm(document)
    for key, problem in _OTHER_FILES.items():
        if document.top(key):
            raise document.error((), problem, "Give the crazyflies.yaml beside it; this file is then read too.")
    file = document.validate(FleetFile)
    drones: dict[Keys, FleetDrone] = {
        ("drones", number): FleetDrone(
            **entry.model_dump(exclude={"enabled", "body", "markers"}),
            body=entry.body or entry.name,
            markers=_markers(file, number, document),
        )
        for number, entry in enumerate(file.drones)
        if entry.enabled
    }
    positioning = file.positioning.positioning()
    return Fleet(checked_drones(drones, document), positioning, file.dongle, notes=document.notes, source=document.file)


def _markers(file: FleetFile, number: int, document: YamlDocument) -> tuple[Point, ...]:
    entry, tracking = file.drones[number], file.positioning.tracking
    markers = entry.markers or file.positioning.markers or ()
    keys: Keys = ("drones", number, "markers") if entry.markers else ("positioning", "markers")
    if tracking == "single_marker" and len(markers) > 1:
        problem = f"lists {len(markers)} markers, but tracking is single_marker"
        raise document.error(keys, problem, "Give one marker, or write tracking: marker_cloud.")
    if tracking == "marker_cloud" and len(markers) < 3:
        cure = "List three or more under markers, as [[x, y, z], ...] in metres from the drone's centre."
        raise document.error(keys, f"marker_cloud needs the layout of the markers of {entry.name}", cure)
    if tracking not in ("single_marker", "marker_cloud") and markers:
        cure = f"Remove them, or write tracking: {'single_marker' if len(markers) == 1 else 'marker_cloud'}."
        raise document.error(keys, f"markers are given, but tracking is {tracking}", cure)
    return markers or (ONE_MARKER if tracking == "single_marker" else ())


def save_fleet(fleet: Fleet, path: Path) -> None:
    """In our format. The file appears whole or not at all, since programs wait for the one that `serve` writes."""
    unfinished = path.with_name(f".{path.name}.part")
    unfinished.write_text(fleet_text(fleet), encoding="utf-8")
    unfinished.replace(path)


def fleet_text(fleet: Fleet) -> str:
    positioning = asdict(fleet.positioning)
    factor = positioning.pop("metres_per_unit")
    units = next((name for name, metres in METRES_PER_UNIT.items() if metres == factor), None)
    if units is None:
        raise InputError(f"a fleet file has no name for a unit of {factor} m")
    layouts = {drone.markers for drone in fleet.drones}
    shared = layouts.pop() if len(layouts) == 1 else None
    if fleet.positioning.system == "onboard":
        del positioning["tracking"]
    drones = [asdict(drone) | {"markers": None if shared else drone.markers or None} for drone in fleet.drones]
    file = FleetFile.model_validate(
        {
            "positioning": positioning | {"units": units, "markers": shared or None},
            "dongle": fleet.dongle,
            "drones": drones,
        }
    )
    return dump_yaml({"format": 1, "dongle": fleet.dongle} | file.model_dump(mode="json", exclude_defaults=True))
