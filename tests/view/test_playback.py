"""What a replay and a mission's preview hold, without a browser."""

from dataclasses import replace
from pathlib import Path

import pytest

from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.formats.mission.mission_file import mission_path
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.view.snapshot import GREEN, GREY, RED, deviation_colours
from mqs_flight.workflows.missions import previewing
from mqs_flight.workflows.missions.previewing import Preview
from mqs_flight.workflows.viewing import is_mission
from tests.analysis.flights import bump, flown, hidden, straight_plan

PLAN = straight_plan(5)


def playback_of(record):
    return RecordPlayback(record, judge(record, Criteria()))


def test_a_snapshot_is_on_the_missions_clock():
    snapshot = playback_of(flown(PLAN, bump(PLAN, 1, 0.2, 3.0, 0.5))).snapshot(3.0)
    assert snapshot.planned == pytest.approx(PLAN.positions(3.0))
    assert snapshot.position[0] == pytest.approx(PLAN.positions(3.0)[0] + [0.2, 0, 0])
    assert snapshot.trails[0] == pytest.approx(PLAN.positions(0.0))
    assert deviation_colours(snapshot.deviation, PLAN.delta)[:2].tolist() == [list(RED), list(GREEN)]
    assert len(snapshot.links(PLAN.formation)) == 6


def test_an_unseen_drone_is_not_shown_as_within_delta():
    playback = playback_of(hidden(flown(PLAN), [2], 4.0, 5.0))
    snapshot = playback.snapshot(2.5)
    assert snapshot.states[:2] == ("following", "unseen")
    assert tuple(deviation_colours(snapshot.deviation, PLAN.delta)[1]) == GREY
    assert (2.0, "cf2 (slot 2) is unseen for 1.00 s", True) in playback.jumps


def test_a_loss_is_the_worst_moment():
    record = flown(PLAN, bump(PLAN, 1, 0.2, 3.0, 0.5))
    playback = playback_of(replace(record, events=(*record.events, Event(10.5, 4, "tumble", "lost", "crashed"))))
    assert (playback.worst, playback.lost_by(8.4), playback.lost_by(8.5)) == (8.5, [], ["cf4 (slot 4) crashed"])


def test_a_log_without_positions_is_refused():
    with pytest.raises(InputError, match="holds no positions"):
        playback_of(hidden(flown(PLAN), range(6), -1, 99))


def test_missions_are_told_from_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "lab/mission.yaml", "run/flight.mcap", "bag/metadata.yaml", "indoor/plan.json", "log07":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    assert all(is_mission(Path(name)) for name in ("lab", "lab/mission.yaml", "indoor", "gap", "mistyped"))
    assert not any(is_mission(Path(name)) for name in ("run", "bag", "bag/metadata.yaml", "log07", "absent.csv"))


def test_a_saved_mission_is_planned_again_and_a_refusal_replaces_the_plan(tmp_path, monkeypatch):
    text, file = mission_path("small-lab").read_text(encoding="utf-8"), tmp_path / "mine.yaml"
    file.write_text(text, encoding="utf-8")
    preview = Preview(str(file), ["planner.duration=8"], None, print)
    preview.plan()
    assert preview.showing.playback.span.end == pytest.approx(8.0) and not preview.saved()

    file.write_text(text + "\nlapps: 2\n", encoding="utf-8")
    assert preview.saved()
    preview.plan()
    assert preview.showing.playback is None and not len(preview.showing.room.paths)
    assert preview.showing.banner.tone == "fail" and "lapps" in preview.showing.notes[0].text

    file.write_text(text, encoding="utf-8")
    blocked = Preview(str(file), ["arena.obstacles=[{box: {center: [0, 0, 1], size: [9, 9, 9]}}]"], None, print)
    blocked.plan()
    assert blocked.showing.playback is None and "obstacle" in blocked.showing.notes[0].text
    assert blocked.showing.room.marks and len(blocked.showing.room.arena.obstacles) == 1

    def saving_meanwhile(mission, fleet, progress):
        file.write_text(text + "\n", encoding="utf-8")
        progress("searching", None)

    monkeypatch.setattr(previewing, "make_plan", saving_meanwhile)
    with pytest.raises(previewing._Superseded):
        preview.plan()
