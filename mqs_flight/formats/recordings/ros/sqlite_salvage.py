"""The rows of an SQLite file that SQLite itself refuses, such as one that was cut off.

A table's index pages may lie beyond the cut, so every leaf page is read for itself, as the SQLite file format lays
it out. Which table a row is from is not known: the caller tells by its shape.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress

Value = int | bytes | str | None  # a float comes as None

_TABLE_LEAF = 0x0D
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}


def salvaged_rows(data: bytes) -> Iterator[tuple[int, list[Value]]]:
    """Each whole row with its rowid, in the order of the pages."""
    page_size = int.from_bytes(data[16:18], "big")
    page_size = 65536 if page_size == 1 else page_size
    if page_size < 512 or page_size.bit_count() != 1:
        return
    for start in range(page_size, len(data) - page_size + 1, page_size):  # the first page is the schema's
        count = int.from_bytes(data[start + 3 : start + 5], "big")
        if data[start] != _TABLE_LEAF or 6 * count > page_size:
            continue
        for pointer in struct.unpack_from(f">{count}H", data, start + 8):
            with suppress(IndexError, ValueError):
                yield _cell(data, start + pointer, page_size)


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for index in range(8):
        value = value << 7 | data[offset + index] & 0x7F
        if data[offset + index] < 0x80:
            return value, offset + index + 1
    return value << 8 | data[offset + 8], offset + 9


def _cell(data: bytes, offset: int, page_size: int) -> tuple[int, list[Value]]:
    size, offset = _varint(data, offset)
    rowid, offset = _varint(data, offset)
    most, least, per_page = page_size - 35, (page_size - 12) * 32 // 255 - 23, page_size - 4
    local = size if size <= most else least + (size - least) % per_page
    local = local if local <= most else least
    payload, link, visited = bytearray(data[offset : offset + local]), offset + local, set()
    while len(payload) < size:  # the rest is in a chain of overflow pages
        link = (int.from_bytes(data[link : link + 4], "big") - 1) * page_size
        if link in visited or not 0 < link <= len(data) - page_size:
            raise ValueError("the row is not whole")
        visited.add(link)
        payload += data[link + 4 : link + 4 + min(per_page, size - len(payload))]
    return rowid, _record(bytes(payload))


def _record(payload: bytes) -> list[Value]:
    header_size, offset = _varint(payload, 0)
    values: list[Value] = []
    at = header_size
    while offset < header_size:
        kind, offset = _varint(payload, offset)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        raw = payload[at : (at := at + size)]
        if kind >= 12:
            values.append(raw.decode(errors="replace") if kind % 2 else raw)
        else:
            values.append(int.from_bytes(raw, "big", signed=True) if kind in _INTEGER_BYTES else _CONSTANTS.get(kind))
    if at != len(payload):
        raise ValueError("the row does not fill its cell")
    return values
