"""The messages of one file of a ROS 2 bag, SQLite or MCAP, whole or cut off. metadata.yaml is not needed."""

import shutil
import sqlite3
import tempfile
from collections.abc import Container, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from mqs_flight.formats.log.mcap_scan import McapScan, is_mcap
from mqs_flight.formats.recordings.part import MAX_FILE_BYTES, Part
from mqs_flight.formats.recordings.sqlite_salvage import salvaged_rows
from mqs_flight.formats.text.decoding import read_bytes
from mqs_flight.model.errors import InputError


class BagMessage(NamedTuple):
    topic: str
    type: str  # without its package, as PoseStamped
    recorded_ns: int
    data: bytes | memoryview


def is_bag(head: bytes) -> bool:
    return is_mcap(head) or head.startswith(b"SQLite format 3\0")


class BagFile:
    def __init__(self, part: Part, types: Container[str]) -> None:
        self.topics: set[str] = set()  # all of them, once the messages have been read
        self._part, self._types = part, types

    def messages(self) -> Iterator[BagMessage]:
        """Those of the wanted types."""
        with self._part.path.open("rb") as file:
            head = file.read(16)
        return self._from_mcap() if is_mcap(head) else self._from_sqlite()

    def _wanted(self, topic: str, full_type: str) -> str | None:
        self.topics.add(topic)
        short = full_type.rpartition("/")[2]
        return short if short in self._types else None

    def _from_mcap(self) -> Iterator[BagMessage]:
        scan = McapScan(self._part.path)
        for channel, log_time, data in scan.messages():
            schema = scan.schemas.get(channel.schema_id)
            if kind := self._wanted(channel.topic, schema.name if schema and channel.message_encoding == "cdr" else ""):
                yield BagMessage(channel.topic, kind, log_time, data)
        if not scan.whole:
            self._part.cut("its end is missing")
        if scan.damaged:
            self._part.damage(f"{scan.damaged} part(s) of it were skipped")

    def _from_sqlite(self) -> Iterator[BagMessage]:
        last = 0
        try:
            for last, message in self._query():  # noqa: B007 (the salvage goes on from it)
                yield message
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if "no such table" in str(error):
                cure = "Check that it is the right file."
                raise InputError("is a database, but not a ROS 2 bag", file=self._part.path, cure=cure) from None
            self._part.cut("the database is incomplete")
            yield from self._salvage(last)

    def _query(self) -> Iterator[tuple[int, BagMessage]]:
        path = self._part.path.resolve()
        with ExitStack() as stack:
            address = f"{path.as_uri()}?immutable=1"  # nothing is ever written in or beside the user's bag
            journal = path.with_name(f"{path.name}-wal")
            if journal.is_file() and journal.stat().st_size:  # the recorder died, and its last messages are there
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for source in (path, journal):
                    shutil.copyfile(source, folder / source.name)
                address = (folder / path.name).as_uri()
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            topics = {
                number: (str(name), kind)
                for number, name, full_type in database.execute("SELECT id, name, type FROM topics")
                if (kind := self._wanted(str(name), str(full_type)))
            }
            query = (
                f"SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({','.join('?' * len(topics))})"
            )
            for rowid, topic, stamp, data in database.execute(f"{query} ORDER BY id", list(topics)):
                if isinstance(stamp, int) and isinstance(data, bytes):
                    yield rowid, BagMessage(*topics[topic], stamp, data)

    def _salvage(self, after: int) -> Iterator[BagMessage]:
        data = read_bytes(self._part.path, limit_bytes=MAX_FILE_BYTES)
        topics = {}
        for rowid, row in salvaged_rows(data):
            match row:
                case [None, str(name), str(full_type), "cdr", *_] if kind := self._wanted(name, full_type):
                    topics[rowid] = (name, kind)
        for rowid, row in salvaged_rows(data):
            match row:
                case [None, int(topic), int(stamp), bytes(payload)] if topic in topics and rowid > after:
                    yield BagMessage(*topics[topic], stamp, payload)
