"""`method: paper`: A* for the centre, shapes in proportion to the distance, and a stop at every waypoint."""

from collections.abc import Callable, Iterator
from itertools import pairwise, permutations

import numpy as np

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape
from mqs_flight.planning.motion.ideal import Motion, Move, hold
from mqs_flight.planning.motion.optimal_control import optimal_segment
from mqs_flight.planning.route.clearance_grid import SlackGrid
from mqs_flight.planning.route.containment import Containment
from mqs_flight.planning.route.routes import Router

_MAX_HALVINGS = 8
_LONGEST_TURN = 2 * np.pi + 1e-6  # of one segment; the optimal control's polynomials resolve no more


def paper_motion(mission: Mission, router: Router) -> Motion:
    containment = router.containment
    moves: list[Move] = []
    waypoints = [router.stations[0]]
    for station, goal in enumerate(mission.stations):
        leg = station - 1
        if station and router.moves(leg):
            route = _waypoints(router, leg)
            router.progress("Solving the optimal control between waypoints", leg / len(router.legs))
            for (start, end), share in zip(pairwise(route), _time_shares(containment, route), strict=True):
                for move, reached in _segments(containment, start, end, share, leg, router.needed_slack(leg)):
                    moves.append(move)
                    waypoints.append(reached)
        if goal.hold_s:
            moves.append(hold(shape.positions(containment.leaders, router.stations[station]), goal.hold_s))
    return Motion(np.array(waypoints)[:, shape.CENTRE], lambda pace: moves, paced=False)


def _waypoints(router: Router, leg: int) -> Floats:
    """(n, 7). The grid's route, unless the goal is in plain sight or only a route off the grid passes."""
    start, goal = router.stations[leg : leg + 2]
    if router.containment.kind == "footprint":
        return router.route(leg)
    if not router.is_direct(leg):
        router.progress("Searching a route", None)
        grid, needed = router.grid(router.containment.round_body, router.cell), router.needed_slack(leg)
        nodes = grid.safe_route(start[shape.CENTRE], goal[shape.CENTRE], needed)
        if nodes is not None:
            corners = grid.points(_with_fewer_turns(grid, _turning_points(nodes), needed))
            centres = _joined(grid, start[shape.CENTRE], corners, needed)
            centres = _joined(grid, goal[shape.CENTRE], centres[::-1], needed)[::-1]
            return shape.spread_as_in_paper(centres, start, goal)
    return shape.spread_as_in_paper(router.route(leg)[:, shape.CENTRE], start, goal)


def _turning_points(nodes: Ints) -> Ints:
    """Merges collinear steps."""
    if len(nodes) < 3:
        return nodes
    return nodes[np.concatenate([[True], np.diff(np.sign(np.diff(nodes, axis=0)), axis=0).any(axis=1), [True]])]


def _with_fewer_turns(grid: SlackGrid, corners: Ints, needed: float) -> Ints:
    """Many grid paths are equally short. This sorts the steps of staircases into runs, since each turn is a stop."""
    first = 0
    while first < len(corners) - 3:
        for last in range(min(len(corners) - 1, first + 40), first + 2, -1):
            if (sorted_runs := _sorted_runs(grid, corners[first : last + 1], needed)) is not None:
                corners = _turning_points(np.vstack([corners[:first], sorted_runs, corners[last + 1 :]]))
                first = max(first - 2, -1)
                break
        first += 1
    return corners


def _sorted_runs(grid: SlackGrid, corners: Ints, needed: float) -> Ints | None:
    """The same steps with one run for each direction, if that is fewer runs and some order of them is clear."""
    runs = np.diff(corners, axis=0)
    directions, kinds = np.unique(np.sign(runs), axis=0, return_inverse=True)
    if len(directions) == len(runs) or len(directions) > 3:
        return None
    totals = [runs[kinds.ravel() == kind].sum(axis=0) for kind in range(len(directions))]
    for order in permutations(totals):
        nodes = np.cumsum([corners[0], *order], axis=0)
        points = grid.points(nodes)
        inside = (queries.bound_distances(grid.arena, points) - grid.body.insets).min() >= needed
        if inside and grid.keeps(points[:-1], points[1:], max(needed, grid.cell / 10)).all():
            return nodes
    return None


def _joined(grid: SlackGrid, end: Floats, centres: Floats, needed: float) -> Floats:
    """Puts an end before the route: in place of the first node if it can, as a tiny segment would set the pace."""
    replaces = len(centres) > 1 and grid.keeps(end, centres[1:2], needed)[0]
    return np.vstack([end, centres[1:] if replaces or np.allclose(end, centres[0], rtol=0) else centres])


def _time_shares(containment: Containment, route: Floats) -> Floats:
    """Each segment's part of the leg's time: that of its length, as β says, or of the leaders' way for a footprint."""
    measured = route * containment.metric if containment.kind == "footprint" else route[:, shape.CENTRE]
    return np.diff(shape.fractions_along(measured))


def _segments(
    containment: Containment, start: Floats, end: Floats, duration: float, group: int, needed: float, halvings: int = 0
) -> Iterator[tuple[Move, Floats]]:
    """The move to a waypoint. What is flown leaves the straight way that was searched: if unsafely, it is halved."""
    if abs((end - start)[shape.ROTATION]) <= _LONGEST_TURN:
        segment, flown = _within_stretch(containment, start, end)
        slack = containment.sweep_slack(flown)
        if slack.min() >= min(needed, needed / 2) - 1e-4 * containment.margin:
            yield (
                Move(duration, lambda t: shape.positions(containment.leaders, segment(t / duration)), group, True),
                end,
            )
            return
        if halvings >= _MAX_HALVINGS:
            worst = flown[slack.argmin()]
            raise NoSafePlanError(
                f"Near {queries.describe_point(worst[shape.CENTRE])} the paper's minimum-acceleration motion touches "
                f"{containment.obstruction(worst)}. Use planner.method: smooth, or leave more room."
            )
        halvings += 1
    middle = (start + end) / 2
    for first, last in (start, middle), (middle, end):
        yield from _segments(containment, first, last, duration / 2, group, needed, halvings)


def _within_stretch(containment: Containment, start: Floats, end: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
    """The optimal segment and samples of it. The optimum stretches on the way, unless the safety inequality forbids."""
    travel = float(np.linalg.norm((end - start) * containment.metric))
    s = np.linspace(0, 1, 64 + containment.sample_count(1.5 * travel))
    segment = optimal_segment(containment.leaders, start, end, free_stretch=True)
    if shape.stretch(segment(s)).max() > containment.max_compression * (1 + 1e-6):
        segment = optimal_segment(containment.leaders, start, end, free_stretch=False)
    return segment, segment(s)
