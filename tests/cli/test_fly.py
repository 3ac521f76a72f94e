"""`check` and `fly` as processes.

Signals and pipes are tested on mock hardware and its virtual clock, so a busy machine changes nothing. The flight
against `mqs serve` runs in real time, and is skipped if its own log shows that the machine could not keep up.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from mqs_flight.formats.log.reader import read_log
from tests.flight.stage import flown, staged

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
MQS = [sys.executable, "-m", "mqs_flight"]
ON_MOCK_HARDWARE = [sys.executable, "-m", "tests.cli.mock_fly"]
EVERYONE = [1, 2, 3, 4]


@pytest.fixture(scope="module", autouse=True)
def compiled():
    flown(staged())


@contextmanager
def process(*command, **options):
    child = subprocess.Popen(list(map(str, command)), text=True, cwd=Path(__file__).parents[2], **options)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


@contextmanager
def waiting_in(phase, folder, **options):
    """A flight that stands still 1.5 s into a phase, until it has an order or is killed."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with process(*ON_MOCK_HARDWARE, folder, phase, **options) as pilot:
        pilot.stdin.write("y\n")
        pilot.stdin.flush()
        eventually(lambda: (folder / "waiting").exists(), pilot)
        yield pilot


def eventually(condition, child):
    while not condition():
        assert child.poll() is None
        time.sleep(0.05)


def written(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_a_hang_up_with_the_terminal_gone_lands_the_swarm(tmp_path):
    with waiting_in("trim", tmp_path) as pilot:
        pilot.stderr.close()
        pilot.stdout.close()
        pilot.send_signal(signal.SIGHUP)
        assert pilot.wait() == 1
    assert written(tmp_path / "out/summary.json")["outcome"] == "aborted"
    assert written(tmp_path / "truth.json")["landed"] == EVERYONE


def test_the_stop_key_works_when_standard_input_is_a_pipe(tmp_path):
    keyboard, device = os.openpty()

    def take_terminal():
        os.setsid()
        os.close(os.open(os.ttyname(device), os.O_RDWR))

    with waiting_in("mission", tmp_path, preexec_fn=take_terminal) as pilot:
        os.write(keyboard, b" ")
        output, errors = pilot.communicate()
    assert (json.loads(output)["lost"], written(tmp_path / "truth.json")["crashed"]) == (EVERYONE, EVERYONE)
    assert "Arm and fly?" in errors
    assert "stop key will not work" not in errors


def test_with_no_terminal_it_says_so_before_take_off_and_after_kill_9_the_log_opens(tmp_path):
    log = tmp_path / "out/flight.mcap"

    def logged_a_second():
        record = read_log(log)
        return record.mission_start_s and record.tracks[0].t[-1] - record.mission_start_s > 1.0

    with waiting_in("mission", tmp_path, start_new_session=True) as pilot:
        said = next(line for line in pilot.stderr if "stop key" in line or "pairing" in line)
        eventually(logged_a_second, pilot)
    assert "the stop key will not work" in said
    analysed = subprocess.run([*MQS, "analyze", log, "-o", log.parent, "--json"], capture_output=True, text=True)
    assert (json.loads(analysed.stdout)["verdict"], analysed.returncode) == ("incomplete", 1)
    assert json.loads(analysed.stdout)["lost"] == EVERYONE


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return min(probe.getsockname()[1], 65000)


def test_one_served_drone_flies_among_virtual_ones(tmp_path):
    fleet, serve = tmp_path / "fleet.yaml", ["serve", "small-lab", "--drones", 1, "--port", free_port(), "-o", tmp_path]
    with process(*MQS, *serve, "--json", stdout=subprocess.PIPE) as server:
        eventually(fleet.exists, server)
        fly = ["fly", "small-lab", "--fleet", fleet, "--virtual", "--yes", "-o", tmp_path / "out", "--json"]
        flight = subprocess.run([*MQS, *fly], capture_output=True, text=True, start_new_session=True)
        server.terminate()
        served = json.loads(server.communicate()[0])
    summary = json.loads(flight.stdout)
    assert [drone["virtual"] for drone in summary["drones"]] == [False, True, True, True], flight.stderr
    held_up = any(
        event["kind"] in ("overrun", "radio-load") or event["action"] == "coast" for event in summary["events"]
    )
    if flight.returncode and (held_up or served["slipped_s"] > 0.05):
        pytest.skip("this machine was too busy to fly in real time")
    assert (summary["simulated"], summary["real"]["verdict"], flight.returncode) == (True, "within", 0), flight.stderr
    assert served["truth"].items() >= {"collisions": 0, "landed": [1], "crashed": [], "airborne": []}.items()
