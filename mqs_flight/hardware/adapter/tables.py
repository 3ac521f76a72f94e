"""The drones' tables of log variables and parameters (cflib's TOCs), fetched once for the whole swarm.

Left to itself cflib asks each drone for about a thousand entries, one at a time. Here all the drones that report the
same checksum share the download, several entries at a time, and cflib finds the result as if in its cache. That takes
seconds, so nothing is kept on disk, where cflib's cache files can be stale, half written or passed to `eval`.
"""

import struct
from collections import deque
from typing import Any

from cflib.crazyflie.log import LogTocElement
from cflib.crazyflie.param import ParamTocElement
from cflib.crazyflie.toc import Toc

from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.exchanges import WINDOW, Exchange
from mqs_flight.hardware.adapter.session import Session, Task, TaskError

_INFO = struct.Struct("<xxHI")  # header, command, entries, checksum


class Table:
    def __init__(self, route: int, size: int) -> None:
        self.route = route
        self.toc = Toc()
        self.missing = set(range(size))
        self._turns = deque(range(size))

    def next_missing(self) -> int:
        """Goes round, so that what one drone has been asked for and never gives is asked of another."""
        while self._turns[0] not in self.missing:
            self._turns.popleft()
        self._turns.rotate(-1)
        return self._turns[-1]

    def add(self, ident: int, entry: bytes) -> None:
        try:
            element = (LogTocElement if self.route == crtp.LOG_TABLE else ParamTocElement)(ident, bytearray(entry))
            element.extended = False  # or cflib starts a thread to ask which are persistent, which we need not know
            self.toc.add_element(element)
        except (KeyError, IndexError, AttributeError) as error:
            raise TaskError(f"entry {ident} of the drone's table cannot be read: {entry.hex(' ')}") from error
        self.missing.discard(ident)


Tables = dict[tuple[int, int, int], Table]  # by route, entries and checksum


class TableFetcher:
    """Stands in for one session's `TocCache`."""

    def __init__(self, session: Session, tables: Tables) -> None:
        self._session, self._tables = session, tables
        self._ready = Toc()
        session.cf._toc_cache = self

    def fetch(self, _checksum: int) -> dict[str, Any]:
        return self._ready.toc

    def supply(self) -> Task[None]:
        """Get the table that cflib has just asked about, then let it go on."""
        session = self._session
        yield from session.until_cflib_has(lambda: session.withheld, "listing its tables and memories")
        info, session.withheld = session.withheld or b"", None
        size, checksum = _INFO.unpack_from(info) if len(info) >= _INFO.size else (0, 0)
        if not size:
            raise TaskError("the drone reports no parameters or no log variables")
        key = (info[0] & crtp.ROUTE_MASK, size, checksum)
        if key not in self._tables:
            self._tables[key] = Table(key[0], size)
        yield from self._download(self._tables[key])
        self._ready = self._tables[key].toc
        session.dispatch(info)

    def _download(self, table: Table) -> Task[None]:
        asked: dict[int, Exchange] = {}
        while True:
            for ident, exchange in tuple(asked.items()):
                if exchange.reply is not None or exchange.unanswered:
                    table.add(ident, (yield from self._session.reply_to(asked.pop(ident)))[3:])
            if not table.missing:
                return
            for _ in range(WINDOW - len(asked)):
                if (ident := table.next_missing()) not in asked:
                    request = crtp.packet(table.route, struct.pack("<BH", crtp.TABLE_ITEM, ident))
                    asked[ident] = self._session.exchanges.send(request)
            yield
