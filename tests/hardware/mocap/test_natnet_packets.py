import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.hardware.mocap.frames import PacketError
from mqs_flight.hardware.mocap.natnet import packets
from tests.hardware.mocap import natnet_packets as natnet
from tests.hardware.mocap.servers import Motive, client
from tests.hardware.waiting import eventually

POSE = (1, 2, 3, 0, 0, 0, 1)


def payload(datagram):
    return packets.split(datagram)[1]


def rows(width):
    return st.lists(st.tuples(*[st.integers(-9999, 9999).map(lambda n: n / 64)] * width), max_size=4, unique=True)


@given(st.sampled_from(natnet.VERSIONS), rows(7), rows(3), st.integers(0, 2**31 - 1), st.integers(0, 15))
def test_a_frame_is_read_as_it_was_written(version, poses, points, number, lost):
    bodies = [(10 - index, pose, not lost >> index & 1) for index, pose in enumerate(poses)]
    labelled = [(point, natnet.MEASURED) for point in points[:2]]
    data = natnet.frame(version, number, bodies, labelled, points[1:], stamp_s=12.5, flags=2)
    frame = packets.read_frame(payload(data), version)
    assert (frame.number, frame.ids) == (number, tuple(body[0] for body in bodies))
    expected = [pose if tracked or version == (2, 5) else (math.nan,) * 7 for _, pose, tracked in bodies]
    np.testing.assert_array_equal(frame.poses, np.reshape(expected, (-1, 7)))
    assert list(map(tuple, frame.markers)) == points  # the one that is in both lists comes once


@pytest.mark.parametrize("version", natnet.VERSIONS)
def test_each_version(version):
    info = packets.read_server_info(payload(natnet.server_info(version, 4000, "239.255.1.2")))
    told = (natnet.TICKS_PER_S, 4000, True, "239.255.1.2") if version >= (3, 0) else (0, 0, None, "")
    assert info == ("Motive", version, *told)

    names = {1: "cf1", 2016: "β drone"}
    assert packets.read_definitions(payload(natnet.definitions(version, names)), version) == names

    labelled = [((1, 1, 1), natnet.MEASURED | 1), ((2, 2, 2), natnet.FILLED_IN)]
    data = payload(natnet.frame(version, 5, [(1, POSE, True)], labelled, [(2, 2, 2)], stamp_s=12.5, flags=2))
    frame = packets.read_frame(data, version)
    assert frame.markers.tolist() == [[1, 1, 1]] + [[2, 2, 2]] * (version == (2, 5))
    assert frame.stamp_s == 12.5 if version >= (2, 7) else math.isnan(frame.stamp_s)
    assert frame.sent_ticks - frame.exposure_ticks == 40_000 * (version >= (3, 0))
    assert frame.new_definitions == (version >= (2, 6))
    assert packets.guess_version(data) == max(layout for layout in packets.LAYOUTS if layout <= version)


@pytest.mark.parametrize("version", natnet.VERSIONS)
def test_every_cut_is_noticed(version):
    data = natnet.frame(version, 5, [(1, POSE, True)], [((1, 1, 1), 2)])
    tail = 54 * (version >= (4, 1))  # there the sizes vouch for all that comes before it
    for length in range(len(data)):
        with pytest.raises(PacketError):
            packets.split(data[:length])
        if length < len(data) - 4 - tail:
            with pytest.raises(PacketError):
                packets.read_frame(data[4 : 4 + length], version)


@pytest.mark.parametrize("version", [(3, 0), (4, 0), (4, 1)])
def test_another_library_reads_our_test_packets_alike(version):
    peer = pytest.importorskip("natnet")
    data = payload(natnet.frame(version, 5, [(8, POSE, True)], [((4, 5, 6), 2)], [(7, 8, 9)]))
    theirs = peer.DataFrame.read_from_buffer(peer.packet_buffer.PacketBuffer(data), peer.Version(*version))
    ours = packets.read_frame(data, version)
    assert [[*body.pos, *body.rot] for body in theirs.rigid_bodies] == ours.poses.tolist()
    assert [list(theirs.labeled_markers[0].pos), list(theirs.unlabeled_marker_pos[0])] == ours.markers.tolist()


def test_a_later_version_with_more_sections():
    data = natnet.frame((4, 5), 5, [(1, POSE, True)], stamp_s=12.5, later=[[b"abc" * 9], []])
    frame = packets.read_frame(payload(data), (4, 5))
    assert (frame.poses.tolist(), frame.stamp_s) == ([list(POSE)], 12.5)


@pytest.fixture
def real(samples):
    return lambda name: (samples / "natnet" / name).read_bytes()


@pytest.mark.parametrize(
    ("version", "number", "ident", "pose", "markers", "stamp_s"),
    [
        ((2, 5), 92881, 1, (-0.26316, 0.03913, 1.12352, 0.00030, -0.00148, 0.00161, 1), 5, math.nan),
        ((2, 7), 411213, 1, (0.00602, 0.09581, -1.40760, -0.00021, -0.00023, 0.00006, 1), 5, 3426.775),
        ((2, 9), 11823217, 2, (0.24534, 0.01696, 0.22016, 0.00192, -0.01607, -0.00029, -0.99987), 3, 98526.80833),
    ],
)
def test_real_packets_of_natnet_2(real, version, number, ident, pose, markers, stamp_s):
    prefix = "v{}.{}_".format(*version)
    assert packets.read_server_info(payload(real(prefix + "serverinfo.bin")))[:2] == ("NatNetLib", version)
    first, second = (payload(real(f"{prefix}frame_{n}.bin")) for n in (1, 2))
    frame = packets.read_frame(first, version)
    assert (frame.number, frame.ids, len(frame.markers)) == (number, (ident,), markers)
    assert frame.poses[0] == pytest.approx(pose, abs=1e-5)
    assert frame.stamp_s == pytest.approx(stamp_s, abs=1e-5, nan_ok=True)
    assert packets.read_frame(second, version).number == number + 1
    assert packets.guess_version(first) == version


def test_real_packets_of_natnet_3(real):
    info = packets.read_server_info(payload(real("v3.0_serverinfo.bin")))
    assert info == ("Motive", (3, 0), 3312787, 1511, True, "239.255.42.99")
    assert packets.read_definitions(payload(real("v3.0_modeldef.bin")), (3, 0)) == {2: "RaceQuad"}
    frame = packets.read_frame(payload(real("v3.0_frame.bin")), (3, 0))
    assert frame.poses[0] == pytest.approx((0.17445, 1.44713, -0.7343, -0.05459, 0.50995, 0.0437, -0.85736), abs=1e-5)
    assert len(frame.markers) == 6
    assert frame.markers[-1] == pytest.approx((0.17081, 1.50766, -0.84023), abs=1e-5)
    assert (frame.exposure_ticks, frame.sent_ticks) == (1416497730518, 1416497748722)
    assert len(packets.read_frame(payload(real("v3.0_frame_occluded.bin")), (3, 0)).markers) == 4
    assert packets.request(packets.Message.ASK_DEFINITIONS) == real("v3.0_requestmodeldef.bin")
    assert packets.request(packets.Message.CONNECT)[:4] == real("v3.0_connect.bin")[:4]


def test_real_packets_of_natnet_4(real):
    definitions, data = real("v4.1_modeldef_cut.bin"), real("v4.1_frame_cut.bin")
    for cut in (definitions, data):
        with pytest.raises(PacketError, match="cut"):
            packets.split(cut)
    names = packets.read_definitions(payload(definitions + bytes(4)), (4, 1))
    assert names == {4: "Camera", 5: "scanner11", 2016: "lab1", 6: "CAL02", 8: "FastenerPlate"}
    frame = packets.read_frame(payload(data + bytes(4)), (4, 1))
    assert (frame.number, frame.ids) == (169383987, (2016, 5, 8, 4, 6))
    assert np.isnan(frame.poses[:, 0]).tolist() == [False, False, True, False, False]
    assert frame.poses[3] == pytest.approx((0.99468, 0.4504, -0.96298, 0.00761, 0.00706, -0.043, -0.99902), abs=1e-5)
    assert frame.stamp_s == pytest.approx(1411533.225, abs=1e-3)
    assert (frame.exposure_ticks, frame.sent_ticks) == (25742528329784, 25742528459914)


def test_a_real_session_through_the_client(real, monkeypatch):
    """Its frames are sent to our own client by unicast, so the group and the port that it names are replaced."""
    data, recorded = real("v3.0_exchange.dat"), []
    while data:
        _, direction, length = struct.unpack_from("<IBH", data)
        recorded += [data[7 : 7 + length]] * (direction == 2)
        data = data[7 + length :]
    server = Motive(version=(3, 0))
    info = real("v3.0_serverinfo.bin")[:-7] + struct.pack("<H?4x", server.data_port, False)
    monkeypatch.setattr(natnet, "server_info", lambda *_: info)
    monkeypatch.setattr(natnet, "definitions", lambda *_: real("v3.0_modeldef.bin"))
    server.silent, frames = True, []
    with server, client(server.settings, ["RaceQuad"]) as source:
        eventually(lambda: source._names)
        for at in range(0, len(recorded), 74):
            server.extra.extend(recorded[at : at + 74])
            eventually(lambda: frames.extend(source.poll()) or len(frames) == at + 74)  # noqa: B023
        assert (len(frames), source.dropped) == (518, 0)
    assert np.isfinite([frame.positions for frame in frames]).all()  # at rest, yet never taken for frozen
    assert frames[-1].positions[0] == pytest.approx((0.17444, 1.44713, -0.73431), abs=1e-5)
    assert {len(frame.markers) for frame in frames} == {6}
    assert source._latest.latency_s == pytest.approx(0.0054, abs=0.001)
