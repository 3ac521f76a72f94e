"""plan.json, which holds a whole plan, and the leaders' CSV files beside it."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from mqs_flight.formats.plan.schema import (
    PLAN_FORMAT,
    StoredCompensation,
    StoredDrone,
    StoredLeader,
    StoredObstacle,
    StoredPlan,
)
from mqs_flight.formats.plan.trajectory_csv import save_trajectory
from mqs_flight.formats.text.decoding import read_text
from mqs_flight.formats.text.yaml_file import newer_format
from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Obstacle, Polytope
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.model.plan import Plan

PLAN_NAME = "plan.json"
MAX_BYTES = 60_000_000
_PLAN_AGAIN = "Write it again with mqs plan."


def save_plan(plan: Plan, folder: Path) -> None:
    if plan.certificate is None:
        raise ValueError("a plan without a certificate is never written")
    entries = (f'  "{key}": {_json(value)}' for key, value in plan_to_document(plan).items())
    folder.mkdir(parents=True, exist_ok=True)
    (folder / PLAN_NAME).write_text("{\n" + ",\n".join(entries) + "\n}\n", encoding="utf-8")
    for number, leader in enumerate(plan.leaders, 1):
        save_trajectory(leader, folder / f"leader{number}.csv")


def load_plan(folder_or_file: str | Path) -> Plan:
    path = Path(folder_or_file)
    path = path / PLAN_NAME if path.is_dir() else path
    try:
        document = json.loads(read_text(path, limit_bytes=MAX_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON: {error.msg}", file=path, place=f"line {error.lineno}", cure=_PLAN_AGAIN
        ) from None
    except (RecursionError, ValueError):
        raise InputError("is not a plan: it is nested too deeply, or holds a huge number", file=path) from None
    return plan_from_document(document, path)


def plan_summary(plan: Plan) -> dict[str, Any]:
    """A plan's figures as JSON data, without the arena and the polynomials."""
    formation, predicted = plan.formation, plan.predicted_max_deviation_m
    amplification, worst = formation.amplification(), formation.worst_amplification()
    drones = [
        {
            "id": index + 1,
            "reference_m": formation.reference[index].tolist(),
            "neighbours": (formation.neighbours[index] + 1).tolist() if index >= LEADERS else [],
            "weights": formation.weights[index].tolist() if index >= LEADERS else [],
            "amplification": float(amplification[index]),
            "worst_amplification": float(worst[index]),
            "position_index": formation.position_indices[index] if formation.position_indices else None,
        }
        for index in range(formation.count)
    ]
    return {
        "format": _oldest_format(plan),
        "name": plan.name,
        "method": plan.method,
        "duration_s": plan.duration,
        "path_length_m": float(plan.path_length_m),
        "cost": float(plan.cost),
        "delta_m": float(plan.delta),
        "epsilon_m": float(plan.epsilon),
        "d_min_m": formation.d_min,
        "scale_range": list(plan.scale_range),
        "pieces": len(plan.leaders[0].durations),
        "fit_error_m": float(plan.fit_error_m),
        "predicted_max_deviation_m": float(predicted) if predicted is not None and math.isfinite(predicted) else None,
        "waypoints_m": plan.waypoints.tolist(),
        "drones": drones,
        "certificate": json.loads(_json(asdict(plan.certificate))) if plan.certificate else None,
        "radio": json.loads(_json(asdict(plan.radio))) if plan.radio else None,
        "law_failure": plan.law_failure,
        "compensation": _compensation_summary(plan.compensation) if plan.compensation else None,
        "warnings": list(plan.warnings),
    }


def _compensation_summary(compensation: Compensation) -> dict[str, Any]:
    return {
        "response": json.loads(_json(asdict(compensation.response))),
        "max_speed_m_s": compensation.max_speed,
        "max_acceleration_m_s2": compensation.max_acceleration,
        "rounds": compensation.rounds,
    }


def _oldest_format(plan: Plan) -> int:
    """A plan stays readable by an older mqs, unless that would miss a part of its meaning."""
    newer = plan.scale_range != (1, 1), plan.formation.position_indices, plan.law_failure, plan.compensation
    return 2 if any(newer) else 1


def plan_to_document(plan: Plan) -> dict[str, Any]:
    """The whole plan as JSON data."""
    obstacles = [obstacle_entry(obstacle) for obstacle in plan.arena.obstacles]
    leaders = [
        {
            "durations_s": leader.durations.tolist(),
            "coefficients": leader.coefficients.tolist(),
            "compressed": leader.compressed.hex() if leader.compressed else None,
        }
        for leader in plan.leaders
    ]
    arena = {"min": list(plan.arena.min), "max": list(plan.arena.max), "obstacles": obstacles}
    summary = plan_summary(plan)
    if plan.compensation and plan.compensation.learnt is not None:
        summary["compensation"]["learnt_m_s2"] = plan.compensation.learnt.tolist()
    return {**summary, "arena": arena, "leaders": leaders}


def plan_from_document(document: object, file: str | Path | None) -> Plan:
    """`file` is only named in messages."""
    if not isinstance(document, Mapping) or not {"format", "leaders"} <= document.keys():
        raise InputError("is not a plan", file=file, cure=f"Give the {PLAN_NAME} that mqs plan wrote, or its folder.")
    if problem := newer_format(document["format"], PLAN_FORMAT):
        raise InputError(problem, file=file, cure="Upgrade mqs.")
    try:
        stored = StoredPlan.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise InputError(first["msg"], file=file, place=".".join(map(str, first["loc"])), cure=_PLAN_AGAIN) from None
    return Plan(
        name=stored.name,
        method=stored.method,
        arena=Arena(
            stored.arena.min, stored.arena.max, tuple(_obstacle(item, file) for item in stored.arena.obstacles)
        ),
        formation=_formation(stored.drones, file),
        leaders=tuple(map(_trajectory, stored.leaders)),
        delta=stored.delta_m,
        epsilon=stored.epsilon_m,
        waypoints=np.array(stored.waypoints_m).reshape(-1, 3),
        path_length_m=stored.path_length_m,
        cost=stored.cost,
        fit_error_m=stored.fit_error_m,
        certificate=stored.certificate,
        predicted_max_deviation_m=stored.predicted_max_deviation_m,
        radio=stored.radio,
        warnings=tuple(stored.warnings),
        scale_range=stored.scale_range,
        law_failure=stored.law_failure,
        compensation=_compensation(stored.compensation) if stored.compensation else None,
    )


def _compensation(stored: StoredCompensation) -> Compensation:
    learnt = np.array(stored.learnt_m_s2) if stored.learnt_m_s2 else None
    return Compensation(stored.response, stored.max_speed_m_s, stored.max_acceleration_m_s2, learnt, stored.rounds)


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, default=lambda number: number.item())  # numpy's scalars


def obstacle_entry(obstacle: Obstacle) -> dict[str, Any]:
    """As in a mission file, but a mesh is written out."""
    match obstacle:
        case Box(center, size, yaw):
            return {"box": {"center": list(center), "size": list(size), "yaw_deg": math.degrees(yaw)}}
        case Cylinder(center, radius, height):
            return {"cylinder": {"center": list(center), "radius": radius, "height": height}}
        case Polytope(vertices):
            return {"polytope": {"vertices": vertices.tolist()}}
    return {"mesh": {"vertices": obstacle.vertices.tolist(), "faces": obstacle.faces.tolist()}}


def _obstacle(entry: StoredObstacle, file: str | Path | None) -> Obstacle:
    if entry.mesh:
        return Mesh(np.array(entry.mesh.vertices), np.array(entry.mesh.faces))
    if shape := entry.box or entry.cylinder or entry.polytope:
        return shape.obstacle()
    raise InputError("an obstacle is of no known kind", file=file, place="arena.obstacles", cure=_PLAN_AGAIN)


def _formation(drones: list[StoredDrone], file: str | Path | None) -> Formation:
    indices = tuple(drone.position_index for drone in drones if drone.position_index is not None)
    formation = Formation(
        np.array([drone.reference_m for drone in drones]),
        np.array([[0, 0, 0]] * LEADERS + [drone.neighbours for drone in drones[LEADERS:]]) - 1,
        np.array([[0.0, 0.0, 0.0]] * LEADERS + [drone.weights for drone in drones[LEADERS:]]),
        indices if len(indices) == len(drones) else None,
    )
    try:
        derived = formation.barycentric, formation.amplification(), formation.worst_amplification()
        if all(np.isfinite(numbers).all() for numbers in derived):
            return formation
    except np.linalg.LinAlgError:
        pass
    raise InputError("the leaders are collinear, or a follower is cut off", file=file, place="drones", cure=_PLAN_AGAIN)


def _trajectory(leader: StoredLeader) -> Trajectory:
    compressed = bytes.fromhex(leader.compressed) if leader.compressed else None
    return Trajectory(np.array(leader.durations_s), np.array(leader.coefficients), compressed)
