"""`mqs analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import recording_options as recording
from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Our flight.mcap, or a Motive, Vicon, Qualisys, uSD, CSV, TUM or ROS file."
        ),
    ],
    plan: recording.PlanOption = None,
    delta: recording.DeltaOption = None,
    window: recording.WindowOption = None,
    gap_limit: Annotated[
        float | None, typer.Option(metavar="S", help="The longest tracking gap to let pass; usually 0.1 s.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Each file is a flight of its own.")] = False,
    figures: Annotated[bool, typer.Option("--figures", help="Also write every figure as PNG and PDF.")] = False,
    offset: recording.OffsetOption = None,
    pair: recording.PairOption = None,
    time_scale: recording.TimeScaleOption = None,
    relative: recording.RelativeOption = None,
    reverse: recording.ReverseOption = None,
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
    """Say whether δ held, why not, and what to change. Writes summary.json and report.html.

    Several of our logs are compared side by side. Several other files are read as the drones of one flight, unless
    --compare is given.

    Example: mqs analyze flight.mcap --figures -o analysis
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.analysis.accounts import account_lines, other_notes
        from mqs_flight.analysis.judgement import Criteria
        from mqs_flight.analysis.spans import parse_window
        from mqs_flight.workflows.logs import analysing
        from mqs_flight.workflows.logs.reading import Reading, Reference

        imports = recording.import_options(columns, units, up, time_unit, rate, body, topic)
        reference = Reference(tuple(plan or ()), offset, tuple(pair or ()), time_scale, relative, reverse)
        reading = Reading(imports, reference)
        options = analysing.AnalysisOptions(Criteria(delta, parse_window(window), gap_limit), reading, compare, figures)
        summary, folder = analysing.analyse_files(files, output, options, terminal.progress)
        for flight in summary.get("flights", [summary]):
            for line in account_lines(flight["accounts"]):
                terminal.say(line)
            for note in other_notes(flight["notes"], flight["accounts"]):
                text = f"{flight['label']}: {note}" if "label" in flight else note
                if flight["cut_off"]:
                    terminal.warn(text)
                else:
                    terminal.say(f"note: {text}")
        for line in analysing.verdict_lines(summary):
            terminal.say(line)
        terminal.say(f"Report: {folder / analysing.REPORT_NAME}")
        terminal.result(summary)
        raise typer.Exit(analysing.exit_status(summary))
