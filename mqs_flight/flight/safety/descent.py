"""How drones come down: in their slots with the swarm, or alone and out of a moving formation."""

from dataclasses import dataclass

import numpy as np

from mqs_flight.flight.guidance.setpoints import OFFSET_SPEEDS, Guidance
from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.landing_sites import LandingChart, Site, nearest_site
from mqs_flight.model.arrays import Bools, Floats, lengths

SINK_SPEED, TOUCH_DOWN_SPEED = 0.5, 0.25  # m/s; the second from FLARE_M above the height at which the drone stood
FLARE_M = 0.4
SKIDDING_SPEED = 0.35  # m/s: the most at which a drone moves sideways in the flare, where it may meet the floor
BLIND_SINK_SPEED = 0.6  # quick, since dead reckoning decays, yet soft enough to meet the floor at any moment
SINKING_S = 1.8  # of the route that a drone covers while it sinks under the formation and brakes
PATIENCE_S = 1.5  # for free floor to come under its slot; after that it leaves the route to find some
STOPPING_S = 0.45  # times its speed: how far a drone flies on when it leaves its slot
BLIND_MARGIN_M = 0.25  # more room round the site of a drone that drifts
FALL_S = 0.7
ARRIVED_M = 0.08
FAR_DOWN_M = -100.0


@dataclass
class _Way:
    began_s: float
    sinking: bool = False  # in its slot
    base: Floats | None = None  # where it left the route
    site: Site | None = None


class Descents:
    """Steers through the goals and speeds of the guidance's offsets. What sees the touch-down is the supervisor."""

    def __init__(self, guidance: Guidance, airspace: Airspace, downwash_height: float) -> None:
        self._guidance, self._airspace, self._depth = guidance, airspace, downwash_height
        self._ground_z = guidance.ground_z
        self.alone: dict[int, _Way] = {}
        self.in_slot = np.zeros_like(guidance.on_route)  # it has landed with the swarm, and is in nobody's way

    def land(self, index: int, t: float) -> None:
        if not self._guidance.on_route[index]:
            self._guidance.leave_route(index, t)
        self._guidance.goals[index, 2] = FAR_DOWN_M

    def descend(self, index: int, t: float) -> None:
        """Also for one that is already on its way, whose site is then chosen again."""
        self.alone[index] = _Way(t)

    def end(self, index: int, t: float, *, with_the_swarm: bool) -> None:
        """Its motors have stopped: from now on it should be on the floor, under where it is."""
        guidance = self._guidance
        place = guidance.leave_route(index, t)
        guidance.legs.begin(index, place, float(self._ground_z[index]), t, FALL_S)
        guidance.offsets[:, index] = 0.0
        self.alone.pop(index, None)
        self.in_slot[index] = with_the_swarm

    def steer(self, t: float, chart: LandingChart | None, positions: Floats, blind: Bools, real: Bools) -> None:
        """`positions` is (N, 3), where each drone is taken to be; real and virtual ones cannot meet."""
        guidance, searched = self._guidance, False
        for index, way in self.alone.items():
            if way.base is None and self._must_leave(index, way, t, chart) and not searched:
                searched = True  # once in a tick, since it can take some milliseconds
                way.base = guidance.leave_route(index, t)
                stop = positions[index] + STOPPING_S * guidance.offsets[1, index] * [1.0, 1.0, 0.0]
                near = positions[(real == real[index]) & (np.arange(len(real)) != index)]
                margin = self._airspace.epsilon + 2.0 * SLOW_FLIGHT_ERROR_M
                margins = (margin + BLIND_MARGIN_M, margin) if blind[index] else (margin,)
                sites = (nearest_site(self._airspace, stop, near, each) for each in margins)
                way.site = next(filter(None, sites), Site(stop[:2], -np.inf))
                drift = (positions[index] - way.base - guidance.pose_offsets[0, index])[:2]
                guidance.goals[index, :2] = way.site.place - way.base[:2] - drift
            if way.base is not None and way.site:
                arrived = lengths((guidance.goals - guidance.offsets[0])[index, :2]) < ARRIVED_M
                guidance.goals[index, 2] = FAR_DOWN_M if arrived else max(way.site.lowest - way.base[2], FAR_DOWN_M)
            elif way.sinking:
                guidance.goals[index, 2] = FAR_DOWN_M
        low = positions[:, 2] < self._ground_z + FLARE_M
        sinking = np.where(blind, BLIND_SINK_SPEED, np.where(low, TOUCH_DOWN_SPEED, SINK_SPEED))
        down = guidance.goals[:, 2] < 0.0
        np.copyto(guidance.speeds[:, 1], sinking, where=down)
        guidance.speeds[:, 0] = np.where(down & low, SKIDDING_SPEED, OFFSET_SPEEDS[0])

    def _must_leave(self, index: int, way: _Way, t: float, chart: LandingChart | None) -> bool:
        """A drone keeps its slot while it sinks under the formation, so that nobody runs into it."""
        guidance = self._guidance
        if chart is None or not guidance.on_route[index] or guidance.at_rest(t):
            return True
        if way.sinking:
            slot_height = guidance.nominal(t)[0, index, 2] - self._ground_z[index]
            return bool(-guidance.offsets[0, index, 2] >= min(self._depth, slot_height - 1.2 * FLARE_M))
        way.sinking = chart.is_free(index, guidance.clock.read(t)[0], guidance.clock.read(t + SINKING_S)[0])
        return not way.sinking and t > way.began_s + PATIENCE_S
