"""From where the drones stand to their slots, and back down: who goes where, and whether the way is free."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from mqs_flight.flight.guidance.routes import PEAK_TO_MEAN_SPEED, Route
from mqs_flight.model.airframe import REST_HEIGHT_M
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.geometry.queries import obstacle_distance, segment_clearance, wall_distance
from mqs_flight.model.plan import Plan

SLOW_FLIGHT_ERROR_M = 0.05  # allowed for each drone in hover, take-off, forming and landing
FORMING_SPEED = 0.5  # m/s, peak
FORMING_TURN_RATE = 1.5  # rad/s, peak
SHORTEST_FORMING_S = 1.5
COLUMN_STEP_M = 0.05


@dataclass(frozen=True, eq=False)
class Placement:
    """Rows are in the order of the ids."""

    order: Ints  # (N,) the fleet index of each id
    ground: Floats  # (N, 3) where each stands
    slots: Floats  # (N, 3) the plan's first positions

    @property
    def hover(self) -> Floats:
        """(N, 3) straight above the ground places. All share one height, so no drone is ever above another."""
        return np.column_stack([self.ground[:, :2], self.slots[:, 2]])

    def forming(self, yaws: Floats, slowness: float = 1.0) -> Route:
        """Straight lines, all flown in step."""
        farthest = np.linalg.norm(self.slots - self.hover, axis=1).max()
        needed = PEAK_TO_MEAN_SPEED * max(slowness * farthest / FORMING_SPEED, np.abs(yaws).max() / FORMING_TURN_RATE)
        return Route.straight(self.hover, self.slots, max(float(needed), SHORTEST_FORMING_S), yaws)


def assign(standing: Floats, plan: Plan, named: Sequence[int | None] = (), floor: float = 0.0) -> Placement:
    """The least sum of squared distances. Flown in step, two drones then keep 1/√2 of their starting or final gap.

    `named` holds the id that each drone must take, if any. Where there are fewer drones than slots, virtual ones follow
    them in the fleet, and stand under the slots that are left.
    """
    slots = plan.positions(0.0)
    cost = np.nan_to_num(((standing[:, None, :2] - slots[None, :, :2]) ** 2).sum(axis=2))  # NaN: anywhere
    for index, slot in enumerate(named):
        if slot is not None:
            cost[index, np.arange(len(slots)) != slot - 1] = np.inf
    real, taken = linear_sum_assignment(cost)
    order, ground = np.full(len(slots), -1), slots * [1.0, 1.0, 0.0] + [0.0, 0.0, floor + REST_HEIGHT_M]
    order[taken], ground[taken] = real, standing
    order[order < 0] = np.arange(len(standing), len(slots))
    return Placement(order, ground, slots)


def closest_approaches(start: Floats, end: Floats) -> Floats:
    """(N, N) the least horizontal gap of each pair on straight lines flown in step; inf on the diagonal."""
    gap = start[:, None, :2] - start[None, :, :2]
    change = end[:, None, :2] - end[None, :, :2] - gap
    share = np.clip(-(gap * change).sum(axis=2) / np.maximum((change**2).sum(axis=2), 1e-12), 0.0, 1.0)
    least = np.linalg.norm(gap + share[..., None] * change, axis=2)
    np.fill_diagonal(least, np.inf)
    return least


def floor_height(arena: Arena, near: float = 0.0) -> float:
    """The floor is z = 0, or the arena's lower bound if the drones stand nearer to that."""
    return min(0.0, arena.min[2], key=lambda height: abs(height - near))


def column_clearance(arena: Arena, top: Floats, floor: float) -> float:
    """Between one place and the floor under it."""
    return segment_clearance(arena, top, np.array([top[0], top[1], floor]))


def free_columns(arena: Arena, tops: Floats, floor: float, margin: float) -> Bools:
    """(...) for (..., 3) places, whether a drone can land from each. Sampling errs on the safe side."""
    steps = int(max(float(tops[..., 2].max()) - floor, 0.0) / COLUMN_STEP_M) + 2
    points = np.repeat(tops[..., None, :], steps, axis=-2)
    points[..., 2] += np.linspace(0.0, 1.0, steps) * (floor - points[..., 2])
    free = obstacle_distance(arena, points).min(axis=-1) - COLUMN_STEP_M / 2.0 >= margin
    return free & (wall_distance(arena, tops) >= margin)
