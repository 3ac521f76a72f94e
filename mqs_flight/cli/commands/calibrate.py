"""`mqs calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import recording_options as recording
from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Flights: our logs, or any recording with a reference.")
    ],
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="The profile that they flew with; our logs know theirs.")
    ] = None,
    check: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="A flight to predict without fitting to it; repeatable.")
    ] = None,
    window: recording.WindowOption = None,
    plan: recording.PlanOption = None,
    offset: recording.OffsetOption = None,
    pair: recording.PairOption = None,
    time_scale: recording.TimeScaleOption = None,
    relative: recording.RelativeOption = None,
    columns: recording.ColumnsOption = None,
    units: recording.UnitsOption = None,
    up: recording.UpOption = None,
    time_unit: recording.TimeUnitOption = None,
    rate: recording.RateOption = None,
    body: recording.BodiesOption = None,
    topic: recording.TopicOption = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the simulator's mass offset, lag, latency, drag and turbulence to flights, and write a profile.

    `plan`, `rehearse` and `dry-run` use it with --set flight.profile=FILE.

    Example: mqs calibrate monday/flight.mcap --check tuesday/flight.mcap -o lab.yaml
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.analysis.spans import parse_window
        from mqs_flight.workflows.logs.calibrating import CalibrationOptions, calibrate, calibration_lines
        from mqs_flight.workflows.logs.reading import Reading, Reference

        imports = recording.import_options(columns, units, up, time_unit, rate, body, topic)
        reading = Reading(imports, Reference(tuple(plan or ()), offset, tuple(pair or ()), time_scale, relative))
        options = CalibrationOptions(profile, tuple(check or ()), parse_window(window), reading)
        summary = calibrate(logs, output, options, terminal.progress)
        for note in summary["notes"]:
            terminal.say(f"note: {note}")
        for line in calibration_lines(summary):
            terminal.say(line)
        terminal.result(summary)
