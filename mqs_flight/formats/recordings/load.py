"""Any recording, recognised by its content."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.formats.log.reader import is_log, read_log
from mqs_flight.formats.recordings.bag import import_bag
from mqs_flight.formats.recordings.bag_messages import ZSTD_MAGIC
from mqs_flight.formats.recordings.bag_storage import is_bag
from mqs_flight.formats.recordings.exported import import_export, is_export
from mqs_flight.formats.recordings.join import join
from mqs_flight.formats.recordings.motive import import_motive, is_motive
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import MAX_FILE_BYTES, Part
from mqs_flight.formats.recordings.plain import KNOWN_KINDS, import_plain
from mqs_flight.formats.recordings.qualisys import import_qualisys, is_qualisys
from mqs_flight.formats.recordings.tidy import tidy
from mqs_flight.formats.recordings.usd import import_usd
from mqs_flight.formats.recordings.usd_file import is_usd
from mqs_flight.formats.recordings.vicon import import_vicon, is_vicon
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
)
_UNREAD = {  # by their first bytes: what they are, and the cure
    b"#ROSBAG V": (
        "a ROS 1 bag",
        "Convert it with `rosbags-convert`, or write its /tf to CSV with `rostopic echo -p`.",
    ),
    ZSTD_MAGIC: ("compressed", "Unpack it with `zstd -d`."),
    b"\x1f\x8b": ("compressed", "Unpack it with `gunzip`."),
    b"PK\x03\x04": ("a ZIP archive or a workbook", "Unpack it, or save the sheet as CSV."),
    b"version https://git-lfs": ("a Git LFS pointer", "Get the file itself with `git lfs pull`."),
}
_TAKES_ONLY = {  # options that mean nothing to most formats
    "--columns": ("columns", ("csv", "cfclient", "usd")),
    "--time-unit": ("time_unit", ("csv", "cfclient")),
    "--rate": ("rate_hz", ("csv", "cfclient", "motive", "vicon", "qualisys")),
    "--topic": ("topic", ("rosbag2",)),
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
        return join([_import(file, options) for file in files], options.bodies)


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
        raise InputError("holds no flight log and no ROS 2 bag", file=folder, cure="Name the recordings themselves.")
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
    importer = import_bag if is_bag(head) else import_usd if is_usd(head) else _import_text
    part = importer(path, options)
    for flag, (option, formats) in _TAKES_ONLY.items():
        if getattr(options, option) and part.format not in formats:
            part.note(f"{flag} does not apply to a file of this kind ({part.format}).")
    tidy(part)
    return part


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
    part = importer(table, options)
    if guessed and not all(body.name.isascii() for body in part.bodies):
        part.note("The file is not UTF-8: names were read as Windows-1252. If they look wrong, save it as UTF-8.")
    return part
