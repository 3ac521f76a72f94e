"""What can be refused before any search: a start or goal that is unsafe in itself."""

import math
from dataclasses import replace

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.containment import ROUNDING_M, Containment, reach


def check_stations(mission: Mission, containment: Containment) -> None:
    stations = [shape.configuration(goal) for goal in (mission.start, *mission.goals)]
    for check in _separation_problem, _radius_problem, _room_problem:
        for index, station in enumerate(stations):
            if problem := check(containment.at_scale_of(station), station):
                raise NoSafePlanError(f"At {mission.station_name(index)}, {problem}.")


def column_problems(mission: Mission) -> list[str]:
    """What stands under the first and the last position of any drone, where it takes off and lands."""
    if mission.flight.vehicle != "crazyflie":
        return []
    problems = []
    margin = mission.delta + mission.epsilon
    for verb, station in ("take-off", mission.start), ("landing", mission.goals[-1]):
        tops = shape.positions(mission.formation.reference @ np.array([1, 1j]), shape.configuration(station))
        feet = np.column_stack([tops[:, :2], np.minimum(tops[:, 2], mission.arena.min[2] + margin)])
        distances, owners = queries.nearest_obstacle(mission.arena, np.stack([tops, feet], axis=1), limit=margin)
        if distances[drone := distances.argmin()] < margin - ROUNDING_M:
            problems.append(
                f"The {verb} column of drone {drone + 1}, under {queries.describe_point(tops[drone])}, comes within "
                f"δ + ε of {queries.describe_obstacle(mission.arena, owners[drone])}. "
                "A flight must start and end over clear floor."
            )
    return problems


def _separation_problem(containment: Containment, station: Floats) -> str:
    needed, stretch, scale = 2 * containment.margin, float(shape.stretch(station)), float(shape.scale(station))
    d_min = containment.max_compression * needed
    if (nearest := d_min * scale / stretch) >= needed - ROUNDING_M:
        return ""
    cures = [f"Make the formation {needed / nearest:.4g} times as large", "lower safety.delta"]
    if containment.max_compression * scale > 1:
        cures.append(f"keep the stretch under {containment.max_compression * scale:.4g}")
    left, numbers = "d_min / σ", f"{d_min:.4g} / {stretch:.4g}"
    if scale != 1:
        left, numbers = "d_min × scale / σ", f"{d_min:.4g} × {scale:.4g} / {stretch:.4g}"
        cures.append(f"keep the scale at {math.ceil(1e3 * stretch / containment.max_compression) / 1e3:g} or more")
    return (
        f"the safety inequality {left} ≥ 2 (δ + ε) fails by {needed - nearest:.3g} m: {numbers} < {needed:.4g}. "
        + ", or ".join(cures)
    )


def _radius_problem(containment: Containment, station: Floats) -> str:
    needed = float(reach(containment.outline, station)) + containment.margin
    if containment.radius >= needed - ROUNDING_M:
        return ""
    return (
        f"{containment.describe()} is {needed - containment.radius:.3g} m too small to hold every drone with δ + ε. "
        "Raise safety.radius, or leave it out"
    )


def _room_problem(containment: Containment, station: Floats) -> str:
    slack = float(containment.slack(station[None])[0])
    if slack >= -ROUNDING_M:
        return ""
    growth = containment.round_body.growth
    depth = f"{-slack:.3g} m" if slack > -growth else f"at least {growth:.3g} m"
    smaller = [kind for kind in ("disc", "footprint") if _fits_as(containment, kind, station)]
    return (
        f"{containment.describe()} round {queries.describe_point(station[shape.CENTRE])} overlaps "
        f"{containment.obstruction(station)} by {depth}. Move it clear"
        + (f", or set safety.containment: {smaller[0]}, which fits there" if smaller else "")
    )


def _fits_as(containment: Containment, kind: str, station: Floats) -> bool:
    return bool(replace(containment, kind=kind).slack(station[None])[0] >= 0)
