from typing import Annotated

import typer

from mqs_flight.cli.options import (
    JsonOption,
    MissionArgument,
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


def command(
    mission: MissionArgument,
    fleet: RequiredFleetOption,
    yes: Annotated[bool, typer.Option("--yes", help="Arm without asking, once the checks have passed.")] = False,
    virtual: VirtualOption = False,
    slot: SlotOption = None,
    view: ViewOption = False,
    view_port: ViewPortOption = None,
    saved: SavedPlanOption = None,
    overrides: SetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly a mission with real drones. Nothing in mqs has yet run on hardware.

    Runs the pre-flight checks, asks, and flies. P pauses, R resumes and H goes home. L or Ctrl-C lands.
    Space, S or a second Ctrl-C stops all motors, and so does killing the process.

    Writes the plan, flight.mcap, summary.json and report.html.

    Example: mqs fly indoor --fleet fleet.yaml
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.cli.console import Console
        from mqs_flight.cli.verdict import conclude
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.mission.mission_file import load_mission
        from mqs_flight.workflows.flights.flying import fly
        from mqs_flight.workflows.viewing import View

        page = View(view_port, terminal.say, terminal.warn) if view or view_port is not None else None
        loaded = load_mission(mission, overrides or ())
        console = Console(terminal, loaded.delta, ask=not yes, live=True)
        files = fly(
            loaded,
            load_fleet(fleet),
            output,
            console,
            terminal.progress,
            virtual=virtual,
            slots=slot or (),
            view=page,
            saved=saved,
        )
        conclude(terminal, files)
