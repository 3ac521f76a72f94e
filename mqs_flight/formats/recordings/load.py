"""Any recording, recognised by its content."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.formats.log.reader import is_log, read_log
from mqs_flight.formats.recordings.join import join
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import MAX_FILE_BYTES, Part
from mqs_flight.formats.recordings.repair.tidy import tidy
from mqs_flight.formats.recordings.ros.echo import import_tf_echo, is_tf_echo
from mqs_flight.formats.recordings.ros.storage import ZSTD_MAGIC, is_bag
from mqs_flight.formats.recordings.tables.exported import import_export, is_export
from mqs_flight.formats.recordings.tables.motive import import_motive, is_motive
from mqs_flight.formats.recordings.tables.plain import KNOWN_KINDS, import_plain
from mqs_flight.formats.recordings.tables.qualisys import import_qualisys, is_qualisys
from mqs_flight.formats.recordings.tables.vicon import import_vicon, is_vicon
from mqs_flight.formats.recordings.usd import import_usd
from mqs_flight.formats.recordings.usd_file import is_usd
from mqs_flight.formats.text.decoding import LEGACY_CODE_PAGE, decode, encoding_of, read_bytes
from mqs_flight.formats.text.table import parse_table
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import FlightRecord

AS_RECORDED = ImportOptions()
_HEAD_BYTES = 4096
_TABLES = (
    (is_motive, import_motive),
    (is_vicon, import_vicon),
    (is_qualisys, import_qualisys),
    (is_export, import_export),
    (is_tf_echo, import_tf_echo),
)
_UNREAD = {  # by their first bytes: what they are, and the cure
    b"#ROSBAG V1": ("a ROS bag of format 1", "Convert it with `rosbag fix`."),
    ZSTD_MAGIC: ("compressed", "Unpack it with `zstd -d`."),
    b"\x1f\x8b": ("compressed", "Unpack it with `gunzip`."),
    b"PK\x03\x04": ("a ZIP archive or a workbook", "Unpack it, or save the sheet as CSV."),
    b"version https://git-lfs": ("a Git LFS pointer", "Get the file itself with `git lfs pull`."),
}
_TAKES_ONLY = {  # options that mean nothing to most formats
    "--columns": ("columns", ("csv", "cfclient", "usd")),
    "--time-unit": ("time_unit", ("csv", "cfclient")),
    "--rate": ("rate_hz", ("csv", "cfclient", "motive", "vicon", "qualisys")),
    "--topic": ("topic", ("rosbag1", "rosbag2")),
}


def load_recording(paths: Sequence[Path], options: ImportOptions = AS_RECORDED) -> FlightRecord:
    """One flight, from one file or folder or from several. Every assumption is in the record's notes."""
    files = list({file.resolve(): file for path in paths for file in recording_files(path)}.values())
    if not files:
        raise InputError("no recording was given", cure="Name a log or a recording.")
    if logs := [file for file in files if is_flight_log(file)]:
        if len(files) > 1:
            raise InputError("is a whole flight, which cannot be joined to others", file=logs[0], cure="Give it alone.")
        record = read_log(logs[0])
        unused = () if options == AS_RECORDED else ("The options for reading recordings do not apply to our own log.",)
        return replace(record, notes=record.notes + unused)
    with np.errstate(all="ignore"):  # damaged numbers become NaN, or are refused by the limits
        bags = [file for file in files if is_bag(_head(file))]
        parts = [*_import_bags(bags, options), *(_import(file, options) for file in files if file not in bags)]
        for part in parts:
            _note_idle_options(part)
            tidy(part)
        return join(sorted(parts, key=lambda part: files.index(part.path)), options.bodies)


def is_flight_log(path: Path) -> bool:
    """Whether a file, or the one recording in a folder, is a log of ours."""
    return [is_log(_head(file)) for file in recording_files(path)] == [True]


def recording_files(path: Path) -> list[Path]:
    """A file itself; for a folder, or for a bag's metadata.yaml, the log or the bag's files in it."""
    if not path.is_dir() and not _head(path).lstrip().startswith(b"rosbag2_bagfile_information"):
        return [path]
    folder = path if path.is_dir() else path.parent
    heads = {file: _head(file) for file in sorted(folder.iterdir()) if file.is_file()}
    files = [file for file, head in heads.items() if is_bag(head)]
    files = files or [file for file, head in heads.items() if head.startswith(ZSTD_MAGIC)]
    if not files:
        raise InputError("holds no flight log and no ROS bag", file=folder, cure="Name the recordings themselves.")
    return files


def _head(path: Path) -> bytes:
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "no such file"
        raise InputError(problem, file=path, cure="Check the path.")
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", file=path, cure="Check its permissions.") from None


def _import(path: Path, options: ImportOptions) -> Part:
    head = _head(path)
    for start, (kind, cure) in _UNREAD.items():
        if head.startswith(start):
            raise InputError(f"is {kind}", file=path, cure=cure)
    return import_usd(path, options) if is_usd(head) else _import_text(path, options)


def _import_bags(paths: Sequence[Path], options: ImportOptions) -> list[Part]:
    if not paths:
        return []
    from mqs_flight.formats.recordings.ros.bag import import_bags  # rosbags is slow to import

    return import_bags(paths, options)


def _note_idle_options(part: Part) -> None:
    for flag, (option, formats) in _TAKES_ONLY.items():
        if getattr(part.options, option) and part.format not in formats:
            part.note(f"{flag} does not apply to a file of this kind ({part.format}).")


def _import_text(path: Path, options: ImportOptions) -> Part:
    head = _head(path)
    if b"\0" in head.rstrip(b"\0") and encoding_of(head) in ("utf-8", LEGACY_CODE_PAGE):
        raise InputError("is not a recording of a known kind", file=path, cure=KNOWN_KINDS)
    data = read_bytes(path, limit_bytes=MAX_FILE_BYTES)
    guessed, text = encoding_of(data) == LEGACY_CODE_PAGE, decode(data, path)
    del data
    table = parse_table(text, path)
    del text
    if table.find(lambda cells: "x^0" in cells) is not None:
        raise InputError(
            "is a polynomial trajectory, not a recording", file=path, cure="Give it with --plan, beside a recording."
        )
    importer = next((importer for recognises, importer in _TABLES if recognises(table)), import_plain)
    importer = import_plain if importer is import_tf_echo and options.columns else importer
    part = importer(table, options)
    if guessed and not all(body.name.isascii() for body in part.bodies):
        part.note("The file is not UTF-8: names were read as Windows-1252. If they look wrong, save it as UTF-8.")
    return part
