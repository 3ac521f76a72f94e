"""The scheduled link in virtual time: the flight's own scheduler and USB driver, on mock dongles."""

from collections.abc import Callable

from mqs_flight.hardware.dongle.transport import ScheduledTransport
from mqs_flight.hardware.radios import RadioAddress
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import BITS_PER_SECOND, RadioBudget, RadioUri, parse_radio_uri
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from mqs_flight.sim.dongle.medium import RadioMedium
from mqs_flight.sim.lab import Lab

_LEAST_IDLE_S = 1e-4  # about what it takes to wake a thread


def radio_uris(fleet: Fleet) -> list[RadioUri]:
    """Where each mock drone listens."""
    uris = []
    for drone in fleet.drones:
        if not (uri := parse_radio_uri(drone.uri)):
            raise RefusedError(f"A mock dongle cannot reach {drone.name}, which has no radio:// URI.")
        uris.append(uri)
    return uris


class ScheduledAir(ScheduledTransport):
    """A `Transport` that `run` drives, in one thread. Each dongle has its own time; the one furthest behind acts."""

    def __init__(self, lab: Lab, fleet: Fleet, budget: RadioBudget, seed: int) -> None:
        uris = radio_uris(fleet)
        self._lab, self._medium = lab, RadioMedium(lab, uris, seed)
        self._times = [DongleClock(lab.time) for _ in range(budget.radios)]
        self.dongles = [MockDongle(self._medium, fleet.dongle, time) for time in self._times]
        addresses = [
            RadioAddress(number, uri.channel, list(BITS_PER_SECOND).index(uri.data_rate), uri.address)
            for number, uri in zip(budget.radio_of, uris, strict=True)
        ]
        super().__init__(addresses, self.dongles.__getitem__, self._reader)
        for number, (time, dongle) in enumerate(zip(self._times, self.dongles, strict=True)):
            time.t = lab.time  # the dongles were set up before the clock started
            dongle.serves = [index for index, radio in enumerate(budget.radio_of) if radio == number]

    def run(self, until: float) -> None:
        """Carry packets, and advance the lab, up to a time.

        An exchange that straddles that time is finished first. Its packet arrives that little early, at `until`, but
        the dongle stays busy for the whole of it.
        """
        self._medium.horizon_s = until
        busy = [(self._times[worker.number], worker) for worker in self.workers]
        for worker in self.workers:
            worker.posted = True
        while True:
            time, worker = busy[0] if len(busy) == 1 else min(busy, key=lambda pair: pair[0].t)
            if time.t >= until:
                break
            if (idle_until := worker.step()) is not None:
                time.t = min(max(idle_until, time.t + _LEAST_IDLE_S), until)
        self._lab.advance(until)

    def _reader(self, number: int) -> Callable[[], float]:
        """A dongle's time as the flight sees it: never ahead of the flight's own clock."""
        time, medium = self._times[number], self._medium
        return lambda: min(time.t, medium.horizon_s)
