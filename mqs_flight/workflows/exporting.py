"""Writing any recording as CSV, without ever replacing a recording."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mqs_flight.formats.export import DESIGN_COLUMNS, write_csv
from mqs_flight.formats.recordings.load import AS_RECORDED, load_recording
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.model.errors import InputError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import FlightRecord


class Export(NamedTuple):
    path: Path
    rows: int
    record: FlightRecord


def export_recording(
    paths: Sequence[Path], output: Path | None = None, options: ImportOptions = AS_RECORDED, progress: Progress = silent
) -> Export:
    """Without `output`, the CSV goes beside the first input. It appears whole or not at all."""
    progress("Reading", None)
    record = load_recording(paths, options)
    target = _target(paths[0], output)
    if target.exists() and not target.is_file():  # a pipe or a device
        with target.open("w", encoding="utf-8", newline="") as file:
            return Export(target, write_csv(record, file, progress), record)
    _check_replaceable(target, paths)
    partial = target.resolve().with_name(f".export-{os.getpid()}.partial")
    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w", encoding="utf-8", newline="") as file:
            rows = write_csv(record, file, progress)
        partial.replace(target.resolve())
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", file=target, cure="Give -o another place.") from None
    finally:
        if partial.exists():
            partial.unlink()
    return Export(target, rows, record)


def _target(source: Path, output: Path | None) -> Path:
    if output is not None and not output.is_dir():
        return output
    if source.is_dir():
        return (output or source) / "flight.csv"
    return (output or source.parent) / (
        f"{source.stem}-export.csv" if source.suffix.lower() == ".csv" else f"{source.stem}.csv"
    )


def _check_replaceable(target: Path, sources: Sequence[Path]) -> None:
    if not target.exists():
        return
    if any(target.samefile(source) for source in sources):
        raise InputError("is the input, which is never overwritten", file=target, cure="Give -o another name.")
    header = ",".join(DESIGN_COLUMNS).encode()
    with target.open("rb") as file:
        if file.read(len(header)) not in (b"", header):
            problem = "exists and is not an earlier export, so it is not overwritten"
            raise InputError(problem, file=target, cure="Give -o another name.")
