"""A recording, read and judged as `analyze` does it, made ready for the 3-D page or a film."""

from collections.abc import Sequence
from pathlib import Path

from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.analysis.summary import summarise
from mqs_flight.model.errors import InputError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.view.room import Room
from mqs_flight.view.showing import Note, Showing
from mqs_flight.workflows.logs.analysing import exit_status, verdict_lines
from mqs_flight.workflows.logs.reading import Reading, has_our_log, read_flight, recording_paths

MOST_NOTES = 3  # on how the recording was read; `analyze` gives them all


class Replay:
    """The page reads `showing`. It has no verdict until `run` has ended, which takes seconds for a long log."""

    def __init__(
        self, paths: Sequence[Path], reading: Reading, delta: float | None, progress: Progress = silent
    ) -> None:
        self._criteria, paths = Criteria(delta), recording_paths(paths)
        if len(paths) > 1 and has_our_log(paths):
            raise InputError("one flight is shown at a time", cure="Give one log. `mqs analyze` compares several.")
        progress("reading", None)
        self.record = read_flight(paths, reading)
        self.playback = playback = RecordPlayback(self.record, judge(self.record, self._criteria))
        self.room = Room.of_record(self.record, playback.judgement.delta)
        title = ", ".join([f"Replay of {playback.name}", *playback.caveats])
        banner = Note(title, "warn" if playback.caveats else "plain")
        self.showing = Showing(banner, [Note("Working out the verdict")], self.room, playback)

    def run(self) -> None:
        summary = summarise(gather(self.record, self._criteria), ())
        verdict, *details = (line.strip() for line in verdict_lines(summary))
        tone = "fail" if exit_status(summary) else "ok" if summary["verdict"] == "within" else "plain"
        assumed = [Note(note, "warn") for note in summary["notes"][:MOST_NOTES]]
        self.showing = self.showing._replace(notes=[Note(verdict, tone), *map(Note, details), *assumed])
