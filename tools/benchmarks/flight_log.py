"""Writing and reading the flight log, beside the stock `mcap` package doing the least that would serve instead."""

import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from mcap.reader import make_reader
from mcap.writer import Writer

from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.record import Frame
from tests.formats.log.flights import frame_at, header_of, health_at, straight_plan
from tools.benchmarks.table import peak_memory_mb, row

RATE_HZ = 100
REAL_TIME_S = 10
LONG_FLIGHT_S = 600
LARGE_SWARM = 50


def noisy_frames(count: int, seconds: int) -> Iterator[Frame]:
    """Every number differs from frame to frame, so that the log compresses no better than a real one."""
    rng, still = np.random.default_rng(0), frame_at(straight_plan(count), 25)
    for tick in range(seconds * RATE_HZ):
        position, planned, setpoint = still.planned + 0.01 * rng.random((3, count, 3))
        quaternion = still.quaternion + 0.01 * rng.random((count, 4))
        yield Frame(tick / RATE_HZ, still.phase, tick / RATE_HZ, position, quaternion, planned, setpoint)


def in_real_time(count: int, record: Callable[[Frame], None]) -> tuple[float, float]:
    """The 99th percentiles, in s, of the call and of how late the loop wakes, which a busy thread would delay."""
    calls, delays, start = [], [], time.perf_counter()
    for frame in noisy_frames(count, REAL_TIME_S):
        due = start + frame.t_s + 1 / RATE_HZ
        time.sleep(max(0.0, due - time.perf_counter()))
        woke = time.perf_counter()
        record(frame)
        calls.append(time.perf_counter() - woke)
        delays.append(woke - due)
    return float(np.quantile(calls, 0.99)), float(np.quantile(delays, 0.99))


def tick_cost(folder: Path, count: int) -> None:
    log = LogWriter(folder / f"real-time-{count}.mcap")
    log.begin(header_of(straight_plan(count), kind="flight"))
    time.sleep(1.0)  # the header is written before take-off
    ours = in_real_time(count, log.frame)
    log.finish("completed")
    stock = Writer(str(folder / f"stock-{count}.mcap"))
    stock.start()
    channel = stock.register_channel("/frames", "json", 0)

    def as_json(frame: Frame) -> None:
        stock.add_message(channel, 0, json.dumps([np.asarray(field).tolist() for field in frame]).encode(), 0)

    theirs = in_real_time(count, as_json)
    stock.finish()
    measured, peer = (f"{call * 1e6:.0f} µs; wakes {late * 1e3:.2f} ms late" for call, late in (ours, theirs))
    row(f"Logging a frame of {count} drones in real time, p99", measured, f"JSON through `mcap` in the loop: {peer}")


def write_long(path: Path) -> tuple[float, float]:
    """Processor seconds, making the frames included, and the growth of memory after the first minute, MB."""
    log, start, early = LogWriter(path), time.process_time(), 0.0
    log.begin(header_of(straight_plan(LARGE_SWARM)))
    for tick, frame in enumerate(noisy_frames(LARGE_SWARM, LONG_FLIGHT_S)):
        log.frame(frame)
        if tick % 10 == 0:
            log.health(health_at(LARGE_SWARM, tick))
        if tick == 60 * RATE_HZ:
            early = peak_memory_mb()
    growth = peak_memory_mb() - early
    log.finish("completed")
    return time.process_time() - start, growth


def read_long(path: Path) -> tuple[float, float]:
    start = time.process_time()
    if len(read_log(path).tracks[-1].t) != LONG_FLIGHT_S * RATE_HZ:
        raise SystemExit("the log lost frames")
    return time.process_time() - start, peak_memory_mb()


def read_stock(path: Path) -> tuple[float, float]:
    start = time.process_time()
    with path.open("rb") as file:
        list(make_reader(file, validate_crcs=True).iter_messages(topics=["/frames", "/health"]))
    return time.process_time() - start, peak_memory_mb()


def alone(job: Callable[[Path], tuple[float, float]], path: Path) -> tuple[float, float]:
    """In a new process, whose peak memory is then the job's own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, path).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        path, what = Path(name) / "long.mcap", f"{LONG_FLIGHT_S // 60} minutes of {LARGE_SWARM} drones"
        seconds, growth = alone(write_long, path)
        measured = (
            f"{seconds:.1f} s of processor time; {path.stat().st_size / 1e6:.0f} MB; memory grows {growth:.0f} MB"
        )
        row(f"Logging {what}", measured)
        ours, stock = ("{:.1f} s, {:.0f} MB".format(*alone(job, path)) for job in (read_long, read_stock))
        row(f"Reading {what} into arrays", ours, f"`mcap`, bytes only: {stock}")
        for count in (8, LARGE_SWARM):
            tick_cost(Path(name), count)


if __name__ == "__main__":
    main()
