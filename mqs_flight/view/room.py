"""What stands still in the picture: the room, its obstacles and the planned paths."""

from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import Self

import numpy as np

from mqs_flight.analysis.spans import finite_rows
from mqs_flight.analysis.wording import listed
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats, Point
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import FlightRecord
from mqs_flight.planning.formation import shape
from mqs_flight.view.playback import MOST_PATH_POINTS, planned_paths
from mqs_flight.view.snapshot import BODY_RADIUS_M, ring, segments_of, whole

MARGIN_M = 0.4  # round a recording that has no room


@dataclass(frozen=True, eq=False)
class Room:
    arena: Arena
    paths: Floats  # (L, 2, 3) segments of the planned paths
    formation: Formation | None = None
    delta: float | None = None
    body_radius: float = BODY_RADIUS_M
    marks: tuple[tuple[str, Floats], ...] = ()  # named places, such as a mission's goals
    outlines: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))  # of the formation at the marks
    starts: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # (N, 3) the slots at the plan's start
    walls: bool = True  # False: the arena only bounds what is to be seen

    @classmethod
    def of_plan(cls, plan: Plan, delta: float | None = None) -> Self:
        paths = planned_paths(plan)
        return cls(plan.arena, segments_of(paths), plan.formation, delta or plan.delta, plan.epsilon, starts=paths[0])

    @classmethod
    def of_mission(cls, mission: Mission, plan: Plan | None) -> Self:
        """The formation is outlined at the start and at each goal, also when there is no plan."""
        stations, names = (mission.start, *mission.goals), dict[Point, list[str]]()
        for index, goal in enumerate(stations):
            names.setdefault(goal.center, []).append(mission.station_name(index).removeprefix("the "))
        hull = np.array([complex(x, y) for x, y in mission.formation.reference[mission.formation.hull]])
        outlines = [ring(shape.positions(hull, shape.configuration(goal))) for goal in stations]
        return replace(
            cls.of_plan(plan) if plan else cls(mission.arena, np.zeros((0, 2, 3))),
            marks=tuple((listed(each), np.array(place)) for place, each in names.items()),
            outlines=np.concatenate(outlines),
        )

    @classmethod
    def around(cls, places: Floats) -> Self:
        """For drones that stand at (K, 3) places and have no plan: a metre to each side, and above."""
        return cls(_bounding(np.vstack([places - [1, 1, 0], places + 1])), np.zeros((0, 2, 3)), walls=False)

    @classmethod
    def of_record(cls, record: FlightRecord, delta: float | None) -> Self:
        if record.plan:
            return cls.of_plan(record.plan, delta)
        paths: list[Floats] = [np.zeros((0, 2, 3))]
        places = []
        for track in record.tracks:
            step = max(len(track.t) * len(record.tracks) // MOST_PATH_POINTS, 1)
            places.append(track.position[finite_rows(track.position)][::step])
            if track.planned is not None:
                paths.append(whole(segments_of(track.planned[finite_rows(track.planned)][::step, None])))
        return cls(_bounding(np.concatenate(places)), np.concatenate(paths), delta=delta, walls=False)

    @property
    def floor(self) -> float:
        return min(0.0, self.arena.min[2])

    @property
    def corners(self) -> Floats:
        """(8, 3) of the room, down to its floor."""
        low = (*self.arena.min[:2], self.floor)
        return np.array(list(product(*zip(low, self.arena.max, strict=True))), dtype=float)

    @property
    def edges(self) -> Floats:
        """(12, 2, 3)"""
        return np.array([pair for pair in combinations(self.corners, 2) if np.count_nonzero(pair[0] != pair[1]) == 1])

    @property
    def grid_m(self) -> float:
        """Between the lines on the floor: 1 m, or a power of ten in a huge room."""
        return float(10 ** max(np.ceil(np.log10(np.ptp(self.corners[:, :2], axis=0).max() / 60)), 0))

    @property
    def grid(self) -> Floats:
        """(L, 2, 3) the floor's lines, at whole multiples of `grid_m`, and its border."""
        (left, near, _), (right, far, _), step = self.arena.min, self.arena.max, self.grid_m
        xs = [left, *np.arange(np.ceil(left / step) * step, right, step), right]
        ys = [near, *np.arange(np.ceil(near / step) * step, far, step), far]
        lines = [[(x, near), (x, far)] for x in xs] + [[(left, y), (right, y)] for y in ys]
        return np.pad(np.array(lines), ((0, 0), (0, 0), (0, 1)), constant_values=self.floor)


def _bounding(places: Floats) -> Arena:
    """A box from the floor up round (K, 3) places. A few wild samples do not shrink the rest to a dot."""
    low, high = np.percentile(places, (0.2, 99.8), axis=0) if len(places) else np.zeros((2, 3))
    (left, near, _), (right, far, top) = (low - MARGIN_M).tolist(), (high + MARGIN_M).tolist()
    bottom = float(low[2]) if low[2] < -MARGIN_M else 0.0
    return Arena((left, near, bottom), (right, far, max(top, bottom + MARGIN_M)))
