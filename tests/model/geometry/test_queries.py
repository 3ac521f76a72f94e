import numpy as np
import pytest
import trimesh
from scipy.optimize import minimize

from mqs_flight.model.arena import Arena, Box, Cylinder, Mesh, Polytope
from mqs_flight.model.geometry import queries
from tools.planning.dense_check import point_distances

BOX = Box((0.5, -0.2, 1.0), (1.0, 0.4, 2.0), 0.6)
CYLINDER = Cylinder((-1.0, 1.0, 0.5), 0.3, 1.0)
POLYTOPE = Polytope(np.random.default_rng(0).normal(size=(12, 3)) * 0.5)
RING = trimesh.creation.annulus(r_min=0.6, r_max=1.0, height=0.5, sections=12)
MESH = Mesh(np.array(RING.vertices), np.array(RING.faces))
EVERY_KIND = [BOX, CYLINDER, POLYTOPE, MESH]


def room(*obstacles):
    return Arena((-4, -3, -2), (4, 3, 2.5), obstacles)


def scattered(count, seed=1):
    return np.random.default_rng(seed).uniform(-2, 2, (count, 3))


@pytest.mark.parametrize("obstacles", [*([kind] for kind in EVERY_KIND), EVERY_KIND])
def test_point_distances_agree_with_an_independent_computation(obstacles):
    arena, points = room(*obstacles), scattered(1500)
    expected = point_distances(arena, points)
    assert (expected == 0).any()
    assert np.maximum(queries.obstacle_distance(arena, points), 0) == pytest.approx(expected, abs=1e-8)


def test_closed_forms():
    arena = room(Box((0, 0, 1), (2, 2, 2)), Cylinder((3, 0, 0.5), 0.5, 1))
    points = [(0, 0, 1.5), (-2, -2, 3), (3, 0.8, 1.4), (3, 0.1, 0.5)]
    assert queries.obstacle_distance(arena, points) == pytest.approx([-0.5, 3**0.5, 0.5, -0.4])


def test_the_hole_of_a_mesh_is_free_and_its_body_is_not():
    hole, body = queries.obstacle_distance(room(MESH), [(0, 0, 0), (0.8, 0, 0)])
    assert hole == pytest.approx(0.6 * np.cos(np.pi / 12))
    assert body < -0.1


def test_an_open_mesh_is_a_sheet():
    sheet = Mesh(np.array([[-1.0, -1, 1], [1, -1, 1], [0, 1, 1]]), np.array([[0, 1, 2]]))
    assert queries.obstacle_distance(room(sheet), [(0, 0, 0.5), (0, 0, 1.25)]) == pytest.approx([0.5, 0.25])


def test_overlapping_shells_and_flipped_faces_keep_their_inside():
    (first, faces), (second, _) = (queries.surface(Box((x, 0, 0), (2, 2, 2 + x))) for x in (0, 0.5))
    overlapping = Mesh(np.vstack([first, second]), np.vstack([faces, faces + 8]))
    flipped = Mesh(first, np.vstack([faces[:5, ::-1], faces[5:]]))
    for mesh in overlapping, flipped:
        assert queries.obstacle_distance(room(mesh), (0, 0, 0)) < 0


def test_shapes_gaps_and_an_empty_room():
    points = np.zeros((4, 2, 3))
    points[1, 0, 2] = np.nan
    assert np.isnan(queries.clearance(room(BOX), points)).tolist() == np.isnan(points[..., 2]).tolist()
    assert queries.obstacle_distance(room(), (0, 0, 0)) == np.inf
    assert queries.obstacle_distance(room(MESH), np.empty((0, 3))).shape == (0,)


def test_walls_and_ceiling_count_but_not_the_floor():
    points = [(0, 0, -2), (3.5, 0, 0), (0, -3.25, 0), (0, 0, 2.4)]
    assert queries.wall_distance(room(), points) == pytest.approx([3, 0.5, -0.25, 0.1])


@pytest.mark.parametrize("obstacle", EVERY_KIND)
def test_segment_clearance_is_a_tight_lower_bound(obstacle):
    arena = room(obstacle)
    for a, b in scattered(80, seed=2).reshape(-1, 2, 3):
        sampled = max(0, queries.clearance(arena, np.linspace(a, b, 4000)).min())
        assert sampled - 1e-3 <= max(0, queries.segment_clearance(arena, a, b)) <= sampled + 1e-9


@pytest.mark.parametrize("obstacle", [BOX, CYLINDER, POLYTOPE])
def test_disc_distance_and_normal_agree_with_numerical_minimisation(obstacle):
    arena, radius = room(obstacle), 0.5
    centres = scattered(12, seed=3) * 1.5
    distances, _ = queries.nearest_obstacle(arena, centres[:, None], radius)
    contacts = queries.nearest_contacts(arena, centres[:, None], radius, np.inf)
    assert contacts.distances == pytest.approx(np.maximum(distances, 0), abs=1e-6)
    for centre, distance, normal in zip(centres, distances, contacts.normals, strict=True):
        if distance > 0.01:
            found = minimize(
                lambda xy, centre=centre: queries.obstacle_distance(arena, centre + np.append(xy, 0)),
                [0, 0],
                constraints={"type": "ineq", "fun": lambda xy: radius**2 - xy @ xy},
                tol=1e-10,
            )
            assert distance == pytest.approx(found.fun, abs=1e-4)
            moved, _ = queries.nearest_obstacle(arena, (centre + 0.005 * normal)[None, None], radius)
            assert moved[0] - distance == pytest.approx(0.005, abs=1e-5)


def test_the_second_contact_is_on_the_other_side():
    arena = room(Box((-1, 0, 0), (1, 1, 1)), Box((1.2, 0, 0), (1, 1, 1)))
    first = queries.nearest_contacts(arena, np.zeros((1, 1, 3)), 0, 1)
    second = queries.nearest_contacts(arena, np.zeros((1, 1, 3)), 0, 1, other_than=first)
    assert [first.distances[0], second.distances[0]] == pytest.approx([0.5, 0.7])
    assert [first.normals[0, 0], second.normals[0, 0]] == pytest.approx([1, -1])


@pytest.mark.parametrize(("obstacle", "volume"), [(BOX, 0.8), (CYLINDER, 0.09 * np.pi)])
def test_surfaces_are_closed_and_face_outward(obstacle, volume):
    assert trimesh.Trimesh(*queries.surface(obstacle)).volume == pytest.approx(volume, rel=0.01)


def test_a_flat_polytope_has_a_surface_and_a_distance():
    flat = Polytope(np.array([[0.0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]]))
    assert len(queries.surface(flat)[1]) >= 2
    assert queries.obstacle_distance(room(flat), (0.3, 0.5, 0.5)) == pytest.approx(0.3)


def test_a_real_wall_with_a_hole(samples):
    wall = trimesh.load(samples / "maps" / "wall_with_hole.stl")
    arena = room(Mesh(np.array(wall.vertices), np.array(wall.faces)))
    points = scattered(2000) * (2, 0.2, 1)
    distances = queries.obstacle_distance(arena, points)
    assert np.maximum(distances, 0) == pytest.approx(point_distances(arena, points), abs=1e-8)
    assert (distances[np.abs(points[:, 1]) < 0.2] > 0.1).any()


def test_descriptions():
    assert queries.describe_obstacle(room(BOX, CYLINDER), 1) == "obstacle 2 (the cylinder at (-1, 1, 0.5))"
    assert queries.describe_bound(room(), 5) == "the ceiling at z = 2.5"
