import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.plan.plan_file import load_plan, plan_from_document, plan_to_document, save_plan
from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.model.errors import InputError
from mqs_flight.model.geometry.queries import surface
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import EVERY_KEY, PLAN_1, write_mission


@pytest.fixture
def plan():
    return plan_from_document(json.loads(PLAN_1), None)


def assert_holds(written, released):
    """Keys may be added, but none may go or change."""
    if isinstance(released, dict | list):
        assert isinstance(released, dict) or len(written) == len(released)
        for key in released if isinstance(released, dict) else range(len(released)):
            assert_holds(written[key], released[key])
    else:
        assert written == pytest.approx(released)


def test_format_1_is_read_and_written_as_it_was_released(plan):
    assert plan.positions(1.0) == pytest.approx(np.array([[0.5, 1, 1], [-0.5, -0.5, 1], [1.5, -0.5, 1], [0.5, 0, 1]]))
    assert (plan.radio.radios, plan.certificate.min_separation_m) == (1, 1.0)
    written, released = json.loads(json.dumps(plan_to_document(plan))), json.loads(PLAN_1)
    assert_holds(written, released)


def test_format_2_is_read_and_written_as_it_was_released():
    """A square of side 1 m contracts to half its size."""
    file = Path(__file__).with_name("version-2.json")
    plan = load_plan(file)
    listed = plan.positions(plan.duration)[np.argsort(plan.formation.position_indices)]
    assert listed == pytest.approx(np.array([[-1, -1, 4], [1, -1, 4], [1, 1, 4], [-1, 1, 4]]) / 4, abs=1e-5)
    assert plan.scale_range == (0.5, 1) and plan.formation.weights.min() == pytest.approx(-1)
    assert_holds(json.loads(json.dumps(plan_to_document(plan))), json.loads(file.read_bytes()))


def test_the_files_hold_the_whole_plan_and_the_bytes_that_are_uploaded(plan, tmp_path):
    arena = load_mission(write_mission(tmp_path, EVERY_KEY)).arena
    numbers = np.random.default_rng(0).normal(size=(1, 4, 8)).astype(np.float32)
    first, second = replace(plan.leaders[0], coefficients=numbers), replace(plan.leaders[1], compressed=b"\x00\xff")
    save_plan(replace(plan, arena=arena, leaders=(first, second, plan.leaders[2])), tmp_path / "a plan")
    again = load_plan(tmp_path / "a plan")
    assert [leader.memory_image() for leader in again.leaders[:2]] == [first.memory_image(), b"\x00\xff"]
    assert load_trajectory(tmp_path / "a plan" / "leader1.csv").memory_image() == first.memory_image()
    for read, saved in zip(again.arena.obstacles, arena.obstacles, strict=True):
        assert type(read) is type(saved)
        assert np.array_equal(surface(read)[0], surface(saved)[0])


def test_no_plan_is_written_without_a_certificate(plan, tmp_path):
    with pytest.raises(ValueError, match="certificate"):
        save_plan(replace(plan, certificate=None), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_flight_that_diverged_is_still_valid_json(plan):
    assert plan_to_document(replace(plan, predicted_max_deviation_m=np.inf))["predicted_max_deviation_m"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN_1.replace('"format": 1', '"format": 99'), "from a newer mqs"),
        (PLAN_1[:200], r"line \d+: not valid JSON"),
        ('{"verdict": "within"}', "is not a plan"),
        ("[" * 100_000, "is not a plan"),
        (PLAN_1.replace("[1, 2, 3]", "[1, 2, 9]"), "drone 4 needs three neighbours that exist"),
        (PLAN_1.replace("[0.0, 1.0]", "[0.0, -0.5]"), "collinear"),
        (PLAN_1.replace('"delta_m": 0.15', '"delta_m": NaN'), "delta_m: .*finite"),
        (PLAN_1.replace("[2.0]", "[2.0, 1.0]"), "differ in length"),
    ],
    ids=range(8),
)
def test_a_wrong_file_is_named(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"plan.json.*{message}"):
        load_plan(tmp_path)


@settings(max_examples=200)
@given(data=damaged(PLAN_1))
def test_a_damaged_plan_gives_a_plan_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "plan.json"
    path.write_bytes(data)
    try:
        plan = load_plan(path)
    except InputError as error:
        assert "plan.json" in str(error)
    else:
        assert np.isfinite(plan.positions([0, plan.duration])).all()
        json.dumps(plan_to_document(plan), allow_nan=False)
