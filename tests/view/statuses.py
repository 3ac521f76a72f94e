"""What a ground station shows its operator, made by formula."""

import numpy as np

from mqs_flight.flight.operator import Status
from mqs_flight.model.record import Health, Phase


def status_of(plan, t=None, *, names=None, off=0.0, virtual=(), order=None):
    """`t` seconds into the mission, or on the floor if None. Row k flies slot `order[k]` + 1, `off` metres off it."""
    count = plan.formation.count
    planned = plan.positions(t or 0.0)[order or slice(None)] * [1, 1, t is not None]
    position, ones = planned + off, np.ones(count)
    return Status(
        phase=Phase.PREFLIGHT if t is None else Phase.MISSION,
        task="checking" if t is None else "mission",
        fraction=None,
        begun=t is not None,
        names=tuple(names or (f"cf{row + 1}" for row in range(count))),
        states=("ground" if t is None else "following",) * count,
        deviation=np.linalg.norm(position - planned, axis=1),
        health=Health(t or 0.0, 3.9 * ones, 0.004 * ones, 0.006 * ones, 50 * ones, 0.005 * ones, 0.001, 0.0),
        position=position,
        planned=planned,
        virtual=virtual,
        mission_t_s=np.nan if t is None else t,
    )
