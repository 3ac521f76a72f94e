"""`scale`: a mission refitted to a room, written only once it has been planned."""

import math
import re
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.mission.writer import save_mission
from mqs_flight.formats.text.yaml_tree import number_in
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.geometry.queries import describe_point
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.scaling.arena import Room, onto_room
from mqs_flight.planning.scaling.refit import Remedies, refitted
from mqs_flight.planning.scaling.remedies import LONGEST_SIDE_M, SHORTEST_SIDE_M, SHRINKS, Fitter
from mqs_flight.workflows.missions.planning import battery_warning, make_plan

_MARK = "Written by mqs scale"
_MOST_PLANS = 4  # of remedies that have a route, tried in full


@dataclass(frozen=True)
class Scaled:
    path: Path
    plan: Plan
    changes: list[str]  # what scaling itself did
    remedies: list[str]


class DoesNotFit(NoSafePlanError):
    """With what binds, the smallest room that would do, and the remedies that were found to work."""

    def __init__(self, name: str, room: Room, binds: str, smallest: Room | None, remedies: list[str]) -> None:
        self.binds, self.smallest, self.remedies = binds, smallest, remedies
        lines = [f"{name} does not fit in {room} m. {binds}"]
        lines.append(
            f"The smallest room that would do: {smallest} m." if smallest else "No larger room was found to do."
        )
        if remedies:
            lines += [f"Remedies that work in {room} m; --fit applies the first:", *(f"  - {r}" for r in remedies)]
        else:
            lines.append("It is not enough to spread the followers anew, shrink the obstacles and fly fewer drones.")
        super().__init__("\n".join(lines))


def parse_room(text: str) -> Room:
    sides = [
        number_in(side.replace(",", ".")) for side in re.split(r"[x×*]", re.sub(r"\s|m\b|m(?=x)", "", text.lower()))
    ]
    lengths = [float(side) for side in sides if side is not None]
    if len(sides) != 3 or len(lengths) != 3:
        raise InputError(f"'{text}' is not LxWxH", place="--room", cure="Give three lengths in metres, as 8x6x2.5.")
    if not all(SHORTEST_SIDE_M <= length <= LONGEST_SIDE_M for length in lengths):
        cure = f"Give each side in metres, from {SHORTEST_SIDE_M:g} to {LONGEST_SIDE_M:g}."
        raise InputError(f"'{text}' is not the size of a room", place="--room", cure=cure)
    return Room(*lengths)


def scale_mission(
    mission: Mission, room: Room, output: Path | None = None, *, fit: bool = False, progress: Progress = silent
) -> Scaled:
    """Raises DoesNotFit, and then writes nothing. With `fit`, the mildest remedies that work are applied."""
    name = f"{mission.name[:150]}-{room}"
    path = _output_path(output, name, mission)
    fitter = Fitter(mission, progress)
    binds = fitter.problem(room, Remedies())
    others = (remedies for remedies in fitter.remedies(room) if remedies != Remedies()) if fit else ()
    for remedies in islice(chain([] if binds else [Remedies()], others), _MOST_PLANS):
        scaled = replace(refitted(mission, room, remedies), name=name)
        formation = _formation_section(mission, remedies)
        try:
            plan = _planned_from_file(scaled, formation, progress)
        except NoSafePlanError as error:
            binds = binds or str(error)
            continue
        changes, applied = _changes(mission, scaled, room), _described(remedies, mission)
        path.parent.mkdir(parents=True, exist_ok=True)
        save_mission(
            scaled, path, [f"{_MARK}, from {mission.name}:", *(f"- {c}" for c in changes + applied)], formation
        )
        return Scaled(path, plan, changes, applied)
    raise _does_not_fit(fitter, room, binds or "", fit)


def _output_path(asked: Path | None, name: str, mission: Mission) -> Path:
    """Only a file that is empty, or that `scale` wrote itself and -o names, is written over."""
    if asked is None:
        stem = re.sub(r"[^\w.-]|^[.-]", "_", name)[-60:]
        names = (Path(f"{stem}.yaml" if number == 1 else f"{stem}-{number}.yaml") for number in count(1))
        return next(path for path in names if not path.exists())
    is_file = asked.is_file() or (asked.suffix.lower() in (".yaml", ".yml") and not asked.is_dir())
    path = asked if is_file else asked / "mission.yaml"
    if path.exists():
        with path.open("rb") as file:
            head = file.read(len(_MARK) + 2)
        if head not in (b"", f"# {_MARK}".encode()) or (mission.source and path.samefile(mission.source)):
            raise InputError("is there already, and is left as it is", file=path, cure="Give -o another name.")
    return path


def _formation_section(mission: Mission, remedies: Remedies) -> dict[str, Any] | None:
    """A formation that sizes itself stays that way."""
    if remedies.followers is not None:
        return {"followers": remedies.followers}
    section = mission.document.get("formation")
    return dict(section) if section and not (section.get("leaders") or section.get("positions")) else None


def _planned_from_file(mission: Mission, formation: dict[str, Any] | None, progress: Progress) -> Plan:
    """What is planned is the very text that will be written. What a flight would refuse is refused here."""
    with TemporaryDirectory() as folder:
        save_mission(mission, path := Path(folder) / "mission.yaml", [], formation)
        written = load_mission(path)
        plan = make_plan(written, progress=progress)
        if problem := (plan.radio and plan.radio.problem) or battery_warning(written, plan):
            raise NoSafePlanError(problem)
        return plan


def _does_not_fit(fitter: Fitter, room: Room, binds: str, tried_remedies: bool) -> NoSafePlanError:
    mission = fitter.mission
    if fitter.problem(room, Remedies()) is None:  # there is a route: the flight along it is what fails
        return NoSafePlanError(f"{mission.name} fits in {room} m, but cannot be flown there. {binds}")
    offers = [] if tried_remedies else _offers(fitter, room)
    texts = [", and ".join(_described(remedies, mission)) for remedies in offers]
    return DoesNotFit(mission.name, room, binds, fitter.smallest_room(room), texts)


def _offers(fitter: Fitter, room: Room) -> list[Remedies]:
    """The mildest of all; then those that spare the obstacles, and the formation."""
    mildest = next(fitter.remedies(room), None)
    if mildest is None:
        return []
    fewer = fitter.most_followers(room)
    shrunk = (Remedies(None, shrink) for shrink in SHRINKS[1:] if fitter.problem(room, Remedies(None, shrink)) is None)
    return list(dict.fromkeys([mildest, *([] if fewer is None else [Remedies(fewer)]), *islice(shrunk, 1)]))


def _described(remedies: Remedies, mission: Mission) -> list[str]:
    texts, drones = [], mission.formation.count
    if remedies.followers == drones - LEADERS:
        texts.append("spread the followers anew, in an equilateral triangle")
    elif remedies.followers is not None:
        texts.append(f"fly fewer drones, {remedies.followers + LEADERS} instead of {drones}, spread anew")
    if remedies.shrink != 1:
        texts.append(f"shrink the obstacles to {remedies.shrink:.0%} of their size")
    return texts


def _changes(old: Mission, new: Mission, room: Room) -> list[str]:
    stretch = onto_room(old.arena, room)
    factors = ", ".join(f"{axis} by {factor:.3g}" for axis, factor in zip("xyz", stretch.factors, strict=True))
    changes = [f"route, obstacles and heights scaled: {factors}; the origin is the middle of the floor"]
    before, after = (float(np.linalg.norm(m.formation.reference, axis=1).max()) for m in (old, new))
    if not math.isclose(before, after, rel_tol=1e-3):
        changes.append(f"formation sized for ε and δ: its radius goes from {before:.3g} m to {after:.3g} m")
    for index, (first, last) in enumerate(zip((old.start, *old.goals), (new.start, *new.goals), strict=True)):
        if (moved := math.dist(stretch(first.center), last.center)) > 0.005:
            changes.append(
                f"{old.station_name(index)} moved by {moved:.2f} m to have room, to {describe_point(last.center)}"
            )
    for section in ("safety", "planner", "flight"):
        for (key, was), (_, now) in zip(getattr(old, section), getattr(new, section), strict=True):
            if was != now:
                changes.append(f"{section}.{key}: {'left out' if now is None else now} instead of {was}")
    return changes
