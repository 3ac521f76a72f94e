"""`mqs analyze` on long logs and bags of 50 drones at 100 Hz, as whole commands, beside the stock MCAP reader."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.benchmarks.table import peak_memory_mb, row

DRONES = 50
MINUTES = (2.5, 5, 10)


def write(log: Path, minutes: str) -> None:
    import numpy as np

    from tests.analysis.flights import flown, straight_plan, write_log

    random = np.random.default_rng(0)
    rates, phases = random.uniform(0.5, 3, (2, DRONES, 3))

    def wander(t: np.ndarray) -> np.ndarray:
        return 0.006 * np.sin(rates * t[:, None, None] + phases) + random.normal(0, 0.0005, (len(t), DRONES, 3))

    write_log(flown(straight_plan(DRONES, 60 * float(minutes)), wander), log)


def write_bag(path: Path, minutes: str) -> None:
    """Motion capture as Crazyswarm2 records it: /poses, with every drone in each message."""
    import numpy as np
    from rosbags.rosbag2 import StoragePlugin, Writer

    from tests.formats.recordings.bags import EPOCH, Stream, serialized

    t, random = np.arange(round(6000 * float(minutes))) / 100, np.random.default_rng(0)
    marks = [np.array([[1000.0 + n, 0, 0]]) for n in range(DRONES)]
    bodies = [
        Stream("/poses", t[:1], mark, child=f"cf{n}", kind="NamedPoseArray", stamps=t[:1])
        for n, mark in enumerate(marks)
    ]
    first, kind, store = serialized(bodies)
    messages = np.tile(np.frombuffer(first, np.uint8), (len(t), 1))
    for n, mark in enumerate(marks):
        places = [n % 7, n // 7, 1] + 0.3 * np.sin(np.outer(t, [0.3, 0.2, 0.1])) + random.normal(0, 0.0005, (len(t), 3))
        start = first.find(mark.tobytes())
        messages[:, start : start + mark.nbytes] = places.view(np.uint8)
    with Writer(path.parent / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/poses", kind, typestore=store)
        for frame, message in enumerate(messages):
            writer.write(connection, EPOCH * 10**9 + frame * 10**7, message.tobytes())
    next((path.parent / "bag").glob("*.mcap")).rename(path)


def analyse(log: Path) -> None:
    from mqs_flight.cli.main import build_app

    build_app()(["analyze", str(log), "-o", str(log.parent)], standalone_mode=False)


def stock_reader(log: Path) -> None:
    """Only walks over the messages: it decodes none."""
    from mcap.reader import make_reader

    with log.open("rb") as file:
        for _ in make_reader(file).iter_messages():
            pass


def measured(job: str, *arguments: object) -> tuple[float, ...]:
    """Seconds, CPU seconds and MB of a fresh process, imports included."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "tools.benchmarks.analysis", job, *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    return time.perf_counter() - began, *map(float, output.split()[-2:])


def main() -> None:
    runs = [("write", "a log", minutes) for minutes in MINUTES] + [
        ("write_bag", "a ROS 2 bag", minutes) for minutes in MINUTES[1:]
    ]
    for job, kind, minutes in runs:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "flight.mcap")
            measured(job, log, minutes)
            if minutes == MINUTES[0]:
                measured("analyse", log)  # compiles the distance kernel, if this is its first use
            seconds, cpu_seconds, megabytes = measured("analyse", log)
            report_mb, log_mb = (Path(folder, name).stat().st_size / 1e6 for name in ("report.html", log.name))
            row(
                f"`mqs analyze`: {kind} of {minutes:g} minutes of {DRONES} drones at 100 Hz ({log_mb:.0f} MB)",
                f"{seconds:.1f} s ({cpu_seconds:.1f} s of CPU), {megabytes:.0f} MB; report {report_mb:.1f} MB",
                f"`mcap`, reading without decoding: {measured('stock_reader', log)[0]:.1f} s",
            )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        jobs = {"write": write, "write_bag": write_bag, "analyse": analyse, "stock_reader": stock_reader}
        jobs[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
        print(time.process_time(), peak_memory_mb())
    else:
        main()
