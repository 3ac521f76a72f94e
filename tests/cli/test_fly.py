"""`check` and `fly` as processes, in real time, against `mqs serve` through cflib's stock UDP driver."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from mqs_flight.formats.log.reader import read_log
from tests.flight.stage import flown, staged

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
MQS = [sys.executable, "-m", "mqs_flight"]
MISSION = ["small-lab", "--set", "planner.max_speed=0.6"]


@pytest.fixture(scope="module", autouse=True)
def compiled():
    flown(staged())


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return min(probe.getsockname()[1], 65000)


@contextmanager
def process(*arguments, **streams):
    child = subprocess.Popen([*MQS, *map(str, arguments)], text=True, **streams)
    try:
        yield child
    finally:
        child.kill()
        child.communicate()


@pytest.fixture
def lab(tmp_path):
    """The fleet file, and a function that ends the server and tells what really happened."""
    with process("serve", *MISSION, "--port", free_port(), "-o", tmp_path, "--json", stdout=subprocess.PIPE) as server:
        deadline = time.monotonic() + 120
        while not (tmp_path / "fleet.yaml").exists():
            assert server.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)

        def truth():
            server.terminate()
            return json.loads(server.communicate(timeout=30)[0])["truth"]

        yield tmp_path / "fleet.yaml", truth


def flying(fleet, *more, **streams):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return process("fly", *MISSION, "--fleet", fleet, "-o", fleet.parent / "out", "--json", *more, **streams)


def await_phase(pilot, label):
    seen = []
    for line in pilot.stderr:
        seen.append(line)
        if line.rstrip().endswith(f" s  {label}"):
            return
    pytest.fail("".join(seen))


def test_check_passes_and_fly_asks_then_holds_delta(lab):
    fleet, truth = lab
    checked = subprocess.run([*MQS, "check", "--fleet", fleet, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(checked.stdout)["drones"][0]["position_m"][2] == pytest.approx(0.03, abs=0.01)
    with flying(fleet, stdin=subprocess.PIPE) as pilot:
        output, errors = pilot.communicate("y\n", timeout=200)
    assert "Arm and fly?" in errors
    assert json.loads(output)["simulated"]
    assert (json.loads(output)["verdict"], pilot.returncode) == ("within", 0), errors
    assert truth().items() >= {"collisions": 0, "landed": [1, 2, 3, 4], "crashed": [], "airborne": []}.items()


def test_a_hang_up_with_the_terminal_gone_lands_the_swarm(lab):
    fleet, truth = lab
    with flying(fleet, "--yes") as pilot:
        await_phase(pilot, "trim")
        pilot.stderr.close()
        pilot.stdout.close()
        pilot.send_signal(signal.SIGHUP)
        pilot.wait(timeout=100)
        pilot.stderr = pilot.stdout = None
    assert json.loads((fleet.parent / "out/summary.json").read_text(encoding="utf-8"))["outcome"] == "aborted"
    assert truth().items() >= {"collisions": 0, "landed": [1, 2, 3, 4], "crashed": [], "airborne": []}.items()


def test_after_kill_9_the_motors_stop_and_the_log_opens_as_incomplete(lab):
    fleet, truth = lab
    with flying(fleet, "--yes") as pilot:
        await_phase(pilot, "mission")
        time.sleep(2.0)
        pilot.kill()
    log = fleet.parent / "out/flight.mcap"
    record = read_log(log)
    assert record.tracks[0].t[-1] - record.mission_start_s > 1.0
    analysed = subprocess.run([*MQS, "analyze", log, "-o", log.parent, "--json"], capture_output=True, text=True)
    assert (json.loads(analysed.stdout)["verdict"], analysed.returncode) == ("incomplete", 1)
    time.sleep(1.5)
    assert truth()["airborne"] == []
