"""`method: smooth`: routes at any angle, flown without stopping wherever a stop is not asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape
from mqs_flight.planning.motion.ideal import Motion, Move, Pace, hold
from mqs_flight.planning.motion.timing import timed_move
from mqs_flight.planning.route.interpolation import interpolated_path
from mqs_flight.planning.route.routes import Router
from mqs_flight.planning.route.smoothing import Path, smooth_path, straight_path

_SHARPEST_TURN = np.radians(125)  # at a goal that is flown through; beyond it a stop is quicker than a loop
_SHORTEST_LEG = 0.03  # of its neighbour, to be flown through


class _Run(NamedTuple):
    """From one stop to the next."""

    legs: list[int]  # without those that go nowhere
    station: int  # at which it ends
    hold_s: float


def smooth_motion(mission: Mission, router: Router) -> Motion:
    containment = router.containment
    steps: list[Path | Move] = []
    found: dict[tuple[int, ...], list[Path]] = {}  # every lap flies the same paths
    steady: dict[Path, bool] = {}
    warnings: list[str] = []
    for legs, station, hold_s in _runs(mission, router):
        if (key := tuple(map(router.first_flown, legs))) not in found:
            if nonstop := len(legs) > 1 and mission.stations[legs[0] + 1].stop is False:
                found[key] = _paths_without_stops(router, legs)
                warnings += map(_stop_warning, found[key][:-1])
            else:
                found[key] = _paths(router, [router.route(leg) for leg in legs])
            steady |= dict.fromkeys(found[key], nonstop)
        steps += found[key]
        if hold_s:
            steps.append(hold(shape.positions(containment.leaders, router.stations[station]), hold_s))

    def moves(pace: Pace) -> list[Move]:
        timed = {path: timed_move(path, containment, pace, is_steady) for path, is_steady in steady.items()}
        return [replace(timed[step], group=k) if isinstance(step, Path) else step for k, step in enumerate(steps)]

    paths = [step for step in steps if isinstance(step, Path)]
    waypoints = np.vstack([router.stations[0], *(path.curve(path.corners[1:]) for path in paths)])
    scales = shape.scale(np.vstack([router.stations, *(path.samples(containment) for path in steady)]))
    scale_range = round(float(scales.min()), 9), round(float(scales.max()), 9)
    return Motion(waypoints[:, shape.CENTRE], moves, True, scale_range, tuple(dict.fromkeys(warnings)))


def _runs(mission: Mission, router: Router) -> Iterator[_Run]:
    yield _Run([], 0, mission.start.hold_s)
    legs: list[int] = []
    for leg, goal in enumerate(mission.stations[1:]):
        if router.moves(leg):
            planner_decides = legs and mission.stations[leg].stop is None
            if planner_decides and not _flows(router, router.route(legs[-1]), router.route(leg)):
                yield _Run(legs, leg, 0.0)
                legs = []
            legs.append(leg)
        if goal.hold_s or goal.stop or leg == router.legs[-1]:
            yield _Run(legs, leg + 1, goal.hold_s)
            legs = []


def _flows(router: Router, before: Floats, after: Floats) -> bool:
    """Whether to fly through the goal between two routes. A deformation on the spot stays on the spot."""
    scale = router.containment.metric
    arriving, leaving = (before[-1] - before[-2]) * scale, (after[1] - after[0]) * scale
    shorter, longer = sorted(shape.distances_along(route * scale)[-1] for route in (before, after))
    if arriving[shape.CENTRE].any() != leaving[shape.CENTRE].any() or shorter < _SHORTEST_LEG * longer:
        return False
    return bool(arriving @ leaving > np.cos(_SHARPEST_TURN) * np.linalg.norm(arriving) * np.linalg.norm(leaving))


def _paths_without_stops(router: Router, legs: Sequence[int]) -> list[Path]:
    """The roundest curve through the goals. If that touches anything, one that is bent round the obstacles."""
    stations = router.stations[[legs[0], *(leg + 1 for leg in legs)]]
    if path := interpolated_path(router.containment, stations):
        return [path]
    routes = [router.route(leg) for leg in legs]
    router.progress("Bending the path round the obstacles", None)
    path, failure = smooth_path(router.containment, routes, np.inf)
    return [path] if failure is None else _paths(router, routes)


def _paths(router: Router, routes: Sequence[Floats]) -> list[Path]:
    """One path if a safe one is found. Else it stops at the goal nearest the trouble, or at last at every corner."""
    containment = router.containment
    if len(routes) > 1 or (routes and len(routes[0]) > 2):
        router.progress("Smoothing the route", None)
        for fineness in 1, 2:
            path, failure = smooth_path(containment, routes, router.bend_m / fineness**2, fineness)
            if failure is None:
                return [path]
        if len(routes) > 1:
            cut = 1 + int(np.argmin([np.linalg.norm((route[0] - failure)[shape.CENTRE]) for route in routes[1:]]))
            return _paths(router, routes[:cut]) + _paths(router, routes[cut:])
    return [straight_path(containment, start, goal) for route in routes for start, goal in pairwise(route)]


def _stop_warning(path: Path) -> str:
    place = queries.describe_point(path.curve(path.corners[-1:])[0, shape.CENTRE])
    return (
        f"The swarm stops at {place} in spite of stop: false, because no smooth path was found that clears the "
        "obstacles there. Leave more room round that place."
    )
