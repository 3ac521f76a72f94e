"""Puts a flight's entries into an MCAP file. It may block and raise: `LogWriter` keeps that from the flight loop."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np
from mcap.writer import LIBRARY_IDENTIFIER, Writer

from mqs_flight import __version__
from mqs_flight.formats.log import layout
from mqs_flight.formats.log.layout import EVENTS, FRAMES, HEALTH, Rows, Topic
from mqs_flight.formats.log.scene import SCENE, TRANSFORMS, TransformEncoder, scene_message
from mqs_flight.formats.plan.plan_file import plan_to_document
from mqs_flight.model.record import Event, FlightHeader, Frame, Health

Entry = FlightHeader | Frame | Health | Event


@dataclass(frozen=True)
class _Layouts:
    """What depends on the number of drones."""

    frame: Rows
    health: Rows
    transforms: TransformEncoder


class LogEncoder:
    def __init__(self, file: BinaryIO) -> None:
        self._mcap = Writer(file, chunk_size=8 * 2**20)  # a chunk ends with each batch, long before this size
        self._mcap.start(library=f"{layout.LIBRARY} {__version__}; {LIBRARY_IDENTIFIER}")
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self._mcap.add_metadata(layout.FORMAT_METADATA, {"format": str(layout.VERSION), "started": started})
        self._channels = {topic.name: self._register(topic) for topic in (FRAMES, HEALTH, EVENTS, TRANSFORMS, SCENE)}
        self._layouts: _Layouts | None = None
        self._latest_s = 0.0

    def write(self, entries: Sequence[Entry]) -> None:
        """One chunk, in the order of time, handed to the operating system: it outlives this process."""
        messages: list[tuple[float, Topic, bytes]] = []
        for entry in entries:
            if isinstance(entry, Event):
                fields = {key: value for key, value in vars(entry).items() if value is not None}
                messages.append((entry.t_s, EVENTS, _json(fields)))
            elif isinstance(entry, FlightHeader):
                self._begin(entry)
                first = next((later.t_s for later in entries if isinstance(later, Frame)), self._latest_s)
                messages.append((first, SCENE, scene_message(entry)))
        with np.errstate(all="ignore"):  # a wild position is logged as it is
            messages += self._pack(entries)
        for t_s, topic, data in sorted(messages, key=lambda message: message[0]):
            time = layout.nanoseconds(t_s)
            self._mcap.add_message(self._channels[topic.name], time, data, time)
            self._latest_s = max(self._latest_s, t_s)
        self._mcap.flush()

    def finish(self, result: Mapping[str, Any]) -> None:
        self._attach(layout.RESULT_FILE, result)
        self._mcap.finish()

    def _register(self, topic: Topic) -> int:
        schema = self._mcap.register_schema(topic.schema_name, topic.schema_encoding, topic.schema.encode())
        return self._mcap.register_channel(topic.name, topic.message_encoding, schema)

    def _begin(self, header: FlightHeader) -> None:
        self._mcap.add_metadata(layout.VERSIONS_METADATA, {key: str(value) for key, value in header.versions.items()})
        self._attach(layout.PLAN_FILE, plan_to_document(header.plan) if header.plan else None)
        self._attach(layout.MISSION_FILE, header.mission)
        self._attach(layout.PARAMETERS_FILE, header.parameters)
        entries = {key: getattr(header, key) for key in layout.HEADER_KEYS}
        self._attach(layout.HEADER_FILE, entries | {"responses": [vars(response) for response in header.responses]})
        count = len(header.names)
        self._layouts = _Layouts(
            layout.blank_row(FRAMES, count), layout.blank_row(HEALTH, count), TransformEncoder(count)
        )

    def _attach(self, name: str, document: object) -> None:
        time = layout.nanoseconds(self._latest_s)
        self._mcap.add_attachment(0, time, name, "application/json", _json(document))

    def _pack(self, entries: Sequence[Entry]) -> Iterable[tuple[float, Topic, bytes]]:
        frames = [entry for entry in entries if isinstance(entry, Frame)]
        healths = [entry for entry in entries if isinstance(entry, Health)]
        if self._layouts is None:
            if frames or healths:
                raise ValueError("a frame came before the header")
            return
        if frames:
            rows = layout.pack_frames(self._layouts.frame, frames)
            yield from _messages(FRAMES, rows)
            yield from ((t_s, TRANSFORMS, data) for t_s, data in self._layouts.transforms.messages(rows))
        if healths:
            yield from _messages(HEALTH, layout.pack(self._layouts.health, healths))


def _messages(topic: Topic, rows: Rows) -> Iterable[tuple[float, Topic, bytes]]:
    data, size = rows.tobytes(), rows.itemsize
    return ((t_s, topic, data[index * size : (index + 1) * size]) for index, t_s in enumerate(rows["t_s"].tolist()))


def _json(document: object) -> bytes:
    """A list goes item by item: the parameters of 50 drones in one call would hold the interpreter for two ticks."""
    if isinstance(document, list | tuple):
        return b"[" + b",".join(map(_json, document)) + b"]"
    try:
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    except (TypeError, ValueError):
        return json.dumps(_plain(document), separators=(",", ":"), default=str).encode()


def _plain(value: object) -> object:
    """JSON data; a number that JSON lacks becomes null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
