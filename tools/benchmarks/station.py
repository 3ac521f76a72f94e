"""A whole dry run's speed, the ground station's work per tick, and its memory over a ten-minute flight."""

import gc
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from mqs_flight.flight import loop
from mqs_flight.flight.operator import Status, Unattended
from mqs_flight.flight.preflight import checks
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.model.record import Phase
from mqs_flight.workflows.flights.dry_run import MockFlight
from mqs_flight.workflows.missions.planning import make_plan
from tools.benchmarks.table import row

LONG_FLIGHT_S = 600


def tick_work(name: str, overrides: list[str], folder: Path) -> None:
    """From waking to sleeping, on the wall clock, with cflib and the log's thread, as in a real flight.

    The mock lab runs while the station sleeps, so it is not counted; from take-off on it is held to real time.
    """
    mission = load_mission(name, overrides)
    flight = MockFlight(mission, make_plan(mission))
    log = LogWriter(folder / f"{name}.mcap")
    station, work, woke = flight.station(log), [], [0.0]
    sleep_until = station.clock.sleep_until

    def timed(t: float) -> None:
        airborne = Phase.TAKEOFF <= station.phase < Phase.DONE
        if airborne:
            work.append(time.perf_counter() - woke[0])
        sleep_until(t)
        time.sleep(max(woke[0] + 0.01 - time.perf_counter(), 0.0) if airborne else 0.0)
        woke[0] = time.perf_counter()

    station.clock.sleep_until = timed
    gc.freeze()
    result = loop.fly(station, replace(flight.prepared.job, kind="flight"))
    log.finish(result.outcome)
    median, p99, most = 1e3 * np.percentile(work, [50, 99, 100])
    measured = f"p99 {p99:.2f} ms (median {median:.2f}, most {most:.1f}; {result.outcome})"
    row(f"Work per tick, {station.count} drones, `link: {mission.flight.link}`", measured)


def whole_flight(folder: Path) -> None:
    """Connecting to closing, with cflib, the radio and the log; the second run, so that nothing is being loaded."""
    mission = load_mission("indoor")
    plan = make_plan(mission)
    for run in range(2):
        flight, began = MockFlight(mission, plan), time.perf_counter()
        log = LogWriter(folder / f"whole-{run}.mcap")
        log.finish(flight.run(log).outcome)
        seconds = time.perf_counter() - began
    measured = f"{flight.lab.time / seconds:.1f} x real time ({flight.lab.time:.0f} s in {seconds:.1f} s)"
    row("The whole `indoor` flight, with cflib, radio and log", measured)


class MemoryWatcher(Unattended):
    """Reads the resident memory (Linux only) and keeps the mock's batteries full: none lasts ten minutes."""

    def __init__(self, flight: MockFlight) -> None:
        self.flight, self.megabytes = flight, {}

    def show(self, status: Status) -> None:
        self.flight.lab.vehicles.battery_charge[:] = 0.9
        if status.phase == Phase.MISSION and status.fraction is not None:
            pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1])
            self.megabytes[round(status.fraction * 10)] = pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def long_flight(folder: Path) -> None:
    mission = load_mission("indoor", [f"planner.duration={LONG_FLIGHT_S}"])
    flight = MockFlight(mission, make_plan(mission))
    watcher, log = MemoryWatcher(flight), LogWriter(folder / "long.mcap")
    with patch.object(checks, "battery", lambda name, *_: checks.Check("battery", name, "ok", "kept full")):
        result = flight.run(log, watcher)
    log.finish(result.outcome)
    marks = ", ".join(f"{watcher.megabytes[tenth]:.0f}" for tenth in (1, 5, 10))
    row("Memory of an 8-drone dry run after 1, 5 and 10 minutes", f"{marks} MB ({result.outcome})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole_flight(Path(scratch))
        hasten_switching()
        tick_work("indoor", [], Path(scratch))
        tick_work("swarm-49", ["formation.followers=47"], Path(scratch))
        if Path("/proc/self/statm").exists():
            long_flight(Path(scratch))
