import itertools

import numpy as np
import pytest
from scipy import sparse

from mqs_flight.planning.route.grid_search import distance_field, shortest_path
from tools.planning.moving_ai import path_length, read_map, read_scenarios


def dijkstra(free, source):
    """By scipy, over the explicit graph."""
    padded, index = np.pad(free, 1), np.arange(free.size).reshape(free.shape)
    nodes, edges = np.argwhere(free), []
    for step in filter(any, itertools.product((-1, 0, 1), repeat=3)):
        spanned = itertools.product(*({0, along} for along in step))
        tails = nodes[np.all([padded[tuple((nodes + 1 + part).T)] for part in spanned], axis=0)]
        edges.append((np.full(len(tails), np.linalg.norm(step)), index[tuple(tails.T)], index[tuple((tails + step).T)]))
    lengths, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((lengths, (tails, heads)), (free.size, free.size))
    return sparse.csgraph.dijkstra(graph, indices=index[tuple(source)]).reshape(free.shape)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("blocked", [0.005, 0.05, 0.45])
def test_lengths_are_those_of_dijkstra(seed, blocked):
    random = np.random.default_rng(seed)
    free = random.random(random.integers([10, 10, 1], [22, 22, 12])) > blocked
    start, *goals = random.choice(np.argwhere(free), 9)
    expected = dijkstra(free, start)
    np.testing.assert_allclose(distance_field(free, start), expected)
    for goal in goals:
        path = shortest_path(free, start, goal)
        assert (np.inf if path is None else path_length(path)) == pytest.approx(expected[tuple(goal)])
        if path is not None:
            assert free[tuple(path.T)].all()
            assert path[[0, -1]].tolist() == [start.tolist(), goal.tolist()]


def test_a_blocked_end_has_no_path():
    free = np.ones((3, 3, 3), bool)
    free[0, 0, 0] = False
    assert shortest_path(free, (0, 0, 0), (2, 2, 2)) is None
    assert shortest_path(free, (2, 2, 2), (0, 0, 0)) is None


def test_the_optimal_lengths_of_moving_ai(samples):
    free = read_map(samples / "maps" / "Simple.3dmap")
    scenarios = read_scenarios(samples / "maps" / "Simple.3dmap.3dscen")
    assert len(scenarios) == 555
    for start, goal, length in scenarios[::5]:
        assert path_length(shortest_path(free, start, goal)) == pytest.approx(length, abs=1e-5)
