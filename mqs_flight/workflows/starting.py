"""A folder to start from: a bundled mission, and a fleet file to edit."""

import shutil
from pathlib import Path

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.fleet.fleet_file import fleet_text
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.mission.schema import MissionFile, json_schema_text
from mqs_flight.formats.text.yaml_file import load_model
from mqs_flight.formats.text.yaml_words import folded, suggestion
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.text import printable
from mqs_flight.planning.radio.budget import radio_budget, suggested_uris

SCHEMA_NAME = "mission.schema.json"

_FLEET_TEMPLATE = """\
# The drones of your lab. Edit the system, the host and every drone, then run: mqs check {mission} --fleet fleet.yaml
format: 1
positioning:
  system: vicon          # vicon | optitrack | qualisys | vrpn | onboard (Lighthouse or Loco)
  host: localhost        # the computer that runs the motion capture software
  axes: [x, y, z]        # the arena's x, y and z in the system's axes; Y-up is [x, -z, y]
  units: m               # of the stream as the motioncapture package delivers it: nearly always m
dongle: "2.0"            # 2.0 | 2.0-legacy (firmware before 5.1) | pa
drones:
  # The order is free: drones get their ids from where they stand.
  # body is the rigid body's name. Weigh each drone with its battery and markers, and add mass_kg: 0.034 or so.
  # Also allowed: airframe (cf21 | cf21plus | cf21bl), enabled, position_m, parameters.
"""


def bundled_missions() -> list[dict[str, str | int]]:
    """The name, drone count and description of each, the smallest first."""
    rows = []
    for name, path in bundled_files("missions").items():
        file = load_model(path, MissionFile)
        followers = file.formation.followers
        rows.append((LEADERS + (followers if isinstance(followers, int) else len(followers)), name, file.description))
    return [{"name": name, "drones": drones, "description": text} for drones, name, text in sorted(rows)]


def start_from(name: str, folder: Path, fleet: Fleet | None = None) -> dict[str, Path]:
    """Write NAME.yaml, its schema and, unless one is there already, fleet.yaml. Returns the paths by role."""
    bundled = bundled_files("missions")
    source = next((path for known, path in bundled.items() if folded(known) == folded(name)), None)
    if source is None:
        raise InputError(f"there is no bundled mission '{name}'", cure=suggestion(name, bundled, "bundled missions"))
    paths = {"mission": folder / source.name, "fleet": folder / "fleet.yaml", "schema": folder / SCHEMA_NAME}
    if folder.suffix.lower() in (".yaml", ".yml") and not folder.is_dir():
        paths = {role: folder if role == "mission" else folder.parent / path.name for role, path in paths.items()}
    if paths["mission"] == paths["fleet"]:
        raise InputError("is the name of the fleet file", file=folder, cure="Give the mission another name.")
    for path in (paths["mission"], paths["fleet"]) if fleet else (paths["mission"],):
        if path.exists():
            raise InputError("is there already, and is left as it is", file=path, cure="Give -o another folder.")
    text = _converted(fleet) if fleet else _fleet_template(load_mission(source), paths["mission"].name)
    paths["mission"].parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, paths["mission"])
    paths["schema"].write_text(json_schema_text(), encoding="utf-8")
    if paths["fleet"].exists():
        del paths["fleet"]
    else:
        paths["fleet"].write_text(text, encoding="utf-8")
    return paths


def _converted(fleet: Fleet) -> str:
    """What the old set-up needs and we lack has no key in our format, so it stays in sight as a comment."""
    return "".join(f"# Before flying: {printable(lack)}\n" for lack in fleet.unsupported) + fleet_text(fleet)


def _fleet_template(mission: Mission, mission_file: str) -> str:
    """Its URIs are split over the dongles and channels that the mission's radio budget asks for."""
    uris = suggested_uris(radio_budget(mission.flight, mission.formation.count))
    drones = (f"  - {{name: cf{number}, uri: '{uri}', body: cf{number}}}\n" for number, uri in enumerate(uris, 1))
    return _FLEET_TEMPLATE.format(mission=mission_file) + "".join(drones)
