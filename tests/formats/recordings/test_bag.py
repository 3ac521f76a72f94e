"""Bags written by the `rosbags` package, which shares no code with our decoder."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.ros.sqlite_salvage import salvaged_rows
from mqs_flight.model.errors import InputError
from tests.formats.damage import damaged
from tests.formats.recordings.fixtures import ALPHA, BETA, LEFT_TURN, SETPOINT, T, load

HEADER = "std_msgs/Header header\n"
DEFINITIONS = {
    "lab/msg/NamedPose": "string name\ngeometry_msgs/Pose pose",
    "lab/msg/LatencyInfo": "string source\nuint32 latency",
    "lab/msg/NamedPoseArray": HEADER + "NamedPose[] poses",
    "lab/msg/NamedPoseArrayV2": HEADER + "uint64 timestamp\nLatencyInfo[] latencies\nNamedPose[] poses",
    "lab/msg/FullState": HEADER + "geometry_msgs/Pose pose\ngeometry_msgs/Vector3 acc",
    "lab/msg/Position": HEADER + "float32 x\nfloat32 y\nfloat32 z\nfloat32 yaw",
    "lab/msg/Status": HEADER + "uint16 supervisor_info\nfloat32 battery_voltage",
}
STORE = get_typestore(Stores.ROS2_HUMBLE)
for type_name, text in DEFINITIONS.items():
    STORE.register(get_types_from_msg(text, type_name))
TYPES = {name.rpartition("/")[2]: kind for name, kind in STORE.types.items() if name.startswith(("geo", "lab", "tf2"))}
STORAGES = [StoragePlugin.SQLITE3, StoragePlugin.MCAP]
EPOCH = 1_700_000_000


def make(kind, *fields):
    return TYPES[kind](*fields)


def messages(frame, stamped):
    """By topic. The drones' own estimates are 1 cm high, so that a test can tell the topics apart."""
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(EPOCH * 10**9 + frame * 10**8 if stamped else 0, 10**9))
    header = STORE.types["std_msgs/msg/Header"](stamp, "world")
    turn = make("Quaternion", *LEFT_TURN)
    seen = {name: body[frame] for name, body in (("cf10", BETA), ("cf2", ALPHA)) if np.isfinite(body[frame, 0])}

    def pose(point):
        return make("Pose", make("Point", *point), turn)

    def transform(parent, child, point):
        placed = make("Transform", make("Vector3", *point), turn)
        return make("TransformStamped", type(header)(stamp, parent), child, placed)

    named = [make("NamedPose", name, pose(point)) for name, point in seen.items()]
    links = [transform("cf2", "camera", (0, 0, 1)), *(transform("world", *item) for item in seen.items())]
    return {
        "/poses": make("NamedPoseArray", header, named),
        "/poses2": make("NamedPoseArrayV2", header, 5, [make("LatencyInfo", "camera", 3)], named),
        "/tf": make("TFMessage", links),
        "/goal_pose": make("PoseStamped", header, pose((9, 9, 9))),
        "/cf2/cmd_full_state": make("FullState", header, pose(SETPOINT[frame]), make("Vector3", 0, 0, 0)),
        "/cf10/cmd_position": make("Position", header, 1, 2, 3, 0),
        "/cf2/status": make("Status", header, 7, 3.75),
        **{f"/{name}/pose": make("PoseStamped", header, pose((x, y, z + 0.01))) for name, (x, y, z) in seen.items()},
    }


def write_bag(folder, storage, frames=range(30), *, stamped=True, only=None, compression=None):
    """The bag records every other frame 20 ms late."""
    writer, connections = Writer(folder, version=9, storage_plugin=storage), {}
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        for frame in frames:
            for topic, message in messages(frame, stamped).items():
                if only is None or topic.endswith(only):
                    if topic not in connections:
                        connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=STORE)
                    recorded = EPOCH * 10**9 + frame * 10**8 + frame % 2 * 2 * 10**7
                    writer.write(connections[topic], recorded, STORE.serialize_cdr(message, message.__msgtype__))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize("compression", [None, CompressionMode.MESSAGE])
@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_by_its_folder_its_index_or_its_file(tmp_path, storage, compression):
    file = write_bag(tmp_path / "bag", storage, compression=compression)
    file = file.parent.rename(tmp_path / "my bag #1 100%") / file.name
    before = sorted(file.parent.iterdir())
    for path in (file.parent, file.with_name("metadata.yaml"), file):
        record = load_recording([path])
        first, second = record.tracks
        assert (record.format, record.cut_off, first.name, second.name) == ("rosbag2", False, "cf2", "cf10")
        assert_allclose(second.t, T, atol=1e-6)
        assert_allclose([first.position, second.position, first.planned], [ALPHA, BETA, SETPOINT])
        assert_allclose([*second.planned[0], *first.quaternion[0]], [1, 2, 3, *LEFT_TURN])
        assert first.channels["battery_v"].values[0] == 3.75
    assert sorted(file.parent.iterdir()) == before


@pytest.mark.parametrize(("topic", "high"), [("/poses", 0), ("/poses2", 0), ("/tf", 0), ("pose", 0.01)])
def test_each_kind_of_pose_topic_alone_or_when_asked_for(tmp_path, topic, high):
    alone, among = write_bag(tmp_path / "a", STORAGES[1], only=topic), write_bag(tmp_path / "b", STORAGES[1])
    for record in (load_recording([alone]), load_recording([among], ImportOptions(topic=topic))):
        assert [track.name for track in record.tracks] == ["cf2", "cf10"] and record.onboard == bool(high)
        assert_allclose(record.tracks[0].position[:, 2], ALPHA[:, 2] + high)


def test_without_stamps_the_bags_clock_is_used(tmp_path):
    record = load_recording([write_bag(tmp_path / "bag", STORAGES[0], stamped=False)])
    assert_allclose(record.tracks[0].t[:3], [0, 0.12, 0.2], atol=1e-6)
    assert any("stamps are zero" in note for note in record.notes)


def test_a_split_bag_is_one_flight(tmp_path):
    first = write_bag(tmp_path / "a", STORAGES[0], range(12, 30))
    shutil.copy(write_bag(tmp_path / "b", STORAGES[0], range(12)), first.parent)
    track, _ = load_recording([first.parent]).tracks
    assert_allclose([track.position, track.planned], [ALPHA, SETPOINT])


def test_a_bag_without_poses_lists_its_topics(tmp_path):
    bag = write_bag(tmp_path / "bag", STORAGES[0], only="/status")
    with pytest.raises(InputError, match=r"no positions.*/cf2/status"):
        load_recording([bag])
    with pytest.raises(InputError, match="no poses on /tf"):
        load_recording([bag], ImportOptions(topic="/tf"))


def test_a_cut_off_database_gives_all_before_the_cut(tmp_path):
    data = write_bag(tmp_path / "bag", STORAGES[0]).read_bytes()
    record = load(tmp_path, data[: len(data) * 2 // 3])
    count = len(record.tracks[0].t)
    assert record.cut_off and 10 < count < 30
    assert_allclose(record.tracks[0].position, ALPHA[:count])


def test_messages_still_in_the_journal_are_read(tmp_path):
    file = write_bag(tmp_path / "bag", STORAGES[0], only="/poses")
    with closing(sqlite3.connect(file)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.executescript("DELETE FROM messages; PRAGMA journal_mode=WAL;")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(file.parent, tmp_path / "as the crash left it")
    assert_allclose(load_recording([tmp_path / "as the crash left it"]).tracks[0].position, ALPHA)


@pytest.mark.parametrize("page_size", [512, 4096, 65536])
def test_salvaged_rows_are_those_that_sqlite_wrote(tmp_path, page_size):
    rng = np.random.default_rng(1)
    rows = [(n, (-7) ** (n % 23), "é" * (n % 5), rng.bytes(int(1.06**n))) for n in range(1, 200)]
    with closing(sqlite3.connect(tmp_path / "rows")) as database:
        database.executescript(f"PRAGMA page_size={page_size}; CREATE TABLE t(id INTEGER PRIMARY KEY, a, b, c);")
        database.executemany("INSERT INTO t VALUES (?, ?, ?, ?)", rows)
        database.commit()
    assert sorted((rowid, *row[1:]) for rowid, row in salvaged_rows((tmp_path / "rows").read_bytes())) == rows


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("storage", STORAGES)
def test_damage_gives_a_record_or_a_clear_error(tmp_path, storage):
    read = 0
    for data in damaged(write_bag(tmp_path / "bag", storage, range(8)).read_bytes(), 80):
        try:
            read += all(track.position.shape == (len(track.t), 3) for track in load(tmp_path, data).tracks)
        except InputError as error:
            assert error.file
    assert read > 5
