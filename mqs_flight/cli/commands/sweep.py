"""`mqs sweep`."""

from typing import Annotated

import typer

from mqs_flight.cli.options import FleetOption, JsonOption, MissionArgument, OutputOption, SeedOption, SetOption
from mqs_flight.cli.terminal import command_terminal


def command(
    mission: MissionArgument,
    varied: Annotated[
        list[str], typer.Option("--vary", metavar="KEY=A,B,...", help="A mission key and its values; may be repeated.")
    ],
    runs: Annotated[int, typer.Option("--runs", help="How many flights for each combination.")] = 200,
    seed: SeedOption = 0,
    overrides: SetOption = None,
    fleet: FleetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan and rehearse a mission for every combination of some values, and write sweep.csv and sweep.png.

    A combination with no safe plan is a row with its reason; the exit status is 1 if all are. Each is planned anew,
    so to compare deviations at one speed, fix the duration with --set planner.duration=SECONDS.

    Example: mqs sweep indoor --vary flight.coupling=0,0.5,1 --vary simulation.mocap_latency_s=0.005,0.02
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.workflows.missions import sweeping
        from mqs_flight.workflows.missions.rehearsing import check_runs
        from mqs_flight.workflows.output import check_output, output_folder

        check_runs(runs, "--runs")
        check_output(output, beside_log=True)
        todo = sweeping.combinations(mission, overrides or (), varied)
        result = sweeping.sweep(mission, todo, runs, seed, load_fleet(fleet) if fleet else None, terminal.progress)
        folder = output_folder(output, result.name, "sweep", beside_log=True)
        sweeping.write_sweep(result, folder)
        for warning in dict.fromkeys(warning for row in result.rows for warning in row.warnings):
            terminal.warn(warning)
        terminal.say("\n".join([*sweeping.sweep_lines(result), f"Written to {folder}"]))
        terminal.result({**sweeping.sweep_summary(result, seed), "output": str(folder)})
        raise typer.Exit(int(all(row.error for row in result.rows)))
