"""`method: smooth`: routes at any angle, flown without stopping wherever a stop is not asked for."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape
from mqs_flight.planning.motion.ideal import Motion, Move, Pace, hold
from mqs_flight.planning.motion.timing import timed_move
from mqs_flight.planning.route.routes import Router
from mqs_flight.planning.route.smoothing import Path, smooth_path, straight_path

_SHARPEST_TURN = np.radians(125)  # at a goal that is flown through; beyond it a stop is quicker than a loop
_SHORTEST_LEG = 0.03  # of its neighbour, to be flown through


def smooth_motion(mission: Mission, router: Router) -> Motion:
    leaders = router.containment.leaders
    steps: list[Path | Move] = []
    for legs, station, hold_s in _runs(mission, router):
        steps += _paths(router, legs)
        if hold_s:
            steps.append(hold(shape.positions(leaders, station), hold_s))

    def moves(pace: Pace) -> list[Move]:
        return [
            timed_move(step, leaders, pace, group) if isinstance(step, Path) else step
            for group, step in enumerate(steps)
        ]

    corners = [step.curve(step.corners[1:]) for step in steps if isinstance(step, Path)]
    return Motion(np.vstack([router.stations[0], *corners])[:, shape.CENTRE], moves, paced=True)


def _runs(mission: Mission, router: Router) -> Iterator[tuple[list[Floats], Floats, float]]:
    """From stop to stop: the routes of the legs, the station reached, and the seconds to stay there."""
    yield [], router.stations[0], mission.start.hold_s
    legs: list[Floats] = []
    for leg, goal in enumerate(mission.goals):
        if router.moves(leg):
            route = router.route(leg)
            if legs and not _flows(router, legs[-1], route):
                yield legs, router.stations[leg], 0.0
                legs = []
            legs.append(route)
        if goal.hold_s or leg == len(mission.goals) - 1:
            yield legs, router.stations[leg + 1], goal.hold_s
            legs = []


def _flows(router: Router, before: Floats, after: Floats) -> bool:
    """Whether to fly through the goal between two routes. A deformation on the spot stays on the spot."""
    scale = shape.metric(router.containment.leaders)
    arriving, leaving = (before[-1] - before[-2]) * scale, (after[1] - after[0]) * scale
    shorter, longer = sorted(shape.distances_along(route * scale)[-1] for route in (before, after))
    if arriving[shape.CENTRE].any() != leaving[shape.CENTRE].any() or shorter < _SHORTEST_LEG * longer:
        return False
    return bool(arriving @ leaving > np.cos(_SHARPEST_TURN) * np.linalg.norm(arriving) * np.linalg.norm(leaving))


def _paths(router: Router, legs: Sequence[Floats]) -> list[Path]:
    """One path if a safe one is found. Else it stops at the goal nearest the trouble, or at last at every corner."""
    containment = router.containment
    if len(legs) > 1 or (legs and len(legs[0]) > 2):
        router.progress("Smoothing the route", None)
        for fineness in 1, 2:
            path, failure = smooth_path(containment, legs, router.bend_m / fineness**2, fineness)
            if failure is None:
                return [path]
        if len(legs) > 1:
            cut = 1 + int(np.argmin([np.linalg.norm((leg[0] - failure)[shape.CENTRE]) for leg in legs[1:]]))
            return _paths(router, legs[:cut]) + _paths(router, legs[cut:])
    return [straight_path(containment, start, goal) for leg in legs for start, goal in pairwise(leg)]
