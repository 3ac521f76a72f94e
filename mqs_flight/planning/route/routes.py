"""Finds a safe polyline of configurations for each leg of a mission, or says why there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError, NoSafePlanError
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.model.progress import Progress
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route import refusals
from mqs_flight.planning.route.clearance_grid import SlackGrid
from mqs_flight.planning.route.containment import Containment, RoundBody
from mqs_flight.planning.route.footprint_search import FootprintSearch
from mqs_flight.planning.route.smoothing import smooth_path

MAX_NODES = 16_000_000  # of a grid that the mission asks for
_AUTOMATIC_NODES = 3_000_000  # of one that the planner picks
_SHORT_DETOUR = 1.15  # a footprint goes the disc's way unless that is longer than the shortest by this factor
_WORTH_SHRINKING = 1.05  # the least factor by which a footprint must be able to shrink, for that to be searched


class Router:
    """Legs are counted from 0; leg k runs from station k to station k + 1. They share the grids."""

    def __init__(self, mission: Mission, containment: Containment, progress: Progress) -> None:
        self.containment, self.progress = containment, progress
        self.stations = np.array([shape.configuration(goal) for goal in mission.stations])
        self.legs = range(len(self.stations) - 1)
        self._mission = mission
        self._routes: dict[int, Floats] = {}
        self.bend_m = 0.7 * mission.planner.max_speed**2 / mission.planner.max_acceleration
        self._grids: dict[tuple[RoundBody, float], SlackGrid] = {}
        things = np.vstack([queries.obstacle_corners(mission.arena), self.stations[:, shape.CENTRE]])
        self._region = np.array(
            [things.min(axis=0) - 1.5 * containment.radius, things.max(axis=0) + 1.5 * containment.radius]
        )
        self.cell = self._first_cell(mission)

    def moves(self, leg: int) -> bool:
        """False for a goal that repeats the one before."""
        return bool(np.abs(self.stations[leg + 1] - self.stations[leg]).max() > 1e-6)

    def needed_slack(self, leg: int) -> float:
        return self.containment.needed_slack(self.stations[leg : leg + 2])

    def is_direct(self, leg: int) -> bool:
        return self.containment.is_clear(self.stations[leg], self.stations[leg + 1], self.needed_slack(leg))

    def grid(self, body: RoundBody, cell: float) -> SlackGrid:
        if (body, cell) not in self._grids:
            anchor = self.stations[0, shape.CENTRE]
            self._grids[body, cell] = SlackGrid(self.containment.arena, body, anchor, cell, self._region)
        return self._grids[body, cell]

    def first_flown(self, leg: int) -> int:
        """The same leg in the first lap that has it."""
        return leg and (leg - 1) % len(self._mission.goals) + 1

    def route(self, leg: int) -> Floats:
        """(n, 7) with few corners, at any angle."""
        if (first := self.first_flown(leg)) not in self._routes:
            self._routes[first] = self._new_route(first)
        return self._routes[first] + (self.stations[leg] - self.stations[first])  # laps differ by whole turns

    def way(self, leg: int) -> str:
        return f"from {self._mission.station_name(leg)} to {self._mission.station_name(leg + 1)}"

    def _new_route(self, leg: int) -> Floats:
        if self.is_direct(leg):
            return self.stations[leg : leg + 2]
        self.progress(f"Searching a route {self.way(leg)}", None)
        route = self._footprint_route(leg) if self.containment.kind == "footprint" else self._round_route(leg)
        return self._straightened(route, self.needed_slack(leg))

    def _first_cell(self, mission: Mission) -> float:
        """The mission's cell; the default one is coarsened to suit a large arena."""
        grid = self.grid(self.containment.round_body, mission.planner.grid)
        if "grid" in mission.planner.model_fields_set and grid.size > MAX_NODES:
            raise InputError(
                f"a cell of {grid.cell:g} m makes {grid.size:.3g} grid cells, and the limit is {MAX_NODES:,}",
                file=mission.source,
                place="planner.grid",
                cure=f"Use {_coarsened(grid, MAX_NODES / 2).cell:.2g} m or more, or leave it out.",
            )
        return grid.cell if "grid" in mission.planner.model_fields_set else _coarsened(grid, _AUTOMATIC_NODES).cell

    def _finer_grids(self, body: RoundBody) -> Iterator[SlackGrid]:
        """From the first cell, halving it while that is affordable and can still tell anything."""
        yield (grid := self.grid(body, _coarsened(self.grid(body, self.cell), MAX_NODES).cell))
        while grid.cell > self.containment.reserve and replace(grid, cell=grid.cell / 2).size <= _AUTOMATIC_NODES:
            yield (grid := self.grid(body, grid.cell / 2))

    def _round_route(self, leg: int) -> Floats:
        """Where the ends differ in scale, it is searched for the smaller: the larger can shrink where it stands."""
        ends = self.stations[leg : leg + 2]
        if ends[0, shape.SCALE] == ends[1, shape.SCALE]:
            return self._route_at_one_scale(leg, *ends)
        small = ends.copy()
        small[:, shape.STRETCH.start :] = ends[ends[:, shape.SCALE].argmin(), shape.STRETCH.start :]
        return np.vstack([ends[0], self._route_at_one_scale(leg, *small), ends[1]])

    def _route_at_one_scale(self, leg: int, start: Floats, goal: Floats) -> Floats:
        containment, ends = self.containment.at_scale_of(start), (start[shape.CENTRE], goal[shape.CENTRE])
        for grid in self._finer_grids(containment.round_body):
            if (route := self._grid_route(grid, start, goal)) is not None:
                return route
            if not grid.may_connect(*ends):
                reason = refusals.blocked(containment, self.way(leg), grid.barrier(*ends))
                break
            route, tightest = self._repaired(shape.spread_evenly(grid.widest_route(*ends), start, goal))
            if tightest is None:
                return route
            reason = refusals.too_narrow(containment, self.way(leg), grid, tightest)
        raise NoSafePlanError(reason + self._smaller_volume_hint(leg))

    def _grid_route(self, grid: SlackGrid, start: Floats, goal: Floats) -> Floats | None:
        needed = self.containment.needed_slack(np.array([start, goal]))
        nodes = grid.safe_route(start[shape.CENTRE], goal[shape.CENTRE], needed)
        if nodes is None:
            return None
        return shape.spread_evenly(
            np.vstack([start[shape.CENTRE], grid.points(nodes), goal[shape.CENTRE]]), start, goal
        )

    def _footprint_route(self, leg: int) -> Floats:
        """It turns and stretches the formation, and shrinks it only if that is not enough."""
        start, goal = self.stations[leg : leg + 2]
        containment = self.containment.at_scale_of(self.stations[leg : leg + 2])
        ends = start[shape.CENTRE], goal[shape.CENTRE]
        inner = self._inscribed_grid()
        if not inner.may_connect(*ends):
            raise NoSafePlanError(refusals.blocked(containment, self.way(leg), inner.barrier(*ends)))
        outer = self.grid(containment.round_body, self.cell)
        as_disc = None
        if (
            replace(containment, kind="disc", unit_reach=np.inf).slack(np.array([start, goal])).min()
            >= containment.reserve
        ):
            as_disc = self._grid_route(outer, start, goal)
        if as_disc is not None and self._is_short(as_disc, self._grid_route(inner, start, goal)):
            return as_disc

        has_room_to_shrink = (
            containment.max_compression * shape.scale(self.stations[leg : leg + 2]).max() > _WORTH_SHRINKING
        )
        may_shrink = has_room_to_shrink and as_disc is None and self._mission.planner.method != "paper"
        tightest = None
        for shrinking in (False, True) if may_shrink else (False,):
            search = FootprintSearch(containment, inner, start, goal, shrinking)
            for guess in search.guesses():
                self.progress(f"Turning and squeezing the formation on the way {self.way(leg)}", None)
                route, failure = self._repaired(guess)
                if failure is None:
                    return route
                search.avoid(failure)
                tightest = failure if tightest is None else tightest
        if as_disc is not None:
            return as_disc
        raise NoSafePlanError(refusals.cannot_squeeze(containment, self.way(leg), outer.barrier(*ends), tightest))

    def _inscribed_grid(self) -> SlackGrid:
        """For a disc that lies inside the footprint whatever its shape."""
        body = RoundBody(self.containment.least_inner_radius, self.containment.margin, self.containment.margin)
        for grid in self._finer_grids(body):
            if grid.uncertainty < 0.8 * body.growth:  # fine enough for a thin wall to show
                break
        return grid

    @staticmethod
    def _is_short(route: Floats, shortest: Floats | None) -> bool:
        if shortest is None:
            return True
        length, least = (shape.distances_along(line[:, shape.CENTRE])[-1] for line in (route, shortest))
        return bool(length <= _SHORT_DETOUR * least)

    def _repaired(self, guess: Floats) -> tuple[Floats, Floats | None]:
        """Eases a route that grazes obstacles off them. Returns its samples, and where it fails if it does."""
        path, failure = smooth_path(self.containment, [guess], min(self.bend_m, self.containment.radius / 4))
        return path.samples(self.containment), failure

    def _straightened(self, route: Floats, needed: float) -> Floats:
        """From each corner, goes straight to a far point of the route that is in plain sight."""
        kept = [0]
        while kept[-1] < len(route) - 1:
            seen, hidden = kept[-1] + 1, len(route)
            probe = hidden - 1
            while probe > seen:
                if self.containment.is_clear(route[kept[-1]], route[probe], needed):
                    seen = probe
                else:
                    hidden = probe
                probe = (seen + hidden) // 2
            kept.append(seen)
        corners = route[kept]
        return corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]

    def _smaller_volume_hint(self, leg: int) -> str:
        may_pass = self._inscribed_grid().may_connect(*self.stations[leg : leg + 2, shape.CENTRE])
        return refusals.footprint_hint(self.containment) if may_pass else ""


def _coarsened(grid: SlackGrid, nodes: float) -> SlackGrid:
    while grid.size > nodes:
        grid = replace(grid, cell=1.25 * grid.cell)
    return grid
