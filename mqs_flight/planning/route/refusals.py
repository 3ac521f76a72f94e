"""The words for a leg that has no route. "There is no" is proved; "none was found" is not.

`way` names the leg, as "from the start to goal 1".
"""

from mqs_flight.model.arrays import Floats
from mqs_flight.model.geometry import queries
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.clearance_grid import SlackGrid
from mqs_flight.planning.route.containment import Containment

_NAMED_OBSTACLES = 4


def blocked(containment: Containment, way: str, barrier: list[int]) -> str:
    return f"There is no route {_way(containment, way)}: the way is blocked by {_names(containment, barrier)}."


def too_narrow(containment: Containment, way: str, grid: SlackGrid, tightest: Floats) -> str:
    return (
        f"No route was found {_way(containment, way)}, down to a grid of {grid.cell:.3g} m: "
        f"{_passage(containment, tightest)} or within {grid.uncertainty:.2g} m of it. "
        "Widen it, or set a finer planner.grid."
    )


def cannot_squeeze(containment: Containment, way: str, barrier: list[int], tightest: Floats | None) -> str:
    problem = (
        f"it does not pass {_names(containment, barrier)}" if tightest is None else _passage(containment, tightest)
    )
    return (
        f"No route was found {_way(containment, way)}: {problem}. At the stretch of "
        f"{containment.max_compression:.3g} that the safety inequality allows, or at a scale of "
        f"{1 / containment.max_compression:.3g}, it needs an opening of more than {containment.least_opening:.3g} m, "
        "and room to turn. Widen the way, or lower safety.delta."
    )


def footprint_hint(containment: Containment) -> str:
    return f" With safety.containment: footprint, openings from {containment.least_opening:.3g} m can be passed."


def _way(containment: Containment, way: str) -> str:
    return f"{way} for {containment.describe()}"


def _passage(containment: Containment, configuration: Floats) -> str:
    place = queries.describe_point(configuration[shape.CENTRE])
    return f"the best passage, near {place} by {containment.obstruction(configuration)}, is too narrow"


def _names(containment: Containment, indices: list[int]) -> str:
    names = [queries.describe_obstacle(containment.arena, index) for index in indices[:_NAMED_OBSTACLES]]
    if len(indices) > _NAMED_OBSTACLES:
        names.append(f"{len(indices) - _NAMED_OBSTACLES} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "the bounds of the arena"
