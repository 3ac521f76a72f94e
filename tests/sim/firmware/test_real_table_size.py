"""The mock's tables are short, which would hide a connection deadline that real drones miss."""

from mqs_flight.flight.preflight.procedure import CONNECT_S, CONNECT_S_PER_DRONE
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.firmware import flight_controller, log_table
from mqs_flight.sim.firmware.parameter_table import Parameter, ParameterTable, parameter_table
from mqs_flight.sim.testbed import Testbed
from tests.sim.firmware.rig import make_fleet, make_lab

PARAMETERS, LOG_VARIABLES, DRONES = 410, 680, 8  # all that release 2026.08 declares, on one crowded dongle


def test_drones_with_tables_of_the_real_size_connect_in_half_the_time_allowed(monkeypatch):
    entries = parameter_table(AIRFRAMES["cf21"], 12).entries
    filler = [Parameter(f"filler.p{n}", "f", 0, n % 2 == 0, False) for n in range(PARAMETERS - len(entries))]
    table = ParameterTable(entries + filler)
    monkeypatch.setattr(flight_controller, "parameter_table", lambda *_: table)
    monkeypatch.setattr(log_table, "_ABSENT", [("filler", " ".join(f"v{n}" for n in range(LOG_VARIABLES - 119)), "f")])
    fleet = make_fleet(DRONES, "mock")
    testbed = Testbed(make_lab(DRONES, system="mock"), fleet, radio_budget(FlightSettings(), DRONES, fleet), 1)
    requests = [drone.connect() for drone in testbed.swarm.drones]
    deadline = (CONNECT_S + CONNECT_S_PER_DRONE * DRONES) / 2
    while testbed.clock.now() < deadline and not all(request.done for request in requests):
        testbed.clock.sleep_until(testbed.clock.now() + 0.01)
        testbed.swarm.pump()
    assert all(request.ok for request in requests)
    assert len(testbed.swarm.drones[0].parameters()) == PARAMETERS
    testbed.swarm.close()
