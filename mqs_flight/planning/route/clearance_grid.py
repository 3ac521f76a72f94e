"""The room that a round body has at each node of a grid, and the routes and proofs that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.geometry import queries
from mqs_flight.planning.route.containment import RoundBody
from mqs_flight.planning.route.grid_search import shortest_path

_CHUNK = 1 << 17  # nodes measured at a time
_LINK_CELLS = 3  # how far a start or goal looks for a free node


@dataclass(frozen=True, eq=False)
class SlackGrid:
    """Its cells, one round each node, cover every place in `region` where the body is inside the arena."""

    arena: Arena
    body: RoundBody
    anchor: Floats  # (3,) a node
    cell: float
    region: Floats  # (2, 3) corners of a box so far round all obstacles that no route gains by leaving it

    @cached_property
    def _extent(self) -> Floats:
        """(2, 3) the first and last node, in cells from the anchor."""
        low, high = self.arena.min + self.body.insets[:3], self.arena.max - self.body.insets[3:]
        low, high = np.maximum(low, self.region[0] - 2 * self.cell), np.minimum(high, self.region[1] + 2 * self.cell)
        ends = np.rint((np.array([low, high]) - self.anchor) / self.cell)
        return np.array([np.minimum(ends[0], 0), np.maximum(ends[1], 0)])

    @property
    def size(self) -> float:
        """The number of nodes; known before any is measured."""
        return float(np.prod(self._extent[1] - self._extent[0] + 1))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(count) for count in self._extent[1] - self._extent[0] + 1)

    @property
    def uncertainty(self) -> float:
        """Half a cell's diagonal: the most that the slack in a cell differs from its node's."""
        return self.cell * 3**0.5 / 2

    def points(self, nodes: Ints) -> Floats:
        return self.anchor + (nodes + self._extent[0]) * self.cell

    def node(self, point: Floats) -> Ints:
        """The nearest one."""
        nearest = np.rint((point - self.anchor) / self.cell) - self._extent[0]
        return np.clip(nearest, 0, np.subtract(self.shape, 1)).astype(int)

    @cached_property
    def obstacle_slack(self) -> Floats:
        """Per node, exact up to two cells."""
        slack = np.empty(int(self.size), np.float32)
        for first in range(0, len(slack), _CHUNK):
            nodes = np.column_stack(np.unravel_index(np.arange(first, min(first + _CHUNK, len(slack))), self.shape))
            slack[first : first + _CHUNK] = self._nearest(self.points(nodes)[:, None])[0]
        return slack.reshape(self.shape)

    @cached_property
    def bound_slack(self) -> Floats:
        slack = np.full(self.shape, np.inf, np.float32)
        for axis, count in enumerate(self.shape):
            line = self.points(np.outer(np.arange(count), np.eye(3, dtype=int)[axis]))
            distances = (queries.bound_distances(self.arena, line) - self.body.insets)[:, axis::3].min(axis=1)
            np.minimum(slack, np.expand_dims(distances, tuple({0, 1, 2} - {axis})), out=slack)
        return slack

    @property
    def slack(self) -> Floats:
        return np.minimum(self.obstacle_slack, self.bound_slack)

    def keeps(self, tails: Floats, heads: Floats, needed: float) -> Bools:
        """(n,) whether straight steps between points inside the arena keep the slack from obstacles."""
        return self._nearest(np.stack(np.broadcast_arrays(tails, heads), axis=1))[0] >= needed

    def safe_route(self, start: Floats, goal: Floats, needed: float) -> Ints | None:
        """(n, 3) a shortest chain of nodes that keeps the slack all along, and so do the links to its two ends."""
        # If both ends of a step of length l are √(d² + l²/4) from everything, no point of it is nearer than d.
        least = np.hypot(self.body.growth + needed, self.uncertainty) - self.body.growth
        free = (self.obstacle_slack >= least) & (self.bound_slack >= needed)
        first, last = self._link(free, start, needed), self._link(free, goal, needed)
        return None if first is None or last is None else shortest_path(free, first, last)

    def may_connect(self, start: Floats, goal: Floats) -> bool:
        """False proves that no route exists, on this grid or off it."""
        return self._connected(self.slack >= -self.uncertainty, start, goal)

    def widest_route(self, start: Floats, goal: Floats) -> Floats:
        """(n, 3) points through the widest passage, which may be too narrow. Only if `may_connect`."""
        slack, low, high = self.slack, -self.uncertainty, self.uncertainty
        for _ in range(6):
            middle = (low + high) / 2
            low, high = (middle, high) if self._connected(slack >= middle, start, goal) else (low, middle)
        nodes = shortest_path(self._with_ends(slack >= low, start, goal), self.node(start), self.node(goal))
        assert nodes is not None
        return np.vstack([start, self.points(nodes[1:-1]), goal])

    def barrier(self, start: Floats, goal: Floats) -> list[int]:
        """The obstacles that fence the start in, those with the largest share of the fence first."""
        from scipy import ndimage

        for least in -self.uncertainty, 0.0, self.uncertainty:
            rooms, _ = ndimage.label(self._with_ends(self.slack >= least, start, goal))
            if rooms[tuple(self.node(start))] != rooms[tuple(self.node(goal))]:
                break
        home = rooms == rooms[tuple(self.node(start))]
        fences, _ = ndimage.label(self.obstacle_slack < least, np.ones((3, 3, 3)))
        dividing = np.unique(fences[ndimage.binary_dilation((rooms > 0) & ~home)])
        nodes = np.argwhere(ndimage.binary_dilation(home) & np.isin(fences, dividing[dividing > 0]))
        owners = self._nearest(self.points(nodes)[:, None])[1]
        shares = np.bincount(owners[owners >= 0])
        return [int(index) for index in np.argsort(-shares, kind="stable") if shares[index]]

    def _nearest(self, bodies: Floats) -> tuple[Floats, Ints]:
        limit = self.body.growth + max(2 * self.cell, 0.1 * self.body.growth)
        distances, owners = queries.nearest_obstacle(self.arena, bodies, self.body.disc, limit)
        return distances - self.body.growth, owners

    def _link(self, free: Bools, point: Floats, needed: float) -> Ints | None:
        """The nearest free node in plain sight."""
        low = np.maximum(self.node(point) - _LINK_CELLS, 0)
        nodes = low + np.argwhere(free[tuple(map(slice, low, self.node(point) + _LINK_CELLS + 1))])
        nodes = nodes[self.keeps(self.points(nodes), point, needed)]
        return nodes[np.linalg.norm(self.points(nodes) - point, axis=1).argmin()] if len(nodes) else None

    def _with_ends(self, free: Bools, start: Floats, goal: Floats) -> Bools:
        free[tuple(self.node(start))] = free[tuple(self.node(goal))] = True
        return free

    def _connected(self, free: Bools, start: Floats, goal: Floats) -> bool:
        from scipy import ndimage  # slow to import, and needed only when the first search fails

        rooms, _ = ndimage.label(self._with_ends(free, start, goal))
        return bool(rooms[tuple(self.node(start))] == rooms[tuple(self.node(goal))])
