"""Pause, resume, go home and land."""

import re

import numpy as np
import pytest

from mqs_flight.model.arrays import lengths
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.flights.orders import parse_order
from mqs_flight.workflows.logs.analysing import exit_status
from tests.flight.stage import flown, lost, phase_time, planned, staged, trace


def test_a_paused_swarm_holds_on_its_path_and_is_judged_on_the_paused_clock(tmp_path):
    mission, plan = planned()
    result = dry_run(mission, tmp_path, orders=["pause@1.5", "resume@6"], plan=plan)
    summary = result.summary
    assert (summary["outcome"], summary["verdict"], exit_status(summary)) == ("completed", "within", 0)
    assert summary["max_deviation_m"] == pytest.approx(summary["truth"]["max_deviation_m"], abs=0.005)
    began = {event["action"]: event["t_s"] for event in summary["events"] if event["kind"] == "phase"}
    assert began["landing"] - began["mission"] == pytest.approx(plan.duration + 4.5, abs=0.1)


def test_going_home_retraces_the_path_and_lands_where_the_drones_took_off():
    flight = staged(mission=("indoor",), orders=["home@5"])
    stood, rows = flight.true_positions(), trace(flight, lambda vehicles: vehicles.positions[flight.order])
    result, truth = flown(flight)
    assert (result.outcome, len(truth["landed"]), truth["collisions"], lost(flight)) == ("aborted", 8, 0, [])
    assert lengths(truth["last_position_m"] - stood[flight.order]).max() < 0.08
    plan = flight.prepared.job.plan
    path = plan.positions(np.linspace(0, plan.duration, 500))
    back = [places for t, places in rows[::50] if phase_time(flight, "stopping") < t < phase_time(flight, "landing")]
    assert max(lengths(path - places).max(axis=1).min() for places in back) < plan.delta


def test_the_land_order_says_at_once_where_and_when_the_swarm_will_land():
    flight = staged(mission=("indoor",), orders=[f"land@{planned('indoor')[1].duration / 2 - 1:.2f}"])
    _, truth = flown(flight)
    (told,) = (event for event in flight.events if event.action == "land-all")
    seconds, x, y = map(float, re.search(r"in (\S+) s, round \((\S+), (\S+)\)", told.detail).groups())
    assert phase_time(flight, "landing") == pytest.approx(told.t_s + seconds, abs=0.7)
    assert np.mean(truth["last_position_m"], axis=0)[:2] == pytest.approx((x, y), abs=0.1)


@pytest.mark.parametrize("text", ["land", "hold@2", "land@cruise:2", "land@-1", "land@nan", ""])
def test_a_wrong_order_is_refused_with_the_cure(text):
    with pytest.raises(InputError, match=r"--order.*(There are|Write it as)"):
        parse_order(text)
