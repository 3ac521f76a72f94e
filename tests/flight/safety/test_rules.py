"""Stories told to the real table on a hand-advanced clock."""

import numpy as np
import pytest
from mqs_flight.flight.safety.rules import Action, Signal, Supervisor, response_table

SUPERVISOR = Supervisor(response_table(delta=0.15, epsilon=0.07, pose_period_s=0.01))


def story(seconds, watched=(True, True), **courses):
    """What is decided, and when, while drone 0's signals follow these functions of time."""
    memory, told = SUPERVISOR.fresh_memory(2), []
    for t in np.arange(0, seconds, 0.01):
        signals = np.full((len(Signal), 2), np.nan)
        for name, course in courses.items():
            signals[Signal[name.upper()], 0] = course(t)
        memory, responses, _ = SUPERVISOR.decide(memory, t, signals, np.array(watched))
        told += [(pytest.approx(t, abs=0.025), response.rule.kind, response.rule.action) for response in responses]
    return told


def test_a_growing_deviation_escalates():
    assert story(4, deviation=lambda t: 0.1 * t, stray=lambda t: 0.1 * t) == [
        (1.2, "deviation", Action.WARN),
        (1.5, "deviation", Action.IGNORE),
        (3.05, "deviation", Action.WITHDRAW),
    ]


def test_a_lost_body_coasts_then_descends_then_is_cut():
    assert story(9, pose_age=lambda t: t) == [
        (0.1, "mocap", Action.IGNORE),
        (0.5, "mocap", Action.WITHDRAW),
        (8.0, "mocap", Action.CUT),
    ]


def test_a_battery_must_stay_low():
    assert story(9, battery_shortfall=lambda t: 0.1 if t % 2 < 1.5 else -0.3) == []
    assert story(3, battery_shortfall=lambda t: 0.05) == [(2.0, "battery", Action.WITHDRAW)]
    assert story(1, battery_shortfall=lambda t: 0.3) == [(0.5, "battery", Action.WITHDRAW)]


def test_the_most_severe_comes_first_and_a_flickering_cause_is_told_once():
    told = story(2, link_age=lambda t: 0.3 * (round(t * 100) % 2 == 0), tilt=lambda t: 3.0)
    assert told == [(0.0, "tumble", Action.CUT), (0.0, "link", Action.IGNORE)]


def test_drones_that_are_not_watched_and_unknown_signals_decide_nothing():
    assert story(1, watched=(False, True), tilt=lambda t: 3.0) == []
    assert story(1, tilt=lambda t: np.nan) == []


@pytest.mark.parametrize("rule", SUPERVISOR.rules, ids=lambda rule: f"{rule.kind}-{rule.action.label}")
def test_every_rule_fires_just_above_its_threshold_and_not_below(rule):
    def fired(value):
        return (rule.kind, rule.action) in [
            row[1:] for row in story(rule.hold_s + 0.03, **{rule.signal.name: lambda t: value})
        ]

    assert fired(rule.above + 1e-6)
    assert not fired(rule.above - 1e-6)


def test_deciding_changes_nothing_that_it_is_given():
    memory, signals = SUPERVISOR.fresh_memory(2), np.full((len(Signal), 2), 9.0)
    for array in (*memory, signals):
        array.flags.writeable = False
    decision = SUPERVISOR.decide(memory, 1.0, signals, np.ones(2, bool))
    assert decision.ignored.all()
    assert [response.drone for response in decision.responses if response.rule.kind == "overrun"] == [None]
