"""What it takes to fit a mission into a room: the mildest remedies, or a larger room."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.planner import check_feasible
from mqs_flight.planning.scaling_arena import Room
from mqs_flight.planning.scaling_refit import Remedies, refitted

SHRINKS = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
_GROWTH = 1.5
_MOST_GROWTHS = 14  # about 300 times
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
        """For the mission without remedies. No side is less than that of `room`, and each is as short as was found."""
        found = self._large_enough(room)
        if found is None:
            return None
        factor = _least(
            lambda trial: self._works(_enlarged(room, trial, found.height)), 1.0, found.length / room.length
        )
        best = _enlarged(room, factor, found.height)
        for side in Room._fields:
            best = self._shortened(best, side, getattr(room, side))
        return best

    def _shortened(self, room: Room, side: str, least: float) -> Room:
        def with_side(length: float) -> Room:
            return room._replace(**{side: min(max(_tidy(length), least), getattr(room, side))})

        return with_side(_least(lambda length: self._works(with_side(length)), least, getattr(room, side)))

    def _large_enough(self, room: Room) -> Room | None:
        """A higher ceiling is tried beside each larger floor."""
        for growths in range(1, _MOST_GROWTHS + 1):
            factor = _GROWTH**growths
            for height in room.height, _tidy(room.height * factor):
                if self._works(trial := _enlarged(room, factor, height)):
                    return trial
        return None

    @property
    def _shrinks(self) -> tuple[float, ...]:
        return SHRINKS if self.mission.arena.obstacles else SHRINKS[:1]

    def _keeping(self, room: Room, counts: tuple[int | None, ...]) -> Iterator[Remedies]:
        trials = (Remedies(followers, shrink) for shrink in self._shrinks for followers in counts)
        return (remedies for remedies in trials if self._works(room, remedies))

    def _works(self, room: Room, remedies: Remedies | None = None) -> bool:
        self.progress("Trying remedies" if remedies else "Looking for the smallest room", None)
        return self.problem(room, remedies or Remedies()) is None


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
