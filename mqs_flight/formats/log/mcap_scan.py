"""Reading an MCAP file from its start, for as far as it is whole.

The `mcap` package's readers need the index at the end, or stop at the first damaged chunk and trust the sizes that a
file claims. A log is wanted most after a crash, so the framing is walked here; the package parses the records.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Attachment, Channel, Chunk, Metadata, Schema
from mcap.writer import MCAP0_MAGIC

MAX_RECORD_BYTES = 256 * 2**20

_FRAMING = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_DAMAGE = (McapError, struct.error, ValueError, OverflowError, RuntimeError, zstandard.ZstdError)
_WANTED = {Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK, Opcode.ATTACHMENT, Opcode.METADATA}


class Message(NamedTuple):
    channel: Channel
    log_time_ns: int
    data: memoryview


class McapScan:
    """The attributes fill as `messages` is iterated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.schemas: dict[int, Schema] = {}
        self.channels: dict[int, Channel] = {}
        self.metadata: dict[str, dict[str, str]] = {}
        self.attachments: dict[str, bytes] = {}
        self.damaged = 0  # records that were skipped
        self.whole = False  # the end of the data was reached

    def messages(self) -> Iterator[Message]:
        """In the order of the file."""
        with self.path.open("rb") as file:
            for opcode, body in self._records(file, self.path.stat().st_size):
                try:
                    yield from self._unchunk(body) if opcode == Opcode.CHUNK else self._take(opcode, memoryview(body))
                except _DAMAGE:
                    self.damaged += 1

    def _records(self, file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
        offset = len(MCAP0_MAGIC)
        while offset + _FRAMING.size <= size:
            file.seek(offset)
            opcode, length = _FRAMING.unpack(file.read(_FRAMING.size))
            offset += _FRAMING.size + length
            if opcode == 0 or offset > size:  # a power cut can leave zeros
                return
            if opcode == Opcode.DATA_END:
                self.whole = True
                return
            if opcode in _WANTED and length > MAX_RECORD_BYTES:
                self.damaged += 1
            elif opcode in _WANTED:
                yield opcode, file.read(length)

    def _unchunk(self, body: bytes) -> Iterator[Message]:
        records = memoryview(_decompress(Chunk.read(_stream(body))))
        offset = 0
        while offset < len(records):
            opcode, length = _FRAMING.unpack_from(records, offset)
            offset += _FRAMING.size + length
            if opcode == 0 or offset > len(records):
                raise ValueError("a record overruns its chunk")
            yield from self._take(opcode, records[offset - length : offset])

    def _take(self, opcode: int, body: memoryview) -> tuple[Message, ...]:
        if opcode == Opcode.MESSAGE:
            channel_id, _, log_time, _ = _MESSAGE.unpack_from(body)
            if channel_id in self.channels:
                return (Message(self.channels[channel_id], log_time, body[_MESSAGE.size :]),)
        elif opcode == Opcode.SCHEMA:
            schema = Schema.read(_stream(body))
            self.schemas[schema.id] = schema
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(_stream(body))
            self.channels[channel.id] = channel
        elif opcode == Opcode.METADATA:
            metadata = Metadata.read(_stream(body))
            self.metadata[metadata.name] = metadata.metadata
        elif opcode == Opcode.ATTACHMENT:
            _check(body[:-4], int.from_bytes(body[-4:], "little"))
            attachment = Attachment.read(_stream(body))
            self.attachments[attachment.name] = attachment.data
        return ()


def is_mcap(head: bytes) -> bool:
    return head.startswith(MCAP0_MAGIC)


def _stream(body: bytes | memoryview) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))


def _decompress(chunk: Chunk) -> bytes:
    size = chunk.uncompressed_size
    if size > MAX_RECORD_BYTES:
        raise ValueError("the chunk is too large")
    if chunk.compression == "zstd":
        data = zstandard.ZstdDecompressor().stream_reader(chunk.data, read_across_frames=True).read(size)
    elif chunk.compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(chunk.data, max_length=size)
    else:
        data = chunk.data
    if len(data) != size:
        raise ValueError("the chunk is not of its stated size")
    _check(data, chunk.uncompressed_crc)
    return data


def _check(data: bytes | memoryview, checksum: int) -> None:
    """A checksum of zero means that none was computed."""
    if checksum and zlib.crc32(data) != checksum:
        raise ValueError("wrong checksum")
