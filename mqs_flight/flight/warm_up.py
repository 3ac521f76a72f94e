"""Loading, or on a first run compiling, every kernel that a flight calls, so that none of that happens in the air."""

import numpy as np

from mqs_flight.flight.guidance.follower_laws import follower_setpoints
from mqs_flight.flight.guidance.setpoints import Guidance
from mqs_flight.flight.guidance.trim import trimmed_mass
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.faults import FaultMonitor, fault_table
from mqs_flight.flight.safety.landing_sites import nearest_site
from mqs_flight.flight.safety.signals import Signal, measure_poses
from mqs_flight.flight.steering import expectations
from mqs_flight.model.arena import Arena
from mqs_flight.model.settings import FlightSettings


def warm_up(arena: Arena) -> None:
    rows, states, flags = np.zeros((3, 3)), np.zeros((3, 3, 3)), np.ones(3, dtype=np.bool_)
    guidance, signals, numbers = Guidance(rows, np.zeros(3)), np.zeros((len(Signal), 3)), np.zeros(3)
    guidance.ease(0.01)
    expectations(states, guidance.setpoints(0.0, guidance.nominal(0.0)), states, rows, rows, numbers, 0.0)
    measure_poses(signals, rows, rows, np.zeros((3, 4)), states, flags, flags, flags, numbers, numbers)
    FaultMonitor(fault_table(0.1, 0.1, FlightSettings(), 0.1), 3).update(0.0, signals)
    trimmed_mass(0.03, 1.0, 0.0)
    follower_setpoints(0, 1.0, np.zeros((3, 3), np.int64), rows, flags, rows, rows, numbers, rows, states, states)
    nearest_site(Airspace(arena, arena.min[2], 0.01), np.mean([arena.min, arena.max], axis=0), rows, 0.01)
