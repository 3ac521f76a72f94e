"""Flights unlike the bundled ones, and interruptions at awkward moments."""

from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.flight import loop, phases, supervisor
from mqs_flight.flight.operator import Order
from mqs_flight.flight.ports import Request
from mqs_flight.flight.preflight import checks, procedure
from mqs_flight.flight.preflight.slots import assign
from mqs_flight.formats.log.encoder import LogEncoder
from mqs_flight.model.arena import Box
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.record import Phase
from mqs_flight.planning.radio.budget import suggested_uris
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.analysing import exit_status
from tests.flight.stage import Script, failures, flown, lost, planned, responses, staged

EVERYONE = [1, 2, 3, 4]


def fail(error):
    raise error


def test_a_plan_through_the_floor_is_refused():
    cellar = ("small-lab", "planner.duration=9", "arena.min=[-2,-2,-1]", "goals=[{center: [1.1, 1.1, -0.4]}]")
    result, truth = flown(staged(mission=cellar))
    assert (result.outcome, truth["landed"]) == ("refused", [])
    assert [check.name for check in failures(result)] == ["floor"]
    plan = planned()[1]
    assert not list(checks.headroom(replace(plan, arena=replace(plan.arena, min=(-2, -2, -1))), 0.0))


def test_a_slot_over_an_obstacle_is_refused_though_the_way_to_it_is_free():
    plan = planned()[1]
    standing = plan.positions(0.0) * [1, 1, 0]
    stool = Box((*standing[0, :2], 0.15), (0.1, 0.1, 0.3))
    standing[0, 1] += 0.4
    plan = replace(plan, arena=replace(plan.arena, obstacles=(stool,)))
    found = checks.placement(assign(standing, plan), "abcd", plan, np.ones(4, bool))
    assert [check.drone for check in found if "could not land" in check.message and check.status == "fail"] == ["a"]


def test_the_battery_must_cover_a_long_way_up_and_down():
    setup = staged().prepared.setup
    high = ("planner.duration=9", "arena.max=[2,2,9]", "start.center=[-1.1,-1.1,7]", "goals=[{center: [-1, -1, 7]}]")
    assert procedure.flight_time(setup, planned("small-lab", *high)[1]) > 9 + 7 / 0.4 + 7 / 0.35


def test_a_leader_that_trails_under_pid_is_not_said_to_have_stayed_at_home():
    flight = staged(mission=("small-lab", "planner.duration=9", "flight.profile=cf21-pid"))
    assert flown(flight)[1]["landed"] == EVERYONE
    assert responses(flight, "start") == [(None, "timed")]


def test_mixed_airframes_in_any_order_each_weigh_what_their_own_profile_says():
    plan = planned()[1]
    places, airframes = plan.positions(0.0)[[2, 3, 1, 0]] * [1, 1, 0], ("cf21bl", None, "cf21plus", "cf21bl")
    rows = zip("abcd", suggested_uris(plan.radio), airframes, places.tolist(), strict=True)
    fleet = Fleet(tuple(FleetDrone(name, uri, name, frame, None, tuple(place)) for name, uri, frame, place in rows))
    flight = staged(fleet=fleet)
    result, truth = flown(flight)
    assert (result.outcome, truth["landed"]) == ("completed", EVERYONE)
    assert flight.lab.vehicles.touchdown_speeds.max() < 0.6


@pytest.mark.parametrize(
    ("first", "second", "crashed"),
    [(SystemExit, None, []), (ValueError, KeyboardInterrupt, []), (KeyboardInterrupt, KeyboardInterrupt, EVERYONE)],
)
def test_without_a_console_only_a_second_ctrl_c_ends_the_last_resort(first, second, crashed, monkeypatch):
    flight = staged(flight={"watchdog": False})
    script = Script(
        Phase.TRIM, 0.2, lambda _: monkeypatch.setattr(supervisor.Supervisor, "tick", lambda _: fail(first))
    )
    station, pending = flight.station(None, script), [second] if second else []
    script.order = lambda: fail(pending.pop()) if pending and station.phase == Phase.LANDING else Order.NONE
    refusals, land = [Request(done=True, error="busy")], station.drones[0].land
    station.drones[0].land = lambda *given: refusals.pop() if refusals else land(*given)
    if first is ValueError:
        loop.fly(station, flight.prepared.job)
    else:
        with pytest.raises(first):
            loop.fly(station, flight.prepared.job)
    truth = flight.describe(loop.FlightResult())["truth"]
    assert (truth["crashed"], truth["landed"]) == (crashed, [] if crashed else EVERYONE)
    assert lost(flight) == crashed


def test_an_order_given_just_after_consent_arms_nothing(monkeypatch):
    script, chart = Script(), phases.LandingChart
    monkeypatch.setattr(
        phases, "LandingChart", lambda *given: (setattr(script, "ordered", Order.LAND), chart(*given))[1]
    )
    flight = staged()
    assert flown(flight, script)[0].outcome == "refused"
    assert responses(flight, "phase") == [(None, "preflight"), (None, "done")]


def test_a_log_cut_short_by_a_full_disk_still_gives_the_promised_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(LogEncoder, "finish", lambda *_: fail(OSError(28, "No space left on device")))
    loaded, plan = planned()
    summary = dry_run(loaded, tmp_path, plan=plan).summary
    assert (summary["outcome"], summary["verdict"], exit_status(summary)) == ("completed", "incomplete", 1)
    assert summary["truth"]["landed"] == EVERYONE
