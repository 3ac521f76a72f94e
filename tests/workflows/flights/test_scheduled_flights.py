"""Whole dry runs over the scheduled link: its scheduler and USB bytes, on the mock dongle."""

from dataclasses import replace

import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.planning.radio.budget import radio_budget, suggested_uris
from mqs_flight.workflows.flights.dry_run import MockFlight
from mqs_flight.workflows.missions.planning import make_plan
from tests.flight.stage import flown, responses, staged
from tests.hardware.rig import radio_uris
from tests.sim.dongle.traffic import Air

INDOOR = ("indoor", "flight.link=scheduled", "flight.radios=1")
SMALL = ("small-lab", "flight.link=scheduled", "planner.duration=10")


def held_delta(flight):
    """The result of a flight that ended well."""
    result, truth = flown(flight)
    plan = flight.prepared.job.plan
    assert (result.outcome, truth["collisions"], len(truth["landed"])) == ("completed", 0, plan.formation.count)
    assert truth["max_deviation_m"] < plan.delta
    return result


def test_indoor_on_one_dongle_at_nearly_100_hz():
    flight = staged(mission=INDOOR)
    assert held_delta(flight).setpoint_rate_hz > 97.5  # the watchdog's keep-alives take the rest
    assert flight.prepared.setup.radio.pose_hz >= 50


def test_indoor_on_one_dongle_at_20_percent_loss():
    assert held_delta(staged(mission=INDOOR, packet_loss=0.2)).setpoint_rate_hz > 90


@pytest.mark.parametrize(("name", "radios"), [("swarm-24", 2), ("swarm-49", 3)])
def test_the_traffic_of_the_large_swarms(name, radios):
    """Their flights take too long for a test, and are benchmarks."""
    mission = load_mission(name)
    count = mission.formation.count
    budget = radio_budget(mission.flight, count)
    assert (budget.link, budget.radios, budget.problem) == ("scheduled", radios, "")
    delivered = Air(suggested_uris(budget), loss=0.02).fly(2, budget.setpoint_hz, budget.pose_hz, streamed=count - 3)
    assert min(*delivered.setpoint_hz[3:], *delivered.pose_hz) > 30


def test_a_lost_link_brings_down_no_other_drone():
    flight = staged("link:4@1", mission=SMALL)
    result, truth = flown(flight)
    assert (result.outcome, truth["collisions"]) == ("aborted", 0)
    assert {drone for drone, _ in responses(flight, "link")} == {4}
    assert set(truth["landed"]) >= {1, 2, 3}


@pytest.mark.parametrize(
    ("change", "falls_back"), [({"dongle": "pa"}, True), ({"positioning": Positioning("onboard")}, False)]
)
def test_an_older_dongle_and_onboard_positions(change, falls_back):
    mission = load_mission(SMALL[0], SMALL[1:])
    drones = tuple(FleetDrone(f"cf{n}", uri, f"cf{n}") for n, uri in enumerate(radio_uris(4)))
    fleet = replace(Fleet(drones), **change)
    flight = MockFlight(mission, make_plan(mission, fleet), 0, fleet)
    assert held_delta(flight).setpoint_rate_hz > 0.9 * flight.prepared.setup.radio.setpoint_hz
    assert any("falls back" in event.detail for event in flight.events) == falls_back
