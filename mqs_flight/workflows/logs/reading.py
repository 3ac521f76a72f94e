"""A flight's files and its reference, read into one record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mqs_flight.formats.plan.plan_file import PLAN_NAME, load_plan
from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.formats.recordings.identity import natural
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord
from mqs_flight.workflows.output import LOG_NAME

MAX_TRAJECTORIES = 500


@dataclass(frozen=True)
class Reference:
    """What the drones were meant to fly, where the recording does not say. What is None is found."""

    paths: tuple[Path, ...] = ()  # one of our plans; or polynomial CSVs, and folders of them
    offset_s: float | None = None  # the recording's time at the reference's start
    pairs: tuple[str, ...] = ()  # BODY=ID
    time_scale: float | None = None  # of CSVs, as in Crazyswarm: 2 takes twice as long
    relative: bool | None = None  # CSVs begin where each drone is
    reverse: bool | None = None  # CSVs were flown from their end to their start

    def __post_init__(self) -> None:
        if not self.paths and (self.pairs or {self.offset_s, self.time_scale, self.relative, self.reverse} != {None}):
            raise InputError(
                "--offset, --pair, --time-scale, --relative and --reverse describe a --plan", cure="Give one."
            )


@dataclass(frozen=True)
class Reading:
    imports: ImportOptions = field(default_factory=ImportOptions)
    reference: Reference = field(default_factory=Reference)


def recording_paths(paths: Sequence[Path]) -> list[Path]:
    """The folder of a run stands for its log."""
    return [path / LOG_NAME if (path / LOG_NAME).is_file() else path for path in paths]


def has_our_log(paths: Sequence[Path]) -> bool:
    from mqs_flight.formats.recordings.load import is_flight_log  # a dry run needs none of the importers

    return any(map(is_flight_log, paths))


def read_flight(paths: Sequence[Path], reading: Reading) -> FlightRecord:
    from mqs_flight.formats.recordings.load import load_recording

    record = load_recording(paths, reading.imports)
    return _with_reference(record, reading.reference) if reading.reference.paths else record


def _with_reference(record: FlightRecord, reference: Reference) -> FlightRecord:
    from mqs_flight.analysis.reference.alignment import parse_pairs, with_plan, with_trajectories

    pairs, (first, *others) = parse_pairs(reference.pairs), reference.paths
    if first.suffix.lower() == ".json" or (first / PLAN_NAME).is_file():
        if others or reference.time_scale is not None or reference.relative or reference.reverse:
            cure = "Leave out any other --plan, --time-scale, --relative and --reverse."
            raise InputError("a plan of mqs is flown alone, and as it stands", file=first, cure=cure)
        return with_plan(record, load_plan(first), offset_s=reference.offset_s, pairs=pairs)
    files = [file for path in reference.paths for file in _trajectory_files(path)]
    if len(files) > MAX_TRAJECTORIES:
        raise InputError(f"--plan names {len(files)} trajectories", cure=f"Give at most {MAX_TRAJECTORIES}.")
    distinct = len({file.name for file in files}) == len(files)
    return with_trajectories(
        record,
        {file.name if distinct else str(file): load_trajectory(file) for file in files},
        time_scale=reference.time_scale,
        relative=reference.relative,
        reverse=reference.reverse,
        offset_s=reference.offset_s,
        pairs=pairs,
    )


def _trajectory_files(path: Path) -> list[Path]:
    """Of a folder, in the order of their numbers: pp2 before pp10."""
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.suffix.lower() == ".csv"]
    if not files:
        cure = "Give --plan the folder that `mqs plan` wrote, or Crazyswarm polynomial CSVs."
        raise InputError(f"holds neither {PLAN_NAME} nor a CSV file", file=path, cure=cure)
    return sorted(files, key=lambda file: natural(file.name))
