"""Port 2: reading and writing parameters, by id or by name, and keeping them across a reboot."""

import struct
from collections.abc import Callable

from mqs_flight.sim.firmware.crtp import EACCES, EINVAL, ENOENT, PARAMETERS, Routes, padded
from mqs_flight.sim.firmware.parameter_table import TYPE_CODES, Parameter, ParameterTable

SET_BY_NAME, EXTENDED_TYPE, STORE, STORED_STATE, CLEAR, DEFAULT, EXTENDED_TYPE_2, DEFAULT_2 = 0, 2, 3, 4, 5, 6, 7, 8
OK, NOT_FOUND, PERSISTENT = b"\0", bytes((ENOENT,)), b"\1"


class ParameterService:
    def __init__(
        self,
        protocol: int,
        table: ParameterTable,
        values: dict[str, float],
        storage: dict[str, float],
        on_write: Callable[[str], None],
    ) -> None:
        """`values` are those in force, by group.name; `storage` outlives a reboot."""
        self._table, self._values, self._storage, self._on_write = table, values, storage, on_write
        self._queries: dict[int, Callable[[Parameter], bytes]] = {
            EXTENDED_TYPE: lambda entry: PERSISTENT if entry.persistent else NOT_FOUND,
            STORE: self._store,
            STORED_STATE: self._stored_state,
            CLEAR: lambda entry: NOT_FOUND if self._storage.pop(entry.name, None) is None else OK,
            DEFAULT: lambda entry: NOT_FOUND if entry.read_only else entry.pack(entry.default),
        }
        if protocol >= 11:
            self._queries |= {
                EXTENDED_TYPE_2: lambda entry: OK + PERSISTENT if entry.persistent else NOT_FOUND,
                DEFAULT_2: lambda entry: NOT_FOUND if entry.read_only else OK + entry.pack(entry.default),
            }

    def routes(self) -> Routes:
        handlers = (self._table.toc.handle, self._read, self._write, self._miscellaneous)
        return {(PARAMETERS, channel): handler for channel, handler in enumerate(handlers)}

    def _entry(self, id_bytes: bytes) -> Parameter | None:
        index = int.from_bytes(id_bytes, "little")
        return self._table.entries[index] if index < len(self._table.entries) else None

    def _read(self, data: bytes) -> bytes:
        id_bytes = padded(data)[:2]
        entry = self._entry(id_bytes)
        return id_bytes + (OK + entry.pack(self._values[entry.name]) if entry else NOT_FOUND)

    def _write(self, data: bytes) -> bytes | None:
        """The reply echoes the request, whatever becomes of the value. A read-only parameter gives no reply."""
        whole = padded(data)
        entry = self._entry(whole[:2])
        if entry is None:
            return whole[:2] + NOT_FOUND
        if entry.read_only:
            return None
        self._set(entry, whole[2:])
        return data

    def _set(self, entry: Parameter, data: bytes) -> None:
        (self._values[entry.name],) = struct.unpack_from(f"<{entry.letter}", padded(data))
        self._on_write(entry.name)

    def _miscellaneous(self, data: bytes) -> bytes | None:
        data = padded(data)
        if data[0] == SET_BY_NAME:
            return self._write_by_name(data)
        if data[0] not in self._queries:
            return None
        entry = self._entry(data[1:3])
        return data[:3] + (self._queries[data[0]](entry) if entry else NOT_FOUND)

    def _write_by_name(self, data: bytes) -> bytes | None:
        parts = data[1:].split(b"\0", 2)
        if len(parts) < 3 or not parts[2]:
            return None
        group, name, typed_value = parts
        entry, result = self._table.by_name.get((group + b"." + name).decode("latin-1")), 0
        if entry is None:
            result = ENOENT
        elif typed_value[0] != TYPE_CODES[entry.letter]:
            result = EINVAL
        elif entry.read_only:
            result = EACCES
        else:
            self._set(entry, typed_value[1:])
        return data[: -len(typed_value)] + bytes((result,))

    def _store(self, entry: Parameter) -> bytes:
        if not entry.persistent:
            return NOT_FOUND
        self._storage[entry.name] = self._values[entry.name]
        return OK

    def _stored_state(self, entry: Parameter) -> bytes:
        if entry.name not in self._storage:
            return b"\0" + entry.pack(entry.default)
        return b"\1" + entry.pack(entry.default) + entry.pack(self._storage[entry.name])
