"""The real motioncapture package, in its child process, against servers of our own on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap import package_client
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from tests.hardware.mocap.servers import LOOPBACK, Motive, Qtm, Vrpn
from tests.hardware.waiting import eventually

pytest.importorskip("motioncapture")
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

HALF = 0.5**0.5
POSES = {"wand": (5, 5, 5, 0, 0, 0, 1), "cf2": (1, 0.5, -2, 0, HALF, 0, HALF), "cf1": (0.25, 0.125, 0.75, 0, 0, 0, 1)}


def fleet_on(system, port, host=LOOPBACK, **settings):
    drones = tuple(FleetDrone(name, "", name) for name in ("cf1", "cf2"))
    return Fleet(drones, Positioning(system, host, port, **settings))


def client(system, port, clock=None, **settings):
    return contextlib.closing(open_poses(fleet_on(system, port, **settings), clock or WallClock()))


def frame_where(source, seen):
    """The next frame with just these drones in it."""
    return eventually(lambda: [f for f in source.poll() if np.isfinite(f.positions[:, 0]).tolist() == seen])[0]


@pytest.fixture
def closed_port():
    """A port of ours on which nothing listens."""
    with socket.socket() as holder:
        holder.bind((LOOPBACK, 0))
        yield holder.getsockname()[1]


def test_optitrack_y_up_hidden_and_frozen():
    clock = WallClock()
    with Motive(POSES) as server, client("optitrack", server.port, clock, axes=("x", "-z", "y")) as source:
        frame = frame_where(source, [True, True])
        assert frame.positions == pytest.approx(np.array([[0.25, -0.75, 0.125], [1, 2, 0.5]]), abs=1e-5)
        assert frame.quaternions[1] == pytest.approx([0, 0, HALF, HALF])  # a quarter turn about "up"
        assert source.bodies() == set(POSES)

        source.poll()
        time.sleep(0.5)
        assert source.poll()[0].arrived_s < clock.now() - 0.1  # stamped on arrival, not when polled

        del server.poses["cf1"]
        frame_where(source, [False, True])
        server.frozen = True
        frame_where(source, [False, False])
        assert "repeats an old pose for cf2" in source.problem()


def test_qualisys_in_millimetres_and_degrees():
    poses = {"cf1": (np.nan,) * 6, "cf2": (1, 500, 250, 0, 0, 90)}
    with Qtm(poses) as server, client("qualisys", server.base_port) as source:
        frame = frame_where(source, [False, True])
        assert frame.positions[1] == pytest.approx([0.001, 0.5, 0.25], abs=1e-5)
        assert frame.quaternions[1] == pytest.approx([0, 0, HALF, HALF], abs=1e-6)


def test_vrpn():
    with Vrpn(POSES) as server, client("vrpn", server.port, host=f"tcp://{LOOPBACK}") as source:
        frame = frame_where(source, [True, True])
        assert np.hstack([frame.positions[1], frame.quaternions[1]]) == pytest.approx(POSES["cf2"], abs=1e-5)


@posix
def test_a_child_that_crashes_or_hangs_is_replaced(monkeypatch):
    monkeypatch.setattr(package_client, "_HUNG_S", 1.0)
    with Motive(POSES) as server, client("optitrack", server.port) as source:
        for fate in (signal.SIGKILL, signal.SIGSTOP):
            frame_where(source, [True, True])
            clients = server.clients
            source._process.send_signal(fate)
            eventually(lambda: server.clients > clients)  # noqa: B023
            source.poll()
        frame_where(source, [True, True])


def test_a_connect_that_never_returns_blocks_nothing(closed_port):
    with client("vicon", closed_port) as source:
        process = eventually(lambda: source._process)
        time.sleep(0.5)
        assert source.poll() == []
        assert f"No frames come from the vicon server at {LOOPBACK}" in source.problem()
    eventually(lambda: process.poll() is not None)


def test_the_packages_error_reaches_the_user(closed_port):
    base_port = closed_port - 1  # the client adds 1
    with client("qualisys", base_port) as source:
        eventually(lambda: f"Error connecting QTM on address: {LOOPBACK}:{base_port}" in source.problem())


STATION = """
import signal, sys, time
from tests.hardware.mocap.test_package_client import client, frame_where
for name in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
    signal.signal(name, lambda *_: None)  # as a flight does while it lands
with client("optitrack", int(sys.argv[1])) as source:
    while True:
        frame_where(source, [True, True])
        print(source._process.pid, flush=True)
        sys.stdin.readline()
        time.sleep(0.2)
        source.poll()
"""


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False).stdout
    return state.strip()[:1] not in ("", "Z")


@posix
def test_the_child_survives_the_terminals_signals_and_dies_with_its_parent(pytestconfig):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": pytestconfig.rootpath}
    with Motive(POSES) as server:
        command = [sys.executable, "-c", STATION, str(server.port)]
        with subprocess.Popen(command, start_new_session=True, **pipes) as station:
            try:
                child = int(station.stdout.readline())
                for sent in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
                    os.killpg(station.pid, sent)  # as a terminal sends it
                    os.kill(child, sent)  # as a service manager does
                print(file=station.stdin, flush=True)
                assert int(station.stdout.readline()) == child
                server.silent = True  # so that it is not a broken pipe that ends the child
                assert is_running(child)
            finally:
                station.kill()
        eventually(lambda: not is_running(child), step=0.05)


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("optitrack", {"hostname": LOOPBACK, "port_command": "7"}),
        ("qualisys", {"hostname": LOOPBACK, "port": "7"}),
        ("vicon", {"hostname": f"{LOOPBACK}:7"}),
    ],
)
def test_each_system_gets_its_port_its_own_way(system, expected):
    positioning = Positioning(system, LOOPBACK, 7, options={"enable_objects": "1"})
    assert package_client.package_options(positioning) == expected | {"enable_objects": "1"}


def test_refusals(monkeypatch, closed_port):
    with pytest.raises(RefusedError, match="no client for 'nokov'"):
        open_poses(fleet_on("nokov", closed_port), WallClock())
    with pytest.raises(RefusedError, match="no host"):
        open_poses(fleet_on("vicon", None, host=""), WallClock())
    monkeypatch.setitem(sys.modules, "motioncapture", None)
    with pytest.raises(RefusedError, match="pip install motioncapture"):
        open_poses(fleet_on("vicon", closed_port), WallClock())
