import json
from typing import Annotated

import typer

from mqs_flight.cli.options import (
    JsonOption,
    OutputOption,
    RequiredFleetOption,
    SavedPlanOption,
    SetOption,
    SlotOption,
    ViewOption,
    ViewPortOption,
    VirtualOption,
)
from mqs_flight.cli.terminal import command_terminal
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.text import counted


def command(
    fleet: RequiredFleetOption,
    mission: Annotated[str | None, typer.Argument(metavar="[MISSION]", help="A file, or a bundled name.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Read the files only.")] = False,
    virtual: VirtualOption = False,
    slot: SlotOption = None,
    view: ViewOption = False,
    view_port: ViewPortOption = None,
    saved: SavedPlanOption = None,
    overrides: SetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the pre-flight checks with the motors off, and measure the radio.

    With -o, the result is also written to check.json in that folder. With --view in a terminal, the page goes on
    showing how to move each drone until you press Ctrl-C.

    Example: mqs check indoor --fleet fleet.yaml
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.cli.console import Console
        from mqs_flight.cli.keys import input_is_keyboard
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.mission.mission_file import load_mission
        from mqs_flight.workflows.flights.flying import check
        from mqs_flight.workflows.output import output_folder
        from mqs_flight.workflows.viewing import View

        page = View(view_port, terminal.say, terminal.warn) if view or view_port is not None else None
        if overrides and not mission:
            raise InputError("there is no mission to change", place="--set", cure="Name a mission too.")
        if saved and not mission:
            raise InputError("a plan needs its mission", place="--plan", cure="Name the mission too.")
        loaded = load_mission(mission, overrides or ()) if mission else None
        console = Console(terminal, None, all_checks=True)
        result = check(
            loaded,
            load_fleet(fleet),
            console,
            offline=offline,
            saved=saved,
            virtual=virtual,
            slots=slot or (),
            view=page,
            linger=page is not None and input_is_keyboard(),
            progress=terminal.progress,
        )
        if output:
            path = output_folder(output, "fleet", "check", beside_log=True) / "check.json"
            path.write_text(json.dumps(result, indent=2) + "\n", encoding="utf-8")
        grades = [each["status"] for each in result["checks"]]
        scope = "The files" if offline else "The set-up"
        tally = f"{grades.count('ok')} good, {counted(grades.count('warn'), 'warning')}, {grades.count('fail')} failed"
        terminal.say(f"{scope} {'passed' if result['ok'] else 'did not pass'}: {tally}.")
        terminal.result(result)
        raise typer.Exit(0 if result["ok"] else RefusedError.exit_status)
