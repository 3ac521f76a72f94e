"""`mqs fly` with mock hardware in place of the radios. Arguments: a folder, and the phase in which to wait."""

import json
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from mqs_flight.cli.main import main
from mqs_flight.formats.fleet.fleet_file import save_fleet
from mqs_flight.workflows.flights import flying
from tests.flight.stage import phase_time, staged

folder, phase = Path(sys.argv[1]), sys.argv[2]
flight = staged()


@contextmanager
def open_station(_setup, _simulation, recorder, operator):
    station = flight.station(recorder, operator)
    wait = station.wait

    def wait_for_the_test():
        while station.task == "waiting for consent" and operator.consent() is None:
            time.sleep(0.01)
        while station.phase.label == phase and station.now > phase_time(flight, phase) + 1.5 and not operator.order():
            (folder / "waiting").touch()
            time.sleep(0.01)
        wait()

    station.wait = wait_for_the_test
    yield station
    (folder / "truth.json").write_text(json.dumps(flight.truth()), encoding="utf-8")


flying.open_station = open_station
save_fleet(flight.setup.fleet, folder / "fleet.yaml")
sys.argv[1:] = ["fly", "small-lab", "--fleet", str(folder / "fleet.yaml"), "-o", str(folder / "out"), "--json"]
main()
