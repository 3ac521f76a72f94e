"""How `dry-run` and `fly` end."""

from collections.abc import Sequence
from typing import NoReturn

import typer

from mqs_flight.cli.terminal import Terminal
from mqs_flight.model.text import counted
from mqs_flight.workflows.logs.analysing import REPORT_NAME, exit_status, verdict_lines
from mqs_flight.workflows.output import Result


def conclude(terminal: Terminal, files: Result, findings: Sequence[str] = ()) -> NoReturn:
    terminal.say()
    for line in verdict_lines(files.summary):
        terminal.say(line)
    if truth := files.summary.get("truth"):
        crashed = f", crashed: {' '.join(map(str, truth['crashed']))}" if truth["crashed"] else ""
        landed = f"{len(truth['landed'])} of {len(files.summary['drones'])} landed"
        terminal.say(f"  in the mock: {landed}{crashed}, {counted(truth['collisions'], 'collision')}")
    for line in findings:
        terminal.say(line)
    terminal.say(f"Report: {files.folder / REPORT_NAME}")
    terminal.result(files.summary | {"output": str(files.folder)})
    raise typer.Exit(exit_status(files.summary))
