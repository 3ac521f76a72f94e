"""Reading a flight log, whole or as far as it was written."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from mqs_flight.formats.log import layout
from mqs_flight.formats.log.layout import EVENTS, FRAMES, HEALTH, Rows
from mqs_flight.formats.log.mcap_scan import McapScan, is_mcap
from mqs_flight.formats.plan.plan_file import plan_from_document
from mqs_flight.formats.text.yaml_file import newer_format
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.compensation import Response
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, FlightHeader, FlightRecord, Phase, Series, Track
from mqs_flight.model.text import counted

MAX_DATA_BYTES = 4 * 2**30  # of messages once unpacked: over two hours of 50 drones at 100 Hz
_BLOCK_BYTES = 2**19  # this and the next are small enough for the processor's cache
_TRANSPOSED_ROWS = 256
_UNREAD = ("encapsulation", "count", "drones", "id", "deviation_m", "setpoint_error_m")  # the last two are derived
_LIBRARY_OFFSET = 25  # in the file: magic, framing, the empty profile and the library's length
_UNPAUSED_S = 0.05  # the plan's clock is this close to steady unless the swarm brakes
_POSES = ("position", "quaternion", "planned", "setpoint")


class _Columns:
    """The messages of one topic, field by field, so that each field's bytes are freed as it becomes an array."""

    def __init__(self, schema: str, count: int) -> None:
        self._blank: Rows = np.zeros(0, layout.row_type(schema, count))
        self._block = bytearray()
        self._own = {name: bytearray() for name in layout.field_names(self._blank) if name not in _UNREAD}
        self._drones = {name: bytearray() for name in layout.field_names(self._blank["drones"]) if name not in _UNREAD}

    def add(self, data: memoryview) -> None:
        if len(data) != self._blank.itemsize:
            raise ValueError("a message does not fit its definition")
        self._block += data
        if len(self._block) > _BLOCK_BYTES:
            self._split_block()

    def arrays(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The messages' own fields as (S,), and the drones' as (N, S, ...), in the order of time."""
        self._split_block()
        own = {name: np.frombuffer(data, self._blank[name].dtype).astype(float) for name, data in self._own.items()}
        if not np.isfinite(own["t_s"]).all():
            raise ValueError("a message has no time")
        order = np.argsort(own["t_s"], kind="stable")
        return {name: own[name][order] for name in own}, {name: self._by_drone(name, order) for name in [*self._drones]}

    def _split_block(self) -> None:
        rows, self._block = np.frombuffer(self._block, self._blank.dtype), bytearray()
        for source, fields in ((rows, self._own), (rows["drones"], self._drones)):
            for name, data in fields.items():
                data += np.ascontiguousarray(source[name]).data.cast("B") if source.size else b""

    def _by_drone(self, name: str, order: Ints) -> Floats:
        field = self._blank["drones"][name]
        count, *shape = field.shape[1:]
        by_time = np.frombuffer(self._drones.pop(name), field.dtype).reshape(len(order), count, *shape)
        column = np.empty((count, len(order), *shape))
        for start in range(0, len(order), _TRANSPOSED_ROWS):
            span = slice(start, start + _TRANSPOSED_ROWS)
            column[:, span] = by_time[order[span]].swapaxes(0, 1)
        return column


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
    topics, events = _gather(scan)
    header = _header(scan) if layout.HEADER_FILE in scan.attachments else None
    result = json.loads(scan.attachments.get(layout.RESULT_FILE, b"{}"))
    (frame, poses), (health, links) = (
        (topics.get(topic.name) or _Columns(topic.schema, _count(scan) if header else 0)).arrays()
        for topic in (FRAMES, HEALTH)
    )
    health_t, phase = health.pop("t_s"), frame["phase"].astype(np.int64)
    tracks = tuple(
        Track(
            id=index + 1,
            name=name,
            t=frame["t_s"],
            phase=phase,
            virtual=header is not None and index + 1 in header.virtual,
            channels={key: Series(health_t, column[index]) for key, column in links.items()},
            **{key: poses[key][index] for key in _POSES},
        )
        for index, name in enumerate(header.names if header else ())
    )
    defects, timed = _defects(scan, result), (phase == Phase.MISSION) & np.isfinite(frame["mission_t_s"])
    return FlightRecord(
        source=str(scan.path),
        format="mqs",
        tracks=tracks,
        header=header,
        plan=header.plan if header else None,
        mission_start_s=_mission_start(frame),
        mission_clock=Series(frame["t_s"][timed], frame["mission_t_s"][timed]),
        events=tuple(sorted(events, key=lambda event: event.t_s)),
        channels={key: Series(health_t, column) for key, column in health.items()},
        outcome=result.get("outcome"),
        cut_off=bool(defects),
        notes=defects,
        extra=result.get("extra", {}),
        onboard=header is not None and header.positioning == "onboard",
    )


def _gather(scan: McapScan) -> tuple[dict[str, _Columns], list[Event]]:
    topics: dict[str, _Columns] = {}
    events: list[Event] = []
    size = 0
    for channel, _, data in scan.messages():
        if not size:
            _check_version(scan)
        size += len(data)
        if size > MAX_DATA_BYTES:
            problem = f"holds more than {MAX_DATA_BYTES >> 30} GB of data"
            raise InputError(problem, file=scan.path, cure="Cut it into parts with `mcap filter`.")
        if channel.topic in (FRAMES.name, HEALTH.name):
            if channel.topic not in topics:
                topics[channel.topic] = _Columns(scan.schemas[channel.schema_id].data.decode(), _count(scan))
            topics[channel.topic].add(data)
        elif channel.topic == EVENTS.name:
            events.append(_event(json.loads(bytes(data))))
    _check_version(scan)
    return topics, events


def _check_version(scan: McapScan) -> None:
    version = int(scan.metadata.get(layout.FORMAT_METADATA, {}).get("format", 0))
    if problem := newer_format(version, layout.VERSION):
        raise InputError(problem, file=scan.path, cure="Upgrade mqs.")
    if not version and (scan.whole or not scan.channels):
        problem = "is an MCAP file, but not a flight log of mqs" if scan.whole else "ends before any data"
        raise InputError(problem, file=scan.path, cure="Give the flight.mcap of a dry run or a flight.")


def _document(scan: McapScan, name: str) -> Any:
    if name not in scan.attachments:
        raise ValueError(f"its attachment {name} is unreadable")
    return json.loads(scan.attachments[name])


def _count(scan: McapScan) -> int:
    return len(_document(scan, layout.HEADER_FILE)["names"])


def _event(fields: Mapping[str, Any]) -> Event:
    drone = fields.get("drone")
    texts = (str(fields.get(key, "")) for key in ("kind", "action", "detail"))
    return Event(float(fields["t_s"] or 0.0), None if drone is None else int(drone), *texts)


def _header(scan: McapScan) -> FlightHeader:
    names = (layout.HEADER_FILE, layout.PLAN_FILE, layout.MISSION_FILE, layout.PARAMETERS_FILE)
    document, plan, mission, parameters = (_document(scan, name) for name in names)
    fields = {key: document[key] for key in layout.HEADER_KEYS if key in document}
    fields |= {
        "names": tuple(fields["names"]),
        "uris": tuple(fields["uris"]),
        "virtual": tuple(fields.get("virtual", ())),
        "responses": TypeAdapter(tuple[Response, ...]).validate_python(fields.get("responses", ())),
    }
    values = tuple({key: math.nan if value is None else value for key, value in drone.items()} for drone in parameters)
    values += ({},) * (len(fields["names"]) - len(values))
    plan = None if plan is None else plan_from_document(plan, scan.path)
    header = FlightHeader(plan=plan, mission=mission, parameters=values, **fields)
    if (plan and plan.formation.count != len(header.names)) or len(header.responses) not in (0, len(header.names)):
        raise ValueError("its plan is for another number of drones")
    return header


def _mission_start(frame: Mapping[str, Floats]) -> float | None:
    """The plan's zero, as it was until the first pause."""
    starts = (frame["t_s"] - frame["mission_t_s"])[frame["phase"] == Phase.MISSION]
    starts = starts[np.isfinite(starts)]
    return float(np.median(starts[starts < starts[0] + _UNPAUSED_S])) if len(starts) else None


def _defects(scan: McapScan, result: Mapping[str, Any]) -> tuple[str, ...]:
    defects = []
    if not result:
        defects.append("The log is cut off: it ends without the flight's outcome. All before the cut was read.")
    if scan.damaged:
        defects.append(f"{counted(scan.damaged, 'damaged part')} of the log had to be skipped.")
    if result.get("dropped"):
        defects.append(f"The disk stalled during the flight, so the log lacks {counted(result['dropped'], 'message')}.")
    return tuple(defects)
