"""`mqs mocap`."""

import json
from typing import Annotated

import typer

from mqs_flight.cli.options import JsonOption, OutputOption, RequiredFleetOption
from mqs_flight.cli.terminal import command_terminal
from mqs_flight.model.errors import RefusedError


def command(
    fleet: RequiredFleetOption,
    duration: Annotated[float, typer.Option(help="Listen for this many seconds, from the first frame.")] = 5.0,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what the motion capture system sees, with no radio.

    It prints the rate, the latency, the gaps and each drone's position. If the drones do not lie on the floor, it
    suggests the axes and units. If mqs tracks them by their markers, it prints the position_m lines for where they now
    stand. Ctrl-C ends it early. The exit status is 3 if no frame came.

    With -o, the result is also written to mocap.json in that folder.

    Example: mqs mocap --fleet fleet.yaml
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.fleet.fleet_file import load_fleet
        from mqs_flight.workflows.mocap.summary import summary_lines
        from mqs_flight.workflows.mocap.watching import watch_mocap
        from mqs_flight.workflows.output import output_folder

        loaded = load_fleet(fleet)
        for note in loaded.notes:
            terminal.say(f"note: {note}")
        folder = output and output_folder(output, "fleet", "mocap", beside_log=True)
        result = watch_mocap(loaded, duration, terminal.progress)
        if folder:
            (folder / "mocap.json").write_text(json.dumps(result, indent=2) + "\n", encoding="utf-8")
        if not result["ok"]:
            terminal.error(result["problem"])
            terminal.result(result | {"error": result["problem"], "exit_status": RefusedError.exit_status})
            raise typer.Exit(RefusedError.exit_status)
        terminal.say("\n".join(summary_lines(result, loaded)))
        terminal.result(result)
