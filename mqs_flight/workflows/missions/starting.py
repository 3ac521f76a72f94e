"""A folder to start from: a mission, bundled or made for a room, and a fleet file to edit."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.fleet.fleet_file import fleet_text
from mqs_flight.formats.fleet.notes import OVERRIDE_MARK
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.mission.schema import MissionFile, json_schema_text
from mqs_flight.formats.text.yaml_file import load_model, yaml_line
from mqs_flight.formats.text.yaml_words import folded, suggestion
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.formation import LEADERS, MAX_DRONES
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.settings import FlightSettings
from mqs_flight.model.text import printable
from mqs_flight.planning.radio.budget import radio_budget, suggested_uris
from mqs_flight.planning.scaling.arena import Room

SCHEMA_NAME, FLEET_NAME = "mission.schema.json", "fleet.yaml"

_FLEET_TEMPLATE = """\
# The drones of your lab. Edit the system, the host and every drone, then run:
#   mqs check {mission} --fleet fleet.yaml{flags}
format: 1
positioning:
  system: vicon          # vicon | optitrack | qualisys | vrpn | onboard (Lighthouse or Loco)
  host: localhost        # the computer that runs the motion capture software
  axes: [x, y, z]        # the arena's x, y and z in the system's axes; Y-up is [x, -z, y]
  tracking: rigid_body   # rigid_body, defined in that software | single_marker | marker_cloud (found by mqs)
dongle: "2.0"            # 2.0 | 2.0-legacy (firmware before 5.1) | pa
drones:
  # The order is free: drones get their ids from where they stand.
  # body is the rigid body's name. Weigh each drone with its battery and markers, and add mass_kg: 0.034 or so.
  # Also allowed: airframe (cf21 | cf21plus | cf21bl), enabled, position_m, slot, markers, parameters.
"""


def bundled_missions() -> list[dict[str, str | int]]:
    """The name, drone count and description of each, the smallest first."""
    rows = []
    for name, path in bundled_files("missions").items():
        file = load_model(path, MissionFile)
        followers = file.formation.followers
        by_roles = LEADERS + (followers if isinstance(followers, int) else len(followers))
        rows.append((len(file.formation.positions or ()) or by_roles, name, file.description))
    return [{"name": name, "drones": drones, "description": text} for drones, name, text in sorted(rows)]


def start_from(name: str, output: Path, fleet: Fleet | None = None) -> dict[str, Path]:
    """Write NAME.yaml, its schema and, unless one is there already, fleet.yaml. Returns the paths by role."""
    bundled = bundled_files("missions")
    source = next((path for known, path in bundled.items() if folded(known) == folded(name)), None)
    if source is None:
        raise InputError(f"there is no bundled mission '{name}'", cure=suggestion(name, bundled, "bundled missions"))
    paths = _free_paths(output, source.name, fleet)
    mission = load_mission(source)
    template = _fleet_template(mission.flight, mission.formation.count, paths["mission"].name)
    return _write(paths, source.read_text(encoding="utf-8"), _converted(fleet, paths["fleet"]) if fleet else template)


@dataclass(frozen=True)
class RoomStart:
    paths: dict[str, Path]  # by role
    drones: int  # of the mission
    virtual: int  # of those, how many the fleet cannot fill
    duration_s: float


def start_in_room(
    name: str, room: Room, drones: int, output: Path, fleet: Fleet | None = None, progress: Progress = silent
) -> RoomStart:
    """Like `start_from`, with a mission made for the room. Nothing is written unless it has a safe plan."""
    from mqs_flight.workflows.missions.first_mission import first_mission, fleet_for  # the planner is slow to import
    from mqs_flight.workflows.missions.planning import make_plan

    if not 1 <= drones <= MAX_DRONES:
        raise InputError(f"cannot be {drones}", place="--drones", cure=f"Give a number from 1 to {MAX_DRONES}.")
    if any(folded(known) == folded(name) for known in bundled_files("missions")):
        cure = f"Give your own mission another name, or refit that one: mqs scale {name} --room {room}"
        raise InputError(f"{name} is a bundled mission", cure=cure)
    if Path(name).name != name or not name.strip():
        raise InputError(
            f"'{name}' cannot be the name of a mission", cure="Give a plain name, and the folder after -o."
        )
    name = name.removesuffix(".yaml")
    paths = _free_paths(output, f"{name}.yaml", fleet)
    first = first_mission(name, room, drones, fleet)
    flight, count = first.mission.flight, first.mission.formation.count
    if fleet and (problem := radio_budget(flight, count, fleet_for(flight, count, fleet)).problem):
        raise RefusedError(f"{problem}\nNothing was written. Fewer --drones may fit.")
    plan = make_plan(first.mission, None, progress)
    virtual = max(count - (len(fleet.drones) if fleet else drones), 0)
    template = _fleet_template(flight, drones, paths["mission"].name, " --virtual" if virtual else "")
    written = _write(paths, first.text, _converted(fleet, paths["fleet"]) if fleet else template)
    return RoomStart(written, count, virtual, plan.duration)


def start_fleet(fleet: Fleet, output: Path) -> dict[str, Path]:
    """Write a fleet file alone: for Crazyswarm's files, the small one that points at them and takes overrides."""
    path = output if _names_a_file(output) else output / FLEET_NAME
    _require_crazyflies(fleet)
    _require_free(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_based_on(fleet, path) if fleet.based_on == fleet.source else _converted(fleet, path), "utf-8")
    return {"fleet": path}


def _names_a_file(output: Path) -> bool:
    return output.suffix.lower() in (".yaml", ".yml") and not output.is_dir()


def _free_paths(output: Path, mission_file: str, fleet: Fleet | None) -> dict[str, Path]:
    mission = output if _names_a_file(output) else output / mission_file
    paths = {"mission": mission, "fleet": mission.parent / FLEET_NAME, "schema": mission.parent / SCHEMA_NAME}
    if mission == paths["fleet"]:
        raise InputError("is the name of the fleet file", file=mission, cure="Give the mission another name.")
    _require_free(mission)
    if fleet:
        _require_crazyflies(fleet)
        _require_free(paths["fleet"])
    return paths


def _require_free(path: Path) -> None:
    if path.exists():
        raise InputError("is there already, and is left as it is", file=path, cure="Give -o another folder.")


def _require_crazyflies(fleet: Fleet) -> None:
    if fleet.not_crazyflies:
        where = f" Put such a line into a new file, below the line based_on: {yaml_line(str(fleet.source))}"
        end = "Nothing was written." + (where if fleet.based_on == fleet.source else "")
        raise RefusedError("\n".join([*fleet.not_crazyflies, end]))


def _write(paths: dict[str, Path], mission: str, fleet: str) -> dict[str, Path]:
    """A fleet file that is there already is kept, and left out of the result."""
    paths["mission"].parent.mkdir(parents=True, exist_ok=True)
    texts = {"mission": mission, "schema": json_schema_text()} | ({} if paths["fleet"].exists() else {"fleet": fleet})
    for role, text in texts.items():
        paths[role].write_text(text, encoding="utf-8")
    return {role: path for role, path in paths.items() if role in texts}


def _converted(fleet: Fleet, path: Path) -> str:
    """A copy that stands alone. What bars a flight of a Crazyswarm fleet has no key in our format, so such a fleet
    gets a file that points at the lab's own, and is refused as they are."""
    if not (fleet.unsupported and fleet.based_on):
        guesses = (
            note.partition(OVERRIDE_MARK)[0].rpartition(". ")[0] for note in fleet.notes if OVERRIDE_MARK in note
        )
        return "".join(_comment(f"{guess}.") for guess in guesses) + fleet_text(fleet)
    if fleet.based_on != fleet.source:
        raise RefusedError("\n".join([*fleet.unsupported, f"Nothing was written. Mend {fleet.source} first."]))
    return _based_on(fleet, path)


def _based_on(fleet: Fleet, path: Path) -> str:
    """Each line that would override an assumption stands ready, as a comment."""
    assert fleet.based_on
    try:
        theirs = Path(os.path.relpath(fleet.based_on.resolve(), path.parent.resolve()))
    except ValueError:  # on another drive of Windows
        theirs = fleet.based_on.resolve()
    text = _comment(
        "The drones and their tracking are read from the file named below, each time. To correct an assumption, "
        "remove the # before its line. Write each key once: join two positioning lines, or two drones lines, into one."
    )
    text += f"format: 1\nbased_on: {yaml_line(theirs.as_posix())}\n"
    for note in (*fleet.unsupported, *fleet.notes):
        words, mark, line = note.partition(OVERRIDE_MARK)
        if mark:
            text += f"\n{_comment(words + ':')}#{printable(line)}\n"
    return text


def _comment(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable(text), 118))


def _fleet_template(flight: FlightSettings, drones: int, mission_file: str, flags: str = "") -> str:
    """Its URIs are split over the dongles and channels that the mission's radio budget asks for."""
    uris = suggested_uris(radio_budget(flight, drones))
    lines = (f"  - {{name: cf{number}, uri: '{uri}', body: cf{number}}}\n" for number, uri in enumerate(uris, 1))
    return _FLEET_TEMPLATE.format(mission=printable(mission_file), flags=flags) + "".join(lines)
