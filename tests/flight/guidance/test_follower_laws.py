import numpy as np
import pytest

from mqs_flight.flight.guidance import follower_laws, trim
from mqs_flight.planning.formation.building import UNIT_TRIANGLE, build_formation

FORMATION = build_formation(UNIT_TRIANGLE, 6)
N = FORMATION.count


def scene(seed):
    """A plan that obeys the weights, and measurements that stray from it."""
    random = np.random.default_rng(seed)
    planned, then = (
        FORMATION.barycentric @ random.normal(size=(3, 3, 3)),
        FORMATION.barycentric @ random.normal(size=(3, 3)),
    )
    return planned, then, then + random.normal(0, 0.1, (N, 3)), random.normal(size=(N, 3)), random.uniform(0, 0.1, N)


def setpoints(law, coupling, planned, then, measured, velocity, age, usable=None):
    out, usable = np.empty((3, N, 3)), np.ones(N, bool) if usable is None else usable
    follower_laws.follower_setpoints(
        follower_laws.LAWS[law], coupling, FORMATION.neighbours, FORMATION.weights, usable,
        measured, velocity, age, then, planned, out,
    )  # fmt: skip
    return out


@pytest.mark.parametrize("seed", range(5))
def test_the_laws_are_their_matrix_formulas(seed):
    planned, then, measured, velocity, age = given = scene(seed)
    weights, zero = FORMATION.weight_matrix, np.zeros((N, 3))
    expected = {
        ("position", 1.0): [weights @ measured, zero, zero],
        ("velocity", 1.0): [weights @ (measured + velocity * age[:, None]), weights @ velocity, zero],
        ("plan", 0.6): [planned[0] + 0.6 * weights @ (measured - then), planned[1], planned[2]],
    }
    for (law, coupling), formula in expected.items():
        found = setpoints(law, coupling, *given)
        np.testing.assert_allclose(found[:, 3:], np.array(formula)[:, 3:], atol=1e-6)
        np.testing.assert_array_equal(found[:, :3], planned[:, :3])


@pytest.mark.parametrize("law", follower_laws.LAWS)
def test_nobody_follows_a_drone_that_is_cut_out(law):
    planned, then, measured, velocity, age = scene(1)
    usable = np.arange(N) != FORMATION.neighbours[3, 0]
    before = setpoints(law, 1.0, planned, then, measured, velocity, age, usable)
    measured[~usable] = velocity[~usable] = np.nan
    np.testing.assert_array_equal(setpoints(law, 1.0, planned, then, measured, velocity, age, usable), before)
    np.testing.assert_allclose(setpoints(law, 0.0, *scene(1)), planned)


def test_the_velocity_filter_settles_on_a_steady_speed():
    velocity = 0.0
    for _ in range(40):
        velocity = follower_laws.filtered_velocity(velocity, 0.007, 0.01)
    assert velocity == pytest.approx(0.7, abs=1e-3)


def test_five_grams_make_39_mm_of_sag_and_the_trim_is_limited():
    assert trim.trimmed_mass(0.029, 1.25, 0.03924) == pytest.approx(0.034)
    assert trim.trimmed_mass(0.03, 1.25, 5.0) == pytest.approx(0.042)
