"""A recording, read and judged as `analyze` does it, made ready for the 3-D page or a film."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.summary import Summary, summarise
from mqs_flight.model.errors import InputError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.view.room import Room
from mqs_flight.view.showing import Note, Showing
from mqs_flight.workflows.analysing import exit_status, verdict_lines
from mqs_flight.workflows.reading import Reading, has_our_log, read_flight, recording_paths

MOST_NOTES = 3  # on how the recording was read; `analyze` gives them all


class Replay(NamedTuple):
    playback: RecordPlayback
    room: Room
    summary: Summary


def load_replay(paths: Sequence[Path], reading: Reading, delta: float | None, progress: Progress = silent) -> Replay:
    criteria, paths = Criteria(delta), recording_paths(paths)
    if len(paths) > 1 and has_our_log(paths):
        raise InputError("one flight is shown at a time", cure="Give one log. `mqs analyze` compares several.")
    progress("reading", None)
    evidence = gather(read_flight(paths, reading), criteria)
    playback = RecordPlayback(evidence.record, evidence.judgement)
    return Replay(playback, Room.of_record(evidence.record, evidence.judgement.delta), summarise(evidence, ()))


def replay_showing(replay: Replay) -> Showing:
    playback, room, summary = replay
    verdict, *details = (line.strip() for line in verdict_lines(summary))
    tone = "fail" if exit_status(summary) else "ok" if summary["verdict"] == "within" else "plain"
    banner = Note(", ".join([f"Replay of {playback.name}", *playback.caveats]), "warn" if playback.caveats else "plain")
    assumed = [Note(note, "warn") for note in summary["notes"][:MOST_NOTES]]
    return Showing(banner, [Note(verdict, tone), *map(Note, details), *assumed], room, playback)
