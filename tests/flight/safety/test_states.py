"""The real tables of transitions: every row, and what must hold whatever the conditions."""

import random
from pathlib import Path

import pytest

from mqs_flight.flight.safety.faults import Condition as C
from mqs_flight.flight.safety.states import (
    AIRBORNE,
    DRONE_TABLE,
    SWARM_TABLE,
    Command,
    DroneState,
    SwarmState,
    bits,
    label,
    transition,
)
from tools.failsafe_tables import PAGE, with_tables

ROWS = [*DRONE_TABLE, *SWARM_TABLE]


def any_conditions(count=1500):
    chance = random.Random(1)
    return [bits(*chance.sample(list(C), chance.randrange(6))) for _ in range(count)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{label(row.states[0])} to {label(row.next)}")
def test_every_row_is_taken_from_each_of_its_states_for_each_of_its_causes(row):
    for state in row.states:
        for cause in row.any_of or [None]:
            needed = {*row.given, *([] if cause is None else [cause])}
            if state == DroneState.REJOINING and C.OFF_SLOT not in row.unless:
                assert transition(state, bits(*needed, C.OFF_SLOT)) == (row, cause)  # or else it has rejoined
            else:
                assert transition(state, bits(*needed)) == (row, cause)
            for changed in [*(needed | {veto} for veto in row.unless), *(needed - {each} for each in needed)]:
                move = transition(state, bits(*changed))
                assert move is None or move[0] is not row
    assert not row.action or row.any_of or all(row.note)


def test_the_stop_order_cuts_a_drone_in_any_state_in_the_air():
    for conditions in any_conditions():
        for state in AIRBORNE:
            assert transition(state, conditions | bits(C.STOP_ORDERED))[0].command == Command.CUT


def test_a_drone_is_lost_with_its_fate_and_for_good():
    assert all(bool(row.fate) == (row.next == DroneState.LOST) for row in DRONE_TABLE)
    assert all(row.next == DroneState.LOST for row in DRONE_TABLE if row.command == Command.CUT)
    assert not any(transition(DroneState.LOST, conditions) for conditions in any_conditions())


def test_unchanging_conditions_never_send_a_drone_round_in_a_circle():
    implied = {C.UNSEEN_TOO_LONG: C.UNSEEN, C.UNSEEN_ALONE: C.UNSEEN, C.UNSEEN_FOR_GOOD: C.UNSEEN}
    for conditions in any_conditions():
        conditions |= bits(*{milder for worse, milder in implied.items() if conditions & bits(worse)})
        for state in DroneState:
            visited = {state}
            while move := transition(state, conditions):
                state = move[0].next
                assert state not in visited
                visited.add(state)


@pytest.mark.parametrize(
    ("table", "states", "end"),
    [(DRONE_TABLE, AIRBORNE, DroneState.LANDED), (SWARM_TABLE, SwarmState, SwarmState.LANDING)],
)
def test_there_is_a_way_down_from_every_state(table, states, end):
    reached = {end}
    for _ in table:
        reached |= {state for row in table if row.next in reached for state in row.states}
    assert reached >= set(states)


def test_the_manual_prints_todays_tables():
    page = (Path(__file__).parents[3] / PAGE).read_text(encoding="utf-8")
    assert page == with_tables(page), "run python -m tools.failsafe_tables"
