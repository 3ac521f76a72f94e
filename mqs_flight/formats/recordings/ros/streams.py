"""A bag's messages as arrays, one for each topic, body and parent frame, and the choice of their clock."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import zstandard

from mqs_flight.formats.recordings.part import Part, Source
from mqs_flight.formats.recordings.ros.messages import ROLES, Role, decode, kind_of
from mqs_flight.formats.recordings.ros.storage import ZSTD_MAGIC, BagFile
from mqs_flight.model.arrays import Floats

_BATCH_BYTES = 2**24  # decoded at a time
_LARGEST_MESSAGE = 2**20
_SAME_CLOCK_S = 1.0
_REAL_TIME = (0.95, 1.05)  # stamps that run at another pace than the recorder's clock are a simulator's


@dataclass(eq=False)
class Stream:
    topic: str
    role: Role
    child: str  # empty where the topic names the body
    parent: str  # the frame that it is given in
    recorded: Floats  # (S,) s on the recorder's clock, ascending
    t: Floats  # (S,) s: the messages' stamps, until `choose_clock` has decided
    position: Floats  # (S, 3); a battery's voltage is the first column
    quaternion: Floats  # (S, 4) x y z w; zero where the message has none

    def __len__(self) -> int:
        return len(self.t)

    def source(self) -> Source:
        if self.role is Role.TRANSFORM:
            return Source("frame", f"{self.parent} to {self.child} on {self.topic}", len(self), self.topic)
        if self.role is Role.MOCAP:
            return Source("body", f"{self.child} on {self.topic}", len(self), self.topic)
        return Source("topic", self.topic, len(self))


@dataclass
class Contents:
    """What one or more files hold."""

    types: dict[str, str] = field(default_factory=dict)  # of every topic
    counts: Counter[str] = field(default_factory=Counter)  # its messages
    unreadable: Counter[str] = field(default_factory=Counter)
    blocks: dict[tuple[str, str, str], list[Floats]] = field(default_factory=dict)  # by topic, child and parent

    def add(self, topic: str, child: str, parent: str, rows: Floats, part: Part) -> None:
        """The rows hold the recorded time, the stamp, the position and the quaternion."""
        if (topic, child, parent) not in self.blocks:
            part.check_size((len(self.blocks) + 1) // 10, 0)  # a body may be on several topics
        self.blocks.setdefault((topic, child, parent), []).append(rows)

    def follows(self, other: "Contents") -> bool:
        """Whether the two can be one recording: they do not both have one body's poses at the same time."""

        def span(blocks: list[Floats]) -> tuple[float, float]:
            return min(rows[:, 0].min() for rows in blocks), max(rows[:, 0].max() for rows in blocks)

        spans = [(span(self.blocks[key]), span(other.blocks[key])) for key in self.blocks if key in other.blocks]
        return all(min(own[1], its[1]) - max(own[0], its[0]) < 0.5 for own, its in spans)

    def extend(self, other: "Contents") -> None:
        self.types |= other.types
        self.counts += other.counts
        self.unreadable += other.unreadable
        for key, blocks in other.blocks.items():
            self.blocks.setdefault(key, []).extend(blocks)

    def streams(self) -> list[Stream]:
        """The blocks are given up, so that a long flight is in memory only once."""
        streams = []
        for topic, child, parent in list(self.blocks):
            rows = np.concatenate(self.blocks.pop((topic, child, parent)))
            order = np.argsort(rows[:, 0], kind="stable")
            columns = (rows[order, which] for which in (0, 1, slice(2, 5), slice(5, 9)))
            streams.append(Stream(topic, ROLES[kind_of(self.types[topic])], child, parent, *columns))
        return streams


def read_contents(path: Path, part: Part) -> Contents:
    bag = BagFile(path, part)
    contents = Contents(bag.types)
    batches: dict[tuple[str, int], tuple[list[int], bytearray]] = defaultdict(lambda: ([], bytearray()))

    def decode_batches() -> None:
        while batches:
            (topic, size), (recorded, joined) = batches.popitem()
            data = np.frombuffer(joined, np.uint8).reshape(len(recorded), size)
            found, unreadable = decode(kind_of(bag.types[topic]), data, ros1=bag.ros1)
            contents.unreadable[topic] += unreadable
            seconds = np.array(recorded, float) / 1e9
            for child, parent, which, numbers in found:
                numbers[:, 1] = numbers[:, 0] + numbers[:, 1] / 1e9
                numbers[:, 0] = seconds[which]
                contents.add(topic, child, parent, numbers, part)

    wanted: dict[str, bool] = {}
    waiting = 0
    for topic, recorded, data in bag.messages():
        contents.counts[topic] += 1
        if topic not in wanted:
            wanted[topic] = kind_of(bag.types[topic]) in ROLES
        if wanted[topic]:
            data = _unpacked(data) if data[:4] == ZSTD_MAGIC else data
            times, joined = batches[topic, len(data)]
            times.append(recorded)
            joined += data
            if (waiting := waiting + len(data)) > _BATCH_BYTES:
                decode_batches()
                waiting = 0
    decode_batches()
    return contents


def _unpacked(data: bytes | memoryview) -> bytes:
    """A ROS 2 bag may be compressed message by message."""
    try:
        return zstandard.ZstdDecompressor().stream_reader(bytes(data)).read(_LARGEST_MESSAGE)
    except zstandard.ZstdError:
        return b""


def choose_clock(deciding: Sequence[Stream], others: Sequence[Stream], part: Part) -> None:
    """The stamps, if the deciding streams have them on one clock or in simulated time; else the recorder's times."""
    stamped = [stream for stream in (*deciding, *others) if _is_stamped(stream)]
    for stream in stamped:
        _fill_zero_stamps(stream)
    leader = max((stream for stream in deciding if stream in stamped), key=len, default=None)
    if leader is not None:
        agreeing = [stream for stream in stamped if _agree(stream, leader)]
        pace = _pace(leader.recorded, leader.t)
        simulated = not _is_real_time(pace)
        if simulated or all(stream in agreeing for stream in deciding):
            speed = f", which run at {pace:.2g} times the recorder's pace, as a simulator's do" if simulated else ""
            part.state("time", f"Times are the messages' own stamps{speed}.")
            for stream in (*deciding, *others):
                stream.t = stream.t if stream in agreeing else _stamps_at(stream.recorded, leader.recorded, leader.t)
            return
    part.state("time", "The messages' stamps are zero or disagree, so times are those at which the bag recorded them.")
    for stream in (*deciding, *others):
        stream.t = stream.recorded


def _is_stamped(stream: Stream) -> bool:
    """A tracker that resends its last pose may resend its stamp, so even a few stamps that advance count."""
    changes = np.flatnonzero(np.diff(stream.t))
    if len(stream) < 3:
        return bool(stream.t.any())
    return 2 * len(changes) >= len(stream) or (len(changes) > 5 and np.median(np.diff(changes)) == 1)


def _fill_zero_stamps(stream: Stream) -> None:
    """A zero is a missing stamp, unless the clock really begins there."""
    zero = stream.t == 0
    if zero.any() and stream.t[~zero].min() > _SAME_CLOCK_S:
        stream.t[zero] = _stamps_at(stream.recorded[zero], stream.recorded[~zero], stream.t[~zero])


def _stamps_at(recorded: Floats, known_recorded: Floats, known_stamps: Floats) -> Floats:
    beyond = recorded - np.clip(recorded, known_recorded[0], known_recorded[-1])
    pace = _pace(known_recorded, known_stamps)
    return np.interp(recorded, known_recorded, known_stamps) + beyond * (1.0 if _is_real_time(pace) else pace)


def _is_real_time(pace: float) -> bool:
    return _REAL_TIME[0] < pace < _REAL_TIME[1]


def _agree(stream: Stream, leader: Stream) -> bool:
    during = (stream.recorded >= leader.recorded[0]) & (stream.recorded <= leader.recorded[-1])
    during |= not during.any()
    expected = _stamps_at(stream.recorded[during], leader.recorded, leader.t)
    return bool(abs(np.median(stream.t[during] - expected)) < _SAME_CLOCK_S)


def _pace(recorded: Floats, stamps: Floats) -> float:
    """Seconds of its stamps in a second of the recorder's, over stretches that are long against any jitter."""
    step = max(1, len(stamps) // 8)
    stamps, recorded = (values[step:] - values[:-step] for values in (stamps, recorded))
    moving = (recorded > 0) & (stamps > 0)
    return float(np.median(stamps[moving] / recorded[moving])) if moving.any() else 1.0
