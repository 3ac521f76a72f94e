import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.mission.schema import json_schema_text
from mqs_flight.model.arena import Box, Cylinder, Mesh, Polytope
from mqs_flight.model.errors import InputError, MqsError, NoSafePlanError
from mqs_flight.model.mission import Goal
from mqs_flight.planning.planner import check_feasible
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import EVERY_KEY, SMALL, manual_example, write_mission


def test_format_1_with_every_key(tmp_path):
    mission = load_mission(write_mission(tmp_path, EVERY_KEY))
    assert [type(obstacle) for obstacle in mission.arena.obstacles] == [Box, Cylinder, Polytope, Mesh]
    assert mission.arena.obstacles[0] == Box((0, 1, 1.25), (0.4, 0.4, 2.5), math.pi / 2)
    assert mission.goals == (Goal((2.5, 1.5, 1.2), 1.2, -math.pi / 4),)
    assert mission.formation.reference[3:] == pytest.approx(np.array([[0, 0.4], [0, -0.23]]))
    assert (mission.name, mission.delta, mission.epsilon, mission.safety.radius) == ("example", 0.15, 0.07, 1.5)
    assert json.loads(json.dumps(mission.document))["flight"]["follow"] == "plan"


def test_the_example_in_the_manual(tmp_path):
    assert load_mission(write_mission(tmp_path, manual_example("missions.md"))).formation.count == 5


def test_four_sections_are_enough(tmp_path):
    mission = load_mission(write_mission(tmp_path, SMALL.partition("safety")[0] + "planner:\n"))
    assert (mission.name, mission.delta, mission.planner.method) == ("my mission", 0.15, "smooth")


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.encode("utf-16"),
        lambda text: ("# Süd, 45°\n" + text).replace("\n", "\r\n\r\n").encode("cp1252"),
        lambda text: text.upper().replace("WALL.STL", "wall.stl").replace("EXAMPLE", "example"),
        lambda text: text.replace("center", "centre").replace("neighbours", "neighbors"),
        lambda text: text.replace("max_speed", "maxSpeed").replace("on_fault", "on-fault"),
        lambda text: text.replace("0.07", "7e-2").replace("0.15", "'0.15'").replace("-45", "−45"),
        lambda text: f"---\n{text}...\n".replace("  ", "\u00a0\u00a0"),
    ],
)
def test_other_ways_to_write_it_give_the_same_mission(tmp_path, rewrite):
    clean = load_mission(write_mission(tmp_path, EVERY_KEY))
    other = load_mission(write_mission(tmp_path, rewrite(EVERY_KEY)))
    assert (other.goals, other.safety, other.planner) == (clean.goals, clean.safety, clean.planner)
    assert (other.flight.on_fault, other.arena.obstacles[:2]) == ("land", clean.arena.obstacles[:2])
    assert np.array_equal(other.formation.reference, clean.formation.reference)


@pytest.mark.parametrize("name", ["1.10", "no", "true", "=1+1", "<b>$x$</b>"])
def test_a_name_stays_the_text_that_was_written(tmp_path, name):
    assert load_mission(write_mission(tmp_path, f"name: {name}\n{SMALL}")).name == name


FOLLOWER = "position: [0, 0]"
BOUND = "max: [3, 2, 2.5]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epsilon", "epsilom", "line 13: unknown key 'epsilom' in safety. Did you mean 'epsilon'?"),
        ("goals", "gaols", "line 10: unknown key 'gaols'. Did you mean 'goals'?"),
        ("  epsilon", "epsilon", "'epsilon' belongs under safety"),
        ("  epsilon: 0.07", "  epsilon: 0.07\n  epsilon: 0.1", "line 14: the key 'epsilon' is repeated"),
        ("start:", "start:\n  centre: [0, 0, 1]", "line 10: the key 'center' repeats 'center' (line 9)"),
        ("0.07", ".nan", "line 13, safety.epsilon: is NaN"),
        ("0.07", "inf", "safety.epsilon: is infinite"),
        ("0.07", "-0.07", "safety.epsilon: is negative (-0.07). Give a number above 0"),
        ("0.07", "0", "safety.epsilon: cannot be 0."),
        ("0.07", "true", "safety.epsilon: cannot be true"),
        ("0.07", "", "safety.epsilon: has no value"),
        ("0.07", "0,07", "Write decimals with a point"),
        ("0.07", "7 cm", "Leave the unit out"),
        ("\n  epsilon: 0.07", " {epsilon: 0,07}", "Write decimals with a point"),
        ("epsilon: 0.07", "epsilon:0.07", "Put a space after each colon"),
        ("epsilon: 0.07", "containment: disk", "cannot be 'disk'. Did you mean 'disc'?"),
        ("epsilon: 0.07", "delta: autoo", "Did you mean 'auto'? Give a number above 0 and at most 100000, or auto."),
        ("2.5]", "2,5]", "line 3, arena.max: is a list of 4. Give a list of 3. Write decimals with a point"),
        ("2.5]", "-1]", "line 3, arena.max: the arena's size along z is negative"),
        (f"  {BOUND}\n", "", "line 1, arena: the key 'max' is missing"),
        (BOUND, BOUND + "\n  obstacles: [box: {center: [0, 0, 0], size: [1, -1, 1]}]", "box.size.1: is negative"),
        (BOUND, BOUND + "\n  obstacles: [box: {center: [0, 0, 0]}]", "obstacles.0.box: the key 'size' is missing"),
        (BOUND, BOUND + "\n  obstacles: [{}]", "needs exactly one of box, cylinder"),
        (BOUND, BOUND + "\n  obstacles: [mesh: {file: none.stl}]", "none.stl: no such file"),
        (BOUND, BOUND + "\n  obstacles: [polytope: {vertices: [[0,0,1], [1,0,1], [0,1,1], [1,1,1]]}]", "is flat"),
        (BOUND, BOUND + "\n  obstacles: [" + "{}, " * 2001 + "]", "at most 2,000 (the limit)"),
        ("[0, 1], [-1", "[0, -0.5], [-1", "line 5, formation.leaders: the three leaders are collinear"),
        ("  leaders: [[0, 1], [-1, -0.5], [1, -0.5]]\n", "", "positions, but no leaders"),
        (FOLLOWER, "position: [2, 0]", "line 7, formation.followers.0: follower 4 is outside the triangle"),
        (FOLLOWER, "position: [0, nan]", "formation.followers.0.position.1: is NaN"),
        (FOLLOWER, "{neighbours: [1, 2, 3], weights: [0.3, 0.3, 0.3]}", "weights that sum to 0.9, not 1"),
        ("\n    - " + FOLLOWER, " 1000000000", "Give a whole number at least 0 and at most 247"),
        ("  - center", "    center", "goals: is a set of keys. Give a list"),
        ("safety:\n  epsilon: 0.07", "planner: {duration: 1e9}", "at most 7200"),
        ("safety:\n  epsilon: 0.07", "flight: {profile: none}", "line 12, flight.profile: "),
        ("arena:", "format: 2\nnew_key: 1\narena:", "line 1: is in format 2, from a newer mqs"),
        ("start:\n  center: [-1.5, 0, 1]\n", "", "the key 'start' is missing"),
        (SMALL, "environment: {min: [0, 0], max: [1, 1]}", "is a map, not a mission"),
        (SMALL, "just some words", "holds no YAML keys"),
    ],
    ids=lambda text: text[-24:],
)
def test_each_mistake_has_its_own_message(tmp_path, old, new, message):
    assert old in SMALL
    with pytest.raises(InputError, match=f"my mission.yaml.*{re.escape(message)}"):
        load_mission(write_mission(tmp_path, SMALL.replace(old, new)))


def test_a_bundled_name_is_not_hidden_by_a_folder_of_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "indoor").mkdir()
    assert load_mission("Indoor").formation.count == load_mission("indoor").formation.count == 8
    with pytest.raises(InputError, match="Did you mean 'indoor'"):
        load_mission("indor")


def test_delta_auto_is_the_papers():
    mission = load_mission("paper")
    assert mission.formation.d_min == pytest.approx(3.5652, abs=5e-5)
    assert mission.delta == pytest.approx(1.0355, abs=5e-5)


def test_delta_auto_counts_a_stretch_below_1_and_needs_room(tmp_path):
    path = write_mission(tmp_path)
    assert load_mission(path, ["safety.delta=auto", "goals.0.stretch=0.5"]).delta == pytest.approx(1 / 4 - 0.07)
    with pytest.raises(NoSafePlanError, match="leaves no δ"):
        load_mission(path, ["safety.delta=auto", "safety.epsilon=0.6"])
    with pytest.raises(InputError, match="without leaders"):
        load_mission("indoor", ["safety.delta=auto"])


def test_a_profiles_fitted_values_are_defaults_only(tmp_path):
    profile = bundled_files("firmware_params")["cf21-mellinger"].read_text(encoding="utf-8")
    fitted = "\nsimulation: {mocap_latency_s: 0.03, packet_loss: 0.2}\n"
    (tmp_path / "fitted.yaml").write_text(profile + fitted, encoding="utf-8")
    overrides = ["flight.profile=fitted.yaml", "simulation.packet_loss=0.1"]
    simulation = load_mission(write_mission(tmp_path), overrides).simulation
    assert (simulation.mocap_latency_s, simulation.packet_loss) == (0.03, 0.1)
    assert simulation.model_fields_set == {"packet_loss"}


def test_the_published_schema_is_current():
    published = bundled_files("missions")["indoor"].with_name("mission.schema.json")
    cure = "Renew it: mqs init indoor -o SCRATCH, then copy SCRATCH/mission.schema.json to missions/."
    assert json.loads(published.read_text(encoding="utf-8")) == json.loads(json_schema_text()), cure


@settings(max_examples=300)
@given(data=damaged(EVERY_KEY))
def test_a_damaged_mission_gives_a_mission_or_a_clear_error(tmp_path_factory, data):
    path = write_mission(tmp_path_factory.getbasetemp(), data)
    try:
        mission = load_mission(path)
    except MqsError as error:
        assert path.name in str(error) or isinstance(error, NoSafePlanError)
    else:
        assert np.isfinite(mission.formation.amplification()).all() and mission.delta > 0
        json.dumps(mission.document, allow_nan=False)


def test_every_example_in_the_manual_is_a_mission_with_a_safe_route(tmp_path):
    page = (Path(__file__).parents[3] / "docs/missions.md").read_text(encoding="utf-8")
    whole, *changes = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", page, re.S))
    assert changes
    for change in {}, *changes:
        check_feasible(load_mission(write_mission(tmp_path, json.dumps(whole | change))))
