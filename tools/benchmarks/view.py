"""The 3-D view: what it costs the flight loop, how fast it sends, how soon a long log opens, and a film's making."""

import gc
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import viser
from playwright.sync_api import Browser
from websockets.sync.client import connect

from mqs_flight.flight import loop
from mqs_flight.flight.operator import Operator, Unattended
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.hardware.interpreter import hasten_switching
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Phase
from mqs_flight.view.live.feed import live_view
from mqs_flight.workflows.flights.dry_run import MockFlight
from mqs_flight.workflows.missions.planning import make_plan
from tests.analysis.flights import straight_plan
from tests.view.browser import chromium, visit
from tests.view.statuses import status_of
from tools.benchmarks import analysis
from tools.benchmarks.table import row

PAIRS = 2  # of flights with and without the view, in turn
STATUS_HZ, COUNTED_S = 25, 8.0
FRAME_BYTES = 4000  # a frame of 49 drones with their trails is larger than this, and every other message smaller
MQS = (sys.executable, "-m", "mqs_flight")


def watched(stack: ExitStack, browser: Browser, plan: Plan) -> tuple[Operator, str]:
    """An operator whose page is open in the browser, and its address."""
    said = SimpleQueue[str]()
    operator = stack.enter_context(live_view(Unattended(), plan, 0, said.put, print, simulated=True))
    url = said.get(timeout=60).removeprefix("View: ")
    tab = visit(browser, url)
    stack.callback(tab.close)
    tab.locator("#banner").wait_for()
    return operator, url


def tick_work(mission: Mission, plan: Plan, operator: Operator, path: Path) -> list[tuple[float, float]]:
    """Wall and CPU seconds of each tick in the air, at the wall clock's pace. The mock lab's time is not counted."""
    flight, log = MockFlight(mission, plan), LogWriter(path)
    station, work, woke = flight.station(log, operator), [], [0.0, 0.0]
    sleep_until = station.clock.sleep_until

    def timed(t: float) -> None:
        if airborne := Phase.TAKEOFF <= station.phase < Phase.DONE:
            work.append((time.perf_counter() - woke[0], time.thread_time() - woke[1]))
        sleep_until(t)
        time.sleep(max(woke[0] + 0.01 - time.perf_counter(), 0.0) if airborne else 0.0)
        woke[:] = time.perf_counter(), time.thread_time()

    station.clock.sleep_until = timed  # type: ignore[method-assign]
    gc.freeze()
    log.finish(loop.fly(station, replace(flight.prepared.job, kind="flight")).outcome)
    return work


def cost_to_the_loop(browser: Browser, folder: Path) -> None:
    mission = load_mission("indoor")
    plan, alone, viewed = make_plan(mission), [], []
    for pair in range(PAIRS):
        alone += tick_work(mission, plan, Unattended(), folder / f"alone-{pair}.mcap")
        with ExitStack() as stack:
            viewed += tick_work(mission, plan, watched(stack, browser, plan)[0], folder / f"viewed-{pair}.mcap")
    (wall, cpu), (usual_wall, usual_cpu) = (1e3 * np.percentile(work, 99, axis=0) for work in (viewed, alone))
    row(
        "p99 work per tick of `indoor`, with Chromium drawing the page on the same cores",
        f"{wall:.2f} ms, {wall / usual_wall - 1:+.0%} ({cpu:.2f} ms of CPU, {cpu / usual_cpu - 1:+.0%})",
        f"no view: {usual_wall:.2f} ms ({usual_cpu:.2f} ms of CPU)",
    )


def frame_rate(browser: Browser) -> None:
    """A second client beside the browser counts the frames that reach it."""
    plan, over, sizes = straight_plan(49, 60.0), threading.Event(), []

    def station() -> None:
        began = time.monotonic()
        while not over.wait(-(time.monotonic() - began) % (1 / STATUS_HZ)):
            operator.show(status_of(plan, 10 + time.monotonic() - began, off=0.02))

    with ExitStack() as stack:
        operator, url = watched(stack, browser, plan)
        threading.Thread(target=station, daemon=True).start()
        stack.callback(over.set)
        protocol = f"viser-v{viser.__version__}"
        client = stack.enter_context(
            connect(url.replace("http", "ws"), subprotocols=[protocol], max_size=None, proxy=None)
        )
        counted_from = time.monotonic() + 4.0  # the trails have grown by then
        while time.monotonic() < counted_from + COUNTED_S:
            with suppress(TimeoutError):
                message = client.recv(0.1)
                sizes += [len(message)] * (time.monotonic() > counted_from)
    rate = sum(size > FRAME_BYTES for size in sizes) / COUNTED_S
    measured = f"{rate:.1f} a second, {sum(sizes) / COUNTED_S / 1e3:.0f} kB/s"
    row("Frames of 49 drones sent to the page", measured, f"the station gives {STATUS_HZ}")


def long_log(browser: Browser, folder: Path) -> None:
    analysis.measured("write", log := folder / "long.mcap", 10)
    began = time.perf_counter()
    with subprocess.Popen([*MQS, "view", str(log), "--port", "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            url = process.stdout.readline().split()[1]
            served = time.perf_counter() - began
            (tab := visit(browser, url)).locator("#drones").wait_for()
            shown = time.perf_counter() - began
            tab.close()
        finally:
            process.terminate()
    row(
        f"`mqs view`: ten minutes of {analysis.DRONES} drones, until the browser shows them",
        f"{shown:.1f} s (the address after {served:.1f} s)",
        f"`mcap`, reading without decoding: {analysis.measured('stock_reader', log)[0]:.1f} s",
    )


def film(log: Path) -> None:
    import resource

    for name in "indoor.mp4", "indoor.gif":
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            [*MQS, "export", str(log), "-o", str(path := log.with_name(name))], check=True, capture_output=True
        )
        seconds, cpu = time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
        measured = f"{seconds:.1f} s ({cpu:.1f} s of CPU), {path.stat().st_size / 1e6:.1f} MB"
        row(f"`mqs export -o {name}`, from take-off to landing", measured)


if __name__ == "__main__":
    hasten_switching()
    with tempfile.TemporaryDirectory() as scratch, chromium() as found:
        if found is None:
            row("The 3-D view", "not measured: Chromium is not installed")
        else:
            cost_to_the_loop(found, Path(scratch))
            frame_rate(found)
            long_log(found, Path(scratch))
            film(Path(scratch, "alone-0.mcap"))
