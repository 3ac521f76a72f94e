from typing import Annotated

import typer

from mqs_flight.cli.options import (
    FaultOption,
    FleetOption,
    JsonOption,
    MissionArgument,
    OutputOption,
    SavedPlanOption,
    SeedOption,
    SetOption,
    SlotOption,
    ViewOption,
    ViewPortOption,
    VirtualOption,
)
from mqs_flight.cli.terminal import command_terminal


def command(
    mission: MissionArgument,
    seed: SeedOption = 0,
    fleet: FleetOption = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run at the wall clock's pace, to try the keys. --view does so too.")
    ] = False,
    virtual: VirtualOption = False,
    slot: SlotOption = None,
    fault: FaultOption = None,
    order: Annotated[
        list[str] | None,
        typer.Option(
            "--order",
            metavar="KIND@T",
            help="The operator orders pause, resume, home, land or stop, T seconds after the mission starts.",
        ),
    ] = None,
    view: ViewOption = False,
    view_port: ViewPortOption = None,
    saved: SavedPlanOption = None,
    overrides: SetOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly a mission on mock hardware, through the real cflib.

    Writes the plan, flight.mcap, summary.json and report.html.

    Example: mqs dry-run indoor --fault link:4@2
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.cli.console import Console
        from mqs_flight.cli.verdict import conclude
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.formats.mission.mission_file import load_mission
        from mqs_flight.workflows.flights.dry_run import dry_run
        from mqs_flight.workflows.viewing import View

        page = View(view_port, terminal.say, terminal.warn) if view or view_port is not None else None
        loaded = load_mission(mission, overrides or ())
        files = dry_run(
            loaded,
            output,
            seed=seed,
            plan=saved,
            fleet=load_fleet(fleet) if fleet else None,
            faults=fault or (),
            orders=order or (),
            virtual=virtual,
            slots=slot or (),
            view=page,
            realtime=realtime or page is not None,
            console=Console(terminal, loaded.delta, live=realtime),
            progress=terminal.progress,
        )
        conclude(terminal, files)
