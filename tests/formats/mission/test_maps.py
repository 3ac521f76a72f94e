import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial import ConvexHull

from mqs_flight.formats.mission.maps import import_map
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.arena import Box, Cylinder
from mqs_flight.model.errors import InputError
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import write_mission

FLAT = """\
environment:
  max: [6, 4]
  min: [0, 0]
  obstacles:
    - {type: box, center: [3, 1], size: [0.5, 2]}
    - {type: sphere, center: [5, 3], size: [0.25]}
robots:
  - {type: unicycle, start: [1, 1, 0], goal: [5, 1, 0]}
"""


def arena_of(folder, text, *overrides):
    (folder / "map.yaml").write_text(text, encoding="utf-8")
    return load_mission(write_mission(folder), ["arena={import: map.yaml}", *overrides]).arena


def test_a_flat_map_stands_from_floor_to_ceiling(tmp_path):
    arena = arena_of(tmp_path, FLAT)
    assert (arena.min, arena.max) == ((0, 0, 0), (6, 4, 2.5))
    assert arena.obstacles == (Box((3, 1, 1.25), (0.5, 2, 2.5)), Cylinder((5, 3, 1.25), 0.25, 2.5))


def test_the_mission_may_move_the_bounds_and_add_obstacles(tmp_path):
    arena = arena_of(tmp_path, FLAT, "arena.max=[8, 4, 4]", "arena.obstacles.0.box={center: [1,1,1], size: [1,1,1]}")
    assert arena.max == (8, 4, 4)
    assert arena.obstacles[:2] == (Box((1, 1, 1), (1, 1, 1)), Box((3, 1, 2), (0.5, 2, 4)))


def test_a_map_named_on_the_command_line_is_found_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.yaml").write_text(FLAT, encoding="utf-8")
    assert load_mission("small-lab", ["arena={import: map.yaml}"]).arena.max == (6, 4, 2.5)


def test_a_sphere_becomes_a_polytope_that_just_holds_it(tmp_path):
    text = "environment: {min: [0,0,0], max: [4,4,4], obstacles: [{type: sphere, center: [1,2,3], size: [0.5]}]}"
    planes = ConvexHull(arena_of(tmp_path, text).obstacles[0].vertices).equations
    assert planes @ [1, 2, 3, 1] == pytest.approx(np.full(20, -0.5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: box", "type: octomap", "line 5.*cannot be 'octomap'"),
        ("obstacles", "obstacels", "line 4.*Did you mean 'obstacles'"),
        ("[0.5, 2]", "[0.5]", "line 5.*too few numbers"),
        ("[6, 4]", "[6, 4, 2]", "line 2.*has 3 numbers, but min has 2"),
        ("environment", "world", "not a dynobench map"),
    ],
)
def test_a_wrong_map_is_refused_with_its_own_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"map.yaml.*{message}"):
        arena_of(tmp_path, FLAT.replace(old, new))


@pytest.mark.parametrize(
    ("name", "boxes", "low", "high"),
    [
        ("dbcbs_forest", 9, (-0.76, -1.1, 0), (0.76, 2.1, 2.5)),
        ("dynobench_window", 4, (1, 0.5, 1), (5, 5.5, 3)),
        ("dynobench_one_obstacle", 1, (0, 0, 0), (6, 6, 6)),
    ],
)
def test_real_maps(samples, name, boxes, low, high):
    arena = import_map(samples / "maps" / f"{name}.yaml")
    assert (sum(entry.box is not None for entry in arena.obstacles), arena.min, arena.max) == (boxes, low, high)


@settings(max_examples=150)
@given(data=damaged(FLAT))
def test_a_damaged_map_gives_an_arena_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "map.yaml"
    path.write_bytes(data)
    try:
        assert len(import_map(path).max) == 3
    except InputError as error:
        assert "map.yaml" in str(error)
