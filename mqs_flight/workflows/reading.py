"""A flight's files and its reference, read into one record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mqs_flight.formats.log.reader import is_log
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.model.record import FlightRecord
from mqs_flight.workflows.output import LOG_NAME

HEAD_BYTES = 256


@dataclass(frozen=True)
class Reading:
    imports: ImportOptions = field(default_factory=ImportOptions)
    plan: tuple[Path, ...] = ()  # one of our plans, or polynomial CSVs and folders of them
    time_scale: float = 1.0  # of the CSVs, as in Crazyswarm: 2 is half as fast
    start_s: float | None = None  # the recording's time at the reference's zero; None: search for it


def recording_paths(paths: Sequence[Path]) -> list[Path]:
    """The folder of a run stands for its log."""
    return [path / LOG_NAME if (path / LOG_NAME).is_file() else path for path in paths]


def is_flight_log(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return is_log(file.read(HEAD_BYTES))


def read_flight(paths: Sequence[Path], reading: Reading) -> FlightRecord:
    from mqs_flight.formats.recordings.load import load_recording  # a dry run needs none of the importers

    return load_recording(paths, reading.imports)
