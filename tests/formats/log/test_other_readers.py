"""The log as others see it: the stock `mcap` package, and a ROS 2 decoder that has only the file's own schemas."""

import json

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tests.formats.log.flights import OFF_PLAN, straight_plan, write_flight


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    with write_flight(tmp_path_factory.mktemp("log") / "flight.mcap").open("rb") as file:
        yield make_reader(file, validate_crcs=True)


def schema_of(stock, topic):
    return next(stock.iter_messages(topics=[topic]))[0]


def decoded(stock, topic):
    schema, store = schema_of(stock, topic), get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(schema.data.decode(), schema.name))
    return [store.deserialize_cdr(message.data, schema.name) for *_, message in stock.iter_messages(topics=[topic])]


def xyz(point):
    return [point.x, point.y, point.z]


def test_the_index_lists_topics_attachments_and_versions(stock):
    summary = stock.get_summary()
    counts = {summary.channels[key].topic: n for key, n in summary.statistics.channel_message_counts.items()}
    assert counts == {"/frames": 60, "/health": 6, "/events": 3, "/tf": 12, "/scene": 1}
    documents = {attachment.name: json.loads(attachment.data) for attachment in stock.iter_attachments()}
    assert documents["plan.json"]["delta_m"] == 0.15
    assert documents["mission.json"]["name"] == "straight"
    assert documents["parameters.json"][2]["ctrlMel.mass"] == 0.033
    assert documents["result.json"]["outcome"] == "completed"
    metadata = {record.name: record.metadata for record in stock.iter_metadata()}
    assert metadata["mqs"]["format"] == "2" and metadata["versions"]["protocol"] == "12"
    event = [json.loads(message.data) for *_, message in stock.iter_messages(topics=["/events"])][2]
    assert event == {"t_s": 0.2, "drone": 2, "kind": "battery", "action": "warn", "detail": "3.2 V <δ>"}


def test_frames_and_health_decode_from_their_schemas(stock):
    frame = decoded(stock, "/frames")[50]
    drone = frame.drones[3]
    assert (frame.t_s, frame.mission_t_s, frame.phase, drone.id) == (0.5, 0.3, 5, 4)
    assert (drone.deviation_m, drone.setpoint_error_m) == pytest.approx((0.05, 0.02), abs=1e-6)
    np.testing.assert_allclose(xyz(drone.position), straight_plan().positions(0.3)[3] + OFF_PLAN, atol=1e-6)
    health = decoded(stock, "/health")[1]
    assert (health.t_s, health.drones[1].battery_v, health.drones[1].setpoint_hz) == (0.1, 3.875, 50)


@pytest.mark.parametrize("topic", ["/tf", "/scene"])
def test_the_viewers_messages_have_the_standard_fields(stock, topic):
    schema, standard = schema_of(stock, topic), get_typestore(Stores.ROS2_GALACTIC).fielddefs
    for name, (_, fields) in get_types_from_msg(schema.data.decode(), schema.name).items():
        assert fields == standard[name][1]


def test_transforms_place_the_drones_and_leave_out_a_lost_one(stock):
    by_child = [{row.child_frame_id: row for row in message.transforms} for message in decoded(stock, "/tf")]
    assert len(by_child[5]) == 9 and set(by_child[5]) - set(by_child[6]) == {"drone_002"}
    drone, planned = by_child[10]["drone_003"], by_child[10]["plan_003"]
    assert (drone.header.frame_id, drone.header.stamp.nanosec) == ("world", 500_000_000)
    assert drone.transform.rotation.z == pytest.approx(0.6) and planned.transform.rotation.w == 1
    expected = straight_plan().positions(0.3)[2]
    np.testing.assert_allclose(xyz(planned.transform.translation), expected, atol=1e-6)
    np.testing.assert_allclose(xyz(drone.transform.translation), expected + OFF_PLAN, atol=1e-6)


def test_the_scene_has_the_obstacles_and_a_shape_on_every_transform(stock):
    markers = decoded(stock, "/scene")[0].markers
    frames = {row.child_frame_id for row in decoded(stock, "/tf")[0].transforms}
    assert {marker.header.frame_id for marker in markers} == frames
    assert [marker.text for marker in markers if marker.ns == "names"] == ["cf1", "cf2", "cf3", "cf4"]
    assert [marker.scale.x for marker in markers if marker.ns == "delta"] == [0.3] * 4
    box, _ = (np.array([xyz(point) for point in marker.points]) for marker in markers if marker.ns == "obstacles")
    assert len(box) == 36
    np.testing.assert_allclose([box.min(axis=0), box.max(axis=0)], [[-0.2, 2.2, 0], [0.2, 2.8, 2]])
