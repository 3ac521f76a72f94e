"""A mission refitted to a room. The route scales with the room, but the formation is sized by ε and δ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Goal, Mission
from mqs_flight.model.settings import FlightSettings, PlannerSettings, SafetySettings
from mqs_flight.planning.feasibility import column_problems
from mqs_flight.planning.formation import shape
from mqs_flight.planning.formation.building import UNIT_TRIANGLE, build_formation, largest_delta, sized
from mqs_flight.planning.route.containment import Containment, mission_containment
from mqs_flight.planning.scaling.arena import Room, onto_room, refitted_arena, rounded

LOWEST_M = 0.5  # above the floor: lower, the rotors' wash comes back off it
_CRAZYFLIE_LIKE = 2.0  # an ε or δ up to this many times the default is taken to be meant for a Crazyflie
_SPARE_M = 0.05  # left round a start or a goal that has to move
_LEAST_LEG = 1 / 3  # of its scaled length; with less, the formation fills the room and the route is lost
_FARTHEST_MOVE = 1.5  # of a start or a goal, in radii of the formation: enough to leave a corner
_PLACES = 61  # tried along each axis, within that reach
_BATCH = 256


@dataclass(frozen=True)
class Remedies:
    """Changes that go beyond scaling."""

    followers: int | None = None  # this many, spread anew in an equilateral triangle
    shrink: float = 1.0  # of each obstacle


def refitted(mission: Mission, room: Room, remedies: Remedies) -> Mission:
    """Raises NoSafePlanError if the formation cannot fit; whether a route exists is left open."""
    safety, stretch = _indoor_safety(mission), onto_room(mission.arena, room)
    assert safety.delta != "auto"
    scaled = replace(
        mission,
        arena=refitted_arena(mission.arena, room, remedies.shrink),
        formation=_formation(mission, safety.delta, safety.epsilon, remedies.followers),
        delta=safety.delta,
        safety=safety,
        planner=_indoor_planner(mission.planner),
        flight=_indoor_flight(mission.flight),
    )
    containment = mission_containment(scaled)
    _check_size(scaled, containment, room)
    mapped = [replace(goal, center=rounded(stretch(goal.center))) for goal in (mission.start, *mission.goals)]
    ends = (0, len(mapped) - 1)
    settled = [_settled(goal, scaled, containment, index in ends) for index, goal in enumerate(mapped)]
    _check_legs(mission, mapped, settled)
    return replace(scaled, start=settled[0], goals=tuple(settled[1:]))


def _indoor_safety(mission: Mission) -> SafetySettings:
    default, own = SafetySettings(), mission.safety
    assert default.delta != "auto"
    return SafetySettings(
        epsilon=own.epsilon if own.epsilon <= _CRAZYFLIE_LIKE * default.epsilon else default.epsilon,
        delta=own.delta if own.delta != "auto" and own.delta <= _CRAZYFLIE_LIKE * default.delta else default.delta,
        containment="disc" if own.containment == "ball" else own.containment,
    )


def _indoor_planner(own: PlannerSettings) -> PlannerSettings:
    """The duration and the grid belong to the old size. Limits are kept where they are gentler than the defaults."""
    default = PlannerSettings()
    limits = {key: getattr(own, key) for key in ("max_speed", "max_acceleration")}
    gentler = {key: value for key, value in limits.items() if value < getattr(default, key)}
    return PlannerSettings(method=own.method, **gentler)


def _indoor_flight(own: FlightSettings) -> FlightSettings:
    """A follower law that suits the paper's vehicle need not suit a Crazyflie."""
    dropped = {"vehicle", "follow"} if own.vehicle == "paper" else set()
    return FlightSettings(**own.model_dump(exclude_unset=True, exclude=dropped))


@cache
def _spread(followers: int) -> Formation:
    return build_formation(UNIT_TRIANGLE, followers)


def _formation(mission: Mission, delta: float, epsilon: float, followers: int | None) -> Formation:
    compression = max(goal.compression for goal in (mission.start, *mission.goals))
    if followers is not None:
        return sized(_spread(followers), delta, epsilon, compression)
    squeezes = mission.safety.containment == "footprint" and (delta, epsilon) == (mission.delta, mission.epsilon)
    if squeezes and largest_delta(mission.formation, epsilon, compression) >= delta:
        return mission.formation  # its spare size is what lets it stretch through a gap
    return sized(mission.formation, delta, epsilon, compression)


def _check_size(mission: Mission, containment: Containment, room: Room) -> None:
    margin, formation = containment.margin, mission.formation
    if room.height < LOWEST_M + margin + _SPARE_M:
        raise NoSafePlanError(
            f"The ceiling binds: drones fly at {LOWEST_M:g} m or higher, with δ + ε = {margin:.3g} m above them."
        )
    across = containment.least_width + 2 * margin if containment.kind == "footprint" else 2 * containment.radius
    if across > min(room.length, room.width):
        raise NoSafePlanError(
            f"The formation's size binds: to keep its nearest two of {formation.count} drones safely "
            f"apart it is {across:.1f} m across, and the room is {min(room.length, room.width):g} m."
        )


def _settled(goal: Goal, mission: Mission, containment: Containment, over_floor: bool) -> Goal:
    """At the nearest place that has room, and clear floor if it needs that. Failing that, just inside the walls."""
    (x, y, z), containment = goal.center, containment.at_scale_of(shape.configuration(goal))
    ceiling = np.array(mission.arena.max)
    height = float(np.clip(z, LOWEST_M, ceiling[2] - containment.margin - _SPARE_M))
    inside = np.maximum(ceiling[:2] - containment.radius - _SPARE_M, 0)
    pulled_in = np.clip((x, y), -inside, inside)
    for places, spare in _places_near(np.array([x, y]), pulled_in, containment):
        stations = np.tile(shape.configuration(goal), (len(places), 1))
        stations[:, :2], stations[:, 2] = places, height
        for place in places[containment.slack(stations) >= spare]:
            moved = replace(goal, center=rounded((*place, height)))
            if not (over_floor and column_problems(replace(mission, start=moved, goals=(moved,)))):
                return moved
    return replace(goal, center=rounded((*pulled_in, height)))


def _places_near(own: Floats, pulled_in: Floats, containment: Containment) -> Iterator[tuple[Floats, float]]:
    """Batches of (n, 2) places by their distance from `own`, each with the slack that it must have."""
    yield own[None], containment.reserve
    reach = _FARTHEST_MOVE * containment.radius
    steps = np.linspace(-reach, reach, _PLACES)
    places = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + pulled_in
    distances = np.hypot(*(places - own).T).round(6)
    places = places[np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= reach)]].round(3)
    for first in range(0, len(places), _BATCH):
        yield places[first : first + _BATCH], min(_SPARE_M, containment.margin) - 2e-3


def _check_legs(mission: Mission, mapped: list[Goal], settled: list[Goal]) -> None:
    for leg, pairs in enumerate(zip(pairwise(mapped), pairwise(settled), strict=True)):
        wanted, left = (float(np.hypot(*np.subtract(end.center, begin.center)[:2])) for begin, end in pairs)
        if left < _LEAST_LEG * wanted and wanted > LOWEST_M:
            raise NoSafePlanError(
                f"The free floor binds: the formation leaves only {left:.1f} m of the {wanted:.1f} m "
                f"from {mission.station_name(leg)} to {mission.station_name(leg + 1)}."
            )
