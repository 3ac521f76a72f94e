"""What it takes to fit a mission into a room: the mildest remedies, or a larger room."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.feasibility import check_stations, column_problems
from mqs_flight.planning.formation import shape
from mqs_flight.planning.planner import check_feasible, plan_mission
from mqs_flight.planning.route.containment import mission_containment
from mqs_flight.planning.route.routes import Router
from mqs_flight.planning.scaling.arena import Room
from mqs_flight.planning.scaling.refit import Remedies, refitted

SHORTEST_SIDE_M, LONGEST_SIDE_M = 0.3, 300.0
SHRINKS = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
_GROWTH = 1.5
_MOST_GROWTHS = 14  # about 300 times
_PLAIN_CELLS = 400_000
_TOLERANCE = 0.02  # of a side of the smallest room


@dataclass(frozen=True)
class Fitter:
    """Every answer was itself checked for a safe route; none is inferred from its neighbours."""

    mission: Mission
    progress: Progress = silent

    @property
    def followers(self) -> int:
        return self.mission.formation.count - LEADERS

    def problem(self, room: Room, remedies: Remedies) -> str | None:
        """What binds, if anything."""
        try:
            check_feasible(refitted(self.mission, room, remedies))
        except NoSafePlanError as error:
            return str(error)
        return None

    def remedies(self, room: Room) -> Iterator[Remedies]:
        """Those that work, the mildest first: a new spread, then smaller obstacles, and only then fewer drones."""
        yield from self._keeping(room, (None, self.followers))
        most = self.most_followers(room, self._shrinks[-1])
        for followers in range(most, -1, -1) if most is not None else ():
            yield from self._keeping(room, (followers,))

    def most_followers(self, room: Room, shrink: float = 1.0) -> int | None:
        """Fewer than the mission has; None if even the leaders alone do not fit."""
        works, fails = -1, self.followers
        while fails - works > 1:
            middle = (works + fails) // 2
            works, fails = (middle, fails) if self._works(room, Remedies(middle, shrink)) else (works, middle)
        return works if works >= 0 else None

    def smallest_room(self, room: Room) -> Room | None:
        """For the mission without remedies, to a few percent. No side is less than that of `room`."""
        found = self._large_enough(room)
        if found is None:
            return None
        height, most = found.height, found.length / room.length
        best = _enlarged(room, _least(lambda factor: self._holds(_enlarged(room, factor, height)), 1.0, most), height)
        for side in Room._fields:
            best = self._shortened(best, side, getattr(room, side))
        trials = (_enlarged(best, (1 + _TOLERANCE) ** step, best.height) for step in range(_MOST_GROWTHS))
        return next((trial for trial in trials if self._plans(trial)), None)

    def _shortened(self, room: Room, side: str, least: float) -> Room:
        def with_side(length: float) -> Room:
            return room._replace(**{side: least if length == least else min(_tidy(length), getattr(room, side))})

        return with_side(_least(lambda length: self._holds(with_side(length)), least, getattr(room, side)))

    def _large_enough(self, room: Room) -> Room | None:
        """A higher ceiling is tried beside each larger floor."""
        for growths in range(1, _MOST_GROWTHS + 1):
            factor = _GROWTH**growths
            for height in room.height, _tidy(room.height * factor):
                trial = _enlarged(room, factor, height)
                if max(trial) <= LONGEST_SIDE_M and self._holds(trial):
                    return trial
        return None

    def _holds(self, room: Room) -> bool:
        """Quick, and wrong only by missing a passage with less than a grid cell to spare."""
        self.progress("Looking for the smallest room", None)
        try:
            return _has_plain_route(refitted(self.mission, room, Remedies()), room)
        except NoSafePlanError:
            return False

    def _plans(self, room: Room) -> bool:
        """All the way to certified polynomials, though with no simulated flight."""
        try:
            plan_mission(refitted(self.mission, room, Remedies()), lambda plan: 0.0)
        except NoSafePlanError:
            return False
        return True

    @property
    def _shrinks(self) -> tuple[float, ...]:
        return SHRINKS if self.mission.arena.obstacles else SHRINKS[:1]

    def _keeping(self, room: Room, counts: tuple[int | None, ...]) -> Iterator[Remedies]:
        trials = (Remedies(followers, shrink) for shrink in self._shrinks for followers in counts)
        return (remedies for remedies in trials if self._works(room, remedies))

    def _works(self, room: Room, remedies: Remedies) -> bool:
        self.progress("Trying remedies", None)
        return self.problem(room, remedies) is None


def _has_plain_route(mission: Mission, room: Room) -> bool:
    """On one grid. The planner goes on to finer ones, which takes seconds just where a bisection spends its trials."""
    containment = mission_containment(mission)
    if containment.kind == "footprint" or len({goal.scale for goal in mission.stations}) > 1:
        check_feasible(mission)
        return True
    check_stations(mission, containment)
    router = Router(mission, containment, silent)
    grid = router.grid(containment.round_body, max(mission.planner.grid, (math.prod(room) / _PLAIN_CELLS) ** (1 / 3)))
    centres = router.stations[:, shape.CENTRE]
    return not column_problems(mission) and all(
        router.is_direct(leg) or grid.safe_route(centres[leg], centres[leg + 1], router.needed_slack(leg)) is not None
        for leg in router.legs[: len(mission.goals) + 1]
    )


def _tidy(length: float) -> float:
    """Up to the next decimetre."""
    return math.ceil(length * 10 - 1e-6) / 10


def _enlarged(room: Room, factor: float, height: float) -> Room:
    return Room(_tidy(room.length * factor), _tidy(room.width * factor), height)


def _least(works: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection; `high` is known to work."""
    if low < high and works(low):
        return low
    while high > low * (1 + _TOLERANCE):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    return high
