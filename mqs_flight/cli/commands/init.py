"""`mqs init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli.options import FleetOption, JsonOption, OutputOption
from mqs_flight.cli.terminal import Terminal, command_terminal
from mqs_flight.model.errors import InputError


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A bundled mission; with --room, a name for your own.")
    ] = None,
    room: Annotated[
        str | None, typer.Option("--room", metavar="LxWxH", help="Write a first mission for a room of this size, in m.")
    ] = None,
    drones: Annotated[
        int | None, typer.Option("--drones", help="How many drones you have, for --room. Default: the fleet's, or 4.")
    ] = None,
    fleet: FleetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the bundled missions, copy one, or write a first mission for your room.

    Writes the mission and a fleet.yaml to edit into the current folder, or that of -o, and overwrites neither. With
    --fleet, the fleet file is yours, put into our format. --fleet alone writes a small fleet.yaml that points at
    your Crazyswarm files, where you can correct what mqs assumes of them.

    Example: mqs init --room 5x4x2.5 --drones 4 -o my-lab
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.fleet.notes import HOW_TO_OVERRIDE
        from mqs_flight.workflows.missions.starting import start_fleet, start_from, start_in_room

        own, folder = load_fleet(fleet) if fleet else None, output or Path()
        facts: dict[str, object] = {}
        remark, flags = "", ""
        if room is not None:
            from mqs_flight.workflows.missions.scaling import parse_room

            real = drones if drones is not None else len(own.drones) if own else 4
            start = start_in_room(name or "mission", parse_room(room), real, folder, own, terminal.progress)
            paths, facts = start.paths, {"drones": start.drones, "virtual": start.virtual}
            remark = f"The mission flies {start.drones} drones for about {start.duration_s:.0f} s, in an empty room."
            if start.virtual:
                remark += (
                    f" You have {start.drones - start.virtual}, so fly it with --virtual, which simulates the rest."
                )
                flags = " --virtual"
        elif drones is not None:
            raise InputError("needs the size of your room", place="--drones", cure="Add --room LxWxH, as 5x4x2.5.")
        elif name is not None:
            paths = start_from(name, folder, own)
        elif own is not None:
            paths = start_fleet(own, folder)
        else:
            _list_missions(terminal)
            return

        for note in own.notes if own else ():
            if not note.startswith(HOW_TO_OVERRIDE):
                terminal.say(note)
        for lack in own.unsupported if own else ():
            terminal.warn(f"This fleet cannot fly yet. {lack}")
        terminal.say(f"Wrote {', '.join(map(str, paths.values()))}.")
        if "fleet" not in paths:
            terminal.say("The fleet.yaml that was there is kept.")
        if remark:
            terminal.say(remark)
        terminal.say(f"Next: {_next_command(paths, dry_run=room is not None)}{flags}")
        terminal.result({role: str(path) for role, path in paths.items()} | facts)


def _list_missions(terminal: Terminal) -> None:
    from mqs_flight.workflows.missions.starting import bundled_missions

    missions = bundled_missions()
    width = max(len(str(mission["name"])) for mission in missions) + 1
    for mission in missions:
        terminal.say(f"{mission['name']:<{width}}{mission['drones']:>3} drones  {mission['description']}")
    terminal.say("\nCopy one with: mqs init NAME\nOr write your own: mqs init --room LxWxH --drones N")
    terminal.result({"missions": missions})


def _next_command(paths: dict[str, Path], *, dry_run: bool) -> str:
    if "mission" not in paths:
        return f"mqs check --fleet {shlex.quote(paths['fleet'].as_posix())} --offline"
    mission, fleet = (
        shlex.quote(path.as_posix()) for path in (paths["mission"], paths["mission"].parent / "fleet.yaml")
    )
    return f"mqs dry-run {mission} --fleet {fleet}" if dry_run else f"mqs plan {mission}"
