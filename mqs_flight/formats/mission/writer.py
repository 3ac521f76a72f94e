"""A mission written out as a file of its own, with its meshes beside it."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.mesh_file import save_mesh
from mqs_flight.formats.mission.schema import GoalEntry
from mqs_flight.formats.plan.plan_file import obstacle_entry
from mqs_flight.formats.text.yaml_file import dump_yaml
from mqs_flight.model.arena import Mesh, Obstacle
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.text import printable


def save_mission(mission: Mission, path: Path, comments: list[str], formation: dict[str, Any] | None = None) -> None:
    """`formation` is a section to write instead of the positions and weights themselves."""
    obstacles = [
        _obstacle(obstacle, path.with_name(f"{path.stem}-obstacle{number}.stl"))
        for number, obstacle in enumerate(mission.arena.obstacles, 1)
    ]
    sections = {
        "format": 1,
        "name": mission.name,
        "arena": {"min": list(mission.arena.min), "max": list(mission.arena.max), "obstacles": obstacles},
        "formation": formation or _formation(mission),
        "start": _goal(mission.start),
        "goals": [_goal(goal) for goal in mission.goals],
        "laps": mission.laps if mission.laps > 1 else None,
        "safety": mission.safety.model_dump(exclude_unset=True),
        "planner": mission.planner.model_dump(exclude_unset=True),
        "flight": _flight(mission),
        "simulation": mission.simulation.model_dump(exclude_unset=True),
    }
    head = "".join(f"# {printable(comment)}\n" for comment in comments)
    path.write_text(head + dump_yaml({key: value for key, value in sections.items() if value}), encoding="utf-8")


def _obstacle(obstacle: Obstacle, mesh_path: Path) -> dict[str, Any]:
    if not isinstance(obstacle, Mesh):
        return obstacle_entry(obstacle)
    save_mesh(obstacle, mesh_path)
    return {"mesh": {"file": mesh_path.name}}


def _formation(mission: Mission) -> dict[str, Any]:
    formation = mission.formation
    if formation.position_indices is not None:
        positions = formation.reference[np.argsort(formation.position_indices)].round(9) + 0.0
        return {**mission.document.get("formation", {}), "positions": positions.tolist()}
    followers = zip(formation.neighbours[LEADERS:] + 1, formation.weights[LEADERS:].round(9), strict=True)
    return {
        "leaders": (formation.reference[:LEADERS].round(9) + 0.0).tolist(),
        "followers": [{"neighbours": ids.tolist(), "weights": weights.tolist()} for ids, weights in followers],
    }


def _goal(goal: Goal) -> dict[str, Any]:
    values = asdict(goal)
    angles = {f"{key}_deg": round(math.degrees(values.pop(key)), 9) for key in ("shear", "rotation")}
    return GoalEntry.model_validate(values | angles).model_dump(mode="json", exclude_defaults=True)


def _flight(mission: Mission) -> dict[str, Any]:
    """A profile or a law that is a file is named in full, since the new mission may lie in another folder."""
    section, profile = mission.flight.model_dump(exclude_unset=True), mission.flight.profile
    if profile.lower() not in bundled_files("firmware_params"):
        beside = (mission.source.parent if mission.source else Path()) / profile
        section["profile"] = str((beside if beside.is_file() else Path(profile).expanduser()).resolve())
    if mission.law:
        section["follow"] = f"{mission.law.path}:{mission.law.function}"
    return section
