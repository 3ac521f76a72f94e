"""`mqs rehearse`."""

from typing import Annotated

import typer

from mqs_flight.cli.options import (
    FleetOption,
    JsonOption,
    MissionArgument,
    OutputOption,
    SavedPlanOption,
    SeedOption,
    SetOption,
)
from mqs_flight.cli.terminal import command_terminal


def command(
    mission: MissionArgument,
    runs: Annotated[int, typer.Option("--runs", help="How many flights.")] = 200,
    seed: SeedOption = 0,
    saved: SavedPlanOption = None,
    overrides: SetOption = None,
    fleet: FleetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly a mission many times, fast, over random masses, thrusts, delays, losses, noise and gusts.

    It tells how likely the flight is to hold δ, and writes rehearsal.json and rehearsal.png. The exit status is 1 if
    fewer than 99% of the runs held it.

    Example: mqs rehearse indoor --runs 1000 --seed 1
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.mission.mission_file import load_mission

        loaded, drones = load_mission(mission, overrides or ()), load_fleet(fleet) if fleet else None

        from mqs_flight.workflows.flights.preparing import flying_fleet
        from mqs_flight.workflows.missions import rehearsing  # after the reading, so that a mistake is told at once
        from mqs_flight.workflows.missions.saved_plan import plan_for
        from mqs_flight.workflows.output import check_output, output_folder

        rehearsing.check_runs(runs, "--runs")
        check_output(output, beside_log=True)
        drones = drones and flying_fleet(drones, loaded)
        plan = plan_for(loaded, drones, saved, terminal.progress)
        rehearsal = rehearsing.rehearse_plan(loaded, plan, runs, seed, drones, terminal.progress)
        folder = output_folder(output, loaded.name, "rehearsal", beside_log=True)
        rehearsing.write_rehearsal(plan, rehearsal, seed, folder)
        summary = rehearsing.rehearsal_summary(plan, rehearsal, seed)
        for warning in summary["warnings"]:
            terminal.warn(warning)
        terminal.say("\n".join([*rehearsing.rehearsal_lines(plan, rehearsal), f"Written to {folder}"]))
        terminal.result({**summary, "output": str(folder)})
        raise typer.Exit(0 if rehearsing.is_good(rehearsal) else 1)
