"""The bytes of a uSD deck's log, in the event format and in the legacy one. docs/recordings.md describes both."""

import re
import struct
import zlib
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mqs_flight.formats.recordings.part import MAX_FILE_BYTES
from mqs_flight.formats.text.decoding import read_bytes
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError

MAGIC = b"\xbc"
PERIODIC_EVENT = "fixedFrequency"
_CRC_BYTES = 4
_LEGACY_RESIDUE = 0xFFFFFFFF  # the CRC-32 of a legacy block with its own checksum
_STAMPS = {1: ("<u4", 1e-3), 2: ("<u8", 1e-6)}  # by version: type, and seconds per count
_VARIABLE = re.compile(rb"([ -'*-+\--~]{1,100})\(([bBhHiIlLqQefd?])\)")  # name(struct code)
_MICROSECOND_STEP = 400  # a legacy tick that grows by this much per record counts microseconds


@dataclass(frozen=True)
class UsdEvent:
    t: Floats  # (S,) s since the drone booted
    columns: dict[str, Floats]  # (S,) by `group.name`, in the firmware's units


@dataclass(frozen=True)
class UsdLog:
    version: int  # 0 for the legacy format, whose records are all PERIODIC_EVENT
    events: dict[str, UsdEvent]
    cut: str = ""  # why the file ends early, if it does
    bad_checksums: int = 0
    tick_unit: str = ""  # what a legacy log's tick was taken for


def is_usd(head: bytes) -> bool:
    return _is_event_format(head) or _is_legacy(head)


def read_usd(path: Path) -> UsdLog:
    data = read_bytes(path, limit_bytes=MAX_FILE_BYTES)
    if not is_usd(data):
        raise InputError("is not a uSD deck log", file=path, cure="Check that it is the right file.")
    try:
        with np.errstate(invalid="ignore"):
            return _event_log(data, path) if _is_event_format(data) else _legacy_log(data)
    except (ValueError, struct.error):
        problem = "the uSD log is damaged or cut off within its list of variables"
        raise InputError(problem, file=path, cure="Copy it from the card again.") from None


def _is_event_format(head: bytes) -> bool:
    return head[:1] == MAGIC and head[2:3] == b"\0"


def _is_legacy(head: bytes) -> bool:
    return head[1:6] == b"tick(" and head[7:9] == b"),"


def _variable(data: bytes, offset: int, terminator: bytes) -> tuple[str, str, int]:
    """Its name, its numpy type, and the offset after it."""
    match = _VARIABLE.match(data, offset)
    if not match or data[match.end() : match.end() + 1] != terminator:
        raise ValueError("not a variable")
    code = match[2].decode().replace("l", "i").replace("L", "I")  # numpy's `l` is the platform's long
    return match[1].decode(), f"<{code}", match.end() + 1


def _record_type(codes: list[str]) -> np.dtype[np.void]:
    """Fields go by number, since a variable may be logged twice."""
    return np.dtype([(f"f{index}", code) for index, code in enumerate(codes)])


def _event_log(data: bytes, path: Path) -> UsdLog:
    version, count = struct.unpack_from("<HH", data, 1)
    if version not in _STAMPS:
        raise InputError(f"is a uSD log of version {version}", file=path, cure="mqs reads versions 1 and 2.")
    stamp, seconds = _STAMPS[version]
    kinds: dict[int, tuple[str, list[str], np.dtype[np.void]]] = {}
    offset = 5
    for _ in range(count):
        (number,) = struct.unpack_from("<H", data, offset)
        end = data.index(b"\0", offset + 2, offset + 200)
        event, (variables,) = data[offset + 2 : end].decode(), struct.unpack_from("<H", data, end + 1)
        titles, codes, offset = [], ["<u2", stamp], end + 3
        for _ in range(variables):
            title, code, offset = _variable(data, offset, b"\0")
            titles.append(title)
            codes.append(code)
        kinds[number] = (event, titles, _record_type(codes))
    sound = zlib.crc32(memoryview(data)[:-_CRC_BYTES]) == int.from_bytes(data[-_CRC_BYTES:], "little")
    end = len(data) - _CRC_BYTES if sound else len(data)
    starts, offset = _walk(data, offset, end, {number: kind[2].itemsize for number, kind in kinds.items()})
    events = {}
    for number, (event, titles, layout) in kinds.items():
        _, stamps, *values = _columns(data, starts[number], layout)
        events[event] = UsdEvent(stamps * seconds, dict(zip(titles, values, strict=True)))
    if offset == len(data) - _CRC_BYTES:
        return UsdLog(version, events, bad_checksums=int(not sound))
    return UsdLog(version, events, cut=f"its records end at byte {offset}, with no checksum after them")


def _walk(data: bytes, offset: int, end: int, sizes: dict[int, int]) -> tuple[dict[int, "array[int]"], int]:
    """Where the records of each event begin, and where the last whole one ends."""
    starts = {number: array("q") for number in sizes}
    while offset + 2 <= end:
        number = data[offset] | data[offset + 1] << 8
        size = sizes.get(number, end)
        if offset + size > end or (number == 0 and not any(data[offset : offset + size])):  # zeros: a power cut
            break
        starts[number].append(offset)
        offset += size
    return starts, offset


def _columns(data: bytes, starts: "array[int]", layout: np.dtype[np.void]) -> list[Floats]:
    fields = layout.names or ()
    if not starts:
        return [np.zeros(0) for _ in fields]
    rows = sliding_window_view(np.frombuffer(data, np.uint8), layout.itemsize)[np.asarray(starts)].view(layout)[:, 0]
    return [rows[field].astype(float) for field in fields]


def _legacy_log(data: bytes) -> UsdLog:
    titles, codes, offset = [], [], 1
    for _ in range(data[0]):
        title, code, offset = _variable(data, offset, b",")
        titles.append(title)
        codes.append(code)
    layout = _record_type(codes)
    offset += _CRC_BYTES
    starts, bad, cut = array("q"), int(zlib.crc32(data[:offset]) != _LEGACY_RESIDUE), ""
    filled = len(data.rstrip(b"\0"))
    while offset < filled:
        end = offset + 1 + data[offset] * layout.itemsize + _CRC_BYTES
        if end > len(data):
            cut = f"the block at byte {offset} is incomplete"
        sound = zlib.crc32(data[offset:end]) == _LEGACY_RESIDUE
        if sound or (cut and not bad):  # after a bad block, a count may be read from the wrong place
            last = min(end - _CRC_BYTES, len(data)) - layout.itemsize
            starts.extend(range(offset + 1, last + 1, layout.itemsize))
        bad += not sound and not cut
        offset = end
    ticks, *values = _columns(data, starts, layout)
    ticks = np.unwrap(ticks, period=2**32)  # microseconds overflow after 72 minutes
    unit, seconds = ("us", 1e-6) if len(ticks) > 1 and np.median(np.diff(ticks)) >= _MICROSECOND_STEP else ("ms", 1e-3)
    event = UsdEvent(ticks * seconds, dict(zip(titles[1:], values, strict=True)))
    return UsdLog(0, {PERIODIC_EVENT: event}, cut, bad, unit)
