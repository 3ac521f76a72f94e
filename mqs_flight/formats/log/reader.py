"""Reading a flight log, whole or as far as it was written."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.formats.log import layout
from mqs_flight.formats.log.layout import EVENTS, FRAMES, HEALTH, Rows
from mqs_flight.formats.mcap_scan import McapScan, Message, is_mcap
from mqs_flight.formats.plan_file import plan_from_document
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, FlightHeader, FlightRecord, Phase, Series, Track

MAX_DATA_BYTES = 4 * 2**30  # of messages once unpacked: over three hours of 50 drones at 100 Hz
_BLOCK_BYTES = 2**20  # few enough rows to be transposed within the processor's cache
_LIBRARY_OFFSET = 25  # in the file: magic, framing, the empty profile and the library's length
_POSES = ("position", "quaternion", "planned", "setpoint")


class _Blocks:
    """The messages of one topic, joined into blocks that are freed one by one as they become columns."""

    def __init__(self) -> None:
        self.blocks: list[bytearray] = []
        self.schema_id = 0
        self.messages = 0

    def add(self, message: Message) -> None:
        if not self.blocks or len(self.blocks[-1]) > _BLOCK_BYTES:
            self.blocks.append(bytearray())
        self.blocks[-1] += message.data
        self.schema_id = message.channel.schema_id
        self.messages += 1

    def columns(self, schema: str, count: int, skipped: tuple[str, ...] = ()) -> tuple[dict[str, Floats], ...]:
        """The messages' own fields as (S,), and the drones' as (N, S, ...), in the order of time."""
        blank: Rows = np.zeros(0, layout.row_type(schema, count))
        if sum(map(len, self.blocks)) != self.messages * blank.itemsize:
            raise ValueError("its messages do not fit their definition")
        own = {
            name: np.empty(self.messages)
            for name in layout.field_names(blank)
            if name not in ("encapsulation", "count", "drones")
        }
        drones = {
            name: np.empty((count, self.messages, *blank["drones"][name].shape[2:]))
            for name in layout.field_names(blank["drones"])
            if name not in ("id", *skipped)
        }
        end = self.messages
        while self.blocks:
            rows = np.frombuffer(self.blocks.pop(), blank.dtype)
            span = slice(end - len(rows), end)
            for name, column in own.items():
                column[span] = rows[name]
            for name, column in drones.items():
                column[:, span] = rows["drones"][name].swapaxes(0, 1)
            end = span.start
        if not np.isfinite(own["t_s"]).all():
            raise ValueError("a message has no time")
        if (np.diff(own["t_s"]) < 0).any():
            order = np.argsort(own["t_s"], kind="stable")
            own = {name: column[order] for name, column in own.items()}
            drones = {name: drones.pop(name)[:, order] for name in list(drones)}
        return own, drones


def is_log(head: bytes) -> bool:
    """Whether a file's first bytes are those of a log as mqs wrote it."""
    return is_mcap(head) and head[_LIBRARY_OFFSET:].startswith(f"{layout.LIBRARY} ".encode())


def read_log(path: Path) -> FlightRecord:
    """A flight that was refused, or cut off before take-off, has events but no header and no tracks."""
    with path.open("rb") as file:
        if not is_mcap(file.read(8)):
            raise InputError("is not a flight log", file=path, cure="Give the flight.mcap of a dry run or a flight.")
    scan = McapScan(path)
    try:
        with np.errstate(invalid="ignore"):
            return _record(scan)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        problem = f"the flight log is damaged ({type(error).__name__}: {error})"
        raise InputError(problem, file=path, cure="Copy it again from where it was recorded.") from error


def _record(scan: McapScan) -> FlightRecord:
    frames, healths, events = _gather(scan)
    header = _header(scan) if frames.messages or layout.HEADER_FILE in scan.attachments else None
    result = json.loads(scan.attachments.get(layout.RESULT_FILE, b"{}"))
    count = len(header.names) if header else 0
    frame, poses = frames.columns(_schema(scan, frames, FRAMES.schema), count, ("deviation_m", "setpoint_error_m"))
    health, links = healths.columns(_schema(scan, healths, HEALTH.schema), count)
    health_t, phase = health.pop("t_s"), frame["phase"].astype(np.int64)
    tracks = tuple(
        Track(
            id=index + 1,
            name=name,
            t=frame["t_s"],
            phase=phase,
            channels={key: Series(health_t, column[index]) for key, column in links.items()},
            **{key: poses[key][index] for key in _POSES},
        )
        for index, name in enumerate(header.names if header else ())
    )
    losses = _losses(scan, result)
    return FlightRecord(
        source=str(scan.path),
        format="mqs",
        tracks=tracks,
        header=header,
        plan=header.plan if header else None,
        mission_start_s=_mission_start(frame),
        events=tuple(sorted(events, key=lambda event: event.t_s)),
        channels={key: Series(health_t, column) for key, column in health.items()},
        outcome=result.get("outcome"),
        cut_off=bool(losses),
        notes=losses,
        extra=result.get("extra", {}),
        onboard=header is not None and header.positioning == "onboard",
    )


def _gather(scan: McapScan) -> tuple[_Blocks, _Blocks, list[Event]]:
    topics = {FRAMES.name: _Blocks(), HEALTH.name: _Blocks()}
    events: list[Event] = []
    size = 0
    for message in scan.messages():
        if not size:
            _check_version(scan)
        size += len(message.data)
        if size > MAX_DATA_BYTES:
            problem = f"holds more than {MAX_DATA_BYTES >> 30} GB of data"
            raise InputError(problem, file=scan.path, cure="Cut it into parts with `mcap filter`.")
        if message.channel.topic in topics:
            topics[message.channel.topic].add(message)
        elif message.channel.topic == EVENTS.name:
            events.append(_event(json.loads(bytes(message.data))))
    _check_version(scan)
    return topics[FRAMES.name], topics[HEALTH.name], events


def _check_version(scan: McapScan) -> None:
    version = int(scan.metadata.get(layout.FORMAT_METADATA, {}).get("format", 0))
    if version > layout.VERSION:
        problem = f"is a log of format {version}, and this mqs reads up to format {layout.VERSION}"
        raise InputError(problem, file=scan.path, cure="Upgrade mqs.")
    if not version and (scan.whole or not scan.channels):
        problem = "is an MCAP file, but not a flight log of mqs" if scan.whole else "ends before any data"
        raise InputError(problem, file=scan.path, cure="Give the flight.mcap of a dry run or a flight.")


def _schema(scan: McapScan, blocks: _Blocks, ours: str) -> str:
    return scan.schemas[blocks.schema_id].data.decode() if blocks.messages else ours


def _event(fields: Mapping[str, Any]) -> Event:
    drone = fields.get("drone")
    texts = (str(fields.get(key, "")) for key in ("kind", "action", "detail"))
    return Event(float(fields["t_s"] or 0.0), None if drone is None else int(drone), *texts)


def _header(scan: McapScan) -> FlightHeader:
    names = (layout.HEADER_FILE, layout.PLAN_FILE, layout.MISSION_FILE, layout.PARAMETERS_FILE)
    if missing := [name for name in names if name not in scan.attachments]:
        raise ValueError(f"its attachment {missing[0]} is unreadable")
    document, plan, mission, parameters = (json.loads(scan.attachments[name]) for name in names)
    fields = {key: document[key] for key in layout.HEADER_KEYS}
    fields |= {"names": tuple(fields["names"]), "uris": tuple(fields["uris"])}
    values = tuple({key: math.nan if value is None else value for key, value in drone.items()} for drone in parameters)
    header = FlightHeader(plan=plan_from_document(plan, scan.path), mission=mission, parameters=values, **fields)
    if len(header.names) != header.plan.formation.count:
        raise ValueError("its plan is for another number of drones")
    return header


def _mission_start(frame: Mapping[str, Floats]) -> float | None:
    starts = (frame["t_s"] - frame["mission_t_s"])[frame["phase"] == Phase.MISSION]
    starts = starts[np.isfinite(starts)]
    return float(np.median(starts)) if len(starts) else None


def _losses(scan: McapScan, result: Mapping[str, Any]) -> tuple[str, ...]:
    losses = []
    if not result:
        losses.append("The log is cut off: it ends without the flight's outcome. All before the cut was read.")
    if scan.damaged:
        losses.append(f"{scan.damaged} damaged part(s) of the log were skipped.")
    if result.get("dropped"):
        losses.append(f"The disk stalled during the flight, and {result['dropped']} message(s) were not recorded.")
    return tuple(losses)
