import errno
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from mqs_flight.formats.log import writer
from mqs_flight.formats.log.encoder import LogEncoder
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event
from tests.formats.log.flights import frame_at, header_of, straight_plan

PLAN = straight_plan()
FRAME = frame_at(PLAN, 25)


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def disk(monkeypatch):
    """Writing waits while this event is clear."""
    running, write = threading.Event(), LogEncoder.write
    monkeypatch.setattr(LogEncoder, "write", lambda self, entries: running.wait(60) and write(self, entries))
    yield running
    running.set()


def test_an_existing_log_is_left_alone(tmp_path):
    path = tmp_path / "flight.mcap"
    path.write_bytes(b"precious")
    with pytest.raises(InputError, match="never overwritten"):
        LogWriter(path)
    assert path.read_bytes() == b"precious"


def test_a_dry_run_drops_nothing_however_fast_it_runs(tmp_path):
    log = LogWriter(tmp_path / "flight.mcap")
    log.begin(header_of(PLAN))
    for tick in range(3 * writer.BACKLOG):
        log.frame(FRAME._replace(t_s=tick / 100))
        assert log.problem() == ""
    log.finish("completed")
    record = read_log(log.path)
    assert not record.cut_off
    np.testing.assert_array_equal(record.tracks[0].t, np.arange(3 * writer.BACKLOG) / 100)


def test_a_stalled_disk_costs_a_flight_its_frames_but_not_its_time(tmp_path, disk):
    log = LogWriter(tmp_path / "flight.mcap")
    log.begin(header_of(PLAN, kind="flight"))
    for tick in range(writer.BACKLOG + 499):
        log.frame(FRAME._replace(t_s=tick / 100))
    log.event(Event(40.0, 1, "link", "land"))
    assert "stalled" in log.problem()
    disk.set()
    wait_for(lambda: log.problem() == "")
    log.frame(FRAME._replace(t_s=50.0))
    log.finish("aborted")
    record = read_log(log.path)
    assert len(record.tracks[0].t) == writer.BACKLOG and record.tracks[0].t[-1] == 50.0
    assert record.cut_off and "the log lacks 500 messages" in record.notes[0]
    assert record.events == (Event(40.0, 1, "link", "land"),)


def test_finishing_on_a_stalled_disk_has_a_deadline(tmp_path, disk, monkeypatch):
    monkeypatch.setattr(writer, "FINISH_DEADLINE_S", 0.05)
    log = LogWriter(tmp_path / "flight.mcap")
    log.finish("refused")
    assert "stalled" in log.problem()


@pytest.mark.parametrize("kind", ["flight", "dry-run"])
def test_a_full_disk_is_a_problem_and_what_was_written_stays_readable(tmp_path, monkeypatch, kind):
    class SmallDisk:
        def __init__(self, file):
            self.file = file

        def write(self, data):
            room = 20_000 - self.file.tell()
            self.file.write(data[:room])
            if len(data) > room:
                raise OSError(errno.ENOSPC, "No space left on device")

        def __getattr__(self, name):
            return getattr(self.file, name)

    monkeypatch.setattr(writer, "LogEncoder", lambda file: LogEncoder(SmallDisk(file)))
    log = LogWriter(tmp_path / "flight.mcap")
    log.begin(header_of(PLAN, kind))
    for tick in range(2000):
        log.frame(FRAME._replace(t_s=tick / 100))
    wait_for(log.problem)
    log.frame(FRAME)
    log.finish("completed")
    assert "No space left" in log.problem()
    record = read_log(log.path)
    assert record.cut_off and record.outcome is None and 0 < len(record.tracks[0].t) < 2000


def test_a_fault_in_what_is_logged_does_not_reach_the_flight(tmp_path):
    log = LogWriter(tmp_path / "flight.mcap")
    log.frame(FRAME)
    log.finish("completed")
    assert "before the header" in log.problem()


def test_a_killed_process_leaves_what_it_logged_a_moment_before(tmp_path):
    path = tmp_path / "flight.mcap"
    script = """
import sys, time
from pathlib import Path
from tests.formats.log.flights import *
plan, log = straight_plan(), LogWriter(Path(sys.argv[1]))
log.begin(header_of(plan, "flight"))
for tick in range(50):
    log.frame(frame_at(plan, tick))
time.sleep(0.9)
print(flush=True)
time.sleep(60)
"""
    root = Path(__file__).parents[3]
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE, cwd=root) as process:
        process.stdout.readline()
        process.kill()
    record = read_log(path)
    assert record.cut_off and record.outcome is None and "cut off" in record.notes[0]
    assert len(record.tracks[3].t) == 50
