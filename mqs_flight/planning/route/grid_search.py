"""A* over a grid of cells with 26 neighbours, at costs 1, √2 and √3.

A diagonal step needs every cell of the block that it spans to be free. Two things make it fast. The queue is a
ring of narrow buckets, not a heap. And in the open a cell has at most seven successors: the steps of a shortest
path can always be sorted with the most diagonal first, so only parts of the step that came in need go out.
"""

import itertools
import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from mqs_flight.model.arrays import Bools, Floats, Ints

_STEPS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))  # (27, 3)
_LENGTHS = np.linalg.norm(_STEPS, axis=1)
_STAY = 13  # the row of the zero step
_PARTS = np.all((_STEPS[None] == 0) | (_STEPS[None] == _STEPS[:, None]), axis=2)  # [i, j]: step j is part of step i
_BLOCKS = _PARTS @ (1 << np.arange(27))  # (27,) bit sets: the cells that a step spans
_SUCCESSORS = np.argsort(~_PARTS | (_LENGTHS == 0), axis=1, kind="stable")  # (27, 27), the parts first
_SUCCESSOR_COUNTS = _PARTS.sum(axis=1) - 1
_BLOCKED, _FREE, _OPEN = 0, 1, 2  # open: all 26 neighbours are free too
_BUCKETS_PER_UNIT = 64
_BUCKETS = 256  # must span 2√3, the most that one step adds to the estimate
_TIE = 1e-7


def shortest_path(free: Bools, start: ArrayLike, goal: ArrayLike) -> Ints | None:
    """(n, 3) the cells of a shortest path, both ends included, or None if there is none."""
    first, last = np.add(start, 1), np.add(goal, 1)
    costs, arrivals = _explore(free, first, last)
    if not np.isfinite(costs[tuple(last)]):
        return None
    path = [last]
    while (step := arrivals[tuple(path[-1])]) != _STAY:
        path.append(path[-1] - _STEPS[step])
    return np.array(path[::-1]) - 1


def distance_field(free: Bools, source: ArrayLike) -> Floats:
    """The length in cells of the shortest path from `source` to every cell; inf where there is none."""
    return _explore(free, np.add(source, 1), None)[0][1:-1, 1:-1, 1:-1]


def _explore(free: Bools, start: Ints, goal: Ints | None) -> tuple[Floats, Ints]:
    """Works on the grid with a blocked border, in which the start and the goal are given."""
    cells = np.pad(free, 1).astype(np.uint8)
    surrounded = cells[:-2] & cells[1:-1] & cells[2:]
    surrounded = surrounded[:, :-2] & surrounded[:, 1:-1] & surrounded[:, 2:]
    cells[1:-1, 1:-1, 1:-1] += surrounded[..., :-2] & surrounded[..., 1:-1] & surrounded[..., 2:]
    cells = np.ascontiguousarray(cells)
    _, rows, columns = cells.shape
    strides = np.array([rows * columns, columns, 1])
    target = -1 if goal is None else int(goal @ strides)
    capacity = cells.size // 4 + 1024
    while True:
        costs, arrivals = np.full(cells.size, np.inf), np.empty(cells.size, np.uint8)
        queue = np.empty((capacity, 2), np.int32)
        if _search(
            cells.ravel(), rows, columns, _STEPS @ strides, int(start @ strides), target, costs, arrivals, queue
        ):
            return costs.reshape(cells.shape), arrivals.reshape(cells.shape)
        capacity *= 2


@njit(cache=True, inline="always")
def _octile(x: int, y: int, z: int) -> float:
    """The length of the shortest path through an empty grid."""
    x, y, z = abs(x), abs(y), abs(z)
    most, least = max(x, max(y, z)), min(x, min(y, z))
    return most + (math.sqrt(2) - 1) * (x + y + z - most - least) + (math.sqrt(3) - math.sqrt(2)) * least


@njit(cache=True, nogil=True, error_model="numpy")
def _search(
    cells: Ints, rows: int, columns: int, jumps: Ints, start: int, goal: int, costs: Floats, arrivals: Ints, queue: Ints
) -> bool:
    """Fills `costs` and `arrivals` (the step into each cell); goal -1 explores all. False if `queue` overflows.

    A row of `queue` is a cell and the next row of its bucket, or of the list of spare rows.
    """
    if cells[start] == _BLOCKED:
        return True
    plane, guided = rows * columns, 1.0 if goal >= 0 else 0.0
    goal_x, goal_y, goal_z = goal // plane, goal % plane // columns, goal % columns
    heads, stale = np.full(_BUCKETS, -1, np.int32), np.zeros(len(cells), np.uint8)
    estimate = guided * _octile(start // plane - goal_x, start % plane // columns - goal_y, start % columns - goal_z)
    bucket = int(estimate * _BUCKETS_PER_UNIT)
    costs[start], arrivals[start] = 0.0, _STAY
    queue[0, 0], queue[0, 1], heads[bucket % _BUCKETS] = start, -1, 0
    waiting, used, spare = 1, 1, -1
    while waiting:
        entry = heads[bucket % _BUCKETS]
        if entry < 0:
            bucket += 1
            if goal >= 0 and bucket > costs[goal] * _BUCKETS_PER_UNIT:
                break
            continue
        cell = queue[entry, 0]
        heads[bucket % _BUCKETS], queue[entry, 1], spare = queue[entry, 1], spare, entry
        waiting -= 1
        if stale[cell]:
            continue
        stale[cell] = 1
        arrival, around, count = arrivals[cell], -1, 27
        if cells[cell] == _OPEN and arrival != _STAY:
            count = _SUCCESSOR_COUNTS[arrival]
        else:
            around = 0
            for step in range(27):
                around |= (cells[cell + jumps[step]] != _BLOCKED) << step
        x, y, z = cell // plane - goal_x, cell % plane // columns - goal_y, cell % columns - goal_z
        for index in range(count):
            step = _SUCCESSORS[arrival, index]
            other, cost = cell + jumps[step], costs[cell] + _LENGTHS[step]
            if around & _BLOCKS[step] != _BLOCKS[step] or cost > costs[other] - _TIE:
                continue
            costs[other], arrivals[other], stale[other] = cost, step, 0
            estimate = cost + guided * _octile(x + _STEPS[step, 0], y + _STEPS[step, 1], z + _STEPS[step, 2])
            slot = max(bucket, int(estimate * _BUCKETS_PER_UNIT)) % _BUCKETS
            if spare >= 0:
                entry, spare = spare, queue[spare, 1]
            elif used < len(queue):
                entry, used = used, used + 1
            else:
                return False
            queue[entry, 0], queue[entry, 1], heads[slot] = other, heads[slot], entry
            waiting += 1
    return True
