from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.analysis.spans import Span, parse_window
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, FlightRecord, Phase, Series, Track
from tests.analysis.flights import START_S, bump, flown, hidden, straight_plan

PLAN = straight_plan()
CLEAN = flown(PLAN)
END_S = START_S + PLAN.duration


def ended_at(record, t, **changes):
    """Frames after t are gone."""
    kept = record.tracks[0].t <= t
    fields = ("t", "position", "planned", "setpoint", "phase")
    tracks = tuple(replace(track, **{name: getattr(track, name)[kept] for name in fields}) for track in record.tracks)
    return replace(record, tracks=tracks, events=tuple(e for e in record.events if e.t_s <= t), **changes)


def foreign(t, error, **changes):
    planned = np.zeros((len(t), 3))
    track = Track(1, "body", np.asarray(t, float), planned + np.outer(error, [1, 0, 0]), planned)
    return FlightRecord("log.csv", "csv", (track,), **changes)


def test_a_breach_has_the_times_at_which_the_triangle_crosses_delta():
    judgement = judge(flown(PLAN, bump(PLAN, 1, 0.2, at=3.0, width=1.0)), Criteria())
    (breach,) = (breach for breach in judgement.breaches if breach.drone == 1)
    assert judgement.verdict == "exceeded"
    assert judgement.worst == (pytest.approx(0.2), 5.0, (1,))
    assert breach.span == pytest.approx((4.75, 5.25))
    assert judgement.drones[0].rms_m == pytest.approx(0.2 * np.sqrt(2 / 3 / PLAN.duration), rel=2e-3)


def test_only_the_mission_is_judged():
    assert judge(flown(PLAN, bump(PLAN, 2, 1.0, at=-1.0, width=0.5)), Criteria()).verdict == "within"


def test_one_sample_over_delta_is_a_breach_and_delta_itself_is_not():
    error = np.zeros(50)
    error[20] = 0.25
    record = foreign(np.arange(50) / 100, error)
    assert judge(record, Criteria(0.25)).verdict == "within"
    assert judge(record, Criteria(0.2499)).verdict == "exceeded"


def test_chatter_about_delta_is_one_breach():
    error = np.zeros(200)
    error[[20, 22, 25, 100]] = 0.2
    assert len(judge(foreign(np.arange(200) / 100, error), Criteria(0.1)).breaches) == 2


@pytest.mark.parametrize(
    ("start", "end", "verdict"),
    [
        (4.0, 4.1, "within"),
        (4.0, 4.11, "incomplete"),
        (0.5, 1.9, "within"),
        (1.0, START_S + 0.3, "incomplete"),
        (END_S - 0.3, 99, "incomplete"),
    ],
)
def test_a_gap_over_the_limit_is_never_within(start, end, verdict):
    assert judge(hidden(CLEAN, [4], start, end), Criteria()).verdict == verdict


def test_the_gap_limit_can_be_set():
    record = hidden(CLEAN, [4], 4.0, 4.3)
    assert judge(record, Criteria()).gaps == [(4, (4.0, 4.3))]
    assert judge(record, Criteria(gap_limit_s=0.5)).verdict == "within"


def test_a_slow_recording_may_miss_one_sample_but_not_two():
    t = np.arange(40) / 10
    assert judge(foreign(np.delete(t, 9), np.zeros(39)), Criteria(0.1)).verdict == "within"
    assert judge(foreign(np.delete(t, [9, 10]), np.zeros(38)), Criteria(0.1)).verdict == "incomplete"
    assert judge(foreign(10 * t, np.zeros(40)), Criteria(0.1)).verdict == "incomplete"


def test_frames_that_never_came_are_a_gap():
    silent = replace(ended_at(CLEAN, 7.0), events=CLEAN.events)
    judgement = judge(silent, Criteria())
    assert judgement.verdict == "incomplete"
    assert judgement.gaps[0].span == (7.0, END_S)


def test_exceeded_outranks_incomplete():
    record = ended_at(flown(PLAN, bump(PLAN, 1, 0.2, 1.0, 0.5)), 6.0, outcome=None, cut_off=True)
    judgement = judge(record, Criteria())
    assert judgement.verdict == "exceeded"
    assert judgement.reasons == ("the recording is cut off", "the mission ends after 4.0 of its 8.0 s")


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (ended_at(CLEAN, 6.0, outcome="aborted"), "ends after 4.0"),
        (ended_at(CLEAN, 1.5, outcome="aborted", mission_start_s=None), "never began"),
        (ended_at(CLEAN, END_S + 0.5, outcome=None, cut_off=True), "cut off"),
        (FlightRecord("log", "mqs", (), events=(Event(1.0, None, "check", "refuse"),), outcome="refused"), "never"),
        (FlightRecord("log", "mqs", (), cut_off=True), "cut off"),
    ],
)
def test_a_mission_not_seen_to_its_end_is_incomplete(record, reason):
    judgement = judge(record, Criteria())
    assert judgement.verdict == "incomplete"
    assert reason in judgement.reasons[0]


def test_a_window_judges_its_own_stretch():
    record = hidden(flown(PLAN, bump(PLAN, 1, 0.3, 1.0, 0.5)), [2], 8.0, 9.0)
    verdicts = [judge(record, Criteria(window=parse_window(text))).verdict for text in ("4:7", "4:", ":7", "0:1")]
    assert verdicts == ["within", "incomplete", "exceeded", "incomplete"]
    with pytest.raises(InputError, match=r"0\.00 to 11\.00 s"):
        judge(record, Criteria(window=Span(20, 30)))


def test_without_a_reference_or_without_delta_there_is_no_bound():
    record = foreign(np.arange(50) / 100, np.full(50, 0.3))
    bare = replace(record, tracks=(replace(record.tracks[0], planned=None),))
    assert judge(bare, Criteria(0.1)).verdict == judge(record, Criteria()).verdict == "no-bound"
    assert judge(record, Criteria()).worst.value == 0.3


def test_a_recording_must_cover_its_reference_and_every_drone():
    part = foreign(np.arange(300) / 100, np.zeros(300), reference_span_s=(-1.0, 5.0))
    assert [reason[:20] for reason in judge(part, Criteria(0.1)).reasons] == [
        "the recording begins",
        "the mission ends aft",
    ]
    fewer = replace(CLEAN, format="csv", header=None, tracks=CLEAN.tracks[:4])
    assert judge(fewer, Criteria()).reasons == ("only 4 of the plan's 5 drones are recorded",)


def test_rms_is_over_time_and_not_over_samples():
    t = np.concatenate([np.arange(0, 1, 0.002), np.arange(1, 2, 0.02)])
    assert judge(foreign(t, 0.1 * (t < 1)), Criteria()).drones[0].rms_m == pytest.approx(0.1 / np.sqrt(2), rel=0.01)


@given(st.lists(st.sampled_from([0.0, 0.05, 0.2, np.nan]), min_size=2, max_size=12))
def test_the_verdict_agrees_with_a_plain_loop(blocks):
    error = np.repeat([0.0, *blocks, 0.0], 6)
    unseen = longest = 0
    for value in error:
        unseen = unseen + 1 if np.isnan(value) else 0
        longest = max(longest, unseen)
    expected = "exceeded" if 0.2 in blocks else "incomplete" if longest >= 10 else "within"
    assert judge(foreign(np.arange(len(error)) / 100, error), Criteria(0.1)).verdict == expected


def test_a_drone_without_a_plan_in_the_mission_is_not_within():
    track = CLEAN.tracks[4]
    dropped = replace(track, planned=np.where((track.t > 6)[:, None], np.nan, track.planned))
    assert track.phase[700] == Phase.MISSION
    assert judge(replace(CLEAN, tracks=(*CLEAN.tracks[:4], dropped)), Criteria()).verdict == "incomplete"


@pytest.mark.parametrize("text", ["5", "a:b", "3:2", "1:2:3", "nan:4", "2:2", ""])
def test_a_bad_window_is_refused(text):
    with pytest.raises(InputError, match="--window"):
        parse_window(text)


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_a_bad_bound_is_refused(value):
    with pytest.raises(InputError, match="--delta"):
        Criteria(delta=value)


def test_a_body_without_a_reference_owes_nothing():
    bystander = replace(hidden(CLEAN, [5], 3, 6).tracks[4], planned=None)
    judgement = judge(replace(CLEAN, tracks=(*CLEAN.tracks[:4], bystander)), Criteria())
    assert (judgement.verdict, judgement.gaps) == ("within", [])


def paused(flown_s, pause_s=3.0):
    """The mission phase is as long as CLEAN's, but the plan's clock stood still in it and has reached `flown_s`."""
    t = CLEAN.tracks[0].t[CLEAN.tracks[0].phase == Phase.MISSION]
    clock = Series(t, np.interp(t - START_S, [0, 1, 1 + pause_s, 8], [0, 1, 1, flown_s]))
    return replace(CLEAN, plan=straight_plan(duration=5.0), mission_clock=clock)


@pytest.mark.parametrize("outcome", ["completed", "aborted"])
def test_a_paused_mission_is_whole_when_the_plans_clock_has_run_out(outcome):
    assert judge(replace(paused(5.0), outcome=outcome), Criteria()).verdict == "within"
    short = replace(paused(4.0), outcome=outcome)
    assert judge(short, Criteria()).reasons == ("the mission ends after 4.0 of its 5.0 s",)
    assert judge(short, Criteria(window=Span(3, 6))).verdict == "within"


@pytest.mark.parametrize("action", ["lost", "cut", "withdraw"])
def test_a_drone_that_drops_out_in_the_mission_is_not_within_even_on_its_plan(action):
    def judged(t, drone, tracks=CLEAN.tracks):
        events = tuple(sorted([*CLEAN.events, Event(t, drone, "battery", action)], key=lambda event: event.t_s))
        return judge(replace(CLEAN, events=events, tracks=tracks), Criteria())

    (reason,) = judged(END_S - 0.1, 4).reasons
    assert reason.startswith("cf4 (slot 4)") and reason.endswith("at 7.90 s")
    assert judged(5.0, None).verdict == "incomplete"
    assert judged(END_S + 0.5, 4).verdict == judged(5.0, 4, CLEAN.tracks[1:3]).verdict == "within"


@pytest.mark.parametrize("every", [4, 10])
@pytest.mark.parametrize(("end", "verdict"), [(6.0, "within"), (6.5, "incomplete"), (99, "incomplete")])
def test_a_drone_whose_own_positioning_fails_is_not_within(every, end, verdict):
    frames = np.arange(len(CLEAN.tracks[0].t))[:, None]
    tracks = tuple(
        replace(k, position=np.where(frames % every == k.id % every, k.position, np.nan)) for k in CLEAN.tracks
    )
    assert judge(hidden(replace(CLEAN, tracks=tracks, onboard=True), [2], 6.0, end), Criteria()).verdict == verdict


def test_a_slow_body_does_not_loosen_the_limit_for_a_fast_one():
    fast = foreign(np.delete(np.arange(300), range(100, 120)) / 100, np.zeros(280))
    slow = replace(foreign(np.arange(16) / 5, np.zeros(16)).tracks[0], id=2)
    assert [gap.drone for gap in judge(replace(fast, tracks=(*fast.tracks, slow)), Criteria(0.1)).gaps] == [1]


def test_a_hover_has_no_bound():
    track = replace(CLEAN.tracks[0], phase=np.full(len(CLEAN.tracks[0].t), Phase.TRIM))
    header = replace(CLEAN.header, kind="dry-hover", plan=None)
    judgement = judge(FlightRecord("log", "mqs", (track,), header, outcome="completed"), Criteria())
    assert (judgement.verdict, judgement.delta, judgement.worst) == ("no-bound", None, None)
