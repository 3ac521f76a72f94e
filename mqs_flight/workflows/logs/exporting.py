"""Writing any recording as CSV or as TUM trajectories, without ever replacing a recording."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

from mqs_flight.formats.export import DESIGN_COLUMNS, write_csv
from mqs_flight.formats.recordings.load import AS_RECORDED, load_recording
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.tum import FIRST_LINE, tum_paths, write_tum
from mqs_flight.model.errors import InputError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import FlightRecord


class Export(NamedTuple):
    path: Path
    rows: int
    record: FlightRecord
    others: tuple[Path, ...] = ()  # the TUM layout needs a file for each path


def export_recording(
    paths: Sequence[Path], output: Path | None = None, options: ImportOptions = AS_RECORDED, progress: Progress = silent
) -> Export:
    """Without `output`, the CSV goes beside the first input. It appears whole or not at all."""
    progress("Reading", None)
    record = load_recording(paths, options)
    if output is not None and output.suffix.lower() == ".tum":
        return _export_tum(record, output, paths)
    target = _target(paths[0], output)
    if target.exists() and not target.is_file():  # a pipe or a device
        with target.open("w", encoding="utf-8", newline="") as file:
            return Export(target, write_csv(record, file, progress), record)
    _check_replaceable(target, paths, ",".join(DESIGN_COLUMNS))
    return Export(target, _write(target, partial(write_csv, record, progress=progress)), record)


def _export_tum(record: FlightRecord, output: Path, sources: Sequence[Path]) -> Export:
    """For flight.tum the files are flight-NAME.tum and flight-NAME-plan.tum."""
    paths = {
        output.with_stem(f"{output.stem}-{path.label}") if path.label else output: path for path in tum_paths(record)
    }
    if not paths:
        raise InputError("holds no positions to export", file=record.source, cure="Give a flight that took off.")
    for target in paths:
        _check_replaceable(target, sources, FIRST_LINE)
    rows = sum(_write(target, partial(write_tum, path)) for target, path in paths.items())
    first, *others = paths
    return Export(first, rows, record, tuple(others))


def _write(target: Path, write: Callable[[TextIO], int]) -> int:
    unfinished = target.resolve().with_name(f".export-{os.getpid()}.partial")
    try:
        unfinished.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("w", encoding="utf-8", newline="") as file:
            rows = write(file)
        unfinished.replace(target.resolve())
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", file=target, cure="Give -o another place.") from None
    finally:
        if unfinished.exists():
            unfinished.unlink()
    return rows


def _target(source: Path, output: Path | None) -> Path:
    if output is not None and not output.is_dir():
        return output
    if source.is_dir():
        return (output or source) / "flight.csv"
    return (output or source.parent) / (
        f"{source.stem}-export.csv" if source.suffix.lower() == ".csv" else f"{source.stem}.csv"
    )


def _check_replaceable(target: Path, sources: Sequence[Path], first_words: str) -> None:
    if not target.exists():
        return
    if any(target.samefile(source) for source in sources):
        raise InputError("is the input, which is never overwritten", file=target, cure="Give -o another name.")
    if not target.is_file():
        raise InputError("exists and is not a file", file=target, cure="Give -o another name.")
    header = first_words.encode()
    with target.open("rb") as file:
        if file.read(len(header)) not in (b"", header):
            problem = "exists and is not an earlier export, so it is not overwritten"
            raise InputError(problem, file=target, cure="Give -o another name.")
