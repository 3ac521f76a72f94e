"""The whole flight on mock hardware."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.flight import loop
from mqs_flight.flight.loop import FlightResult
from mqs_flight.flight.operator import Operator, Unattended
from mqs_flight.flight.ports import Recorder
from mqs_flight.flight.preflight.checks import HIGHEST_STANDING_M, passed
from mqs_flight.flight.preflight.slots import assign
from mqs_flight.flight.setup import VIRTUAL_URI
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.radio.budget import suggested_uris
from mqs_flight.sim.faults import Fault, parse_fault
from mqs_flight.workflows.flights.flight_files import fly_to_files
from mqs_flight.workflows.flights.mock_hardware import MockHardware
from mqs_flight.workflows.flights.orders import ScriptedOrder, parse_order
from mqs_flight.workflows.flights.preparing import (
    flying_fleet,
    prepare,
    require_crazyflies,
    require_radio,
    usual_placement,
)
from mqs_flight.workflows.missions.planning import mission_profile
from mqs_flight.workflows.missions.saved_plan import plan_for
from mqs_flight.workflows.output import Result, check_output, output_folder
from mqs_flight.workflows.viewing import View, viewed

PLACING_ERROR_M, PLACING_ERROR_RAD = 0.025, 0.15  # of a drone that is set down by hand


def dry_run(
    mission: Mission,
    output: Path | None = None,
    *,
    seed: int = 0,
    fleet: Fleet | None = None,
    faults: Sequence[str] = (),
    orders: Sequence[str] = (),
    virtual: bool = False,
    slots: Sequence[str] = (),
    realtime: bool = False,
    view: View | None = None,
    plan: Plan | Path | None = None,
    console: AbstractContextManager[Operator] | None = None,
    progress: Progress = silent,
) -> Result:
    """Plan, unless a plan of this mission and fleet is given, or a saved one is named; fly; and write the files."""
    require_crazyflies(mission)
    staged, script = [parse_fault(text, mission.formation.count) for text in faults], list(map(parse_order, orders))
    fleet = fleet and flying_fleet(fleet, mission, virtual=virtual, slots=slots)
    require_radio(mission, fleet)
    check_output(output)
    plan = plan if isinstance(plan, Plan) else plan_for(mission, fleet, plan, progress)
    flight = MockFlight(mission, plan, seed, fleet, staged, script, realtime=realtime)
    folder = output_folder(output, mission.name, "dry-run")
    console = viewed(console or nullcontext(Unattended()), view, plan, simulated=True)
    given = {"faults": list(faults), "orders": list(orders)}  # compared flights are labelled by them
    return fly_to_files(flight.prepared, folder, console, flight.run, lambda r: flight.describe(r) | given, progress)


class MockFlight(MockHardware):
    """A mission on mock hardware."""

    def __init__(
        self,
        mission: Mission,
        plan: Plan,
        seed: int = 0,
        fleet: Fleet | None = None,
        faults: Sequence[Fault] = (),
        orders: Sequence[ScriptedOrder] = (),
        *,
        realtime: bool = False,
    ) -> None:
        random = np.random.default_rng([seed, int.from_bytes(b"placing")])
        fleet = _placed(fleet or _mock_fleet(plan), plan, random)
        yaws = random.uniform(-PLACING_ERROR_RAD, PLACING_ERROR_RAD, len(fleet.drones))
        self.prepared = prepare(mission, plan, fleet, seed=seed)
        super().__init__(
            self.prepared.setup,
            mission_profile(mission),
            plan.arena,
            mission.simulation,
            seed,
            faults,
            orders,
            yaws=yaws.tolist(),
            level_x=mission.start.center[0],
            plan=plan,
            realtime=realtime,
        )

    def run(self, recorder: Recorder | None = None, operator: Operator | None = None) -> FlightResult:
        return loop.fly(self.station(recorder, operator), self.prepared.job, self.prepared.checks)

    def describe(self, result: FlightResult) -> dict[str, Any]:
        """The keys that a dry run adds to the summary."""
        truth, radios = self.truth(), self.prepared.setup.radio.radios
        simulated_s = round(self.lab.time, 3)
        return {
            "simulated_s": simulated_s,
            "radios": radios,
            "setpoint_rate_hz": result.setpoint_rate_hz,
            "truth": truth,
        }


def _mock_fleet(plan: Plan) -> Fleet:
    assert plan.radio
    return Fleet(tuple(FleetDrone(f"cf{n}", uri, f"cf{n}") for n, uri in enumerate(suggested_uris(plan.radio), 1)))


def _placed(fleet: Fleet, plan: Plan, random: np.random.Generator) -> Fleet:
    """Drones stand at their `position_m`. Those that have none, or all if that does not suit, stand near slots."""
    slots = plan.positions(0.0) * [1.0, 1.0, 0.0]
    slots[:, :2] += random.uniform(-PLACING_ERROR_M, PLACING_ERROR_M, (len(slots), 2))
    real = [drone for drone in fleet.drones if not drone.uri.startswith(VIRTUAL_URI)]
    standing = np.array([drone.position_m or (np.nan,) * 3 for drone in real], dtype=float)
    taken = np.argsort(assign(standing, plan, [drone.slot for drone in real]).order)

    moved = tuple(replace(drone, position_m=tuple(slots[taken[n]].tolist())) for n, drone in enumerate(real))
    drones, notes = tuple(drone if drone.position_m else moved[n] for n, drone in enumerate(real)), fleet.notes
    if not _suits(replace(fleet, drones=drones), plan):
        note = "The fleet's positions do not suit this mission, so the mock drones stand on slots instead."
        drones, notes = moved, (*notes, f"{note} plan.png shows where the real ones must stand.")
    return replace(fleet, drones=(*drones, *fleet.drones[len(real) :]), notes=notes)


def _suits(fleet: Fleet, plan: Plan) -> bool:
    """Each drone stands on the floor, and has a free way to its slot."""
    on_the_floor = all(drone.position_m and abs(drone.position_m[2]) < HIGHEST_STANDING_M for drone in fleet.drones)
    return on_the_floor and passed(usual_placement(fleet, plan))
