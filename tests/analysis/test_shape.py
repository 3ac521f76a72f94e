import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.analysis.shape import leader_shape
from mqs_flight.planning.formation.building import build_formation

FORMATION = build_formation([[-1, -0.5], [1.5, -0.5], [-0.5, 1]], [])


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def leaders_under(matrices):
    return np.stack([FORMATION.reference @ matrix.T + [3, -2] for matrix in matrices], axis=1)


@given(st.floats(1.05, 3), st.floats(-1.5, 1.5), st.floats(-3, 3), st.floats(0.5, 2))
def test_the_shape_that_built_a_triangle_is_read_back(stretch, shear, rotation, size):
    matrix = size * turn(rotation) @ turn(shear) @ np.diag([stretch, 1 / stretch]) @ turn(shear).T
    found = [value[0] for value in leader_shape(FORMATION, leaders_under([matrix]))]
    assert found == pytest.approx([stretch, shear, rotation, size**2], abs=1e-9)


def test_a_turn_goes_on_beyond_half_a_circle_and_across_a_gap():
    angles = np.linspace(0, 7, 30)
    leaders = leaders_under(map(turn, angles))
    leaders[1, 13] = angles[13] = np.nan
    np.testing.assert_allclose(leader_shape(FORMATION, leaders).rotation, angles, atol=1e-9)
