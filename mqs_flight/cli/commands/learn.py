"""`mqs learn`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Flights of one plan: their logs or folders.")],
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Learn the error that repeats in flights of one plan, and write that plan with a correction for it.

    It says what gain to expect, or that another round will not help. Fly the result with --plan.

    Example: mqs learn runs/first runs/second runs/third -o learnt
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.workflows.logs.learning import learn, learning_lines

        summary = learn(logs, output, terminal.progress)
        for note in summary["notes"]:
            terminal.say(f"note: {note}")
        terminal.say("\n".join(learning_lines(summary)))
        terminal.result(summary)
