import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError, MqsError
from tests.formats.mission_examples import SMALL, write_mission


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_mission(tmp_path_factory.mktemp("overrides"))


def test_keys_are_replaced_or_added_and_the_last_wins(path):
    mission = load_mission(path, ["safety.epsilon=1", "Flight.Follow=Position", "safety.epsilon = 5e-2", "name=a=b"])
    assert (mission.epsilon, mission.flight.follow, mission.name) == (0.05, "position", "a=b")
    assert mission.document["flight"] == {"follow": "position"}


@pytest.mark.parametrize(
    ("overrides", "centers"),
    [
        (["goals.0.center.2=2"], [(1.5, 0, 2)]),
        (["goals[0].centre[-1]=2"], [(1.5, 0, 2)]),
        (["goals.-1.center=[0, 1, 1]"], [(0, 1, 1)]),
        (["goals.1.center=[0,0,1]"], [(1.5, 0, 1), (0, 0, 1)]),
        (["goals.1={center: [0,0,1]}", "goals.0=null"], [(0, 0, 1)]),
    ],
)
def test_lists_are_indexed(path, overrides, centers):
    assert [goal.center for goal in load_mission(path, overrides).goals] == centers


def test_null_brings_back_the_default_and_a_count_replaces_a_list(path):
    formation = load_mission(path, ["formation.leaders=null", "formation.followers=4", "safety=null"]).formation
    assert formation.count == 7
    assert formation.d_min == pytest.approx(2 * 0.22, rel=0.03)


def test_an_alias_of_the_changed_value_keeps_its_own(tmp_path):
    text = SMALL.replace("center: [-1.5, 0, 1]", "center: &home [-1.5, 0, 1]").replace("[1.5, 0, 1]", "*home")
    mission = load_mission(write_mission(tmp_path, text), ["start.center.0=1"])
    assert (mission.start.center, mission.goals[0].center) == ((1, 0, 1), (-1.5, 0, 1))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("flight.folow=plan", "--set flight.folow=plan: unknown key 'folow' in flight. Did you mean 'follow'?"),
        ("flight.folow=null", "unknown key 'folow'"),
        ("flight.coupling=2", "--set flight.coupling=2, flight.coupling: cannot be 2"),
        ("flight.follow", "not of the form dotted.key=value"),
        ("flight..follow=plan", "not of the form"),
        ("goals.3.stretch=1", "'3' is not an item of a list of 1"),
        ("goals.stretch=1", "'stretch' is not an item"),
        ("safety.epsilon.x=1", "is a single value"),
        ("start.center=[1, 2", "not valid YAML"),
    ],
)
def test_a_wrong_override_is_named(path, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_mission(path, [override])


_KEYS = st.sampled_from(["goals", "start", "center", "0", "-1", "1", "formation", "followers", "name", "arena", "min"])


@settings(max_examples=80)
@given(st.lists(_KEYS, min_size=1, max_size=4), st.sampled_from(["1", "null", "[]", "{}", "x", "[1,2,3]"]) | st.text())
def test_any_override_gives_a_mission_or_a_clear_error(path, keys, value):
    try:
        assert load_mission(path, [f"{'.'.join(keys)}={value}"]).goals
    except MqsError as error:
        assert "--set" in str(error) or path.name in str(error)
