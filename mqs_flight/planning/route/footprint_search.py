"""Weighted A* over position, heading, and stretch or scale, with the real footprint.

The lattice is too coarse to hit a tight opening exactly, so it lets the footprint graze obstacles at a price.
What it finds is a guess, for `smoothing` to ease clear and to verify.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numba import njit

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.geometry.kernels import nearest_parts
from mqs_flight.model.geometry.parts import arena_parts
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.clearance_grid import SlackGrid
from mqs_flight.planning.route.containment import Containment
from mqs_flight.planning.route.grid_search import distance_field

_HEADING_STEP = np.radians(15)
_MAX_HEADINGS = 200
_MAX_STRETCH = 3.0  # searched; more only makes needles
_SIDES = 3  # of the hull, along which stretches are searched
_LATTICES = ((1 / 5, 4e6, 3), (1 / 9, 16e6, 2))  # the cell as a share of the radius, most states, most guesses
_GRAZE = 0.6  # of δ + ε: the deepest overlap that a guess may have
_GRAZE_PRICE = 4.0  # the cost of a step at that depth, in cells
_GREED = 2.0  # the weight of the estimate
_SHAPE_PRICE = 0.5  # of a metre that a leader moves about the centre, against one that the centre moves
_MOVES = np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y] + [(0, 0, 1), (0, 0, -1)])


class FootprintSearch:
    def __init__(
        self, containment: Containment, inscribed: SlackGrid, start: Floats, goal: Floats, shrinking: bool
    ) -> None:
        """`inscribed` is a grid for a disc that lies inside every footprint. `shrinking` replaces stretching."""
        self.containment, self.inscribed, self.start, self.goal = containment, inscribed, start, goal
        self.shapes = _shapes(containment, start, goal, shrinking)
        self.corners = shape.positions(containment.outline, self.shapes)
        self.failures: list[Floats] = []

    def avoid(self, configuration: Floats) -> None:
        """Later guesses may not graze anything near this place."""
        self.failures.append(configuration[shape.CENTRE])

    def guesses(self) -> Iterator[Floats]:
        """Routes (n, 7), from a coarse lattice and then a fine one."""
        for share, states, attempts in _LATTICES:
            grid = replace(self.inscribed, anchor=self.start[shape.CENTRE], cell=share * self.containment.radius)
            while grid.size * len(self.shapes) > states:
                grid = replace(grid, cell=1.1 * grid.cell)
            self.failures.clear()
            slack = np.full((int(grid.size), len(self.shapes)), np.nan, np.float32)  # measured when first needed
            for _ in range(attempts):
                if (route := self._route(grid, slack)) is None:
                    break
                yield route

    def _route(self, grid: SlackGrid, slack: Floats) -> Floats | None:
        containment = self.containment
        ends = [tuple(grid.node(end[shape.CENTRE])) for end in (self.start, self.goal)]
        centres = grid.points(np.indices(grid.shape).reshape(3, -1).T)
        graze = np.full(len(centres), _GRAZE * containment.margin)
        for failure in self.failures:
            graze[np.linalg.norm(centres - failure, axis=1) < containment.radius] = 0
        free = grid.slack >= -_GRAZE * containment.margin
        free[ends[0]] = free[ends[1]] = True
        to_go = distance_field(free, ends[1]).ravel() * grid.cell

        gaps = _shape_gaps(containment, self.shapes)
        first, last = (
            int(np.ravel_multi_index(node, grid.shape)) * len(self.shapes) + self._nearest_shape(end)
            for node, end in zip(ends, (self.start, self.goal), strict=True)
        )
        slack.flat[[first, last]] = containment.margin  # the real ends are safe, and stand in for these states
        parents = np.full(slack.size, -1, np.int32)
        tree, spans, vertices, prisms = _part_arrays(containment.arena)
        found = _search(
            first, last, np.array(grid.shape), grid.cell, centres, to_go, graze,
            self.corners, _neighbours(gaps), _SHAPE_PRICE * gaps, slack.ravel(), parents,
            np.array([containment.arena.min, containment.arena.max], float), containment.margin,
            tree, spans, vertices, prisms,
        )  # fmt: skip
        if not found:
            return None
        states = [last]
        while states[-1] != first:
            states.append(parents[states[-1]])
        nodes, kinds = np.divmod(np.array(states[-2:0:-1], int), len(self.shapes))
        return np.vstack([self.start, np.hstack([centres[nodes], self.shapes[kinds, shape.SHAPE]]), self.goal])

    def _nearest_shape(self, configuration: Floats) -> int:
        return int(np.linalg.norm((self.shapes - configuration)[:, shape.SHAPE], axis=1).argmin())


def _part_arrays(arena: Arena) -> tuple[Floats, Ints, Floats, Floats]:
    if not arena.obstacles:  # a tree of one empty box
        return (
            np.tile(np.repeat([np.inf, -np.inf], 3), (2, 1)),
            np.zeros((1, 3), np.int64),
            np.zeros((1, 3)),
            np.zeros((1, 8)),
        )
    parts, _ = arena_parts(arena)
    return parts.tree, parts.spans, parts.vertices, parts.prisms


def _shapes(containment: Containment, start: Floats, goal: Floats, shrinking: bool) -> Floats:
    """(M, 7) configurations about the origin. Headings are not wrapped, so that a goal's full turns are flown."""
    low, high = sorted([start[shape.ROTATION], goal[shape.ROTATION]])
    step = max(_HEADING_STEP, (high - low + 2 * np.pi) / _MAX_HEADINGS)
    spare = np.arange(1, int(0.7 * np.pi / step) + 1) * step
    headings = np.concatenate([low - spare, np.linspace(low, high, 1 + round((high - low) / step)), high + spare])

    ends = [(complex(*end[shape.STRETCH]), float(end[shape.SCALE])) for end in (start, goal)]
    forms: list[tuple[complex, float]] = []  # the strain, and ln s
    for strain, size in (*ends, *(_shrunk if shrinking else _stretched)(containment, [size for _, size in ends])):
        if all(abs(strain - other) + abs(size - other_size) > 0.04 for other, other_size in forms):
            forms.append((strain, size))
    return np.array([(0, 0, 0, turn, strain.real, strain.imag, size) for turn in headings for strain, size in forms])


def _stretched(containment: Containment, sizes: list[float]) -> list[tuple[complex, float]]:
    """A polygon is narrowest when it is stretched along a side. The opposite stretch makes it shortest."""
    directions, widths, _ = containment.sides
    axes: list[complex] = []
    for side in np.argsort(widths.round(9), kind="stable") if len(widths) > _SIDES else range(len(widths)):
        if len(widths) <= _SIDES or all(abs(directions[side] ** 2 - other) > 0.5 for other in axes):
            axes.append(directions[side] ** 2)
    size = min(sizes)
    most = max(0.0, 0.99 * np.log(min(containment.max_compression * np.exp(size), _MAX_STRETCH)))
    along = most * np.array(axes[:_SIDES])
    return [(strain, size) for strain in (0j, *along, *along / 2, *-along / 2)]


def _shrunk(containment: Containment, sizes: list[float]) -> list[tuple[complex, float]]:
    """From the larger end's size down to just above the least that is safe."""
    least = min(0.01 * max(sizes) - 0.99 * np.log(containment.max_compression), *sizes)
    return [(0j, size) for size in np.linspace(least, max(sizes), 5)]


def _shape_gaps(containment: Containment, shapes: Floats) -> Floats:
    """(M, M) about the metres that an outer drone moves from one shape to another."""
    scaled = shapes * containment.metric
    turns, forms = scaled[:, shape.ROTATION], scaled[:, shape.STRETCH.start :]
    return np.abs(turns[:, None] - turns) + np.linalg.norm(forms[:, None] - forms, axis=2)


def _neighbours(gaps: Floats) -> Ints:
    """(M, most) padded with -1: the pairs with no third shape nearer to both, which always connects them all."""
    linked = np.array([~(np.maximum(row[:, None], gaps) < row - 1e-9).any(axis=0) for row in gaps]) & (gaps > 0)
    order = np.argsort(~linked, axis=1, kind="stable")[:, : max(1, linked.sum(axis=1).max())]
    return np.where(np.take_along_axis(linked, order, axis=1), order, -1)


@njit(cache=True, nogil=True)
def _search(
    first: int, last: int, counts: Ints, cell: float, centres: Floats, to_go: Floats, graze: Floats,
    corners: Floats, neighbours: Ints, prices: Floats, slack: Floats, parents: Ints,
    bounds: Floats, margin: float, tree: Floats, spans: Ints, vertices: Floats, prisms: Floats,
) -> bool:  # fmt: skip
    """A state is node × M + shape. Fills `parents`, and `slack` as far as it looks."""
    kinds = len(corners)
    costs, closed = np.zeros(len(slack), np.float32), np.zeros(len(slack), np.uint8)
    body, radius, distance, owner, no_contacts = (
        np.empty((corners.shape[1], 3)),
        np.zeros(1),
        np.empty(1),
        np.empty(1, np.int64),
        np.empty((0, 6)),
    )
    queue = [(0.0, first)]
    while queue:
        state = heapq.heappop(queue)[1]
        if state == last:
            return True
        if closed[state]:
            continue
        closed[state] = 1
        node, kind = state // kinds, state % kinds
        x, y, z = node // (counts[1] * counts[2]), node // counts[2] % counts[1], node % counts[2]
        for move in range(len(_MOVES) + neighbours.shape[1]):
            place, form, climbs = node, kind, False
            if move < len(_MOVES):
                i, j, k = x + _MOVES[move, 0], y + _MOVES[move, 1], z + _MOVES[move, 2]
                if not (0 <= i < counts[0] and 0 <= j < counts[1] and 0 <= k < counts[2]):
                    continue
                place, climbs = (i * counts[1] + j) * counts[2] + k, k != z
                price = cell * (2**0.5 if i != x and j != y else 1.0)
            else:
                form = neighbours[kind, move - len(_MOVES)]
                price = prices[kind, form]
            other = place * kinds + form
            if form < 0 or closed[other] or to_go[place] == np.inf:
                continue
            if np.isnan(slack[other]):
                distance[0] = max(1.2 * margin, cell)
                for corner in range(len(body)):
                    for axis in range(3):
                        body[corner, axis] = value = centres[place, axis] + corners[form, corner, axis]
                        distance[0] = min(distance[0], min(value - bounds[0, axis], bounds[1, axis] - value))
                nearest_parts(body, len(body), radius, tree, spans, vertices, prisms, distance, owner, no_contacts)
                slack[other] = distance[0] - margin
            # A flat footprint could hop over a thin slab, unless the two distances leave no room for one.
            if slack[other] < -graze[place] or (climbs and slack[state] + slack[other] + 2 * margin < cell):
                continue
            depth = max(0.0, 0.1 * margin - slack[other]) / (_GRAZE * margin)
            cost = costs[state] + price + _GRAZE_PRICE * cell * depth * depth
            if parents[other] < 0 or cost < costs[other]:
                costs[other], parents[other] = cost, state
                heapq.heappush(queue, (cost + _GREED * (to_go[place] + prices[form, last % kinds]), other))
    return False
