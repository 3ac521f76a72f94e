"""Real drones among virtual ones."""

from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import parse_fault
from mqs_flight.workflows.flights.dry_run import MockFlight, dry_run
from mqs_flight.workflows.flights.preparing import flying_fleet
from mqs_flight.workflows.missions.planning import make_plan
from tests.flight.stage import Script, flown, lost, phase_time, planned, responses, trace

ONE = Fleet((FleetDrone("cf7", "radio://0/80/2M/E7E7E7E707", "cf7"),))


@pytest.fixture(scope="module")
def plan():
    return make_plan(planned()[0], flying_fleet(ONE, planned()[0], virtual=True))


def mixed_flight(plan, slot, *faults, **settings):
    mission = planned()[0]
    mission = replace(mission, flight=mission.flight.model_copy(update=settings))
    fleet = flying_fleet(ONE, mission, virtual=True, slots=[f"cf7={slot}"])
    return MockFlight(mission, plan, 0, fleet, [parse_fault(text, 4) for text in faults])


def test_a_real_drone_takes_the_nearest_slot_and_has_a_verdict_of_its_own(plan, tmp_path):
    x, y, _ = plan.positions(0.0)[2]
    fleet = Fleet((replace(ONE.drones[0], position_m=(x + 0.1, y, 0.0)),))
    summary = dry_run(planned()[0], tmp_path, fleet=fleet, virtual=True, plan=plan).summary
    assert [(drone["name"], drone["virtual"]) for drone in summary["drones"]] == [
        ("v1", True),
        ("v2", True),
        ("cf7", False),
        ("v3", True),
    ]
    assert (summary["verdict"], summary["real"]["verdict"], summary["radios"]) == ("within", "within", 1)
    assert summary["truth"]["landed"] == [1, 2, 3, 4]


def test_positions_that_do_not_suit_the_mission_give_way_to_slots(plan):
    mission = planned()[0]
    fleet = flying_fleet(Fleet((replace(ONE.drones[0], position_m=(9.0, 0.0, 0.0)),)), mission, virtual=True)
    flight = MockFlight(mission, plan, 0, fleet)
    assert any("stand on slots instead" in check.message for check in flight.prepared.checks)
    assert np.linalg.norm(plan.positions(0.0)[:, :2] - flight.true_positions()[0, :2], axis=1).min() < 0.04


@pytest.mark.parametrize("real_slot", [1, 4])
def test_followers_follow_neighbours_of_the_other_kind(real_slot, plan):
    """The first leader's controller is told a wrong mass as the mission starts, so that it flies low."""

    def sags(coupling):
        flight = mixed_flight(plan, real_slot, coupling=coupling)
        script = Script(Phase.MISSION, 0.0, lambda _: station.drones[0].write_parameters({"ctrlMel.mass": 0.02}))
        station, heights = (
            flight.station(None, script),
            trace(flight, lambda _: flight.true_positions()[flight.order, 2]),
        )
        flight.station = lambda *_: station
        flown(flight)
        start = phase_time(flight, "mission")
        return np.mean([plan.positions(t - start)[:, 2] - z for t, z in heights[::10] if 1.5 < t - start < 4], axis=0)

    alone, coupled = sags(0.0), sags(1.0)
    assert coupled[0] > 0.05
    assert coupled[3] - alone[3] == pytest.approx(
        plan.formation.weights[3] @ coupled[plan.formation.neighbours[3]], abs=0.01
    )


@pytest.mark.parametrize("fault", ["motor:1@1.5", "gust:2@1", "link:3@2"])
def test_a_failing_virtual_drone_costs_no_real_one(fault, plan):
    flight = mixed_flight(plan, 4, fault)
    result, truth = flown(flight)
    assert 4 in truth["landed"]
    assert 4 not in lost(flight)
    assert result.outcome == "aborted" or fault.startswith("gust")


def test_an_error_in_the_simulation_lands_the_real_drone(plan):
    flight = mixed_flight(plan, 4)
    _, truth = flown_with_broken_physics(flight)
    assert (responses(flight, "software"), lost(flight)) == ([(None, "warn")], [1, 2, 3])
    assert truth.landed == (0,)


def flown_with_broken_physics(flight):
    breaking = Script(Phase.MISSION, 1.0, lambda _: setattr(flight.virtual.lab.vehicles, "step", lambda _: 1 / 0))
    return flight.run(None, breaking), flight.lab.truth()


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({}, "Give --virtual"),
        ({"virtual": True, "slots": ["cf7=5"]}, "from 1 to 4"),
        ({"virtual": True, "slots": ["cf1=2"]}, "The fleet has cf7"),
    ],
)
def test_a_small_fleet_and_a_wrong_slot_get_the_cure(options, cure):
    with pytest.raises(InputError, match=cure):
        flying_fleet(ONE, planned()[0], **options)
