"""Bags of any topics, written with ROS's own definitions of the messages, which our reader does not use."""

from functools import cache
from typing import NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_700_000_000
LEVEL = (0.0, 0.0, 0.0, 1.0)
STORAGES = ("ros1", "mcap", "sqlite")
_DEFINITIONS = {
    "lab/msg/NamedPose": "string name\ngeometry_msgs/Pose pose",
    "lab/msg/NamedPoseArray": "std_msgs/Header header\nNamedPose[] poses",
    "lab/msg/Position": "std_msgs/Header header\nfloat32 x\nfloat32 y\nfloat32 z\nfloat32 yaw",
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
}


class Stream(NamedTuple):
    """One body on one topic. Streams of a topic that holds several share a message where their times agree."""

    topic: str
    t: np.ndarray  # when it is recorded
    position: np.ndarray  # NaN: not published
    parent: str = "world"
    child: str = ""
    quaternion: tuple = LEVEL
    kind: str = "PoseStamped"
    stamps: np.ndarray | None = None  # else the time at which it is recorded


def link(parent, child, t, position, quaternion=LEVEL, topic="/tf", stamps=None):
    return Stream(topic, t, np.broadcast_to(position, (len(t), 3)), parent, child, quaternion, "TFMessage", stamps)


def static(parent, child, position, quaternion=LEVEL):
    return link(parent, child, np.zeros(1), position, quaternion, "/tf_static", np.zeros(1))


@cache
def _store(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, text in _DEFINITIONS.items():
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store, {
        name.rpartition("/")[2]: kind
        for name, kind in store.types.items()
        if name[:3] in "bui geo nav tf2 lab" or name.endswith("/Header")
    }


def _message(ros1, entries):
    types = _store(ros1)[1]

    def header(stream, row):
        stamp = EPOCH + stream.t[row] if stream.stamps is None else stream.stamps[row]
        time = types["Time"](*divmod(round(stamp * 1e6) * 1000, 10**9))
        return types["Header"](*[row] * ros1, time, stream.parent)

    def pose(stream, row, kinds=("Pose", "Point")):
        turn = np.broadcast_to(stream.quaternion, (len(stream.t), 4))[row]
        return types[kinds[0]](types[kinds[1]](*stream.position[row]), types["Quaternion"](*turn))

    first = entries[0]
    match first[0].kind:
        case "TFMessage":
            stamped = types["TransformStamped"]
            return types["TFMessage"](
                [stamped(header(*e), e[0].child, pose(*e, ("Transform", "Vector3"))) for e in entries]
            )
        case "NamedPoseArray":
            return types["NamedPoseArray"](header(*first), [types["NamedPose"](e[0].child, pose(*e)) for e in entries])
        case "Position":
            return types["Position"](header(*first), *first[0].position[first[1]], 0.0)
        case "Odometry":
            speed = types["Twist"](*[types["Vector3"](first[1], 0, 0)] * 2)
            parts = (
                types["PoseWithCovariance"](pose(*first), np.ones(36)),
                types["TwistWithCovariance"](speed, np.ones(36)),
            )
            return types["Odometry"](header(*first), first[0].child, *parts)
    return types["PoseStamped"](header(*first), pose(*first))


def serialized(streams):
    """The first ROS 2 message of some streams of one topic, its type, and the store that knows the type."""
    store, message = _store(False)[0], _message(False, [(stream, 0) for stream in streams])
    return bytes(store.serialize_cdr(message, message.__msgtype__)), message.__msgtype__, store


def write_bag(path, streams, storage="mcap"):
    """Returns the bag's one file."""
    ros1 = storage == "ros1"
    store, types = _store(ros1)
    plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
    messages = {}
    for number, stream in enumerate(streams):
        for row in np.flatnonzero(np.isfinite(stream.position[:, 0])).tolist():
            alone = 0 if stream.kind in ("TFMessage", "NamedPoseArray") else number
            messages.setdefault((round(stream.t[row] * 1e6), stream.topic, alone), []).append((stream, row))
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        kinds = {stream.topic: types[stream.kind].__msgtype__ for stream in streams}
        connections = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
        for (micros, topic, _), entries in sorted(messages.items()):
            writer.write(
                connections[topic], EPOCH * 10**9 + micros * 1000, serialize(_message(ros1, entries), kinds[topic])
            )
    return path if ros1 else next(file for file in path.iterdir() if file.name != "metadata.yaml")
