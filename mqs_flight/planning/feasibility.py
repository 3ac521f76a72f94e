"""What can be refused before any search: a start or goal that is unsafe in itself."""

from dataclasses import replace

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.containment import ROUNDING_M, Containment, reach


def station_name(index: int) -> str:
    """Station 0 is the start, and the goals follow."""
    return f"goal {index}" if index else "the start"


def check_stations(mission: Mission, containment: Containment) -> None:
    stations = [shape.configuration(goal) for goal in (mission.start, *mission.goals)]
    for check in _separation_problem, _radius_problem, _room_problem:
        for index, station in enumerate(stations):
            if problem := check(containment, station):
                raise NoSafePlanError(f"At {station_name(index)}, {problem}.")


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
    needed, stretch = 2 * containment.margin, float(shape.stretch(station))
    d_min = containment.max_stretch * needed
    if d_min / stretch >= needed - ROUNDING_M:
        return ""
    cure = f", or keep the stretch under {containment.max_stretch:.4g}" if containment.max_stretch > 1 else ""
    return (
        f"the safety inequality d_min / σ ≥ 2 (δ + ε) fails by {needed - d_min / stretch:.3g} m: "
        f"{d_min:.4g} / {stretch:.4g} < {needed:.4g}. "
        f"Make the formation {needed * stretch / d_min:.4g} times as large, or lower safety.delta{cure}"
    )


def _radius_problem(containment: Containment, station: Floats) -> str:
    needed = float(reach(containment.leaders, station)) + containment.margin
    if containment.radius >= needed - ROUNDING_M:
        return ""
    return (
        f"{containment.describe()} is {needed - containment.radius:.3g} m too small to hold the leaders with δ + ε. "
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
