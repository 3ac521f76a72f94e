"""`formation.positions`: the leaders, the graph, and its stability with delays."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError
from mqs_flight.planning.formation.arrangement import arranged_formation

RING = np.exp(2j * np.pi * np.arange(12) / 12)
SHAPES = {
    "grid": [(x, y) for x in range(3) for y in range(3)],
    "large grid": [(x, y) for x in range(7) for y in range(7)],
    "ring": np.column_stack([RING.real, RING.imag]),
    "V": [(x, 0.6 * abs(x)) for x in range(-3, 4)],
    "E": [(0, y) for y in range(5)] + [(x, y) for x in (1, 2) for y in (0, 2, 4)],
    "three": [(0, 0), (1, 0), (0, 1)],
    "all but one in line": [(x, 0) for x in range(8)] + [(3, 1)],
    "scatter": np.random.default_rng(0).normal(size=(30, 2)),
}


@pytest.fixture(scope="module", params=SHAPES)
def arranged(request):
    places = np.array(SHAPES[request.param], float)
    return places, arranged_formation(places)


def test_followers_that_obey_their_weights_make_any_affine_image_of_the_list(arranged):
    places, formation = arranged
    wanted = (places @ [[1.3, 0.4], [-0.7, 0.5]] + [2, 5])[list(formation.position_indices)]
    swarm = np.vstack([wanted[:3], np.zeros((len(places) - 3, 2))])
    for _ in places:
        swarm[3:] = np.einsum("fk,fkx->fx", formation.weights[3:], swarm[formation.neighbours[3:]])
    assert swarm == pytest.approx(wanted)


def test_the_graph_has_no_loop(arranged):
    links = np.abs(arranged[1].weight_matrix)
    assert not np.linalg.matrix_power(links, len(links)).any()


def test_errors_die_out_at_any_delays_and_never_pass_the_reported_amplification(arranged):
    """Each drone is a lag of its own, each link has a delay of its own, and each drone adds an error of up to 1."""
    formation, random, steps = arranged[1], np.random.default_rng(1), 1500
    own = np.sign(random.normal(size=(formation.count, 1))) * (np.arange(steps) < 600)
    delays, lags = random.integers(0, 60, (formation.count, 3)), random.uniform(0.3, 0.9, formation.count)
    errors = own.copy()
    for _ in range(12):  # a graph with a loop, or a deep one, would not have settled
        before = errors.copy()
        for drone in range(3, formation.count):
            heard = [
                np.pad(before[other], (late, 0))[:steps]
                for other, late in zip(formation.neighbours[drone], delays[drone], strict=True)
            ]
            errors[drone] = own[drone] + signal.lfilter(
                [1 - lags[drone]], [1, -lags[drone]], formation.weights[drone] @ heard
            )
    assert (errors == before).all() and np.abs(errors[:, -1]).max() < 1e-6
    assert (np.abs(errors).max(axis=1) <= formation.worst_amplification() + 1e-9).all()


@pytest.mark.parametrize("name", ["grid", "ring", "V", "E"])
def test_no_other_three_leaders_would_amplify_less(name):
    places = np.column_stack([SHAPES[name], np.ones(len(SHAPES[name]))])
    triples = (places[list(three)] for three in combinations(range(len(places)), 3))
    best = min(np.abs(places @ np.linalg.inv(t)).sum(axis=1).max() for t in triples if abs(np.linalg.det(t)) > 1e-9)
    assert arranged_formation(places[:, :2]).worst_amplification().max() <= max(3, 1 + best) + 1e-6


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ("[[0, 0], [1, 1], [2, 2], [3, 3]]", "all lie on one line"),
        ("[[0, 0], [1, 0], [2, 0.0001]]", "all lie on one line"),
        ("[[0, 0], [1, 0], [0, 1], [1, 0]]", r"positions\W3.*same place as item 1"),
        ("[[0, 0], [1, 0]]", "3"),
    ],
)
def test_what_is_no_arrangement(positions, message):
    with pytest.raises(InputError, match=message):
        load_mission("grid", [f"formation.positions={positions}"])
