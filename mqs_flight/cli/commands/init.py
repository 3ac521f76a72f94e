"""`mqs init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli.options import FleetOption, JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A bundled mission.")] = None,
    fleet: FleetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled missions, or copy one with a fleet file to edit.

    Writes NAME.yaml and fleet.yaml into the current folder, or that of -o, and overwrites neither. With --fleet, the
    fleet file is yours, put into our format.

    Example: mqs init indoor -o my-lab
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.workflows.starting import bundled_missions, start_from

        if name is None:
            missions = bundled_missions()
            for mission in missions:
                terminal.say(f"{mission['name']:<11}{mission['drones']:>3} drones  {mission['description']}")
            terminal.say("\nCopy one with: mqs init NAME")
            terminal.result({"missions": missions})
            return
        own = load_fleet(fleet) if fleet else None
        paths = start_from(name, output or Path(), own)
        for note in own.notes if own else ():
            terminal.say(note)
        for lack in own.unsupported if own else ():
            terminal.warn(lack)
        terminal.say(f"Wrote {', '.join(map(str, paths.values()))}.")
        if "fleet" not in paths:
            terminal.say("The fleet.yaml that was there is kept.")
        terminal.say(f"Next: mqs plan {shlex.quote(paths['mission'].as_posix())}")
        terminal.result({role: str(path) for role, path in paths.items()})
