"""From a mission to a plan, and from a plan to its files."""

from dataclasses import replace
from pathlib import Path

from mqs_flight.formats.plan_file import save_plan
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.model.progress import Progress, silent
from mqs_flight.planning.planner import plan_mission
from mqs_flight.planning.radio_budget import radio_budget
from mqs_flight.sim.rehearsal.predictor import deviation_predictor

PICTURE_NAME = "plan.png"


def mission_profile(mission: Mission) -> Profile:
    return load_profile(mission.flight.profile, mission.source.parent if mission.source else None)


def make_plan(mission: Mission, fleet: Fleet | None = None, progress: Progress = silent) -> Plan:
    """Plan with the rates that the radios will give. An overloaded radio is a warning here; a flight refuses it."""
    budget = radio_budget(mission.flight, mission.formation.count, fleet)
    predict = deviation_predictor(mission, mission_profile(mission), fleet)
    plan = plan_mission(mission, lambda trial: predict(replace(trial, radio=budget)), progress)
    overload = (budget.problem,) if budget.problem else ()
    return replace(plan, radio=budget, warnings=(*mission.notes, *plan.warnings, *overload))


def write_plan(plan: Plan, folder: Path) -> None:
    """plan.json, leader1.csv to leader3.csv, and plan.png."""
    from mqs_flight.analysis.plan_figure import plan_figure  # matplotlib is slow to import

    save_plan(plan, folder)
    plan_figure(plan).savefig(folder / PICTURE_NAME)
