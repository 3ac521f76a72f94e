"""Reading a mission: its file, the overrides, and all that it leaves to be worked out."""

import math
from collections.abc import Sequence
from pathlib import Path

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.arena import build_arena
from mqs_flight.formats.mission.law_file import read_law
from mqs_flight.formats.mission.schema import MAX_GOALS_FLOWN, FormationEntry, GoalEntry, MissionFile
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.formats.text.overrides import overridden
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.formats.text.yaml_words import folded, suggestion
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.settings import SafetySettings
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.formation.arrangement import ArrangementError, arranged_formation
from mqs_flight.planning.formation.building import (
    UNIT_TRIANGLE,
    Follower,
    FormationError,
    build_formation,
    largest_delta,
    sized,
)


def load_mission(path_or_name: str | Path, overrides: Sequence[str] = ()) -> Mission:
    """A mission file or a bundled name, with overrides of the form `dotted.key=value`."""
    return resolve_mission(mission_document(path_or_name, overrides))


def mission_path(path_or_name: str | Path) -> Path:
    """A file of that name wins over a bundled mission; a folder wins only if it holds a mission.yaml."""
    path, bundled = Path(path_or_name), bundled_files("missions")
    if (path / "mission.yaml").is_file():
        return path / "mission.yaml"
    if not path.exists() and path.suffix and path.stem in bundled:
        raise InputError("no such file", file=path, cure=f"For the bundled mission, give its name alone: {path.stem}.")
    if (path.exists() and not path.is_dir()) or path.suffix or path.name != str(path_or_name):
        return path
    for name, file in bundled.items():
        if folded(name) == folded(path.name):
            return file
    cure = suggestion(path.name, bundled, "bundled missions")
    raise InputError("is neither a mission file nor a bundled mission", file=path, cure=cure)


def mission_document(path_or_name: str | Path, overrides: Sequence[str] = ()) -> YamlDocument:
    document = YamlDocument.read(mission_path(path_or_name))
    if document.top("duration_s"):
        raise document.error((), "is a plan, not a mission", "Give the mission that it was planned from.")
    if document.top("arena") is None:
        if document.top("environment"):
            raise document.error((), "is a map, not a mission", "Name it in a mission, as arena: {import: FILE}.")
        if any(document.top(key) for key in ("drones", "robots", "crazyflies")):
            raise document.error((), "is a fleet, not a mission", "A fleet file goes after --fleet.")
    for override in overrides:
        document.root = overridden(document.root, override)
    return document


def resolve_mission(document: YamlDocument) -> Mission:
    file = document.validate(MissionFile)
    arena = build_arena(file.arena, document)
    start, goals = _goal(file.start), tuple(_goal(entry) for entry in file.goals)
    _check_goals(file, document)
    compression = max(goal.compression for goal in (start, *goals))
    formation = _formation(file.formation, file.safety, compression, document)
    return Mission(
        name=file.name or (document.file.stem if document.file else "mission"),
        arena=arena,
        formation=formation,
        start=start,
        goals=goals,
        delta=_delta(file.safety, formation, compression),
        safety=file.safety,
        planner=file.planner,
        flight=file.flight,
        simulation=_simulation(file, document),
        document=document.data,
        source=document.file,
        notes=document.notes,
        laps=file.laps,
        law=read_law(file.flight, document),
    )


def _goal(entry: GoalEntry) -> Goal:
    shear, rotation = math.radians(entry.shear_deg), math.radians(entry.rotation_deg)
    return Goal(entry.center, entry.stretch, shear, rotation, entry.hold_s, entry.scale, entry.stop)


def _check_goals(file: MissionFile, document: YamlDocument) -> None:
    if (flown := file.laps * len(file.goals)) > MAX_GOALS_FLOWN:
        problem = f"makes {flown} goals in all, and the limit is {MAX_GOALS_FLOWN}"
        raise document.error(("laps",), problem, f"Fly at most {MAX_GOALS_FLOWN // len(file.goals)} laps.")
    if file.planner.method != "paper":
        return
    cure = "Leave this key out, or set planner.method: smooth."
    for keys, entry in [(("start",), file.start), *((("goals", n), goal) for n, goal in enumerate(file.goals))]:
        if entry.scale != 1:
            problem = "the paper's method keeps the formation's area constant, so it cannot scale"
            raise document.error((*keys, "scale"), problem, cure)
        if entry.stop is False:
            raise document.error((*keys, "stop"), "the paper's method stops at every waypoint", cure)


def _formation(entry: FormationEntry, safety: SafetySettings, compression: float, document: YamlDocument) -> Formation:
    has_followers = "followers" in entry.model_fields_set
    if entry.positions is not None:
        if entry.leaders is not None or has_followers:
            cure = "Give either positions, which lists every drone, or leaders and followers."
            raise document.error(("formation",), "has positions as well as leaders or followers", cure)
        try:
            return arranged_formation(entry.positions, entry.max_amplification)
        except ArrangementError as error:
            raise document.error(("formation", "positions", *error.indices), error.problem, error.cure) from None
    if entry.leaders is None and not has_followers:
        raise document.error(("formation",), "is empty", "Give leaders, followers or both, or else positions.")
    given = entry.followers
    followers = given if isinstance(given, int) else [Follower(**dict(follower)) for follower in given]
    if entry.leaders is None and not isinstance(followers, int) and any(follower.position for follower in followers):
        raise document.error(("formation",), "has followers with positions, but no leaders", "Give the leaders too.")
    try:
        formation = build_formation(entry.leaders or UNIT_TRIANGLE, followers, entry.max_amplification)
    except FormationError as error:
        keys = ("leaders",) if error.follower is None else ("followers", error.follower)
        raise document.error(("formation", *keys), error.problem, error.cure) from None
    if entry.leaders is not None:
        return formation
    if safety.delta == "auto":
        problem = "auto takes δ from the formation's size, but without leaders that size is taken from δ"
        raise document.error(("safety", "delta"), problem, "Give a number, or give formation.leaders.")
    return sized(formation, safety.delta, safety.epsilon, compression)


def _delta(safety: SafetySettings, formation: Formation, compression: float) -> float:
    if safety.delta != "auto":
        return safety.delta
    delta = largest_delta(formation, safety.epsilon, compression)
    if delta <= 0:
        raise NoSafePlanError(
            f"the safety inequality d_min × scale / σ ≥ 2 (δ + ε) leaves no δ: its left side falls to "
            f"{formation.d_min / compression:.3f} m and 2 ε alone is {2 * safety.epsilon:.3f} m. "
            "Enlarge the formation, or stretch and shrink it less."
        )
    return delta


def _simulation(file: MissionFile, document: YamlDocument) -> SimulationSettings:
    """The mission's own values over the profile's fitted ones; only the former count as set."""
    try:
        profile = load_profile(file.flight.profile, document.file.parent if document.file else None)
    except InputError as error:
        raise document.error(("flight", "profile"), str(error)) from None
    merged = SimulationSettings.model_validate({**profile.simulation, **file.simulation.model_dump(exclude_unset=True)})
    return SimulationSettings.model_construct(file.simulation.model_fields_set, **dict(merged))
