"""`mqs plan`."""

from typing import Annotated

import typer

from mqs_flight.cli.options import FleetOption, JsonOption, MissionArgument, OutputOption, SetOption
from mqs_flight.cli.terminal import command_terminal


def command(
    mission: MissionArgument,
    overrides: SetOption = None,
    fleet: FleetOption = None,
    curves: Annotated[bool, typer.Option("--curves", help="Also draw the paper's plots, as curves.png.")] = False,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a mission, and write plan.json, the three leaders' trajectories as CSV, and plan.png.

    With --fleet, the duration is found for that fleet's radios and masses. A duration that you fix is kept, but the
    exit status is 1 if the simulator says that it is too short for δ, or if a follower law of your own fails there.

    Example: mqs plan indoor --set planner.max_speed=0.5 -o slow
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.mission.mission_file import load_mission

        loaded, drones = load_mission(mission, overrides or ()), load_fleet(fleet) if fleet else None

        from mqs_flight.formats.plan.plan_file import (
            plan_summary,  # after the reading, so that a mistake is told at once
        )
        from mqs_flight.workflows.flights.preparing import flying_fleet
        from mqs_flight.workflows.missions.planning import (
            delta_warning,
            make_plan,
            plan_lines,
            write_curves,
            write_plan,
        )
        from mqs_flight.workflows.output import check_output, output_folder

        check_output(output)
        drones = flying_fleet(drones, loaded) if drones else None
        plan = make_plan(loaded, drones, terminal.progress)
        folder = output_folder(output, loaded.name, "plan")
        write_plan(plan, folder)
        if curves or loaded.flight.vehicle == "paper":
            write_curves(loaded, plan, folder, drones)
        terminal.say("\n".join(plan_lines(plan)))
        terminal.say(f"Written to {folder}")
        excess = delta_warning(plan)
        warnings = [*plan.warnings, *([excess] if excess else [])]
        for warning in warnings:
            terminal.warn(warning)
        terminal.result({**plan_summary(plan), "warnings": warnings, "output": str(folder)})
        raise typer.Exit(1 if excess else 0)
