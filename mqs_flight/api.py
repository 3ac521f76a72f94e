"""The public functions. Import them from `mqs_flight`."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mqs_flight.analysis.judgement import Criteria
from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.mission import mission_file
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.sim.rehearsal.rehearsal import Rehearsal
from mqs_flight.workflows.flights import dry_run as dry_running
from mqs_flight.workflows.flights.preparing import flying_fleet
from mqs_flight.workflows.logs.analysing import AnalysisOptions, analyse_files
from mqs_flight.workflows.missions import rehearsing
from mqs_flight.workflows.missions.planning import make_plan, write_plan
from mqs_flight.workflows.missions.saved_plan import plan_for
from mqs_flight.workflows.output import Result, check_output, output_folder

__all__ = ["Mission", "Plan", "Rehearsal", "Result", "analyze", "dry_run", "load_mission", "plan", "rehearse"]

PathName = str | PathLike[str]


def load_mission(source: PathName, overrides: Mapping[str, Any] | None = None) -> Mission:
    """Read a mission file or a bundled mission. `overrides` maps dotted keys to values, as `--set` does."""
    settings = [f"{key}={json.dumps(value, default=_plain)}" for key, value in (overrides or {}).items()]
    return mission_file.load_mission(source if isinstance(source, str) else Path(source), settings)


def plan(mission: Mission, output: PathName | None = None) -> Plan:
    """Plan and certify a mission. Its files are written only if `output` names a folder."""
    check_output(_path(output))
    made = make_plan(mission)
    if output is not None:
        write_plan(made, output_folder(Path(output), mission.name, "plan"))
    return made


def rehearse(
    mission: Mission,
    output: PathName | None = None,
    *,
    runs: int = 200,
    seed: int = 0,
    fleet: PathName | None = None,
    plan: PathName | None = None,
) -> Rehearsal:
    """Plan a mission and simulate many flights, as `mqs rehearse` does. Files are written only if `output` is given."""
    rehearsing.check_runs(runs, "runs")
    check_output(_path(output), beside_log=True)
    drones = flying_fleet(load_fleet(Path(fleet)), mission) if fleet else None
    made = plan_for(mission, drones, _path(plan))
    rehearsal = rehearsing.rehearse_plan(mission, made, runs, seed, drones)
    if output is not None:
        folder = output_folder(Path(output), mission.name, "rehearsal", beside_log=True)
        rehearsing.write_rehearsal(made, rehearsal, seed, folder)
    return rehearsal


def dry_run(
    mission: Mission,
    output: PathName | None = None,
    *,
    seed: int = 0,
    fleet: PathName | None = None,
    faults: Sequence[str] = (),
    plan: PathName | None = None,
) -> Result:
    """Plan a mission and fly it on mock hardware, as `mqs dry-run` does. `plan` names a saved one to fly."""
    drones = load_fleet(Path(fleet)) if fleet else None
    return dry_running.dry_run(mission, _path(output), seed=seed, fleet=drones, faults=faults, plan=_path(plan))


def analyze(recording: PathName, output: PathName | None = None, *, delta: float | None = None) -> Result:
    """Judge one of our logs or someone else's recording, as `mqs analyze` does."""
    summary, folder = analyse_files([Path(recording)], _path(output), AnalysisOptions(Criteria(delta)))
    return Result(folder, summary, Path(recording).resolve())


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)


def _plain(value: Any) -> Any:
    """A numpy number or array, or a path, as JSON can write it."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
