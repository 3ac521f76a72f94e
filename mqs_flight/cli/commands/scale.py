"""`mqs scale`."""

from typing import Annotated

import typer

from mqs_flight.cli.options import JsonOption, MissionArgument, OutputOption, SetOption
from mqs_flight.cli.terminal import command_terminal


def command(
    mission: MissionArgument,
    room: Annotated[str, typer.Option("--room", metavar="LxWxH", help="The room's x, y and z, in metres.")],
    fit: Annotated[
        bool, typer.Option("--fit", help="If it does not fit, apply the mildest remedies that work.")
    ] = False,
    overrides: SetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a mission refitted to a room and to Crazyflies; -o is the new file, or a folder for mission.yaml.

    Route, obstacles and heights scale with the room, and the formation is sized from ε and δ. If that does not fit,
    it says what binds, the smallest room that would do and the remedies, and the exit status is 3.

    Example: mqs scale paper --room 8x6x2.5 --fit -o my-paper.yaml
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.mission.mission_file import load_mission
        from mqs_flight.workflows.missions.planning import plan_lines
        from mqs_flight.workflows.missions.scaling import DoesNotFit, parse_room, scale_mission

        size = parse_room(room)
        try:
            loaded = load_mission(mission, overrides or ())
            scaled = scale_mission(loaded, size, output, fit=fit, progress=terminal.progress)
        except DoesNotFit as failure:
            terminal.error(str(failure))
            found = {"binds": failure.binds, "smallest_room_m": failure.smallest, "remedies": failure.remedies}
            terminal.result({"error": str(failure), "exit_status": failure.exit_status, "room_m": size, **found})
            raise typer.Exit(failure.exit_status) from None
        for title, lines in ((f"Refitted to {size} m", scaled.changes), ("Remedies applied", scaled.remedies)):
            if lines:
                terminal.say("\n  - ".join([title, *lines]))
        terminal.say("\n".join([*plan_lines(scaled.plan), f"Written to {scaled.path}"]))
        for warning in scaled.plan.warnings:
            terminal.warn(warning)
        terminal.result(
            {
                "output": str(scaled.path),
                "room_m": size,
                "changes": scaled.changes,
                "remedies": scaled.remedies,
                "drone_count": scaled.plan.formation.count,
                "duration_s": scaled.plan.duration,
                "warnings": scaled.plan.warnings,
            }
        )
