import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist

from mqs_flight.planning.formation.building import UNIT_TRIANGLE, Follower, FormationError, build_formation, sized

TABLE_I = [
    Follower(None, (1, 7, 8), (0.55, 0.15, 0.30)),
    Follower(None, (2, 6, 8), (0.60, 0.15, 0.25)),
    Follower(None, (3, 5, 7), (0.60, 0.15, 0.25)),
    Follower(None, (4, 6, 8), (0.40, 0.20, 0.40)),
    Follower(None, (4, 5, 7), (0.45, 0.25, 0.30)),
]
SCALENE = np.array([[-1, -0.5], [1.5, -0.5], [-0.5, 1]])
THIRDS = (0.333, 0.333, 0.333)


def assert_sound(formation):
    """Positive weights that sum to 1 and give each position, and a way from the leaders to every follower."""
    weights, neighbours = formation.weights[3:], formation.neighbours[3:]
    assert (weights > 0).all()
    assert weights.sum(axis=1) == pytest.approx(np.ones(len(weights)))
    assert np.einsum("fk,fkx->fx", weights, formation.reference[neighbours]) == pytest.approx(formation.reference[3:])
    assert formation.reference[:3].mean(axis=0) == pytest.approx([0, 0], abs=1e-9)
    assert np.isfinite(shortest_path(formation.weight_matrix)[3:, :3]).all()


@pytest.mark.parametrize("leaders", [UNIT_TRIANGLE, SCALENE[::-1] + 7])
def test_table_i_fixes_the_followers_in_any_triangle(leaders):
    formation = build_formation(leaders, TABLE_I)
    assert_sound(formation)
    assert formation.barycentric[[3, 7]] == pytest.approx(
        np.array([[0.81686, 0.11180, 0.07134], [0.59050, 0.27939, 0.13011]]), abs=1e-5
    )
    assert formation.amplification() == pytest.approx([1, 1, 1, 3.919, 3.423, 3.450, 5.347, 5.224], abs=1e-3)


def test_positions_and_neighbours_give_back_the_weights_of_table_i():
    places = build_formation(SCALENE, TABLE_I).reference[3:] + np.array([2, 1])
    followers = [Follower(tuple(place), entry.neighbours) for place, entry in zip(places, TABLE_I, strict=True)]
    weights = build_formation(SCALENE + np.array([2, 1]), followers).weights[3:]
    assert weights == pytest.approx(np.array([entry.weights for entry in TABLE_I]))


def test_sizing_just_meets_the_safety_inequality():
    formation = sized(build_formation(UNIT_TRIANGLE, TABLE_I), 0.15, 0.07, 1.2)
    assert 1 < pdist(formation.reference).min() / 1.2 / (2 * 0.22) < 1.03
    assert formation.reference[0, 1] == pytest.approx(3.4, abs=0.1)


@pytest.mark.parametrize(
    ("count", "least_d_min"), [(0, 1.73), (1, 0.99), (5, 0.54), (21, 0.26), (46, 0.175), (117, 0.11)]
)
def test_a_count_is_spread_well_with_low_amplification(count, least_d_min):
    """For scale: a full lattice, with followers on the edges, has √3 / 6 = 0.289 for 28 drones, 0.124 for 120."""
    formation = build_formation(UNIT_TRIANGLE, count)
    assert_sound(formation)
    assert formation.count == count + 3
    assert formation.d_min >= least_d_min
    assert formation.amplification().max() <= 3


def test_the_limit_on_amplification_trades_against_near_neighbours():
    graphs = [build_formation(UNIT_TRIANGLE, 12, limit) for limit in (2, 3, 100)]
    assert [graph.amplification().max() <= limit + 1e-9 for graph, limit in zip(graphs, (2, 3, 3), strict=True)] == [
        True,
        True,
        False,
    ]
    reaches = [np.linalg.norm(g.reference[g.neighbours[3:]] - g.reference[3:, None], axis=2).mean() for g in graphs]
    assert reaches[0] > reaches[1] > reaches[2]
    assert (graphs[0].neighbours[3:] == [0, 1, 2]).all()


@given(st.integers(0, 2**32), st.integers(1, 15))
def test_any_positions_inside_any_triangle_give_a_sound_graph(seed, count):
    random = np.random.default_rng(seed)
    leaders = random.uniform(-5, 5, (3, 2))
    assume(abs(np.linalg.det(leaders[1:] - leaders[0])) > 1)
    places = random.dirichlet([2, 2, 2], count) @ leaders
    formation = build_formation(leaders, [Follower(tuple(place)) for place in places])
    assert_sound(formation)
    assert formation.reference[3:] + leaders.mean(axis=0) == pytest.approx(places)
    assert formation.amplification().max() <= 3 + 1e-6


CENTRE = Follower((0, 0))
CLOSED = [Follower(None, tuple(other for other in (4, 5, 6, 7) if other != own), THIRDS) for own in (4, 5, 6, 7)]


@pytest.mark.parametrize(
    ("followers", "message"),
    [
        ([Follower((0, -0.5))], "follower 4 is on the edge of the triangle of the leaders"),
        ([CENTRE, Follower((0, 0.5), (2, 3, 4))], "follower 5 is outside the triangle of its neighbours 2, 3, 4"),
        ([CENTRE, Follower((0, 0.5)), Follower((0.1, 0), (1, 4, 5))], "follower 6 has collinear neighbours"),
        ([CENTRE, Follower(None, (1, 2, 3), THIRDS)], "follower 5 is at the same place as drone 4"),
        ([Follower((0, 0.2), (1, 2, 3), THIRDS)], "not at its position"),
        ([Follower(None, (1, 2, 3), (1.2, -0.1, -0.1))], "weight that is not positive"),
        ([Follower(None, (1, 2, 9), THIRDS)], "neighbour 9, which does not exist"),
        ([Follower(None, (1, 2, 4), THIRDS)], "its own neighbour"),
        ([Follower(None, (1, 2, 2), THIRDS)], "same neighbour twice"),
        ([Follower(None, (1, 2, 3))], "has no place"),
        ([Follower((0, 0), None, THIRDS)], "weights but no neighbours"),
        (CLOSED, "not reachable from the leaders: followers 4, 5, 6, 7 listen only to each other"),
    ],
)
def test_each_impossible_formation_is_named(followers, message):
    with pytest.raises(FormationError, match=message):
        build_formation(UNIT_TRIANGLE, followers)


@pytest.mark.parametrize("leaders", [SCALENE, [[0, 0], [10, 0], [5, 0.8]], [[0, 0], [0, 1], [6, 0]]])
def test_a_spread_in_any_triangle_beats_the_best_of_many_random_ones(leaders):
    formation = build_formation(leaders, 6)
    assert_sound(formation)
    mixes = 0.05 + 0.85 * np.random.default_rng(0).dirichlet([1, 1, 1], (2000, 6))
    assert formation.d_min > max(pdist(np.vstack([leaders, mix @ leaders])).min() for mix in mixes)
