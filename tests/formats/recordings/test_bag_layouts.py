"""Which topics and frames of a bag are which drone, where they are, and on which clock."""

import numpy as np
import pytest
from pytest import approx

from mqs_flight.formats.recordings.load import load_recording
from tests.formats.recordings.analysed import analysed, bump, line, starts, unused
from tests.formats.recordings.bags import EPOCH, STORAGES, Stream, link, static, write_bag

T = np.arange(41) / 20
ONE, TWO, THREE = (line(T, (0, y, 1)) for y in (0, 1, -1))
LEFT = (0, 0, np.sqrt(0.5), np.sqrt(0.5))
NEVER = np.full_like(ONE, np.nan)


@pytest.fixture
def analyse(tmp_path):
    return lambda *streams, storage="mcap", **options: analysed(
        write_bag(tmp_path / "bag", streams, storage), **options
    )


@pytest.mark.parametrize("storage", STORAGES)
def test_crazyswarms_topics(analyse, storage):
    """/tf is motion capture, and so better than the drone's own pose."""
    summary = analyse(
        *(
            link("/world", "cf1", T, ONE + bump(T, 1)),
            link("/world", "vicon/cf2/cf2", T, TWO),
            Stream("/cf1/pose", T, ONE + 0.01),
        ),
        *(Stream(f"/cf{n}/cmd_position", T, path, "/world", kind="Position") for n, path in ((1, ONE), (2, TWO))),
        storage=storage,
    )
    assert starts(summary) == {"cf1": [0, 0, 1], "cf2": [0, 1, 1]} and list(unused(summary)) == ["/cf1/pose"]
    assert [drone["max_deviation_m"] for drone in summary["drones"]] == approx([0.3, 0], abs=1e-6)
    assert (summary["recording"], summary["onboard_positions"]) == (
        "rosbag1" if storage == "ros1" else "rosbag2",
        False,
    )


@pytest.mark.parametrize("kept", [0.7, 0.999])
def test_a_ros1_bag_without_its_index(tmp_path, kept):
    data = write_bag(tmp_path / "a.bag", [link("world", "cf1", T, ONE)], "ros1").read_bytes()
    (tmp_path / "a.bag.active").write_bytes(data[: int(kept * len(data))])
    record = load_recording([tmp_path / "a.bag.active"])
    position = record.tracks[0].position
    assert record.cut_off and position == approx(ONE[: len(position)]) and (len(position) == 41) == (kept > 0.9)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(("seen", "reason"), [(21, "cf2 is untracked for 1.00 s from 1.00 s"), (0, "position for cf2")])
def test_a_drone_with_setpoints_owes_positions(analyse, storage, seen, reason):
    poses = Stream("/cf1/pose", T, ONE), Stream("/cf2/pose", T[:seen], TWO[:seen])
    summary = analyse(*poses, Stream("/cf1/setpoint", T, ONE), Stream("/cf2/setpoint", T, TWO), storage=storage)
    assert summary["verdict"] == "incomplete" and reason in summary["reasons"][0]


@pytest.mark.parametrize(
    ("sent", "height", "verdict"), [(41, 1, "within"), (15, 1, "incomplete"), (15, 0, "within"), (1, 0, "incomplete")]
)
def test_a_drone_in_the_air_needs_setpoints_while_the_others_have_them(analyse, sent, height, verdict):
    second = TWO * [1, 1, height]
    poses = Stream("/cf1/pose", T, ONE), Stream("/cf2/pose", T, second)
    assert (
        analyse(*poses, Stream("/cf1/setpoint", T, ONE), Stream("/cf2/setpoint", T[:sent], second[:sent]))["verdict"]
        == verdict
    )


def test_the_only_drone_does_not_take_anothers_setpoints(analyse):
    summary = analyse(Stream("/alpha/pose", T, ONE), Stream("/beta/pose", T, NEVER), Stream("/beta/setpoint", T, ONE))
    assert summary["verdict"] == "incomplete" and "beta" in summary["reasons"][0]


@pytest.mark.parametrize(
    ("topic", "setpoint", "names"),
    [
        ("/swarm/cf{}/pose", "/swarm/cf{}/setpoint", "cf1 cf2 cf3"),
        ("/vrpn_client_node/cf{}/pose", "/swarm/cf{}/cmd_pose", "cf1 cf2 cf3"),
        ("/team{}/cf1/pose", "/team{}/cf1/setpoint", "team1/cf1 team2/cf1 team3/cf1"),
        ("/uav{}/mavros/local_position/pose", "/uav{}/mavros/setpoint_position/local", "uav1 uav2 uav3"),
        ("/mocap/pose_{}", "/setpoint_{}", "1 2 3"),
        ("/lab/bee{}/filtered/pose", "/lab/bee{}/my_planner/reference", "bee1 bee2 bee3"),
    ],
)
def test_namespaces_keep_drones_apart(analyse, topic, setpoint, names):
    paths = enumerate((ONE, TWO, THREE), 1)
    summary = analyse(*(Stream(name.format(n), T, path) for n, path in paths for name in (topic, setpoint)))
    assert starts(summary) == dict(zip(names.split(), ([0, 0, 1], [0, 1, 1], [0, -1, 1]), strict=True))
    assert [drone["max_deviation_m"] for drone in summary["drones"]] == [0, 0, 0] and summary["min_separation_m"] == 1


@pytest.mark.parametrize("topic", ["/ground_truth/pose", "/lab/vicon/cf1/pose", "/vrpn/Crazyflie01/pose"])
def test_motion_capture_is_judged_however_far_the_estimate_drifts(analyse, topic):
    summary = analyse(Stream(topic, T, TWO), Stream("/swarm/cf1/pose", T, ONE), Stream("/swarm/cf1/setpoint", T, ONE))
    assert starts(summary) == {"cf1": [0, 1, 1]} and summary["verdict"] == "exceeded"


def test_a_source_of_two_hertz_is_not_the_better_one(analyse):
    sources = Stream("/vicon/cf1/pose", T[::10], ONE[::10]), Stream("/cf1/pose", T, ONE + bump(T, 1.25, width=0.2))
    assert analyse(*sources, Stream("/cf1/setpoint", T, ONE))["verdict"] == "exceeded"


def test_several_drones_on_one_topic(analyse):
    summary = analyse(
        *(Stream("/odom", T, path, child=f"cf{n}/base_link", kind="Odometry") for n, path in ((1, ONE), (2, TWO)))
    )
    assert starts(summary) == {"cf1": [0, 0, 1], "cf2": [0, 1, 1]}


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ([static("world", "mocap", (2, -1, 0)), link("mocap", "cf1", T, TWO)], {"cf1": [2, 0, 1]}),
        (
            [
                static("map", "rig", (2, 0, 0), LEFT),
                static("rig", "cage", (1, 0, 0), LEFT),
                link("cage", "cf1", T, TWO),
            ],
            {"cf1": [2, 0, 1]},
        ),
        ([link("world", "odom", T, (1, 2, 0)), link("odom", "cf1", T, ONE)], {"cf1": [1, 2, 1]}),
        ([link("world", "table", T[::5], (1, 2, 0)), link("table", "bee", T, ONE)], {"bee": [1, 2, 1]}),
        (
            [link("odom", "base_footprint", T, ONE * [1, 1, 0]), link("base_footprint", "base_link", T, (0, 0, 1))],
            {"base_link": [0, 0, 1]},
        ),
        (
            [link("odom", "base_footprint", T, TWO), static("base_footprint", "base_link", (0, 0, 1))],
            {"base_link": [0, 1, 2]},
        ),
        ([link("map", "cf1/odom", T[::10], TWO[::10]), link("cf1/odom", "cf1/base_link", T, ONE)], {"cf1": [0, 1, 2]}),
        ([link("world", "cf1", T, ONE, LEFT), link("cf1", "cf2", T, (1, 0, 0))], {"cf1": [0, 0, 1], "cf2": [0, 1, 1]}),
        (
            [link("world", "cf1", T, ONE), link("cf1", "cf1/rotor", T, TWO), link("world", "camera", T, (3, 3, 3))],
            {"cf1": [0, 0, 1]},
        ),
        (
            [link("world", "cf1", T, (0, 1, 0)), static("cf1", "imu", (0, 0, 1)), link("world", "cf2", T, ONE)],
            {"cf1": [0, 1, 0], "cf2": [0, 0, 1]},
        ),
        ([static("world", "mocap", (2, 0, 0), LEFT), Stream("/cf1/pose", T, TWO, "mocap")], {"cf1": [1, 0, 1]}),
    ],
)
def test_the_whole_chain_of_frames_is_applied(analyse, links, expected):
    summary = analyse(*links)
    assert starts(summary) == expected and {drone["samples"] for drone in summary["drones"]} == {41}


def test_a_setpoint_is_taken_out_of_its_own_frame(analyse):
    in_world = ONE[:, [1, 0, 2]] * [-1, 1, 1] + [2, 0, 0]
    summary = analyse(
        static("world", "cage", (2, 0, 0), LEFT),
        link("world", "cf1", T, in_world),
        Stream("/cf1/setpoint", T, ONE, "cage"),
    )
    assert (summary["verdict"], summary["max_deviation_m"]) == ("within", 0)


def test_a_link_that_falls_silent_and_zeros_below_an_offset_are_gaps(analyse):
    hidden = np.where((T[:, None] > 0.5) & (T[:, None] < 1), 0, ONE)
    summary = analyse(
        *(
            link("map", "odom", T[:31], ONE[:31] / 100),
            link("odom", "cf1", T, hidden),
            Stream("/cf1/setpoint", T, ONE, "map"),
        )
    )
    assert summary["verdict"] == "incomplete" and [gap["t_s"] for gap in summary["gaps"]] == [0.5, 1.6]


FAST, SLOW = np.arange(101) / 50, np.arange(20) / 10 + 0.007


def test_a_drone_with_two_parents_is_one_drone(analyse):
    summary = analyse(
        link("world", "cf1", FAST, line(FAST, (0.3, 0.2, 1))), link("odom", "cf1", SLOW, line(SLOW, (0.32, 0.2, 1)))
    )
    assert starts(summary) == {"cf1": [0.3, 0.2, 1]} and summary["drones"][0]["samples"] == 101
    assert summary["min_separation_m"] is None and "the parent world was used" in summary["accounts"][0]["frame"]


@pytest.mark.parametrize("slow", [SLOW, FAST[::5], FAST[::2] + 0.01], ids=["between", "at the same stamps", "half"])
def test_two_publishers_of_one_frame(analyse, slow):
    sources = link("world", "cf1", FAST, line(FAST, (0, 0, 1))), link("world", "cf1", slow, line(slow, (0, 0, 0.8)))
    summary = analyse(*sources, Stream("/cf1/setpoint", T, ONE))
    assert (summary["drones"][0]["samples"], summary["max_deviation_m"], summary["diagnosis"]) == (101, 0, [])
    assert "cf1 jumps between two sources" in " ".join(summary["notes"])


@pytest.mark.parametrize(
    ("topic", "onboard"), [("/cf1/external_pose", False), ("/vicon/cf1/cf1", False), ("/cf1/pose", True)]
)
def test_motion_capture_is_not_called_an_estimate(analyse, topic, onboard):
    summary = analyse(Stream(topic, T, ONE))
    assert summary["onboard_positions"] == onboard == ("estimate" in " ".join(summary["notes"]))


def test_every_kind_of_setpoint_that_a_drone_was_sent_counts(analyse):
    early, late = (
        Stream("/cf1/cmd_position", T[:15], ONE[:15], kind="Position"),
        Stream("/cf1/setpoint", T[15:], ONE[15:]),
    )
    summary = analyse(link("world", "cf1", T, ONE + bump(T, 0.3)), early, late)
    assert summary["max_deviation_m"] == approx(0.3, abs=1e-6)


@pytest.mark.parametrize(
    "stamps", [T, T + 500, np.where(T < 0.2, 0, T + 500)], ids=["from 0", "from 500", "late clock"]
)
def test_a_simulators_time(analyse, stamps):
    """It runs at a quarter of real time, and the setpoints have no stamps."""
    summary = analyse(
        link("world", "cf1", 4 * T, ONE, stamps=stamps), Stream("/cf1/setpoint", 4 * T, ONE, stamps=0 * T)
    )
    assert (summary["drones"][0]["duration_s"], summary["max_deviation_m"]) == approx((2, 0), abs=1e-5)


def test_stamps_on_two_clocks(analyse):
    summary = analyse(Stream("/cf1/pose", T, ONE, stamps=T + 80), Stream("/cf1/setpoint", T, ONE, stamps=T + EPOCH))
    assert (summary["verdict"], summary["max_deviation_m"]) == ("within", 0)


def test_bags_side_by_side(tmp_path):
    paths = {
        "a": Stream("/pose", T, ONE),
        "b": Stream("/pose", T, TWO),
        "c": Stream("/cf1/pose", T, ONE),
        "d": Stream("/cf1/setpoint", T, TWO),
    }
    a, b, c, d = (write_bag(tmp_path / name, [stream], "ros1") for name, stream in paths.items())
    assert analysed(a, b)["min_separation_m"] == 1 and analysed(c, d)["max_deviation_m"] == 1


def test_the_csv_of_rostopic_echo(tmp_path):
    """Its header is that of the first message, which holds fewer transforms than the others."""
    fields = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    fields += [
        f"transform.{kind}.{axis}" for kind, axes in (("translation", "xyz"), ("rotation", "xyzw")) for axis in axes
    ]
    lines = ["%time," + ",".join(f"field.transforms0.{field}" for field in fields)]
    for t, *points in zip(T, ONE, TWO, strict=True):
        ns = round((EPOCH + t) * 1e6) * 1000
        one, two = (f"0,{ns},odom,cf{n},{x},{y},{z},0,0,0,1" for n, (x, y, z) in enumerate(points, 1))
        lines += [f"{ns},{one}", f"{ns},0,{ns},world,odom,2,0,0,0,0,0,1,{two}"]
    (tmp_path / "tf.csv").write_text("\n".join(lines) + "\n")
    summary = analysed(tmp_path / "tf.csv")
    assert starts(summary) == {"cf1": [2, 0, 1], "cf2": [2, 1, 1]} and summary["min_separation_m"] == 1
    assert [(drone["samples"], drone["duration_s"]) for drone in summary["drones"]] == [(41, 2.0)] * 2
