"""`mqs fly --virtual` on the wall clock: one drone of `mqs serve` stands in for the real one, on the same cores."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mqs_flight.formats.log.reader import read_log
from tools.benchmarks.table import row

MQS, MISSION = (sys.executable, "-m", "mqs_flight"), "swarm-49"


def main(folder: Path) -> None:
    fleet, quiet = folder / "fleet.yaml", {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*MQS, "serve", MISSION, "--drones", "1", "-o", folder], **quiet) as server:
        try:
            while not fleet.exists() and server.poll() is None:
                time.sleep(0.1)
            fly = ["fly", MISSION, "--fleet", fleet, "--virtual", "--yes", "--json", "-o", folder / "flight"]
            fly += ["--set", "flight.link=stock", "--set", "flight.radios=auto"]
            flight = subprocess.run([*MQS, *fly], capture_output=True, text=True, start_new_session=True, check=False)
        finally:
            server.terminate()
    summary, record = json.loads(flight.stdout), read_log(folder / "flight" / "flight.mcap")
    late = record.channels["loop_late_s"]
    median, most = 1e3 * np.percentile(late.values[late.t >= record.mission_start_s], [50, 100])
    row(
        f"`{MISSION}` with one served drone and 48 virtual ones",
        f"{summary['outcome']}, {summary['verdict']}; the latest tick of each health message is {median:.1f} ms late "
        f"at the median, and {most:.0f} ms at most",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
