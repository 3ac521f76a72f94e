"""Every parser on damaged packets, and the details of the smaller protocols."""

import asyncio
import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.hardware.mocap import qualisys
from mqs_flight.hardware.mocap.assembly import FrameAssembler
from mqs_flight.hardware.mocap.frames import FrameConverter, PacketError, RawFrame
from mqs_flight.hardware.mocap.natnet import packets
from mqs_flight.hardware.mocap.stream import decode_frame, encode_frame
from mqs_flight.hardware.mocap.vicon.udp_stream import read_objects
from mqs_flight.hardware.mocap.vrpn import Report, VrpnParser
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from tests.hardware.mocap import natnet_packets as natnet
from tests.hardware.mocap.servers import MARKERS, POSES, Vrpn, qtm_frame, vicon_datagram, vrpn_names, vrpn_pose

NAMES = tuple(POSES)
VRPN = Vrpn.greeting + vrpn_names(NAMES) + b"".join(vrpn_pose(*each, 7.25) for each in enumerate(POSES.values()))


def damaged(whole, chance):
    data = bytearray(whole)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        word = chance.choice([b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\xff" * 4, bytes(4), chance.randbytes(4)])
        match chance.randrange(6):
            case 0:
                del data[at:]
            case 1:
                data[at:at] = chance.randbytes(chance.choice([1, 8, 60000]))
            case _:
                data[at : at + 4] = word
    return bytes(data)


def from_pairs(pairs):
    return RawFrame(0, tuple(name for name, _ in pairs), np.reshape([pose for _, pose in pairs], (-1, 7)))


def natnet_frame(version):
    def read(data):
        frame = packets.read_frame(data, version)
        return RawFrame(frame.number, tuple(f"cf{ident}" for ident in frame.ids), frame.poses, frame.markers)

    bodies = [(ident, pose, True) for ident, pose in enumerate(POSES.values())]
    return natnet.frame(version, 1, bodies, [(point, 2) for point in MARKERS], MARKERS)[4:], read


def natnet_definitions(version):
    return natnet.definitions(version, {1: "cf1"})[4:], lambda data: packets.read_definitions(data, version)


def read_vrpn(data):
    return from_pairs([(item.name, item.pose) for item in VrpnParser().feed(data) if isinstance(item, Report)])


def read_qtm(data):
    """As the client does: through the checks, and then through qtm-rt."""
    frames, problems = [], []
    protocol = qualisys.CheckedProtocol(problems.append, lambda _: None)
    protocol.transport = type("Transport", (), {"abort": lambda _: None})()
    protocol.set_on_packet(lambda packet: frames.append(qualisys.read_frame(packet, NAMES)))
    protocol.data_received(data)
    if not frames:
        raise PacketError(problems)
    return frames[0]


PARSERS = {
    **{f"natnet frame {version}": natnet_frame(version) for version in packets.LAYOUTS},
    **{f"natnet definitions {version}": natnet_definitions(version) for version in [(2, 9), (3, 0), (4, 0), (4, 2)]},
    "natnet header": (natnet.frame((3, 0), 1, []), packets.split),
    "natnet server": (natnet.server_info((3, 0))[4:], packets.read_server_info),
    "natnet version": (natnet_frame((2, 9))[0], packets.guess_version),
    "vrpn": (VRPN, read_vrpn),
    "vicon": (vicon_datagram(1, POSES.items()), lambda data: from_pairs(read_objects(data)[1])),
    "qtm": (qtm_frame(1, 1.0, POSES.values(), MARKERS), read_qtm),
    "qtm names": (b"<Q><Body><Name>a drone with a long name</Name></Body></Q>", qualisys.body_names),
    "mock": (encode_frame(from_pairs(POSES.items())._replace(markers=np.array(MARKERS))), decode_frame),
}


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_packet_is_refused_or_gives_a_frame_that_is_safe_to_use(name):
    (whole, read), chance, refused = PARSERS[name], random.Random(name), set()
    fleet = Fleet((FleetDrone("a", "", "cf1"), FleetDrone("b", "", "cf2")), Positioning(tracking="single_marker"))

    async def run():  # qtm-rt needs an event loop
        for data in [whole, *(damaged(whole, chance) for _ in range(400))]:
            try:
                raw = read(data)
            except PacketError:
                refused.add(data)
                continue
            if isinstance(raw, RawFrame):
                frame = FrameConverter(fleet, drop_repeats=True).convert(raw, 0.0, 0.0)
                assert frame.positions.shape == (2, 3) and not np.isinf(frame.positions).any()
                norms = np.linalg.norm(frame.quaternions, axis=1)
                assert (np.isnan(norms) | (np.abs(norms - 1) < 1e-9)).all()
                assert frame.markers is None or np.isfinite(frame.markers).all()

    with np.errstate(all="ignore"):  # as in a client's thread
        asyncio.run(run())
    assert whole not in refused and len(refused) > 20


@given(st.lists(st.integers(0, len(VRPN))))
def test_vrpn_reads_the_same_however_tcp_cuts_the_stream(cuts):
    parser, edges = VrpnParser(), sorted([0, *cuts, len(VRPN)])
    reports = [item for start, end in pairwise(edges) for item in parser.feed(VRPN[start:end])]
    assert reports == [(name, 7.25, pose) for name, pose in POSES.items()]


@pytest.mark.parametrize(
    ("bodies", "expected"),
    [(["T"], ["T", "T", "T/2"]), (["T/0", "T/2"], ["T/2", "T/0", "T/2"]), (["T", "T/2"], ["T/2", "T", "T/2"])],
)
def test_vrpn_sensors(bodies, expected):
    data = Vrpn.greeting + vrpn_names(["T"]) + b"".join(vrpn_pose(0, POSES["cf1"], sensor=n) for n in (2, 0, 2))
    assert [report.name for report in VrpnParser(bodies).feed(data)] == expected


def test_vrpn_refuses_another_protocol():
    with pytest.raises(PacketError, match="does not speak VRPN 7"):
        VrpnParser().feed(b"HTTP/1.1 400 Bad Request\r\n")


def test_a_frame_in_pieces_is_delivered_whole_without_waiting_for_the_next():
    frames = []
    assembler = FrameAssembler(lambda raw, _: frames.append((raw.number, raw.names)))
    for number, names in enumerate(["ab", "ab", "a", "ab"]):
        for name in names:
            assembler.add(name, POSES["cf1"], number / 100, number)
            assembler.pause(number / 100)
    assert frames == [(0, ("a", "b")), (1, ("a", "b")), (2, ("a",)), (3, ("a", "b"))]
