"""Opening the links to a real fleet."""

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.adapter.swarm import CflibSwarm
from mqs_flight.hardware.dongle.transport import open_scheduled
from mqs_flight.hardware.stock.transport import StockTransport
from mqs_flight.model.fleet import Fleet


def open_swarm(fleet: Fleet, link: str, clock: Clock) -> CflibSwarm:
    """Claim the dongles; no drone is connected yet. Raises RefusedError if one is absent, busy or forbidden."""
    if link == "scheduled":
        return CflibSwarm(len(fleet.drones), open_scheduled(fleet, clock), clock, broadcasts=True)
    return CflibSwarm(len(fleet.drones), StockTransport(fleet, clock), clock)
