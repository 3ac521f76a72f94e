"""Loading, or on a first run compiling, every kernel that a flight calls, so that none of that happens in the air."""

import numpy as np

from mqs_flight.flight.guidance.follower_laws import follower_setpoints
from mqs_flight.flight.guidance.trim import trimmed_mass
from mqs_flight.flight.safety.avoidance import Airspace
from mqs_flight.flight.safety.landing_sites import nearest_site
from mqs_flight.flight.safety.signals import nearest_gaps
from mqs_flight.model.arena import Arena


def warm_up(arena: Arena) -> None:
    rows, states, flags = np.zeros((3, 3)), np.zeros((3, 3, 3)), np.ones(3, dtype=np.bool_)
    nearest_gaps(rows, flags, flags)
    trimmed_mass(0.03, 1.0, 0.0)
    follower_setpoints(0, 1.0, np.zeros((3, 3), np.int64), rows, flags, rows, rows, np.zeros(3), rows, states, states)
    nearest_site(Airspace(arena, arena.min[2], 0.01), np.mean([arena.min, arena.max], axis=0), rows, 0.01)
