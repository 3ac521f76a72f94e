"""Each client against a server of its protocol."""

import random
from functools import partial

import numpy as np
import pytest

from mqs_flight.hardware.mocap import qualisys, vrpn
from mqs_flight.hardware.mocap.client import Client
from mqs_flight.hardware.mocap.natnet import client as natnet_client
from mqs_flight.model.errors import InputError, RefusedError
from tests.hardware.mocap import natnet_packets as natnet
from tests.hardware.mocap.servers import (
    GROUP,
    LOOPBACK,
    MARKERS,
    POSES,
    Motive,
    Qtm,
    Tracker,
    Vrpn,
    client,
    frame_where,
    free_udp_port,
    qtm_message,
    vrpn_message,
)
from tests.hardware.waiting import eventually

BOTH = [True, True]
every_server = pytest.mark.parametrize("make", [Motive, partial(Motive, group=GROUP), Qtm, Vrpn, Tracker])


def assert_poses(frame):
    assert frame.positions == pytest.approx(np.array([POSES["cf1"][:3], POSES["cf2"][:3]]), abs=1e-5)
    assert abs(frame.quaternions[1] @ POSES["cf2"][3:]) == pytest.approx(1, abs=1e-6)


@every_server
def test_poses_hidden_bodies_and_a_frozen_server(make):
    with make() as server, client(server.settings) as source:
        assert_poses(frame_where(source, BOTH))
        eventually(lambda: source.bodies() == set(POSES))
        server.hidden = {"cf1"}
        frame_where(source, [False, True])
        server.frozen = True
        frame_where(source, [False, False])
        eventually(lambda: "repeats an old pose for cf2" in source.problem())
        assert source.dropped == 0


@every_server
def test_a_restarted_server_is_found_again(make):
    with make() as server, client(server.settings) as source:
        before = frame_where(source, BOTH)
        server.restart()
        server.hidden = {"cf2"}
        assert frame_where(source, [True, False]).captured_s > before.captured_s


@pytest.mark.parametrize("make", [Motive, partial(Motive, version=(2, 9)), Qtm, Vrpn])
def test_frames_of_a_burst_keep_their_capture_times(make):
    with make({"clock": (0, 1, 1, 0, 0, 0, 1)}) as server, client(server.settings, ["clock"]) as source:
        frames = []
        eventually(lambda: frames.extend(source.poll()) or len(frames) > 5)
        server.hold, frames = 20, []
        eventually(lambda: frames.extend(source.poll()) or (len(frames) >= 20 and not server.hold))
    truth, captured, arrived = np.array([(f.positions[0, 0], f.captured_s, f.arrived_s) for f in frames]).T
    assert np.median(np.abs(np.diff(captured) - np.diff(truth))) < 0.001
    assert (arrived - captured).max() > 0.15
    assert (arrived > captured).all()


@pytest.mark.parametrize(
    ("make", "bad"),
    [
        (Motive, [b"", b"\7", natnet.frame((4, 1), 1, [])[:-9], natnet.message(7, b"\xff" * 65000), b"GET /"]),
        (Tracker, [b"", b"\1\0\0\0\2\0H\0cf1", b"\xff" * 65000]),
        (Vrpn, [vrpn_message(1, 1, bytes(5)), vrpn_message(77, 1, bytes(64))]),
        (Qtm, [qtm_message(3, b"\xff" * 60), qtm_message(99, b""), qtm_message(6, b""), qtm_message(3, b"")]),
    ],
)
def test_bad_packets_are_counted_and_the_stream_goes_on(make, bad):
    with make() as server, client(server.settings) as source:
        frame_where(source, BOTH)
        server.extra.extend(bad)
        eventually(lambda: source.dropped == len(bad))
        source.poll()
        assert_poses(frame_where(source, BOTH))
        assert getattr(server, "connections", 1) == 1


@pytest.mark.parametrize("make", [Vrpn, Qtm])
def test_a_tcp_stream_that_has_lost_its_place_is_opened_anew(make):
    with make() as server, client(server.settings) as source:
        frame_where(source, BOTH)
        server.extra.append(random.Random(1).randbytes(101))
        eventually(lambda: server.connections == 2)
        source.poll()
        assert_poses(frame_where(source, BOTH))
        assert source.dropped == 1


@pytest.mark.parametrize(("make", "module"), [(Vrpn, vrpn), (Qtm, qualisys)])
def test_a_connection_that_falls_silent_is_opened_anew(make, module, monkeypatch):
    monkeypatch.setattr(module, "SILENT_S", 0.2)
    with make() as server, client(server.settings) as source:
        frame_where(source, BOTH)
        server.silent, connections = True, server.connections
        eventually(lambda: server.connections > connections)
        server.silent, server.hidden = False, {"cf2"}
        frame_where(source, [True, False])


@pytest.mark.parametrize("make", [Motive, Qtm, Vrpn, Tracker])
def test_a_server_that_starts_late_is_named_and_waited_for(make):
    server = make()
    with client(server.settings) as source:
        assert "No frames come from" in source.problem() and LOOPBACK in source.problem()
        if make in (Qtm, Vrpn):
            eventually(lambda: "The connection failed" in source.problem())
        with server:
            frame_where(source, BOTH)


@pytest.mark.parametrize("make", [Motive, partial(Motive, version=(2, 7)), Qtm])
def test_clouds_come_in_the_arenas_axes(make):
    with (
        make({}, MARKERS) as server,
        client(server.settings, tracking="single_marker", axes=("x", "-z", "y")) as source,
    ):
        frame = eventually(lambda: [each for each in source.poll() if each.markers is not None])[0]
        assert frame.markers == pytest.approx(np.array([[0.5, -0.03, 0.25], [-1, -1.5, 2]]), abs=1e-5)


@pytest.mark.parametrize("group", [None, GROUP])
@pytest.mark.parametrize("version", [(2, 5), (2, 10), (3, 1), (4, 0), (4, 3)])
def test_natnet_versions_by_unicast_and_multicast(version, group):
    with Motive(version=version, group=group) as server, client(server.settings) as source:
        frame = frame_where(source, BOTH)
        assert_poses(frame)
        assert source.protocol.startswith("NatNet {}.{}".format(*version))
        assert source.reports_latency == (version >= (3, 0))
        assert frame.arrived_s - frame.captured_s > (0.0039 if version >= (3, 0) else 0.0099)


def test_natnet_joins_the_group_that_the_server_names(monkeypatch):
    monkeypatch.setattr(natnet_client, "GROUP", "239.255.77.14")
    monkeypatch.setattr(natnet_client, "DATA_PORT", free_udp_port())
    with Motive(group=GROUP) as server, client(server.settings, options={}) as source:
        assert_poses(frame_where(source, BOTH))
        assert source.protocol == "NatNet 4.1, multicast"


def test_natnet_keeps_a_unicast_stream_alive_and_says_goodbye():
    with Motive() as server:
        with client(server.settings):
            eventually(lambda: 10 in server.requests)
        eventually(lambda: server.requests[-1] == 9)


def test_natnet_asks_for_the_names_again_when_they_change():
    with Motive() as server, client(server.settings) as source:
        frame_where(source, BOTH)
        asked = server.requests.count(4)
        server.ids = server.ids | {"cf1": server.ids["cf2"], "cf2": server.ids["cf1"]}
        eventually(lambda: server.requests.count(4) > asked)
        server.hidden = {"cf2"}
        assert frame_where(source, [True, False]).positions[0] == pytest.approx(POSES["cf1"][:3], abs=1e-5)


def test_natnet_multicast_serves_a_cloud_when_commands_get_no_answer():
    server = Motive({}, MARKERS, version=(2, 9), group=GROUP)
    server.answers = False
    with server, client(server.settings, tracking="single_marker") as source:
        assert len(eventually(source.poll)[0].markers) == 2
        assert source.protocol == "NatNet 2.9, to judge by its frames"


def test_natnet_says_when_the_fleet_file_forbids_the_servers_multicast():
    with Motive(group=GROUP) as server, client(server.settings, multicast=False) as source:
        eventually(lambda: "It streams by multicast" in source.problem())


def test_natnet_drops_the_frames_of_another_computer():
    with Motive() as server, client(server.settings) as source:
        assert not source._is_from("192.0.2.1", "192.0.2.2")  # only compared; nothing is sent
        assert source._is_from("192.0.2.1", "192.0.2.1")
        assert source.dropped == 1


def test_an_older_qtm_and_a_new_order_of_its_bodies():
    with Qtm(version="1.19") as server, client(server.settings) as source:
        frame_where(source, BOTH)
        assert source.protocol == "QTM RT 1.19"
        server.silent = True
        server.poses = {name: POSES[name] for name in ("wand", "cf1", "cf2")}
        server.extra.append(qtm_message(6, b"\x0b"))  # the event "camera settings changed"
        eventually(lambda: source._names == tuple(server.poses))
        source.poll()
        server.silent = False
        assert_poses(frame_where(source, BOTH))
        assert server.connections == 1


@pytest.mark.parametrize("host", ["{}:{}", "Tracker@tcp://{}:{}"])
def test_the_port_may_be_part_of_the_host(host):
    with Vrpn() as server, client(server.settings, host=host.format(LOOPBACK, server.port), port=None) as source:
        assert_poses(frame_where(source, BOTH))


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"system": "nokov"}, RefusedError, "can stream VRPN"),
        ({"system": "vicon", "host": ""}, RefusedError, "no host"),
        ({"system": "vrpn", "tracking": "single_marker"}, RefusedError, "VRPN carries no markers"),
        ({"system": "vrpn", "host": f"{LOOPBACK}:x"}, InputError, "positioning.host: 'x' is not a port"),
        ({"system": "optitrack", "options": {"interface_ip": "eth0"}}, InputError, "interface_ip: 'eth0' is not"),
        ({"system": "optitrack", "options": {"port_data": "70000"}}, InputError, "from 1 to 65535"),
    ],
)
def test_refusals(settings, error, words, monkeypatch):
    monkeypatch.setattr(Client, "start", lambda _: None)  # a client that is wrongly let through connects to nothing
    with pytest.raises(error, match=words):
        client({"host": LOOPBACK} | settings)
