"""The messages of one bag file, whole or cut off: ROS 1, or ROS 2 in SQLite or MCAP. metadata.yaml is not needed.

`rosbags` reads ROS 1. Its readers for ROS 2 refuse a file whose recorder died, which is when a bag is wanted most.
"""

import io
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import BinaryIO

from mqs_flight.formats.log.mcap_scan import McapScan, is_mcap
from mqs_flight.formats.recordings.part import MAX_FILE_BYTES, Part
from mqs_flight.formats.recordings.ros.sqlite_salvage import salvaged_rows
from mqs_flight.formats.text.decoding import read_bytes
from mqs_flight.model.errors import InputError
from mqs_flight.model.text import counted

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"

Message = tuple[str, int, bytes | memoryview]  # the topic, when it was recorded in ns, the data


def is_bag(head: bytes) -> bool:
    return is_mcap(head) or head.startswith((b"SQLite format 3\0", _ROS1_MAGIC))


class BagFile:
    def __init__(self, path: Path, part: Part) -> None:
        self.types: dict[str, str] = {}  # by topic. It holds a topic from its first message on, and in the end all.
        self._path, self._part = path, part
        with path.open("rb") as file:
            self._head = file.read(16)
        self.ros1 = self._head.startswith(_ROS1_MAGIC)

    def messages(self) -> Iterator[Message]:
        return self._from_ros1() if self.ros1 else self._from_mcap() if is_mcap(self._head) else self._from_sqlite()

    def _from_ros1(self) -> Iterator[Message]:
        from rosbags.rosbag1 import Reader

        began = False
        try:
            with Reader(self._path) as reader:
                self.types |= {connection.topic: connection.msgtype for connection in reader.connections}
                for connection, recorded, data in reader.messages():
                    began = True
                    yield connection.topic, recorded, data
        except Exception:  # damage comes as errors of many kinds, from rosbags and from the decompressors
            if began:
                self._part.damage("its later messages cannot be read")
            else:
                self._part.cut("its index is missing or broken")
                yield from self._without_index()

    def _without_index(self) -> Iterator[Message]:
        """Up to the first record that is not whole."""
        from rosbags.rosbag1.reader import Header, RecordType, decompressors, read_uint32

        topics: dict[int, str] = {}

        def walk(file: BinaryIO) -> Iterator[Message]:
            while file.read(1):
                file.seek(-1, io.SEEK_CUR)
                header, size = Header.read(file), read_uint32(file)
                kind, data = header.get_uint8("op"), file.read(min(size, MAX_FILE_BYTES))
                if kind == RecordType.CHUNK:
                    yield from walk(io.BytesIO(decompressors[header.get_string("compression")](data)))
                elif kind == RecordType.CONNECTION:
                    topics[header.get_uint32("conn")] = topic = header.get_string("topic")
                    self.types[topic] = Header.read(io.BytesIO(size.to_bytes(4, "little") + data)).get_string("type")
                elif kind == RecordType.MSGDATA and len(data) == size:
                    yield topics[header.get_uint32("conn")], header.get_time("time"), data

        with self._path.open("rb") as file, suppress(Exception):
            file.seek(len(_ROS1_MAGIC))
            yield from walk(file)

    def _from_mcap(self) -> Iterator[Message]:
        scan = McapScan(self._path)

        def list_topics() -> None:
            for channel in scan.channels.values():
                schema = scan.schemas.get(channel.schema_id)
                self.ros1 |= channel.message_encoding == "ros1"
                known = schema and channel.message_encoding in ("cdr", "ros1")
                self.types[channel.topic] = schema.name if schema and known else channel.message_encoding

        for channel, recorded, data in scan.messages():
            if channel.topic not in self.types:
                list_topics()
            yield channel.topic, recorded, data
        list_topics()
        if not scan.whole:
            self._part.cut("its end is missing")
        if scan.damaged:
            self._part.damage(f"{counted(scan.damaged, 'part')} of it had to be skipped")

    def _from_sqlite(self) -> Iterator[Message]:
        last = 0
        try:
            for last, message in self._query():  # noqa: B007 (the salvage goes on from it)
                yield message
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if "no such table" in str(error):
                cure = "Check that it is the right file."
                raise InputError("is a database, but not a ROS 2 bag", file=self._path, cure=cure) from None
            self._part.cut("the database is incomplete")
            yield from self._salvage(last)

    def _query(self) -> Iterator[tuple[int, Message]]:
        path = self._path.resolve()
        with ExitStack() as stack:
            address = f"{path.as_uri()}?immutable=1"  # nothing is ever written in or beside the user's bag
            journal = path.with_name(f"{path.name}-wal")
            if journal.is_file() and journal.stat().st_size:  # the recorder died, and its last messages are there
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                for source in (path, journal):
                    shutil.copyfile(source, folder / source.name)
                address = (folder / path.name).as_uri()
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            topics = {}
            for number, name, full_type in database.execute("SELECT id, name, type FROM topics"):
                topics[number], self.types[str(name)] = str(name), str(full_type)
            query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
            for rowid, topic, recorded, data in database.execute(query):
                if topic in topics and isinstance(recorded, int) and isinstance(data, bytes):
                    yield rowid, (topics[topic], recorded, data)

    def _salvage(self, after: int) -> Iterator[Message]:
        data = read_bytes(self._path, limit_bytes=MAX_FILE_BYTES)
        topics = {}
        for rowid, row in salvaged_rows(data):
            match row:
                case [None, str(name), str(full_type), "cdr", *_]:
                    topics[rowid], self.types[name] = name, full_type
        for rowid, row in salvaged_rows(data):
            match row:
                case [None, int(topic), int(recorded), bytes(payload)] if topic in topics and rowid > after:
                    yield topics[topic], recorded, payload
