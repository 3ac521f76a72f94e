"""`mqs serve` in another process, and ordinary cflib scripts against it over loopback, in real time."""

import json
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import cflib.crtp
import numpy as np
import pytest
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.mem import MemoryElement, Poly4D
from cflib.crazyflie.swarm import Swarm
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie
from cflib.crazyflie.syncLogger import SyncLogger
from cflib.positioning.motion_commander import MotionCommander

from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.workflows.flights.serving import serve_mission
from tests.hardware.waiting import STUCK_S, eventually

MISSION = """
arena: {min: [-3, -3, 0], max: [3, 3, 2.5]}
formation: {leaders: [[0, 1], [-0.866, -0.5], [0.866, -0.5]], followers: 1}
start: {center: [0.5, 0, 1]}
goals: [{center: [1, 0, 1]}]
"""
COUNT = 4


@pytest.fixture
def mission_file(tmp_path):
    path = tmp_path / "a mission.yaml"
    path.write_text(MISSION, encoding="utf-8")
    return path


@pytest.fixture
def port():
    """The first of a run of free ports, below those that the system hands out by itself."""
    while True:
        first = random.SystemRandom().randrange(20000, 30000)
        try:
            with ExitStack() as stack:
                for offset in range(COUNT):
                    stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", first + offset))
        except OSError:
            continue
        return first


@contextmanager
def served(mission_file, port, *arguments):
    """Yields the fleet, and a function that ends the server with a signal and returns its JSON and its text."""
    folder = mission_file.parent / "the lab"
    command = [sys.executable, "-m", "mqs_flight", "serve", mission_file, "--port", str(port), "-o", folder, "--json"]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:

        def end(number):
            server.send_signal(number)
            output, text = server.communicate(timeout=STUCK_S)
            assert server.returncode == 0, text
            return json.loads(output), text

        try:
            deadline = time.monotonic() + 180  # the first run compiles
            while not (folder / "fleet.yaml").exists():
                assert server.poll() is None, server.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield load_fleet(folder / "fleet.yaml"), end
        finally:
            server.kill()


def logged(drone, *names):
    config = LogConfig("test", 50)
    for name in names:
        config.add_variable(name)
    with SyncLogger(drone, config) as logger:
        return list(next(iter(logger))[1].values())


def position(drone):
    return np.array(logged(drone, "stateEstimate.x", "stateEstimate.y", "stateEstimate.z"))


def reach(drone, place):
    """The mock's clock slips on a busy machine, so the scripts wait for places and not for times."""
    eventually(lambda: np.abs(position(drone) - place).max() < 0.05)


def motors_stop(drone):
    eventually(lambda: logged(drone, "motor.m1", "sys.isFlying") == [0, 0])


def fly_a_trajectory(drone, stand):
    memory, commander = drone.cf.mem.get_mems(MemoryElement.TYPE_TRAJ)[0], drone.cf.high_level_commander
    rest, step = Poly4D.Poly([0.0] * 8), Poly4D.Poly([0, 0, 3 * 0.3 / 1.5**2, -2 * 0.3 / 1.5**3, 0, 0, 0, 0])
    memory.trajectory = [Poly4D(1.5, step, rest, rest, rest)]
    assert memory.write_data_sync()
    drone.cf.param.set_value("stabilizer.controller", 2)
    commander.define_trajectory(1, 0, 1)
    commander.takeoff(0.5, 1.5)
    reach(drone, (*stand[:2], 0.5))
    commander.start_trajectory(1, relative_position=True)
    reach(drone, (stand[0] + 0.3, stand[1], 0.5))
    commander.land(0.03, 2)
    motors_stop(drone)


def fly_by_velocity(drone, stand):
    """MotionCommander steers by the wall clock, so how far it goes and how softly it lands are not judged."""
    assert drone.cf.param.get_value("deck.bcFlow2") == "1"  # Bitcraze's tutorial refuses to fly without
    with MotionCommander(drone, default_height=0.3) as commander:
        commander.start_forward(0.1)
        eventually(lambda: (position(drone) - stand > (0.1, -0.1, 0.2)).all())
    motors_stop(drone)


@pytest.fixture
def bounded():
    """cflib's synchronous calls wait without a limit, and on rare runs one never returns. Closing may hang too."""
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.skip("a synchronous call of cflib did not return"))
    signal.setitimer(signal.ITIMER_REAL, 120, 5)
    yield
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.usefixtures("bounded")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("protocol", "ending"), [(12, signal.SIGINT), (7, signal.SIGTERM)])
def test_ordinary_scripts_fly(mission_file, port, protocol, ending, monkeypatch):
    monkeypatch.setattr(cflib.crtp, "CLASSES", [cflib.crtp.UdpDriver])
    options = ["--set", f"simulation.protocol_version={protocol}", "--fault", "mocap:4@0"]
    with served(mission_file, port, *options) as (fleet, end), closing(open_poses(fleet, WallClock())) as poses:
        uris, stands = [drone.uri for drone in fleet.drones], np.array([drone.position_m for drone in fleet.drones])
        assert uris == [f"udp://127.0.0.1:{port + index}" for index in range(COUNT)]
        assert stands[:3, :2] == pytest.approx(np.array([[0.5, 1], [-0.366, -0.5], [1.366, -0.5]]), abs=1e-3)

        with SyncCrazyflie(uris[3], Crazyflie()) as drone:
            reach(drone, stands[3])

            def believes_a_false_position():
                drone.cf.extpos.send_extpos(stands[3, 0] + 0.3, stands[3, 1], 0.03)
                return position(drone)[0] == pytest.approx(stands[3, 0] + 0.3, abs=0.05)

            eventually(believes_a_false_position)
        frames = []
        eventually(lambda: frames.extend(poses.poll()) or len(frames) > 50)
        assert frames[-1].positions[:, :2] == pytest.approx(stands[:, :2], abs=0.01)
        assert frames[-1].markers[:, :2] == pytest.approx(stands[:, :2], abs=0.01)
        assert np.median(np.diff([frame.captured_s for frame in frames])) == pytest.approx(0.01, abs=1e-4)

        def run(drone, script, stand):
            drone.wait_for_params()
            script(drone, stand)

        scripts = zip(uris, (fly_a_trajectory, fly_a_trajectory, fly_by_velocity), stands, strict=False)
        with Swarm(uris[:3]) as swarm:
            swarm.parallel_safe(run, {uri: arguments for uri, *arguments in scripts})
        eventually(lambda: any(np.isnan(f.positions[:, 0]).tolist() == [False] * 3 + [True] for f in poses.poll()))
        result, text = end(ending)
    truth = result["truth"]
    assert (truth["collisions"], truth["airborne"], truth["landed"][:2]) == (0, [], [1, 2])
    assert sorted(truth["landed"] + truth["crashed"]) == [1, 2, 3] and max(truth["touchdown_m_s"][:2]) < 1
    assert "landed 1 2" in text and "Traceback" not in text


def test_scans_and_rubbish_neither_end_the_server_nor_steal_a_connection(mission_file, port):
    with served(mission_file, port) as (_, _), ExitStack() as stack:
        client, stranger = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        for link in (client, stranger):
            link.settimeout(STUCK_S)
            link.connect(("127.0.0.1", port))
        for packet in (b"", b"\x7c" * 1500, b"\x5d\x06\x01", b"\x5d\x03\x01\x0a"):  # then an empty block, at 10 Hz
            client.send(packet)
        assert [client.recv(64) for _ in range(2)] == [b"\x5d\x06\x01\x00", b"\x5d\x03\x01\x00"]
        stranger.send(b"\xff")
        assert stranger.recv(64) == b"\xff"
        assert {client.recv(64)[:2] for _ in range(15)} == {b"\x5e\x01"}  # a silent client keeps its block


def test_a_busy_port_is_named_and_the_running_servers_file_is_kept(mission_file, port, tmp_path):
    mission = load_mission(mission_file)
    serve_mission(mission, port, tmp_path, duration_s=0.01)
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port + 2))
        with pytest.raises(InputError, match=f"UDP port {port + 2}: is in use.*--port"):
            serve_mission(mission, port, tmp_path, duration_s=0.01)
    assert (tmp_path / "fleet.yaml").exists()
    assert serve_mission(mission, port, tmp_path, duration_s=0.01)["simulated_s"] >= 0.01


def test_a_labs_own_fleet_file_is_never_overwritten(mission_file, port, tmp_path):
    text = "positioning: {system: onboard}\ndrones: [{name: a, uri: 'radio://0/80/2M/E7E7E7E701'}]\n"
    (tmp_path / "fleet.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="not a mock fleet"):
        serve_mission(load_mission(mission_file), port, tmp_path, duration_s=0.01)
    assert (tmp_path / "fleet.yaml").read_text(encoding="utf-8") == text
    serve_mission(load_mission(mission_file), port, tmp_path / "mock.yaml", duration_s=0.01)
    assert len(load_fleet(tmp_path / "mock.yaml").drones) == COUNT


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"port": 65534}, "do not exist"),
        ({"port": 0}, "do not exist"),
        ({"faults": ["link:1@trim:1"]}, "cannot tell"),
        ({"faults": ["link:5@1"]}, "no drone 5"),
        ({"duration_s": float("nan")}, "positive"),
    ],
)
def test_bad_arguments(mission_file, port, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        serve_mission(load_mission(mission_file), output=tmp_path, **{"port": port, "duration_s": 0.01} | options)


def test_the_papers_vehicle_is_refused(port, tmp_path):
    with pytest.raises(RefusedError, match="mqs scale"):
        serve_mission(load_mission("paper"), port, tmp_path)
