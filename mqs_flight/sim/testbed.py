"""The flight's ports on a mock lab: the real cflib adapter over virtual air, on a virtual clock."""

from collections.abc import Callable

from mqs_flight.flight.ports import PoseSource
from mqs_flight.hardware.adapter.swarm import CflibSwarm
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import RadioBudget
from mqs_flight.sim.air import StockAir
from mqs_flight.sim.dongle.scheduled_air import ScheduledAir
from mqs_flight.sim.lab import Lab


class VirtualClock:
    """Time passes only while somebody sleeps."""

    def __init__(self, start_s: float, run: Callable[[float], None]) -> None:
        self._now, self._run = start_s, run

    def now(self) -> float:
        return self._now

    def sleep_until(self, t: float) -> None:
        if t > self._now:
            self._run(t)
            self._now = t


class Testbed:
    """Runs in one thread, so the same seed gives the same flight to the last bit."""

    __test__ = False  # not a test, though pytest would take it for one by its name

    def __init__(self, lab: Lab, fleet: Fleet, budget: RadioBudget, seed: int) -> None:
        scheduled = budget.link == "scheduled" and budget.radios > 0
        air = (ScheduledAir if scheduled else StockAir)(lab, fleet, budget, seed)
        self.clock = VirtualClock(lab.time, air.run)
        self.swarm = CflibSwarm(len(fleet.drones), air, self.clock, broadcasts=scheduled)
        self.poses: PoseSource = lab.mocap
