"""Where there is free floor: under a route, for the swarm, and round one drone that must come down."""

from typing import NamedTuple

import numpy as np

from mqs_flight.flight.guidance.routes import Route
from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M, free_columns
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.model.arrays import Bools, Floats, lengths
from mqs_flight.model.geometry.queries import clearance, segment_clearance

CHART_SAMPLES = 400  # the most instants of a route at which landing is judged
PASSING_GAP_M = 0.25  # wanted beyond 2ε between a drone's way to its site and any other drone
MOST_WAYS_TRIED = 12  # for each ring of sites
_ANGLES = np.linspace(0.0, 2.0 * np.pi, 16, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(len(_ANGLES))])
_SITES = (  # from the drone; the far ones are looked at only if there is no near one
    np.zeros((1, 3)),
    *(np.vstack([r * _RING for r in radii]) for radii in ((0.2, 0.4, 0.6, 0.9), (1.2, 1.6, 2.1, 2.7), (3.5, 5, 7, 10))),
)


class LandingChart:
    """Where along a route each drone could land, worked out before take-off."""

    def __init__(self, route: Route, airspace: Airspace) -> None:
        self._taus = np.linspace(0.0, route.duration, min(int(route.duration / 0.05) + 2, CHART_SAMPLES))
        margin = airspace.epsilon + 2.0 * SLOW_FLIGHT_ERROR_M
        places = (route.state(tau)[0] for tau in self._taus)
        self._free = np.array([free_columns(airspace.arena, tops, airspace.floor, margin) for tops in places])
        self._free[[0, -1]] = True  # the ends are pre-flight checks

    def is_free(self, index: int, first: float, last: float) -> bool:
        """Whether one drone has free floor under it between two readings of the route's clock."""
        step = self._taus[1]
        return bool(self._free[np.abs(self._taus - (first + last) / 2) < abs(last - first) / 2 + step, index].all())

    def nearest(self, tau: float, drones: Bools, turning_s: float) -> float:
        """The reading nearest to τ at which all these drones can land. Going back costs `turning_s` more."""
        free = np.logical_and.reduce(self._free[:, drones], axis=1)
        after = int(np.searchsorted(self._taus, tau))
        if free[max(after - 1, 0) : after + 1].all():
            return tau
        ahead = self._taus[free] - tau
        return float(tau + ahead[np.where(ahead >= 0.0, ahead, turning_s - ahead).argmin()])


class Site(NamedTuple):
    place: Floats  # (2,)
    lowest: float  # the height down to which the way there is free; -inf if it is free to the floor


def nearest_site(airspace: Airspace, start: Floats, others: Floats, margin: float) -> Site | None:
    """Free floor that a drone can reach in a straight line from `start`, passing (K, 3) other drones widely."""
    arena, gap = airspace.arena, 2.0 * airspace.epsilon + PASSING_GAP_M
    room = min(float(clearance(arena, start)) - 0.01, margin)  # one that is already too near may still leave
    for ring in _SITES:
        tops = start + ring
        tops = tops[free_columns(arena, tops, airspace.floor, margin)]
        ways, apart = (tops - start)[:, None, :2], (others - start)[None, :, :2]
        along = ((ways * apart).sum(axis=2) / np.maximum((ways**2).sum(axis=2), 1e-9)).clip(0.0, 1.0)
        passing = lengths(apart - along[..., None] * ways).min(axis=1, initial=np.inf)
        cost = lengths(ways[:, 0]) + 10.0 * np.maximum(gap - passing, 0.0)
        for top in tops[np.argsort(cost)[:MOST_WAYS_TRIED]]:
            if room <= 0.0 or segment_clearance(arena, start, top) >= room:
                return Site(top[:2], _lowest_way(airspace, start, top, margin))
    return None


def _lowest_way(airspace: Airspace, start: Floats, end: Floats, margin: float) -> float:
    heights = np.linspace(start[2], airspace.floor, 16)
    points = np.repeat(np.linspace(start, end, int(lengths(end - start) / margin) + 2)[None], len(heights), axis=0)
    points[..., 2] = heights[:, None]
    blocked = np.flatnonzero((clearance(airspace.arena, points) < margin).any(axis=1))
    return float(heights[max(blocked[0] - 1, 0)]) if len(blocked) else -np.inf
