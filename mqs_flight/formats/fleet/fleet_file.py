"""Fleet files: ours, and by their content those of Crazyswarm and Crazyswarm2."""

from dataclasses import asdict
from pathlib import Path

from mqs_flight.formats.fleet.checks import checked_fleet
from mqs_flight.formats.fleet.crazyswarm.convert import to_fleet
from mqs_flight.formats.fleet.crazyswarm.lab import Lab
from mqs_flight.formats.fleet.crazyswarm.version1 import read_crazyswarm
from mqs_flight.formats.fleet.crazyswarm.version2 import read_crazyswarm2
from mqs_flight.formats.fleet.schema import METRES_PER_UNIT, FleetFile, OverridesFile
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
    path = _in_folder(Path(path), _NAMES_IN_A_FOLDER)
    if lab := _crazyswarm_lab(path):
        return to_fleet(lab)
    document = YamlDocument.read(path)
    if document.top("arena") or document.top("environment"):
        raise document.error((), "is a mission or a map, not a fleet", "mqs init NAME writes a fleet file to edit.")
    for key, problem in _OTHER_FILES.items():
        if document.top(key):
            raise document.error((), problem, "Give the crazyflies.yaml beside it; this file is then read too.")
    return _with_overrides(document, path.parent) if document.top("based_on") else _own_fleet(document)


def _in_folder(path: Path, names: tuple[str, ...]) -> Path:
    return next((path / name for name in names if (path / name).is_file()), path)


def _crazyswarm_lab(path: Path) -> Lab | None:
    document = YamlDocument.read(path, last_key_counts=True)
    if document.top("robots") or document.top("robot_types"):
        return read_crazyswarm2(document)
    return read_crazyswarm(document) if document.top("crazyflies") else None


def _with_overrides(document: YamlDocument, folder: Path) -> Fleet:
    name = document.validate(OverridesFile).based_on
    path = _in_folder(folder / name, ("crazyflies.yaml",))
    if not path.is_file():
        raise document.error(("based_on",), f"there is no file {path}", "The path counts from this file's folder.")
    if (lab := _crazyswarm_lab(path)) is None:
        cure = "Name the crazyflies.yaml of Crazyswarm or Crazyswarm2."
        raise document.error(("based_on",), f"{path} has neither the key robots nor the key crazyflies", cure)
    return to_fleet(lab, document)


def _own_fleet(document: YamlDocument) -> Fleet:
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
    fleet = Fleet(tuple(drones.values()), positioning, file.dongle, notes=document.notes, source=document.file)
    return checked_fleet(fleet, list(drones), document)


def _markers(file: FleetFile, number: int, document: YamlDocument) -> tuple[Point, ...]:
    entry, tracking = file.drones[number], file.positioning.tracking
    if problem := file.positioning.markers_problem(entry.markers or ()):
        raise document.error(("drones", number, "markers"), problem)
    if entry.markers is not None:
        return entry.markers
    if tracking == "marker_cloud" and not file.positioning.markers:
        cure = "List them under positioning, as markers: [[x, y, z], ...] in metres from the drone's centre."
        raise document.error(("drones", number), f"marker_cloud needs the layout of {entry.name}'s markers", cure)
    return file.positioning.markers or (ONE_MARKER if tracking == "single_marker" else ())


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
    drones = [asdict(drone) | {"markers": drone.markers if shared is None else None} for drone in fleet.drones]
    file = FleetFile.model_validate(
        {
            "positioning": positioning | {"units": units, "markers": shared or None},
            "dongle": fleet.dongle,
            "drones": drones,
        }
    )
    return dump_yaml({"format": 1, "dongle": fleet.dongle} | file.model_dump(mode="json", exclude_defaults=True))
