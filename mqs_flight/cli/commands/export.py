"""`mqs export`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import import_options as reading
from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Our flight log, or the files of one recording of any kind.")
    ],
    output: OutputOption = None,
    columns: reading.ColumnsOption = None,
    units: reading.UnitsOption = None,
    up: reading.UpOption = None,
    time_unit: reading.TimeUnitOption = None,
    rate: reading.RateOption = None,
    body: reading.BodyOption = None,
    topic: reading.TopicOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a flight as CSV, one row per drone and frame.

    Metres and seconds, z up. Without -o the file goes beside the log. Only an earlier export is ever replaced.

    Example: mqs export runs/first/flight.mcap -o flight.csv
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.formats.export import COLUMNS
        from mqs_flight.workflows.exporting import export_recording

        options = reading.import_options(columns, units, up, time_unit, rate, body, topic)
        path, rows, record = export_recording(logs, output, options, terminal.progress)
        for note in record.notes:
            terminal.say(f"note: {note}")
        if record.cut_off:
            terminal.warn("the recording is not whole, so neither is the export")
        terminal.say(f"Wrote {rows:,} rows of {len(record.tracks)} drone(s) to {path}")
        terminal.result(
            {
                "output": str(path),
                "format": record.format,
                "rows": rows,
                "columns": list(COLUMNS),
                "drones": [{"id": track.id, "name": track.name, "rows": len(track.t)} for track in record.tracks],
                "cut_off": record.cut_off,
                "notes": list(record.notes),
            }
        )
