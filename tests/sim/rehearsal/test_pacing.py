"""The rehearsal's compiled station must send when the flight's own station would."""

import numpy as np
import pytest

from mqs_flight.flight.station import TICK_S, Pace
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.sim.physics.layout import SLOW_S, STEP_S
from mqs_flight.sim.rehearsal.conditions import NO_GUST
from mqs_flight.sim.rehearsal.plan_table import course_of
from mqs_flight.sim.rehearsal.runs import swarm_for
from mqs_flight.sim.rehearsal.station import ASK, POSE, fly_span, memory_for
from tests.sim.rehearsal.moves import straight_move


@pytest.mark.parametrize("rate_hz", [100.0, 61.3, 33.0, 17.7])
def test_setpoints_and_poses_go_out_on_the_same_ticks_as_in_a_flight(rate_hz):
    mission, plan = straight_move(2, move=(0.1, 0, 0))
    table, swarm = course_of(plan), swarm_for(mission, load_profile("cf21-mellinger"), None, plan, None)
    ready = swarm.prepare(table, None)
    link = ready.link._replace(setpoint_s=1 / rate_hz, pose_s=1 / rate_hz, pose_loss=0.0, frame_s=TICK_S, latency_s=0.0)
    drones, memory = np.frombuffer(bytearray(ready.drones), swarm._configured.dtype), memory_for(link, 8)
    sent = []
    while fly_span(drones, table, link, memory, NO_GUST, (0.0, 2.0), ASK, np.inf, np.zeros((2, 8))):
        sent.append(memory.clock["step"][0] * STEP_S)
        assert memory.counts[POSE, 0, 0] == len(sent)

    pace = Pace(rate_hz)
    assert SLOW_S == TICK_S
    assert sent == pytest.approx([tick * TICK_S for tick in range(201) if pace.due(tick * TICK_S)])
