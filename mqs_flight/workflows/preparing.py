"""What can be settled from the files alone, before any radio is opened."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import version

from mqs_flight import __version__
from mqs_flight.flight.preflight import checks
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.flight.preflight.procedure import PLANNED_PARAMETERS
from mqs_flight.flight.preflight.slots import floor_height
from mqs_flight.flight.setup import FlightJob, Setup
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.planning.radio.budget import describe_budget, radio_budget
from mqs_flight.workflows.planning import delta_warning, fleet_profiles, mission_profile

LIBRARIES = ("cflib", "numpy", "scipy", "numba", "mcap")


@dataclass(frozen=True)
class Prepared:
    setup: Setup
    job: FlightJob
    checks: tuple[Check, ...]


def require_crazyflies(mission: Mission) -> None:
    if mission.flight.vehicle != "crazyflie":
        cure = f"mqs scale {mission.name} --room 8x6x2.5 --fit"
        raise RefusedError(f"{mission.name} is for the paper's own vehicle. Refit it for Crazyflies: {cure}")


def flying_fleet(fleet: Fleet, mission: Mission) -> Fleet:
    """The fleet's first drones, as many as the mission needs."""
    have, need = len(fleet.drones), mission.formation.count
    if have < need:
        cure = f"Add drones, or fly fewer: --set formation.followers={max(have - 3, 0)} (a mission needs 3 or more)."
        raise InputError(f"lists {have} drone(s), but {mission.name} needs {need}", file=fleet.source, cure=cure)
    spare = ", ".join(drone.name for drone in fleet.drones[need:])
    notes = (f"The first {need} drones fly. Take the others out of the arena: {spare}.",) if spare else ()
    return replace(fleet, drones=fleet.drones[:need], notes=(*fleet.notes, *notes))


def require_radio(mission: Mission, fleet: Fleet | None) -> None:
    """Planning for an overloaded radio would only search long and in vain."""
    if problem := radio_budget(mission.flight, mission.formation.count, fleet).problem:
        raise RefusedError(problem)


def prepare(mission: Mission, plan: Plan, fleet: Fleet, *, seed: int | None) -> Prepared:
    """With a seed this is for a dry run, which also flies what a real flight would refuse to risk."""
    assert plan.radio
    real = seed is None
    setup = Setup(fleet, fleet_profiles(mission_profile(mission), fleet), plan.radio)
    versions = {"mqs": __version__, "python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    job = FlightJob(mission, plan, "flight" if real else "dry-run", versions, seed)
    return Prepared(setup, job, (*setup_checks(setup, real=real), *_plan_checks(plan, real=real)))


def setup_checks(setup: Setup, *, real: bool) -> Iterator[Check]:
    fleet = setup.fleet
    yield Check("fleet", None, "ok", f"{len(fleet.drones)} drone(s), positions from {fleet.positioning.system}")
    yield from (Check("fleet", None, "fail" if real else "warn", problem) for problem in fleet.unsupported)
    yield from (Check("fleet", None, "warn", note) for note in fleet.notes)
    if not fleet.positioning.send_orientation and not setup.onboard:
        text = "The drones get positions only. Their heading is set before take-off and drifts: keep hovers short."
        yield Check("fleet", None, "warn", text)
    for name in PLANNED_PARAMETERS:
        pairs = zip(fleet.drones, setup.profiles, strict=True)
        differing = [d.name for d, p in pairs if name in d.parameters and d.parameters[name] != p.parameters.get(name)]
        if differing:
            text = f"flight.profile decides {name}, not the fleet file, which differs for {', '.join(differing)}."
            yield Check("parameters", None, "warn", text)
    yield Check(
        "radio", None, "fail" if setup.radio.problem else "ok", setup.radio.problem or describe_budget(setup.radio)
    )


def _plan_checks(plan: Plan, *, real: bool) -> Iterator[Check]:
    predicted = plan.predicted_max_deviation_m or 0.0
    found = f"{plan.duration:.1f} s, predicted to stray {predicted:.3f} m against δ = {plan.delta:.3f} m"
    if too_quick := delta_warning(plan):
        yield Check("plan", None, "fail" if real else "warn", too_quick)
    else:
        yield Check("plan", None, "ok", found)
    overload = plan.radio.problem if plan.radio else ""
    yield from (Check("plan", None, "warn", warning) for warning in plan.warnings if warning != overload)
    yield from checks.columns(plan, floor_height(plan.arena))
