"""What is said of a flight: the worst thing first, by name, and on the mission's clock."""

from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.analysis.calibration.legs import own_legs
from mqs_flight.analysis.differences import differences, label, settings_of
from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.losses import losses
from mqs_flight.analysis.report.page import render_report
from mqs_flight.analysis.spans import ALWAYS
from mqs_flight.analysis.summary import summarise
from mqs_flight.analysis.wording import Sticker, Words
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.record import Event, Series
from mqs_flight.workflows.logs.analysing import exit_status, verdict_lines
from tests.analysis.flights import START_S, bump, flown, hidden, straight_plan

PLAN = straight_plan(5)
NAMES = ("kite", "Lark", "7", "swift", "v5")
END_S = START_S + PLAN.duration + 1


def flight(*events, error=None, virtual=(), **changes):
    record = flown(PLAN, error, NAMES)
    tracks = tuple(replace(track, virtual=track.id in virtual) for track in record.tracks)
    events = tuple(sorted((*record.events, *events), key=lambda event: event.t_s))
    return replace(record, tracks=tracks, events=events, header=replace(record.header, virtual=virtual), **changes)


def summary_of(record):
    return summarise(gather(record, Criteria()), ())


def test_a_crash_in_the_landing_comes_before_a_good_verdict_and_fails_the_run():
    summary = summary_of(flight(Event(10.5, 1, "tumble", "lost", "crashed")))
    assert (summary["verdict"], summary["lost"], exit_status(summary)) == ("within", [1], 1)
    assert summary["headline"] == "kite (slot 1) crashed at 8.50 s"
    assert summary["losses"] == [{"drone": 1, "t_s": 10.5, "mission_t_s": 8.5, "cause": "tumble", "what": "crashed"}]
    assert verdict_lines(summary)[1].startswith("within (1 drone lost, simulated)")


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([Event(5.0, 2, "tumble", "cut")], {2: "crashed"}),  # as a log of version 1 says it
        ([Event(5.0, 2, "geofence", "cut")], {2: "had its motors cut"}),
        (
            [Event(4.0, 2, "landing", "landed"), Event(5.0, None, "operator", "cut")],
            dict.fromkeys((1, 3, 4, 5), "had its motors cut"),
        ),
        ([Event(5.0, 2, "battery", "withdraw"), Event(9.0, 2, "landing", "landed")], {}),
    ],
)
def test_who_is_lost(events, expected):
    assert {loss.drone: loss.what for loss in losses(flight(*events))} == expected


def test_drones_in_the_air_when_a_log_ends_or_when_last_seen_are_unaccounted_for():
    assert summary_of(flight(outcome=None, cut_off=True))["lost"] == [1, 2, 3, 4, 5]
    (loss,) = losses(hidden(flight(), [4], 6.0, END_S + 1))
    assert (loss.drone, loss.t, loss.cause) == (4, 6.0, "log")


def test_a_crash_that_only_the_mock_saw_is_the_headline():
    summary = summary_of(flight(extra={"truth": {"crashed": [2], "landed": [1, 3, 4, 5], "collisions": 0}}))
    assert summary["headline"].startswith("Lark (slot 2) crashed in the mock") and exit_status(summary) == 1


def test_times_are_on_the_missions_clock_and_the_old_keys_on_the_logs():
    record = flight(error=bump(PLAN, 4, 0.2, 3.0, 0.5))
    summary = summary_of(record)
    assert summary["worst"] == {"drone": 4, "t_s": 5.0, "mission_t_s": 3.0}
    assert summary["headline"].startswith("swift (slot 4) strayed most") and "at 3.00 s" in summary["headline"]
    assert Words.of(record).at(0.5) == "1.50 s before the mission"


def test_the_missions_clock_starts_with_its_event_as_in_the_terminal_and_not_with_its_first_frame():
    record = flight()
    events = tuple(replace(e, t_s=e.t_s + 0.01) if e.action == "mission" else e for e in record.events)
    record = replace(record, events=events)
    assert Words.of(record).at(4.01) == Words.of_summary(summary_of(record)).at(4.01) == "at 2.00 s"


def test_names():
    words = Words({1: Sticker("kite", 1, False), 2: Sticker("7", 2, False), 3: Sticker("v3", 3, True)})
    assert words.drones([3, 1, 2]) == "kite, drone 7 and virtual v3 (slots 1, 2 and 3)"
    assert words.sentence("kite (slot 1) fell") == "kite (slot 1) fell."
    assert Words({1: Sticker("wand", None, False)}).drone(1) == "wand"


def test_real_drones_are_judged_apart_from_virtual_ones():
    def error(t):  # of drone 5 alone, with nothing handed on
        return (np.eye(5) - PLAN.formation.weight_matrix) @ bump(PLAN, 5, 0.2, 3.0, 0.5)(t)

    evidence = gather(flight(error=error, virtual=(5,)), Criteria())
    summary = summarise(evidence, ())
    assert [drone["virtual"] for drone in summary["drones"]] == [False] * 4 + [True]
    assert (summary["verdict"], summary["real"]["verdict"], summary["real"]["drones"]) == (
        "exceeded",
        "within",
        [1, 2, 3, 4],
    )
    assert summary["headline"].startswith("virtual v5 (slot 5)")
    assert "1 of 5 drones are virtual" in render_report(evidence, summary)


def test_calibration_leaves_virtual_drones_out():
    record, delays = flight(virtual=(2, 5)), {"link_delay_s": Series(np.zeros(1), np.full(1, 0.005))}
    record = replace(record, tracks=tuple(replace(track, channels=delays) for track in record.tracks))
    legs = own_legs(record, record.header, load_profile("cf21-mellinger"), ALWAYS)
    assert [leg.name for leg in legs] == ["kite", "7"]  # the real leaders


def labels(*changes):
    record = flight()
    settings = [settings_of(replace(record, header=replace(record.header, **change))) for change in changes]
    return [label(name, differs) for name, differs in zip("abc", differences(settings), strict=False)]


def test_compared_flights_are_labelled_by_what_differs_and_by_nothing_else():
    assert labels({}, {"follow": "position", "seed": 2}) == ["a: follow=plan, seed=1", "b: follow=position, seed=2"]
    assert labels({}, {"mission": {"flight": {"coupling": 1}, "planner": {"method": "smooth"}}}) == ["a", "b"]
    windy = {"mission": {"simulation": {"turbulence_m_s": 0.3}}}
    assert labels({}, windy) == ["a: turbulence_m_s=default", "b: turbulence_m_s=0.3"]
    assert labels({}, {"plan": replace(PLAN, name="gap"), "seed": 2}) == ["a: mission=straight", "b: mission=gap"]
    gains = [{"parameters": ({"ctrlMel.kp_z": gain, "ctrlMel.mass": gain / 30},) * 5} for gain in (1.0, 1.25)]
    assert labels(*gains) == ["a: kp_z=1", "b: kp_z=1.25"]
