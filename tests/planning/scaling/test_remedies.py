import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.mission.writer import save_mission
from mqs_flight.model.arena import Arena, Box, Cylinder
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.geometry.queries import surface
from mqs_flight.planning.scaling.arena import Room, refitted_arena
from mqs_flight.planning.scaling.refit import Remedies, refitted
from mqs_flight.planning.scaling.remedies import Fitter
from tests.formats.mission_examples import EVERY_KEY, write_mission
from tests.planning.scenes import checked_plan

ROOM = Room(8, 6, 2.5)


@pytest.mark.parametrize("yaw_deg", [0, 30, 90, 180, -90])
def test_a_box_goes_where_its_corners_go(yaw_deg):
    box = Box((30, 10, 5), (8, 2, 10), math.radians(yaw_deg))
    (scaled,) = refitted_arena(Arena((0, 0, 0), (40, 20, 20), (box,)), ROOM).obstacles
    expected = surface(box)[0] * [0.2, 0.3, 0.125] - [4, 3, 0]
    assert cdist(expected, surface(scaled)[0]).min(axis=1).max() < 1e-3
    assert isinstance(scaled, Box) == (yaw_deg != 30)


def test_a_shrunk_obstacle_stays_on_the_floor_on_the_ceiling_or_where_it_floats():
    poles = tuple(Cylinder((1, 1, z), 0.4, 1) for z in (0.5, 2, 1.25))
    shrunk = refitted_arena(Arena((-4, -3, 0), (4, 3, 2.5), poles), ROOM, 0.5).obstacles
    assert shrunk == tuple(Cylinder((1, 1, z), 0.2, 0.5) for z in (0.25, 2.25, 1.25))


def test_the_formation_is_sized_for_crazyflies_and_not_by_the_room():
    paper = load_mission("paper")
    scaled = refitted(paper, Room(100, 100, 10), Remedies())
    assert (scaled.epsilon, scaled.delta, scaled.flight.vehicle) == (0.07, 0.15, "crazyflie")
    assert scaled.formation.d_min == pytest.approx(1.2 * 2 * 0.22, rel=0.03)
    assert np.array_equal(scaled.formation.weights, paper.formation.weights)
    assert scaled.start.center == pytest.approx((1935 / 25 - 50, 215 / 25 - 50, 43 / 25))
    assert scaled.goals[0].stretch == 1.2


def test_a_missions_own_room_changes_nothing_and_its_own_delta_is_kept():
    indoor = load_mission("indoor", ["safety.delta=0.12", "planner.max_speed=0.5"])
    same = refitted(indoor, ROOM, Remedies())
    assert (same.start, same.goals, same.arena.obstacles) == (indoor.start, indoor.goals, indoor.arena.obstacles)
    assert (same.delta, same.planner.max_speed) == (0.12, 0.5)
    assert same.formation.reference == pytest.approx(indoor.formation.reference)


def test_a_start_is_moved_off_the_wall_and_off_what_stands_under_it():
    lab = load_mission("small-lab", ["start.center=[-1.9, 0, 2.45]"])
    assert refitted(lab, Room(4, 4, 2.5), Remedies()).start.center == pytest.approx((-1.19, 0, 2.23), abs=0.02)
    crate = Box((-1.1, -1.1, 0.1), (0.1, 0.1, 0.2))
    lab = replace(load_mission("small-lab"), arena=Arena((-2, -2, 0), (2, 2, 2.5), (crate,)))
    assert 0.2 < math.dist(refitted(lab, Room(4, 4, 2.5), Remedies()).start.center, lab.start.center) < 0.4


@pytest.mark.parametrize(
    ("room", "binds"),
    [(Room(8, 6, 0.6), "ceiling"), (Room(8, 2, 2.5), "formation's size"), (Room(3, 3, 2.5), "free floor")],
)
def test_what_binds_is_named(room, binds):
    with pytest.raises(NoSafePlanError, match=f"The {binds} binds"):
        refitted(load_mission("indoor", ["arena.obstacles=[]"]), room, Remedies())


def test_remedies_come_mildest_first():
    indoor = Fitter(load_mission("indoor"))
    assert next(indoor.remedies(ROOM)) == Remedies()
    assert next(Fitter(load_mission("paper")).remedies(ROOM)) == Remedies(followers=5)
    narrow = next(indoor.remedies(Room(8, 4, 2.5)))
    assert narrow.followers is None and narrow.shrink < 1
    small = next(indoor.remedies(Room(6, 2.4, 2.5)))
    assert small.followers == 3, "six drones are 2.1 m across, and seven 2.5 m"
    assert next(indoor.remedies(Room(1, 1, 2.5)), None) is None


def test_the_smallest_room_works_and_a_smaller_one_does_not():
    fitter = Fitter(load_mission("small-lab"))
    room = fitter.smallest_room(Room(2, 2, 2.5))
    assert room.height == 2.5
    assert fitter.problem(room, Remedies()) is None
    assert fitter.problem(Room(0.9 * room.length, 0.9 * room.width, 2.5), Remedies())
    assert Fitter(load_mission("small-lab")).smallest_room(Room(6, 6, 0.5)) == (6, 6, 0.8)


def test_what_is_written_is_what_was_checked(tmp_path):
    scaled = refitted(load_mission(write_mission(tmp_path, EVERY_KEY)), Room(12, 7, 3), Remedies())
    (tmp_path / "elsewhere").mkdir()
    save_mission(scaled, tmp_path / "elsewhere" / "new.yaml", ["two\nlines: no key"])
    again = load_mission(tmp_path / "elsewhere" / "new.yaml")
    assert (again.start, again.goals, again.safety, again.flight) == (
        scaled.start,
        scaled.goals,
        scaled.safety,
        scaled.flight,
    )
    assert again.simulation.model_fields_set == scaled.simulation.model_fields_set
    assert again.formation.reference == pytest.approx(scaled.formation.reference, abs=1e-8)
    for read, written in zip(again.arena.obstacles, scaled.arena.obstacles, strict=True):
        assert np.array_equal(surface(read)[0], surface(written)[0])


@pytest.mark.parametrize("name", ["contraction", "grid", "figure-eight"])
def test_scales_arrangements_stops_and_laps_survive_the_move_to_another_room(name, tmp_path):
    old = load_mission(name)
    save_mission(refitted(old, Room(10, 7, 3), Remedies()), tmp_path / "new.yaml", [])
    new = load_mission(tmp_path / "new.yaml")
    assert [(goal.scale, goal.stop) for goal in new.stations] == [(goal.scale, goal.stop) for goal in old.stations]
    assert new.formation.position_indices == old.formation.position_indices
    assert new.formation.reference / new.formation.d_min == pytest.approx(
        old.formation.reference / old.formation.d_min, abs=1e-6
    )
    assert checked_plan(new).certificate.min_separation_m >= 0.44
