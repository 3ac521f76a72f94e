"""What the scheduled link carries, beside the stock link, on the mock dongle's timing.

First whole dry runs in virtual time. Then the drivers' own threads on the wall clock, where the computer counts too.
"""

import contextlib
import tempfile
import time
from pathlib import Path

from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.radiodriver import RadioDriver

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.hardware.adapter.crtp import LOAD
from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.dongle.transport import open_scheduled
from mqs_flight.hardware.stock.transport import StockTransport
from mqs_flight.model.radio import parse_radio_uri
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.dongle.device import MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.missions.planning import make_plan
from tests.hardware.rig import TICK_S, make_fleet, radio_uris
from tests.hardware.stock.usb_lab import plugged_in
from tests.sim.dongle.traffic import POSE, Air, ListeningLab, Traffic
from tools.benchmarks.table import row

SECONDS = 3.0  # of each trial on the wall clock


def flown(name, *settings):
    """The delivered setpoint rate of the worst follower, and the dry run in a few words."""
    mission = load_mission(name, settings)
    budget = radio_budget(mission.flight, mission.formation.count)
    if budget.problem:
        return None, f"refused, as it would carry {budget.setpoint_hz:.0f} Hz"
    plan = make_plan(mission)
    with tempfile.TemporaryDirectory() as folder:
        summary = dry_run(mission, Path(folder) / "run", plan=plan).summary
    if summary["outcome"] != "completed":
        return None, summary["outcome"]
    rate_hz = summary["setpoint_rate_hz"]
    return rate_hz, (
        f"{rate_hz:.1f} Hz, poses sent at {budget.pose_hz:.0f} Hz, {summary['verdict']}: "
        f"{summary['max_deviation_m'] * 100:.1f} cm in {plan.duration:.1f} s"
    )


def dry_runs():
    scheduled_hz, scheduled = flown("indoor", "flight.link=scheduled", "flight.radios=1")
    stock = f"stock: {flown('indoor', 'flight.radios=1')[1]}; on 3 dongles: {flown('indoor')[1]}"
    row("indoor, scheduled, 1 dongle", scheduled, stock)
    if scheduled_hz:  # that stock flight is refused, so its traffic alone is measured
        air = Air(radio_uris(8), "stock", loss=0.02)
        stock_hz = min(air.fly(20, air.budget.setpoint_hz, air.budget.pose_hz, streamed=5).setpoint_hz[3:])
        row("The same, as a multiple of stock", f"{scheduled_hz / stock_hz:.1f} x", f"{stock_hz:.1f} Hz")
    lossy = "simulation.packet_loss=0.2"
    scheduled = flown("indoor", "flight.link=scheduled", "flight.radios=1", lossy)[1]
    row("indoor at 20 % loss, 1 dongle", scheduled, f"stock on 3 dongles: {flown('indoor', lossy)[1]}")
    for name, radios in ("swarm-24", 2), ("swarm-49", 3):
        scheduled, stock = (
            flown(name, f"flight.link={link}", f"flight.radios={radios}")[1] for link in ("scheduled", "stock")
        )
        row(f"{name}, scheduled, {radios} dongles", scheduled, f"stock: {stock}")


@contextlib.contextmanager
def mock_dongles(uris, count):
    """In real time, in front of drones that only listen."""
    clock, medium = WallClock(), RadioMedium(ListeningLab(len(uris), 0.02), [parse_radio_uri(uri) for uri in uris], 1)
    with plugged_in([MockDongle(medium, "2.0", clock) for _ in range(count)]):
        yield clock


def in_real_time(link, count, dongles, work_s):
    """The worst follower's setpoint rate and the worst pose rate, while the flight loop computes `work_s` a tick."""
    uris = radio_uris(count, dongles)
    fleet = make_fleet(uris)
    budget = radio_budget(FlightSettings(link=link), count, fleet)
    opener = open_scheduled if link == "scheduled" else StockTransport
    with mock_dongles(uris, dongles) as clock, contextlib.closing(opener(fleet, clock)) as transport:
        links = [transport.open(index) for index in range(count)]
        time.sleep(0.5)
        traffic, began = Traffic(links, budget.setpoint_hz, budget.pose_hz, count - 3), clock.now()
        for tick in range(round(SECONDS / TICK_S)):
            clock.sleep_until(began + tick * TICK_S)
            busy_until = clock.now() + work_s
            while clock.now() < busy_until:
                pass
            traffic.tick(clock.now())
            transport.wake()
        time.sleep(TICK_S)
        delivered = traffic.delivered()
    return min(delivered.setpoint_hz[3:]), min(delivered.pose_hz)


def plain_cflib(count):
    """Rounds per second of a usual script: one thread sends each drone a pose, and each follower a setpoint."""
    uris = radio_uris(count)
    with mock_dongles(uris, 1) as clock, contextlib.ExitStack() as links:
        drivers = [RadioDriver() for _ in uris]
        for driver, uri in zip(drivers, uris, strict=True):
            driver.connect(uri, None, print)
            links.callback(driver.close)
        time.sleep(0.5)
        rounds, began = 0, clock.now()
        while clock.now() - began < SECONDS:
            for index, driver in enumerate(drivers):
                for packet in (POSE, LOAD) if index >= 3 else (POSE,):
                    driver.send_packet(CRTPPacket(packet[0], packet[1:]))
            rounds += 1
        return rounds / (clock.now() - began)


def threads():
    def rates(*arguments):
        return "{:.1f} Hz, poses {:.1f} Hz".format(*in_real_time(*arguments))

    peer = f"stock: {rates('stock', 8, 1, 0.001)}; a plain cflib script: {plain_cflib(8):.1f} Hz"
    row("Real time, 8 drones, 1 dongle, 1 ms of work a tick", rates("scheduled", 8, 1, 0.001), peer)
    row("Real time, 24 drones, 2 dongles, 2 ms of work a tick", rates("scheduled", 24, 2, 0.002))
    row("Real time, 49 drones, 3 dongles, 3 ms of work a tick", rates("scheduled", 49, 3, 0.003))


def main():
    dry_runs()
    threads()


if __name__ == "__main__":
    main()
