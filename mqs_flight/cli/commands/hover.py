from typing import Annotated

import typer

from mqs_flight.cli.options import FaultOption, JsonOption, OutputOption, RequiredFleetOption, SeedOption, SetOption
from mqs_flight.cli.terminal import command_terminal


def command(
    fleet: RequiredFleetOption,
    drone: Annotated[str | None, typer.Option("--drone", metavar="NAME", help="By default the fleet's first.")] = None,
    dry: Annotated[bool, typer.Option("--dry", help="Fly on mock hardware.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Arm without asking, once the checks have passed.")] = False,
    seed: SeedOption = 0,
    fault: FaultOption = None,
    overrides: SetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly one drone for the first time, and measure its mass, heading error, latency and noise.

    Runs the checks, asks, climbs to 0.5 m, makes small steps along x and y, and lands. It lands at once if the heading
    is wrong. The keys are those of mqs fly. Nothing in mqs has yet run on hardware.

    Example: mqs hover --fleet fleet.yaml --drone cf1
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.cli.console import Console
        from mqs_flight.cli.verdict import conclude
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.workflows.flights.hovering import hover, hover_lines

        console = Console(terminal, None, ask=not (yes or dry), live=not dry)
        options = {"overrides": overrides or (), "faults": fault or ()}
        files = hover(
            load_fleet(fleet), drone, output, console, dry=dry, seed=seed, progress=terminal.progress, **options
        )
        conclude(terminal, files, hover_lines(files.summary))
