"""Where a job's files go."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.errors import InputError

if TYPE_CHECKING:
    from mqs_flight.workflows.logs.flight_arrays import FlightArrays

LOG_NAME = "flight.mcap"


@dataclass(frozen=True)
class Result:
    """A judged flight."""

    folder: Path  # holds summary.json and report.html
    summary: dict[str, Any]  # the content of summary.json
    recording: Path | None = None  # None: the log in the folder

    @cached_property
    def _arrays(self) -> "FlightArrays":
        from mqs_flight.workflows.logs.flight_arrays import flight_arrays  # slow to import, and few callers need it

        return flight_arrays(self.recording or self.folder / LOG_NAME)

    @property
    def times(self) -> Floats:
        """(S,) seconds since the mission started."""
        return self._arrays.times

    @property
    def positions(self) -> Floats:
        """(S, N, 3) measured, m; NaN where a drone was not seen."""
        return self._arrays.positions

    @property
    def planned_positions(self) -> Floats:
        """(S, N, 3) m."""
        return self._arrays.planned_positions

    @property
    def deviations(self) -> Floats:
        """(S, N) each drone's distance from its planned position, m."""
        return lengths(self.positions - self.planned_positions)


def check_output(asked: Path | None, *, beside_log: bool = False) -> None:
    """Refuse a folder that is taken, without creating anything, so that a job can ask before it does its work.

    A folder with a flight log is refused unless `beside_log`: its plan and summary belong to that flight too.
    """
    if asked is None:
        return
    if asked.exists() and not asked.is_dir():
        raise InputError("is a file, not a folder", file=asked, cure="Give -o a folder.")
    if not beside_log and (asked / LOG_NAME).exists():
        raise InputError("a flight log is never overwritten", file=asked / LOG_NAME, cure="Give -o another folder.")


def output_folder(asked: Path | None, name: str, job: str, *, beside_log: bool = False) -> Path:
    """Create the folder that was asked for, or a new one under `runs`."""
    check_output(asked, beside_log=beside_log)
    if asked is None:
        slug = "".join(char if char.isalnum() or char in "-_" else "_" for char in name)[:40]
        stem = f"{slug}-{job}-{datetime.now():%Y%m%d-%H%M%S}"
        candidates = (Path("runs") / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
        asked = next(folder for folder in candidates if not folder.exists())
    asked.mkdir(parents=True, exist_ok=True)
    return asked
